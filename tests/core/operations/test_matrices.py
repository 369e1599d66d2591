"""Linear operations as matrices on the values at the nodes."""

import contextlib

import numpy as np
import pytest
import scipy.sparse.linalg
from scipy.linalg import eigvalsh
from support import ROOT, STATISTICS, blocks, exact, fast_dlr, miss, pole

import refdlr

KINDS = [{}, {"symmetric": True}, {"parity": "even"}, {"parity": "odd"}]


@pytest.mark.parametrize("route", ["tau", "matsubara"])
@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("options", KINDS, ids=str)
def test_a_matrix_takes_the_nodes_to_any_time(make, route, statistics, options):
    dlr, tau = make(20, 3, statistics, **options), np.array([0, 0.37, 11, 20])
    sign = {"even": 1, "odd": -1}.get(dlr.parity, 0)
    a, mirror = exact(2.3), sign * (1 if statistics == "fermion" else -1)

    def g(tau):
        return pole(a, 20, statistics)(tau) + mirror * pole(-a, 20, statistics)(tau)

    z = exact(dlr.nu) * 1j
    values = g(dlr.tau) if route == "tau" else 1 / (z - a) + mirror / (z + a)
    assert miss(exact(dlr.matrix(lambda f: f(tau), route)) @ values, g(tau)) < 30 * dlr.eps


@pytest.mark.parametrize(("beta", "eps"), [(400, 1e-14), (1e6, 1e-14), (1e-3, 1e-14), (1, 1e-15)])
@pytest.mark.parametrize("symmetric", [False, True])
def test_the_transforms_keep_their_digits_at_the_tightest_eps(beta, eps, symmetric):
    dlr = fast_dlr(beta, 1, eps, symmetric=symmetric)
    in_time, in_frequency = pole(0.7, beta)(dlr.tau).astype(float), 1 / (1j * dlr.nu - 0.7)
    there, back = (
        dlr.matrix(lambda g: g.matsubara(dlr.n)),
        dlr.matrix(lambda g: g(dlr.tau), "matsubara"),
    )
    assert abs((there @ in_time - in_frequency) * dlr.nu).max() < 100 * eps
    assert abs(back @ in_frequency - in_time).max() < 100 * eps


def test_unit_vectors_are_no_silent_trap():
    dlr = fast_dlr(400, 1, 1e-14)
    for expand in (dlr.from_tau, dlr.from_matsubara):
        with pytest.raises(refdlr.AccuracyError):
            expand(np.eye(dlr.rank))


@pytest.mark.parametrize(
    ("operation", "said"),
    [
        (lambda g: g.product(g), "not linear"),
        (lambda g: g(1.0) + 1e-3, "not linear"),
        (lambda g: abs(g(1.0)), "not linear"),
        (lambda g: g.basis.dressed(0.5, 1e-3 * g), "not linear"),
        (lambda g: g.adjoint(), "conjugate"),
        (lambda g: np.cumsum(g(1.0)), "mixes"),
        (lambda g: g.sum()(1.0), "keep that axis last"),
    ],
)
def test_what_is_not_linear_is_refused(make, operation, said):
    with pytest.raises(ValueError, match=said):
        make(5, 2).matrix(operation)


def test_an_operation_that_vanishes_is_linear():
    assert abs(fast_dlr(5, 2).matrix(lambda g: g.reflect() * 3 - (g * 3).reflect())).max() < 1e-3


def test_the_critical_temperature_of_the_docs_agrees_with_a_plain_matsubara_sum():
    names = {}
    exec(blocks(ROOT / "docs" / "matrices.md", "python")[0], names)
    beta = names["critical"]
    nu = (2 * np.arange(-500, 500) + 1) * np.pi / beta
    root = np.sqrt(2 * np.arctan(10 / nu) / nu)
    kernel = root[:, None] * root / (2 * beta * (1 + (nu[:, None] - nu) ** 2))
    # The terms beyond ±314 add about ν⁻⁵.
    assert eigvalsh(kernel)[-1] == pytest.approx(1, abs=1e-10)
    assert names["leading"](10)[0] == pytest.approx(1.00192914796660, abs=1e-13)


@pytest.mark.parametrize("matrix", [False, True])
def test_a_plain_number_or_array_is_a_constant(make, matrix):
    dlr, strength = make(20, 6, "boson"), np.array([[0.5, 0.25], [0.25, -0.125]])
    p = dlr.from_poles([-1, 1], [0.5, -0.5]) * (np.eye(2) if matrix else np.ones((2, 2)))
    value = 1 / (1 + exact(dlr.nu[-1]) ** 2)
    for u in (0.5, strength):
        full = u * (np.eye(2) if matrix and np.ndim(u) == 0 else np.ones((2, 2)))
        system = exact(np.eye(2) if matrix else 1) - exact(full) * value
        if not matrix:
            inverse = 1 / system
        else:
            (a, b), (c, d) = system
            inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        screened = inverse @ exact(full) if matrix else inverse * full
        n = dlr.n[-1]
        assert miss(refdlr.dyson(p, u, matrix=matrix).matsubara(n), inverse * value) < 30 * dlr.eps
        assert miss(refdlr.dyson(u, p, matrix=matrix).matsubara(n), screened) < 30 * dlr.eps
    # The sum over ν of ln((ν² + 1/4)/(ν² + 1)).
    logarithm = np.log(np.sinh(5) / np.sinh(10)) / 10
    for pair in ((p[0, 0], 0.75), (0.75, p[0, 0])):
        assert abs(refdlr.trace_log(*pair) - logarithm) < 1e-11


