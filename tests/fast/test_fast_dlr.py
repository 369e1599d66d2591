import tracemalloc

import numpy as np
import pytest
import scipy.linalg
from support import (
    EPS,
    STATISTICS,
    fast_dlr,
    miss,
    pole,
    times,
    worst_error,
)

import refdlr
from refdlr import accuracy, golden
from refdlr.core.nodes import panels


@pytest.mark.parametrize(
    ("cutoff", "eps", "rank", "paper"),
    [(100, 1e-6, 21, 21), (1e4, 1e-14, 98, 96), (5e4, 1e-14, 117, 117), (6.4e4, 1e-14, 121, 121)],
)
def test_ranks(cutoff, eps, rank, paper):
    assert fast_dlr(cutoff, 1, eps, rule="paper").rank == rank
    assert abs(fast_dlr(cutoff, 1, eps, rule="paper").rank - paper) <= 2


@pytest.mark.parametrize(
    "case", [c for c in golden.load("bases") if c.inputs["eps"] >= 1e-10], ids=str
)
def test_the_frequencies_are_the_golden_ones(case):
    np.testing.assert_allclose(
        fast_dlr(**case.inputs, rule="paper").omega, case.expected("omega"), rtol=8 * EPS
    )


def survey(count, symmetric):
    rng, ratios = np.random.default_rng(count), []
    corners = [(-3, -4), (-3, -14), (9, -4), (9, -14)]
    for cutoff, eps in 10.0 ** np.array([*corners, *rng.uniform((-3, -14), (9, -4), (count, 2))]):
        beta = 10 ** rng.uniform(-2, 3)
        dlr = refdlr.DLR(beta, cutoff / beta, eps, symmetric=symmetric)
        routes = (dlr, "tau"), (dlr, "matsubara"), (dlr.with_statistics("boson"), "matsubara")
        ratios.append([worst_error(*route) / eps for route in routes])
    return np.array(ratios)


@pytest.mark.long
@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("count", [20, pytest.param(300, marks=pytest.mark.slow)])
def test_worst_case_error_over_the_whole_range(count, symmetric):
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        ratios = survey(count, symmetric)
    assert ratios.max() <= 100
    assert (np.median(ratios, axis=0) < 10).all()


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize(
    ("cutoff", "eps"), [(1e-6, 0.1), (1e-6, 1e-15), (1e12, 0.1), (1e12, 1e-15)]
)
def test_the_corners_of_the_limits(cutoff, eps, statistics):
    with np.errstate(all="raise"):
        dlr = refdlr.DLR(7, cutoff / 7, eps, statistics)
    assert max(worst_error(dlr, "tau"), worst_error(dlr, "matsubara")) <= 100 * eps


def test_a_huge_cutoff_builds_in_little_memory():
    tracemalloc.start()
    refdlr.DLR(1e8, 1, 1e-14)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_many_times_are_evaluated_in_blocks():
    g, tau = fast_dlr(100, 10, 1e-12).free(-0.03), np.linspace(0, 100, 300_001)
    tracemalloc.start()
    values = (g * 1j)(tau)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * values.nbytes
    assert miss(values[::9973], 1j * pole(-0.03, 100)(tau[::9973])) < 100 * 1e-12


def test_the_statistics_share_frequencies_and_times():
    fermion, boson = (fast_dlr(50, 2, 1e-10, statistics) for statistics in STATISTICS)
    assert (fermion.omega == boson.omega).all()
    assert (fermion.tau == boson.tau).all()
    assert fermion.with_statistics("boson") == boson != fermion


def test_adopted_nodes_are_kept_and_missing_ones_chosen():
    omega = np.sinh(np.linspace(-3, 3, 21))
    dlr = refdlr.DLR.from_nodes(2, 10, omega)
    assert (dlr.omega == omega).all()
    assert omega.flags.writeable
    assert 0.8 < worst_error(dlr, "tau") / dlr.eps < 1.2
    assert worst_error(dlr, "matsubara") < 10 * dlr.eps < 1e-4


