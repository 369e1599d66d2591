"""A call returns a result that is right to its stated error, or raises. P_a is 1/(iν − a)."""

import re

import numpy as np
import pytest
from support import BOTH, fast_dlr, fermi, level, miss, pole, times

import refdlr
from refdlr import AccuracyError, AccuracyWarning

EPS = 1e-10
TAU = times(10)
SIGMA_X = np.array([[0, 1], [1, 0]])

#: Each has weight out to |ω| = 20, or beyond 2.5 at least.
OUTSIDE_THE_WINDOW = {
    "free": lambda dlr: dlr.free(-20),
    "free matrix": lambda dlr: dlr.free(20 * SIGMA_X),
    "from_poles": lambda dlr: dlr.from_poles([0.5, -20], [1, 1e-3]),
    "from_tau": lambda dlr: dlr.from_tau(pole(-20, 10)),
    "from_matsubara": lambda dlr: dlr.from_matsubara(lambda z: 1 / (z + 20)),
    "with a constant": lambda dlr: dlr.from_matsubara(lambda z: 3 + 1 / (z + 20)),
    "product": lambda dlr: dlr.free(-2).product(dlr.free(-2)),
    "dressed": lambda dlr: dlr.dressed(0, dlr.free(0) * 400),
    "dyson": lambda dlr: refdlr.dyson(dlr.free(1), -21),
    "to": lambda dlr: fast_dlr(10, 20, 1e-13).free(-20).to(dlr),
    "matrix": lambda dlr: dlr.matrix(lambda g: g.product(dlr.free(2))),
    "self_energy": lambda dlr: refdlr.self_energy(
        dlr.with_statistics("boson").free(0.5),
        dlr.with_statistics("boson").from_poles([1, -1], [3, -2]),
    ),
}


def get_suggested_w_max(error):
    return float(re.search(r"succeeds with w_max=([\d.e+]*\d)", str(error.value))[1])


@BOTH
@pytest.mark.parametrize("name", OUTSIDE_THE_WINDOW)
def test_weight_outside_the_window_raises_with_a_w_max_that_suffices(build, name):
    with pytest.raises(AccuracyError) as error:
        OUTSIDE_THE_WINDOW[name](build(10, 2, EPS))
    assert error.value.error_estimate > error.value.tolerance > 0
    OUTSIDE_THE_WINDOW[name](fast_dlr(10, get_suggested_w_max(error), EPS))


def test_syk_and_two_times_outside_the_window():
    def product(tau1, tau2):
        return level(5, tau1, 2) * level(4, tau2, 2)

    for run, w_max in (
        (lambda w_max: refdlr.syk.solve(refdlr.DLR(10, w_max)), 1),
        (lambda w_max: refdlr.DLR2D(2, w_max, 1e-5).from_tau(product), 1),
    ):
        with pytest.raises(AccuracyError) as error:
            run(w_max)
        run(get_suggested_w_max(error))


def test_error_holds_the_result_and_its_estimate():
    with pytest.raises(AccuracyError) as error:
        fast_dlr(10, 2).free(-20)
    true_error = miss(error.value.result(TAU), pole(-20, 10)(TAU))
    assert true_error / 3 < error.value.error_estimate < 3 * true_error
    assert error.value.error_estimate == pytest.approx(error.value.result.error_estimate)
    assert isinstance(error.value, ValueError)


@pytest.mark.parametrize("position", [2.4, -2.2])
def test_pole_in_the_guard_band_is_correct(position):
    assert miss(fast_dlr(10, 2).free(position)(TAU), pole(position, 10)(TAU)) < EPS


@BOTH
@pytest.mark.parametrize("far", [-1e5, 300, -1e13])
def test_sum_rule_shows_a_level_far_outside_the_window(build, far):
    dlr = build(10, 5, 1e-6)
    with pytest.raises(AccuracyError):
        dlr.dressed(np.diag([0.3, far]), dlr.free(0) / 4)