@pytest.mark.parametrize("u", [1.01, 2])
def test_instability_raises(u):
    p = fast_dlr(20, 6, 1e-10, "boson").from_poles([-1, 1], [0.5, -0.5])
    for pair in ((p, u), (u, p)):
        with pytest.raises(refdlr.AccuracyError):
            refdlr.dyson(*pair)


@pytest.mark.parametrize("eps", [1e-1, 1e-4, 1e-8])
def test_a_convolution_is_linear_at_any_eps_and_a_real_part_at_none(eps):
    dlr = fast_dlr(10, 5, eps)
    got = dlr.matrix(dlr.free(0.3).convolve) @ pole(-1, 10)(dlr.tau).astype(float)
    assert miss(got, (pole(0.3, 10)(dlr.tau) - pole(-1, 10)(dlr.tau)) / 1.3) < 200 * eps
    assert abs(dlr.matrix(lambda g: g.reflect().reflect() - g) @ got).max() < 200 * eps
    with pytest.raises(ValueError, match="real part"):
        dlr.matrix(lambda g: dlr.free(0.3).convolve(g).real)


@pytest.mark.parametrize("route", ["tau", "matsubara"])
def test_a_coulomb_term_is_carried_as_a_constant(route):
    """The same equation on 2000 Matsubara frequencies, where its kernel is a plain matrix."""
    dlr, nu = fast_dlr(10, 40, 1e-14), np.pi * (2 * np.arange(-1000, 1000) + 1) / 10
    phonon = dlr.with_statistics("boson").from_poles([-1, 1], [0.25, -0.25])
    pairs = dlr.from_matsubara(lambda z: 2 * np.arctan(10 / z.imag) / z.imag).real

    def step(gap):
        return phonon.product(pairs.convolve(gap)) - 0.15 * pairs.convolve(gap)(0)

    weights = 2 * np.arctan(10 / nu) / nu / 10
    # Beyond those, the gap is its constant, on which only the Coulomb term acts.
    weights = np.append(weights, 20 / np.pi / (nu[-1] + np.pi / 10))
    kernel = (np.pad(0.5 / (1 + np.subtract.outer(nu, nu) ** 2), (0, 1)) - 0.15) * weights
    expected = scipy.sparse.linalg.eigs(kernel, 1, which="LR")[0][0].real
    got = np.linalg.eigvals(dlr.matrix(step, route, constant=True)).real.max()
    assert got == pytest.approx(expected, abs=1e-6)
    with pytest.raises(ValueError, match="constant=True"):
        dlr.matrix(step)


def test_matrix_near_the_limit_of_doubles_is_right_or_raises():
    dlr = fast_dlr(1, 1e12, 1e-15, "boson")
    f = dlr.from_tau(-np.exp(-dlr.tau * 1e12 / 3))
    level = 5e11
    # The convolution of two poles on one side vanishes at τ = 0.
    with contextlib.suppress(refdlr.AccuracyError):
        result = dlr.matrix(lambda g: f.convolve(g)(0)) @ -np.exp(-dlr.tau * level)
        assert abs(result) < 200 * 1e-15 * 5e-12


@pytest.mark.parametrize("parity", [None, "even"])
def test_convolution_matrix_that_rounding_spoils_raises(parity):
    """At a larger eps, the matrix is within its bound."""
    w_max = 1e11
    a, b, signs = 0.51 * w_max, 0.8 * w_max, (1, -1) if parity else (1,)

    def values(dlr, level):
        return sum(pole(sign * level, 1)(dlr.tau) for sign in signs).astype(float)

    def error_in_sizes(dlr):
        matrix = dlr.from_tau(values(dlr, a)).convolution_matrix()
        pairs = [(a * first, b * second) for first in signs for second in signs]
        truth = sum((pole(x, 1)(dlr.tau) - pole(y, 1)(dlr.tau)) / (x - y) for x, y in pairs)
        size = len(pairs) * (1 / a + 1 / b)
        return abs(matrix @ values(dlr, b) - truth.astype(float)).max() / size

    with pytest.raises(refdlr.AccuracyError):
        error_in_sizes(fast_dlr(1, w_max, 1e-15, parity=parity))
    assert error_in_sizes(fast_dlr(1, w_max, 1e-11, parity=parity)) < 1e-11


@pytest.mark.parametrize("shape", [(), (2, 2), (0,)])
def test_a_convolution_matrix_of_zero_is_quiet_at_the_least_eps(shape):
    dlr = fast_dlr(1, 1e11, 1e-15)
    assert not dlr.from_tau(np.zeros((dlr.rank, *shape))).convolution_matrix().any()
