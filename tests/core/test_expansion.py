"""Expansions in both precisions, against closed forms and direct quadrature."""

import tracemalloc

import numpy as np
import pytest
from support import (
    STATISTICS,
    exact,
    fast_dlr,
    i_nu,
    miss,
    mp,
    pole,
    reference_dlr,
    resolvent,
    times,
)

import refdlr
from refdlr import reference

BETA, TAU = 4, times(4, 3)
A, B = np.array([[1, 2j], [0.5, -1]]), np.array([[0, 1], [-1j, 0.25]])


def limit(dlr, scale=1):
    return 100 * float(dlr.eps) * scale


def integral(f, a, b):
    with mp.workdps(28):
        return mp.quad(f, [a, b], method="gauss-legendre")


def direct_convolution(f, g, tau, statistics, time_ordered):
    total = integral(lambda s: f(tau - s) * g(s), 0, tau)
    if not time_ordered:
        xi = -1 if statistics == "fermion" else 1
        total += xi * integral(lambda s: f(BETA + tau - s) * g(s), tau, BETA)
    return total


@pytest.mark.parametrize("time_ordered", [False, True])
@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("b", [-1.25, 0.5])
def test_convolution_against_quadrature(make, statistics, time_ordered, b):
    dlr = make(BETA, 2, statistics)
    f, g = pole(0.5, BETA, statistics), pole(b, BETA, statistics)

    def expected(taus):
        return np.array(
            [direct_convolution(f, g, t, statistics, time_ordered) for t in exact(taus)]
        )

    scalar = dlr.free(0.5).convolve(dlr.free(b), time_ordered)
    assert miss(scalar(TAU), expected(TAU)) < limit(dlr, BETA)
    matrix = (dlr.free(0.5) * A).convolve(dlr.free(b) * B, time_ordered=time_ordered)
    assert miss(matrix(TAU), expected(TAU)[:, None, None] * (A @ B)) < limit(dlr, BETA)
    at_nodes = dlr.free(0.5).convolution_matrix(time_ordered) @ dlr.free(b)(dlr.tau)
    assert miss(at_nodes[::4], expected(dlr.tau[::4])) < limit(dlr, BETA)


@pytest.mark.parametrize(
    ("left", "right", "combine"),
    [
        (np.arange(3), np.arange(3) + 1, np.multiply),
        (2, A, np.multiply),
        (A, np.array([1, 2]), np.matmul),
        (np.array([1, 2]), A, np.matmul),
        (np.ones((3, 1, 2, 2)) * A, np.ones((4, 2, 3)), np.matmul),
    ],
)
def test_shapes_combine_as_in_numpy(left, right, combine):
    dlr = fast_dlr(BETA, 2, 1e-12)
    g = (dlr.free(1) * left).convolve(dlr.free(-1) * right)
    z = i_nu(1, BETA)
    assert miss(g.matsubara(1), combine(left, right) * (1 / (z * z - 1))) < limit(dlr, 10 * BETA)


def test_convolution_needs_no_cubic_array():
    g = fast_dlr(1e6, 1, 1e-14).free(0.5)
    tracemalloc.start()
    g.convolve(g), g.convolution_matrix()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * 8 * g.basis.rank**2


@pytest.mark.parametrize("statistics", STATISTICS)
def test_reflect_inner_density_moments_and_derivative(make, statistics):
    dlr = make(BETA, 2, statistics)
    f, g = pole(0.5, BETA, statistics), pole(-0.5, BETA, statistics)
    p, q = dlr.free(0.5), dlr.free(-0.5)
    assert miss(p.reflect()(TAU), f(BETA - exact(TAU))) < limit(dlr)
    overlap = integral(lambda t: f(t) * g(t), 0, BETA)
    assert miss((p * A).inner(q * B), overlap * (A.conj() * B).sum()) < limit(dlr, BETA)
    assert miss(p.density(), 1 / (mp.exp(2) + (1 if statistics == "fermion" else -1))) < limit(dlr)
    for k in range(3):
        assert miss(p.moment(k), 0.5**k) < limit(dlr, 20**k)
    assert miss(p.derivative()(TAU), -0.5 * f(TAU)) < limit(dlr, 20)


def test_linear_combinations(make):
    dlr = make(BETA, 2)
    p, q = dlr.free(1), dlr.free(-0.25)
    g = np.float64(2) * p - q / 4 + sum([p, -q]) * 1j
    expected = (2 + 1j) * pole(1, BETA)(TAU) - (0.25 + 1j) * pole(-0.25, BETA)(TAU)
    assert miss(g(TAU), expected) < limit(dlr)
    assert miss(g.imag(TAU), [value.imag for value in expected]) < limit(dlr)
    assert miss((g * A)[0, 1](TAU), 2j * expected) < limit(dlr)
    assert miss((dlr.beta * p)(TAU), BETA * pole(1, BETA)(TAU)) < limit(dlr)
    with pytest.raises(TypeError, match="convolve"):
        p * q