@pytest.mark.parametrize(("a", "beta", "eps"), [(1, 100, 1e-3), (-30, 7, 1e-2), (1, 1e4, 1e-6)])
def test_converge_follows_the_tail(a, beta, eps):
    g = refdlr.DLR.converge(lambda z: 1 / (z - a), beta, eps, domain="matsubara")
    assert miss(g(times(beta)), pole(a, beta)(times(beta))) < 10 * eps


@BOTH
@pytest.mark.parametrize("sigma", [None, 0])
def test_number_defaults_to_the_overlap(build, sigma):
    dlr, overlap = build(10, 10, EPS), np.eye(2) + 0.4 * SIGMA_X
    sigma = sigma if sigma is None else dlr.free(0) * sigma
    filling = fermi(10 * (np.array([-1 / 1.4, 1 / 0.6]) - 1.2)).sum()
    g = dlr.dressed(-SIGMA_X, sigma, mu=1.2, overlap=overlap)
    assert abs(np.trace(g.density() @ overlap) - filling) < 10 * EPS
    mu = refdlr.chemical_potential(dlr, -SIGMA_X, sigma, filling=float(filling), overlap=overlap)
    assert abs(mu - 1.2) < 1e-7


def test_moment_is_compared_with_the_scale_of_the_function():
    with pytest.raises(AccuracyError):
        fast_dlr(10, 100).free(0.5).moment(4)
    assert fast_dlr(10, 2).free(0.5).moment(4) == pytest.approx(0.0625, rel=1e-3)
    # It vanishes by symmetry, which is no reason to fail.
    assert abs(fast_dlr(10, 2).from_poles([-1, 1], [0.5, 0.5]).moment(3)) < 1e-5


def test_continuation_to_the_real_axis_raises():
    g = fast_dlr(10, 10).free(1)
    with pytest.raises(AccuracyError):
        g.at([5j, 1 + 0.01j])
    assert abs(g.at(1 + 5j) - 1 / 5j) < 1e-6


@BOTH
def test_ill_conditioned_equation_is_right_to_its_estimate_or_raises(build):
    with pytest.raises(AccuracyError):
        refdlr.dyson(build(1e5, 10, 1e-6).free(0.03), -0.03)
    with pytest.warns(AccuracyWarning, match="ill-conditioned"):
        g = refdlr.dyson(build(1e4, 10, 1e-12).free(3), -3)
    assert abs(g(5e3) + 0.5) < 10 * g.error_estimate < 1e-3


def test_doubles_in_the_reference_show_in_the_estimate():
    dlr = refdlr.reference.DLR(2, 1, "1e-30")

    def in_doubles(tau):
        return pole(0.5, 2)(tau).astype(float)

    for values in in_doubles, in_doubles(dlr.tau):
        g = dlr.from_tau(values)
        assert miss(g(times(2)), pole(0.5, 2)(times(2))) / 10 < g.error_estimate < 1e-15
    assert dlr.from_tau(pole(0.5, 2)).error_estimate < 1e-30


def test_eps_beyond_doubles_is_refused():
    for build in lambda: refdlr.DLR(10, 2, 1e-30), lambda: refdlr.DLR2D(10, 2, 1e-14):
        with pytest.raises(refdlr.LimitError):
            build()
    with pytest.warns(AccuracyWarning):
        assert refdlr.DLR(10, 2, np.finfo(float).eps).eps == 1e-15


@BOTH
def test_problems_without_a_result_raise(build):
    dlr, cold = build(10, 2, EPS), build(100, 2, EPS)
    boson = dlr.with_statistics("boson")
    for call in (
        lambda: refdlr.dyson(boson.free(0.5), -1),
        lambda: refdlr.trace_log(boson.free(0.5), -1),
        lambda: refdlr.self_energy(dlr.free(0), 2 * dlr.free(0.5)),
        lambda: cold.from_legendre(cold.free(-2).legendre(10)),
    ):
        with pytest.raises(AccuracyError):
            call()


def test_vanishing_self_energy_is_no_failure():
    dlr = fast_dlr(10, 2)
    for position in 0, 0.5:
        sigma = refdlr.self_energy(
            dlr.free(position), dlr.from_matsubara(lambda z, a=position: 1 / (z - a))
        )
        assert abs(sigma(TAU)).max() < 10 * sigma.error_estimate < 1e-5
