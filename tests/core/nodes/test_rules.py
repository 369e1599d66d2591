import numpy as np
import pytest
from support import fast_dlr, reference_dlr, worst_error

import refdlr
from refdlr import accuracy
from refdlr.core.nodes import panels


@pytest.mark.parametrize("build", [fast_dlr, reference_dlr])
def test_the_spectral_rule_stops_at_the_first_rank_that_meets_theorem_1(build):
    dlr = build(100, 1, 1e-6, rule="spectral")
    assert dlr.rank == 26
    assert (
        accuracy.residual_norm(dlr)
        <= 1e-6
        < accuracy.residual_norm(build(100, 1, 1e-6, rule="paper"))
    )


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(("cutoff", "eps"), [(0.01, 1e-9), (10, 1e-13), (300, 1e-3), (300, 1e-8)])
def test_the_strict_rule_passes_the_audit(cutoff, eps, symmetric):
    fermion, boson = (
        refdlr.DLR(3, cutoff / 3, eps, kind, rule="strict", symmetric=symmetric)
        for kind in ("fermion", "boson")
    )
    assert (fermion.omega == boson.omega).all()
    assert (fermion.tau == boson.tau).all()
    for result in map(refdlr.audit, (fermion, boson)):
        assert max(result.tau_error, result.matsubara_error) <= eps


@pytest.mark.long
@pytest.mark.parametrize("count", [6, pytest.param(120, marks=pytest.mark.slow)])
def test_the_strict_rule_costs_little_rank(count):
    rng = np.random.default_rng(count)
    for cutoff, eps in 10.0 ** np.array(
        [(6, -13), (6, -4), (6, -2), *rng.uniform((-3, -13), (9, -4), (count, 2))]
    ):
        dlr = refdlr.DLR(cutoff, 1, eps, rule="strict")
        routes = (dlr, "tau"), (dlr, "matsubara"), (dlr.with_statistics("boson"), "matsubara")
        assert max(worst_error(*route) for route in routes) <= eps
        assert dlr.rank <= 1.3 * refdlr.DLR(cutoff, 1, eps).rank + 2


def test_the_strict_rule_holds_in_the_reference():
    result = refdlr.audit(reference_dlr(4, 2, "1e-20", "boson", rule="strict"))
    assert max(result.tau_error, result.matsubara_error) <= 1e-20


@pytest.mark.parametrize("rule", ["strict", "spectral"])
def test_where_rounding_forbids_a_rule_the_warning_gives_what_was_reached(rule):
    with pytest.warns(refdlr.AccuracyWarning, match=r"rounding stops .* \d\.\de-1[45]"):
        dlr = refdlr.DLR(1e3, 1, 1e-15, rule=rule)
    assert worst_error(dlr, "tau") < 100 * 1e-15


@pytest.mark.parametrize("statistics", ["fermion", "boson"])
def test_adopted_frequencies_get_the_nodes_of_a_plain_grid(statistics):
    dlr = fast_dlr(30, 1, 1e-6, statistics, rule="paper")
    adopted = refdlr.DLR.from_nodes(30, 1, dlr.omega, statistics=statistics)
    assert (adopted.tau.tolist(), adopted.n.tolist()) == (dlr.tau.tolist(), dlr.n.tolist())


@pytest.mark.parametrize(
    ("parity", "omega", "n", "message"),
    [
        ("odd", [0.5, 1], [0, 1], "from 1 on"),
        ("odd", [0, 1], [1, 2], "a half has omega > 0"),
        ("even", [0, 1], [1, 2], "n lacks 0"),
        ("even", [0.5j, 1], [0, 1], "omega"),
    ],
)
def test_nodes_that_no_bosonic_half_has(parity, omega, n, message):
    with pytest.raises((ValueError, TypeError), match=message):
        refdlr.DLR.from_nodes(2, 1, omega, [0.1, 0.6], n, "boson", parity=parity)


def test_an_odd_bosonic_half_needs_no_index_0():
    assert (
        refdlr.DLR.from_nodes(2, 1, [0.5, 1], [0.1, 0.6], [1, 2], "boson", parity="odd").rank == 2
    )