@pytest.mark.parametrize("shape", [(), (3,), (2, 2), (3, 1, 2), (0,)])
def test_any_trailing_shape_and_axis(make, shape):
    dlr = make(BETA, 2)
    weights = np.arange(np.prod(shape, dtype=int)).reshape(shape) + 1j
    in_time = np.multiply.outer(weights, pole(1, BETA)(dlr.tau))
    in_frequency = np.multiply.outer(weights, 1 / (i_nu(dlr.n, BETA) - 1))
    for g in (
        dlr.from_tau(in_time, axis=-1),
        dlr.from_matsubara(in_frequency, axis=-1),
        dlr.from_poles([1], weights[None]),
    ):
        assert g.shape == shape
        assert np.shape(g([[1], [2]])) == np.shape(g.matsubara([[1], [2]])) == (2, 1, *shape)
        assert np.shape(g([])) == (0, *shape)
        if weights.size:
            assert miss(g(1), weights * pole(1, BETA)(1)) < limit(dlr, 6)


def test_real_values_stay_real_and_expansions_are_immutable():
    dlr = fast_dlr(BETA, 2, 1e-12)
    coefficients = np.ones(dlr.rank)
    g = dlr.from_coefficients(coefficients)
    coefficients[:] = 0
    assert g(1).dtype == float
    assert miss(g(1), refdlr.reference.kernel(1, dlr.omega, BETA).sum()) < 1e-14
    for array in (g.coefficients, dlr.omega, dlr.tau, dlr.n, dlr.nu):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        dlr.beta = 1


@pytest.mark.parametrize("statistics", STATISTICS)
def test_free_with_batches_and_an_overlap(make, statistics):
    dlr, h = make(BETA, 2, statistics), np.array([[0.5, 0.25j], [-0.25j, -0.75]])
    batch = dlr.free([h, h.conj()])(TAU)
    assert miss(batch[:, 1], resolvent(h.conj(), BETA, statistics)(TAU)) < limit(dlr)
    overlap = np.array([[1, 0.25], [0.25, 1]])
    expected = (
        i_nu(1, BETA, statistics) * mp.matrix(overlap.tolist()) - mp.matrix(h.tolist())
    ) ** -1
    assert miss(dlr.free(h, overlap=overlap).matsubara(1), expected.tolist()) < limit(dlr, BETA)
    with pytest.raises(ValueError, match="not Hermitian"):
        dlr.free([[0, 1], [0, 0]])


def test_moving_between_grids_statistics_and_precisions():
    coarse, precise = fast_dlr(BETA, 2, 1e-12), reference_dlr(BETA, 2, "1e-20")
    expected = pole(1, BETA)(TAU)
    for target in (fast_dlr(BETA, 9, 1e-12), fast_dlr(BETA, 2, 1e-12, "boson"), precise):
        g = coarse.free(1).to(target)
        assert g.basis is target
        assert miss(g(TAU), expected) < 100 * 1e-12
    assert miss(precise.free(1).to(coarse)(TAU), expected) < 100 * 1e-12
    with pytest.raises(refdlr.AccuracyError):
        fast_dlr(BETA, 9, 1e-12).free(9).to(coarse)
    with pytest.raises(ValueError, match="another temperature"):
        coarse.free(1).to(fast_dlr(5, 2, 1e-12))


def test_a_constant_shows_in_frequency_and_acts_as_a_delta(make):
    dlr, z = make(BETA, 2), i_nu([0, 9], BETA)
    sigma = dlr.from_matsubara(lambda z: 3 + 1 / (z - 1), constant=True)
    assert miss(sigma.constant, 3) < limit(dlr)
    assert miss(sigma(TAU), pole(1, BETA)(TAU)) < limit(dlr)
    assert miss(sigma.convolve(sigma).matsubara([0, 9]), (3 + 1 / (z - 1)) ** 2) < limit(dlr, 10)
    assert miss(sigma.reflect().matsubara([0, 9]), -(3 + 1 / (-z - 1))) < limit(dlr)


def test_continuation_off_the_matsubara_points_is_not_bounded_by_eps():
    g = fast_dlr(10, 10, 1e-12).free(1)
    errors = [abs(g.at(z) - 1 / (z - 1)) for z in 2j * np.pi / 10 * np.array([1, 3, 5])]
    assert 1e-6 < errors[0] < 1e-2
    assert errors[2] < errors[1] < 1e-6
    with pytest.raises(ValueError, match="pole of the basis"):
        g.at(g.basis.omega[3])