def test_spare_nodes_are_fitted():
    own = fast_dlr(10, 1, 1e-10)
    dlr = refdlr.DLR.from_nodes(
        10, 1, own.omega, np.union1d(own.tau, [5.0]), np.union1d(own.n, [999])
    )
    assert max(worst_error(dlr, "tau"), worst_error(dlr, "matsubara")) < 100 * 1e-10
    assert miss(dlr.free(0.3).reflect()(times(10)), pole(-0.3, 10)(times(10))) < 100 * 1e-10
    with pytest.raises(ValueError, match="one time node per frequency"):
        refdlr.dyson(dlr.free(0), dlr.free(0) * 0.1, "tau")


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ({"omega": [1, -1]}, "omega has 1.0 before -1.0"),
        ({"tau": [0.5, 0.5]}, "distinct"),
        ({"tau": [-0.1, 0.5]}, "tau holds -0.1"),
        ({"n": [0]}, "at least as many"),
        ({"n": [0, 0.5]}, "n holds 0.5"),
        ({"omega": [0, 1], "n": [1, 2], "statistics": "boson"}, "n lacks 0"),
    ],
)
def test_bad_grids_are_refused(nodes, message):
    with pytest.raises(ValueError, match=message):
        refdlr.DLR.from_nodes(1, 1, **{"omega": [-1, 1], "tau": [0, 1], "n": [0, 1]} | nodes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beta": 1e13}, "beta \\* w_max"),
        ({"beta": 1e-7}, "reference"),
        ({"eps": 0.5}, "eps is 0.5"),
        ({"eps": 0}, "eps is 0"),
        ({"w_max": [1, 2]}, "w_max has shape"),
        ({"beta": None}, "beta"),
        ({"beta": True}, "beta"),
        ({"statistics": "F"}, "'fermion', 'boson'"),
        ({"rule": "tight"}, "rule is 'tight'"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        refdlr.DLR(**{"beta": 1, "w_max": 1} | options)


def test_eps_beyond_doubles_points_to_the_reference():
    with pytest.warns(refdlr.AccuracyWarning, match="refdlr.reference") as caught:
        assert refdlr.DLR(1, 1, 2e-16).eps == 1e-15
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("beta", "w_max"), [(4, 1), (1e-3, 1), (1e-6, 1)])
def test_high_temperature(beta, w_max):
    dlr = fast_dlr(beta, w_max, 1e-9)
    for g in (dlr.from_tau(pole(0.5, beta)), dlr.from_matsubara(lambda z: 1 / (z - 0.5))):
        assert miss(g(times(beta)), pole(0.5, beta)(times(beta))) < 1e-9


def test_low_temperature():
    tracemalloc.start()
    g = refdlr.DLR(1e6, 30, 1e-10).from_matsubara(lambda z: 1 / (z - 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert miss(g(times(1e6, 40)), pole(1, 1e6)(times(1e6, 40))) < 10 * 1e-10


def test_eps_at_rounding_level():
    dlr, g = fast_dlr(20, 2, 1e-15, "boson", symmetric=True), pole(0.7, 20, "boson")
    back = dlr.from_matsubara(dlr.from_tau(g).matsubara(dlr.n))
    assert miss(back(times(20)), g(times(20))) < 100 * 1e-15


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("cutoff", [10, 1000])
def test_symmetric_grids(cutoff, statistics):
    plain, dlr = (
        fast_dlr(cutoff, 1, 1e-10, statistics, symmetric=s, rule="paper") for s in (False, True)
    )
    assert (dlr.omega == -dlr.omega[::-1]).all()
    assert (dlr.tau + dlr.tau[::-1] == cutoff).all()
    assert (dlr.nu == -dlr.nu[::-1]).all()
    assert (dlr.omega == 0).sum() == (dlr.tau == cutoff / 2).sum() == 1
    assert len(dlr.n) == dlr.rank + (statistics == "fermion")
    assert (
        np.divide(accuracy.condition_numbers(dlr), accuracy.condition_numbers(plain)) < 10
    ).all()
    assert max(worst_error(dlr, "tau"), worst_error(dlr, "matsubara")) < 10 * 1e-10
    values = start = 1 / (1j * dlr.nu - 0.3)
    for _ in range(1000):
        values = dlr.from_tau(dlr.from_matsubara(values)(dlr.tau)).matsubara(dlr.n)
    assert abs(values - values[::-1].conj()).max() < 1000 * 10 * EPS * cutoff
    assert abs(values - start).max() < 1e-10 * cutoff


def test_a_symmetric_grid_at_high_temperature():
    tau = times(1)
    assert miss(fast_dlr(1, 0.018, 1e-15, symmetric=True).free(0)(tau), -0.5 + 0 * tau) < 1e-14


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize(("cutoff", "eps"), [(0.3, 1e-8), (2, 1e-6), (50, 1e-6)])
def test_the_matsubara_nodes_are_the_pivots_of_orthonormal_scaled_rows(cutoff, eps, statistics):
    """By a complex QR over all candidates, where the fast path uses half of them and a real one."""
    dlr = fast_dlr(cutoff, 1, eps, statistics, rule="paper")
    n = panels.matsubara_candidates(cutoff, dlr.rank, 24, statistics)
    assert n.max() >= max(8 * cutoff, 4 * dlr.rank)
    nu = np.pi * (2 * n + (statistics == "fermion")) / cutoff
    rows = np.maximum(abs(nu), np.pi / cutoff)[:, None] / (dlr.omega - 1j * nu[:, None])
    columns = np.linalg.qr(rows)[0].T * panels.tie_weights(len(n))
    pivots = scipy.linalg.qr(columns, pivoting=True, mode="r")[1][: dlr.rank]
    assert dlr.n.tolist() == sorted(n[pivots])


@pytest.mark.parametrize("statistics", ["fermion", "boson"])
@pytest.mark.parametrize("window", [[(-300, 300)], [(2, 300)], [(-300, -2), (2, 300)]], ids=str)
def test_the_quick_solve_for_a_real_function_interpolates(window, statistics):
    """At a loose eps, least squares on the same values would differ by about eps."""
    formulas = refdlr.DLR.of_window(1, window, 1e-3, statistics).formulas
    values = 1 / (formulas.nu * 1j - 77.7)
    matrix = refdlr.matsubara_kernel(formulas.n, formulas.omega, 1, statistics)
    difference = formulas.solve_matsubara_as_real(values) - np.linalg.solve(matrix, values).real
    assert abs(formulas.overview(difference)).max() < 1000 * np.finfo(float).eps