def test_an_odd_basis_keeps_one_function_however_hot():
    dlr = refdlr.DLR(1e-5, 2, 1e-3, parity="odd")
    assert (dlr.omega.tolist(), dlr.with_parity(None).omega.tolist()) == ([2], [-2, 0, 2])


@pytest.mark.parametrize(("parity", "tau"), [("odd", 1), ("odd", 1.1), ("even", 1.1)])
def test_times_that_no_half_has(parity, tau):
    with pytest.raises(ValueError, match="a half has tau < beta / 2"):
        refdlr.DLR.from_nodes(2, 1, [0.5, 1], [0.1, tau], parity=parity)


def test_an_even_bosonic_half_with_the_index_0_is_adopted():
    half = refdlr.DLR.from_nodes(2, 1, [0, 1], [0.1, 1], [0, 3], "boson", parity="even")
    assert half.n.tolist() == [0, 3]


@pytest.mark.parametrize("rule", ["paper", "spectral", "strict"])
@pytest.mark.parametrize(("gap", "eps"), [(0, 1e-2), (0, 1e-7), (0.3, 1e-2), (0.3, 1e-7)])
def test_a_symmetric_grid_grows_by_pairs(gap, eps, rule):
    window = [(-1, -gap), (gap, 1)] if gap else [(-1, 1)]
    dlr = refdlr.DLR.of_window(40, window, eps, rule=rule, symmetric=True)
    assert (dlr.omega == -dlr.omega[::-1]).all()
    assert (dlr.tau + dlr.tau[::-1] == 40).all()
    assert len(dlr.tau) == dlr.rank
    assert dlr.rank % 2 == (gap == 0)


def test_the_strict_rule_pivots_on_the_worst_pole_by_pairs_too():
    dlr = refdlr.DLR(1e6, 1, 1e-2, rule="strict", symmetric=True)
    assert (dlr.omega == -dlr.omega[::-1]).all()
    assert worst_error(dlr, "tau") <= 1e-2


@pytest.mark.parametrize(("cutoff", "eps"), [(20, 1e-5), (100, 1e-6), (300, 1e-8)])
def test_the_strict_rule_takes_the_first_pivots_of_a_finer_grid(cutoff, eps):
    dlr, finer = (fast_dlr(cutoff, 1, each, rule="strict") for each in (eps, eps / 1e3))
    assert set(dlr.omega) < set(finer.omega)
    assert dlr.rank < fast_dlr(cutoff, 1, eps / 100).rank


@pytest.mark.parametrize("statistics", ["fermion", "boson"])
@pytest.mark.parametrize("cutoff", [30, 1e4])
def test_no_exchange_of_a_symmetric_grids_matsubara_nodes_gains_volume(cutoff, statistics):
    dlr, zeta = fast_dlr(cutoff, 1, 1e-6, statistics, symmetric=True), statistics == "fermion"
    poles = (cutoff * dlr.omega[dlr.omega >= 0 if zeta else dlr.omega > 0]) ** 2

    def volume(n):
        """The log of the scaled Cauchy determinant, without the factor of the poles alone."""
        x = (np.pi * (2 * n + zeta)) ** 2
        gaps = np.log(abs(np.subtract.outer(x, x))[np.triu_indices(len(x), 1)]).sum()
        return (
            gaps
            - np.log(np.add.outer(x, poles)).sum()
            + (0.875 if zeta else 0.75) * np.log(x).sum()
        )

    own = dlr.n[dlr.n >= 1 - zeta]
    candidates = panels.matsubara_candidates(cutoff, dlr.rank, 24, statistics)
    for other in np.setdiff1d(candidates[candidates >= 1 - zeta], own):
        rivals = (np.append(np.delete(own, k), other) for k in range(len(own)))
        assert max(map(volume, rivals)) < volume(own) + 1e-5


def test_a_strict_grid_that_rounding_stops_is_still_of_use():
    window = 1344356.9149309286 * np.array([(-1, -0.92), (-9e-6, -3e-6), (3e-6, 9e-6), (0.92, 1)])
    with pytest.warns(refdlr.AccuracyWarning, match="rounding stops"):
        dlr = refdlr.DLR.of_window(1e5, window, 1e-15, "boson", rule="strict")
    assert abs(dlr.free(7)(0.1) + np.exp(-0.7)) < 100 * dlr.eps