@pytest.mark.parametrize("domain", ["tau", "matsubara"])
def test_the_cutoff_is_raised_until_the_function_is_resolved(domain):
    function = pole(-7, 10) if domain == "tau" else lambda z: 1 / (z + 7)
    g = refdlr.DLR.converge(function, 10, 1e-10, domain=domain)
    assert 3.5 < g.basis.w_max <= 14
    assert miss(g(times(10)), pole(-7, 10)(times(10))) < 100 * 1e-10


def test_the_cutoff_search_in_the_reference_and_its_failure():
    g = refdlr.reference.DLR.converge(pole(2, 1), 1, "1e-18")
    assert miss(g(TAU / 4), pole(2, 1)(TAU / 4)) < 100 * 1e-18
    with pytest.raises(refdlr.ConvergenceError, match="no w_max up to 100"):
        refdlr.DLR.converge(lambda tau: np.sign(tau - 0.3), 1, limit=100)


@pytest.mark.parametrize(("beta", "eps"), [(1e3, 1e-6), (1e5, 1e-10), (1e9, 1e-14)])
@pytest.mark.parametrize(("level", "allowed"), [(0.75, 200 / 0.75), (1, 20 * 200)])
def test_a_double_pole_near_the_edge_of_the_window(beta, eps, level, allowed):
    g, tau = refdlr.DLR(beta, 1, eps).free(level), np.array([0, 0.3, 2])
    assert miss(g.convolve(g)(tau), tau * np.exp(-level * tau)) < allowed * eps


def test_grids_that_differ_only_in_their_nodes():
    f, g = (fast_dlr(100, 10, 1e-6, rule=rule).free(0) for rule in ("paper", "strict"))
    with pytest.raises(ValueError, match="differ in their nodes"):
        f + g


def test_legendre_series_that_end_and_that_are_cut(make):
    dlr = make(50, 2)
    with pytest.raises(refdlr.AccuracyError):
        dlr.from_legendre([*dlr.free(1).legendre(12), *[0] * 50])
    assert abs(dlr.from_legendre([-50, 0])(3) + 1) < 100 * dlr.eps


def test_negative_time():
    g = fast_dlr(100, 10, 1e-13).free(0.3)
    assert miss([g(-5), -g(95), g(-100)], [-pole(0.3, 100)(t) for t in (95, 95, 0)]) < 10 * 1e-13
    boson = fast_dlr(100, 10, 1e-13, "boson").free(-0.3)
    assert miss(boson(-5), pole(-0.3, 100, "boson")(95)) < 10 * 1e-13
    for tau in (101, -101):
        with pytest.raises(ValueError, match=f"tau holds {tau}"):
            g(tau)


@pytest.mark.parametrize(
    ("other", "named"),
    [((20, 1, 1e-10), "beta"), ((10, 2, 1e-10), "grid"), ((10, 1, 1e-10, "boson"), "statistics")],
)
def test_mixed_bases(other, named):
    f, g = fast_dlr(10, 1, 1e-10).free(0.5), fast_dlr(*other).free(0.5)
    for combine in (f.__add__, f.__sub__, f.convolve, f.inner, lambda g: refdlr.dyson(f, g)):
        with pytest.raises(ValueError, match=rf"differ in {named}.*\.to\("):
            combine(g)
    assert (f + refdlr.DLR(10, 1, 1e-10).free(0.5))(1) == 2 * f(1)


def test_tails():
    g = fast_dlr(10, 10, 1e-12).from_tau(reference.semicircle(10, dps=20))
    for k, expected in enumerate([1, 0, 0.25]):
        assert abs(g.moment(k) - expected) < 10 * 1e-12 * 100**k
    assert abs(g.density() - 0.5) < 10 * 1e-12


@pytest.mark.parametrize("build", [fast_dlr, reference.DLR])
def test_moments_at_high_temperature(build):
    g = build(1e-6, 1, 1e-10).free(0.37)
    assert abs(g.moment(0) - 1) < 100 * 1e-10
    with pytest.raises(refdlr.AccuracyError):
        g.moment(2)
    slope = g.derivative()
    assert abs(slope(0) + 0.37 * pole(0.37, 1e-6)(0)) < 10 * slope.error_estimate < 1e-3


def test_estimate_of_a_derivative_covers_the_matsubara_route():
    dlr = reference.DLR.of_window(1, [(-4e-10, -3e-13), (3e-13, 4e-10)], "1e-82", rule="optimal")
    g = dlr.from_matsubara(1 / (1j * dlr.nu - 3.5e-10))
    slope = g.derivative()
    assert abs(slope(0) + 3.5e-10 * pole(3.5e-10, 1)(0)) < 10 * slope.error_estimate


@pytest.mark.parametrize(("cutoff", "eps"), [(1e-6, 1e-10), (1e-4, 1e-8), (1e-2, 1e-6)])
@pytest.mark.parametrize("energy", [0.5, 1])
def test_odd_basis_at_small_cutoff_rejects_a_level_outside_the_window(cutoff, eps, energy):
    dlr = refdlr.DLR(1, cutoff, eps, parity="odd")
    wide = refdlr.DLR(1, 1, eps).from_poles([energy, -energy], [1, -1])
    with pytest.raises(refdlr.AccuracyError):
        wide.to(dlr)
    with pytest.raises(refdlr.AccuracyError):
        dlr.from_tau(lambda tau: np.sinh(energy * (0.5 - tau)))
    with pytest.raises(refdlr.AccuracyError):
        dlr.from_matsubara(lambda z: 1 / (z * z - energy**2))


@pytest.mark.parametrize(("cutoff", "eps"), [(1e-6, 1e-10), (1e-3, 3e-12), (3e-2, 8e-8)])
@pytest.mark.parametrize("share", [1e-3, 0.3, 1])
def test_a_hot_odd_basis_is_quiet_about_a_level_inside(cutoff, eps, share):
    dlr, energy = refdlr.DLR(1, cutoff, eps, parity="odd"), share * cutoff
    g = dlr.from_tau(lambda tau: np.sinh(energy * (0.5 - tau)))
    assert abs(g(0.2) - np.sinh(0.3 * energy)) < 100 * eps


def test_moment_in_a_half_of_one_function():
    dlr = refdlr.DLR(1, 1e-4, 1e-14, rule="strict", parity="odd")
    assert dlr.rank == 1
    assert dlr.from_poles([5e-5, -5e-5], [1, -1]).moment(1) == pytest.approx(1e-4, rel=1e-3)


def test_noise_does_not_excuse_a_parity_that_a_hot_function_lacks():
    whole = refdlr.DLR(3, 1.06e-5, 1e-12)
    odd = refdlr.DLR.of_window(3, [(-1.1e-5, -2e-8), (2e-8, 1.1e-5)], 6e-12, parity="odd")
    tau = np.linspace(0, 3, 9)
    for seed in range(10):
        noise = 5e-8 * np.random.default_rng(seed).normal(size=9)
        g = whole.fit_tau(tau, pole(-1e-5, 3)(tau).astype(float) + noise, 5e-8)
        with pytest.raises(refdlr.AccuracyError):
            g.to(odd)


def test_odd_basis_at_small_cutoff_rejects_a_callable_outside_the_window():
    dlr = refdlr.DLR(1, 1e-6, 1e-15, parity="odd")
    with pytest.raises(refdlr.AccuracyError):
        dlr.from_matsubara(lambda z: 1 / (z - 0.04) - 1 / (z + 0.04))


def test_a_callable_in_frequency_shows_weight_far_beyond_the_nodes():
    dlr = refdlr.DLR(2, 50, 1e-6, "boson")
    with pytest.raises(refdlr.AccuracyError):
        dlr.from_matsubara(lambda z: 1 / (z + 20) + 0.01 / (z - 5e6))


@pytest.mark.parametrize("eps", [1e-3, 1e-5, 1e-8])
@pytest.mark.parametrize("beta", [0.01, 0.1, 30, 1e6])
def test_a_formula_that_cancels_at_high_frequency_is_not_tried_too_far_out(beta, eps):
    g = refdlr.DLR(beta, 1, eps).from_matsubara(lambda z: 2 * (z - (z - 1) ** 0.5 * (z + 1) ** 0.5))
    assert abs(g.density() - 0.5) < 100 * eps


@pytest.mark.parametrize("beta", [1, 10, 1000])
def test_the_rounding_of_a_formula_beyond_the_nodes_is_no_fault(beta):
    dlr = refdlr.DLR(beta, 10, 1e-12)
    g = dlr.from_matsubara(lambda z: 2 * (z - np.sqrt(z - 1) * np.sqrt(z + 1)))
    assert abs(g.density() - 0.5) < 100 * 1e-12


@pytest.mark.parametrize("seed", range(40))
def test_a_double_pole_in_the_window_is_not_blamed_on_the_window(seed):
    rng = np.random.default_rng(seed)
    beta, eps, a = 10 ** rng.uniform([3, -12, -2], [9, -5, -0.1])
    g = refdlr.DLR(beta, 1, eps).from_matsubara(lambda z: 1 / (z - a) ** 2)
    tau = np.geomspace(1e-3, 10, 50) / a
    tau = tau[tau < beta]
    level = np.exp(-a * tau) / (1 + np.exp(-beta * a))
    expected = level * (tau - beta * np.exp(-beta * a) / (1 + np.exp(-beta * a)))
    assert abs(g(tau) - expected).max() < 1000 * eps * abs(expected).max()
