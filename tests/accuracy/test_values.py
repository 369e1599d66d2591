"""The value of every norm, constant and bound, worked out from the paper's formulas in NumPy.

Nothing of refdlr is used for that but the nodes. At these accuracies doubles suffice: the
condition numbers stay below 1e9, so seven digits are left.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from flint import arb
from scipy.optimize import minimize
from scipy.special import expit
from support import EPS, fast_dlr, reference_dlr

import refdlr
from refdlr import accuracy
from refdlr.accuracy import certificate, exact_grid, lower_bound

ORDER = 24
DIGITS = 1e9 * EPS
#: β, w_max, eps, the statistics, and the panels in τ and ω that the paper has on each half.
BASES = [
    (100, 1, 1e-6, "fermion", 5, 7),
    (7.3, 4.1, 1e-4, "boson", 3, 5),
    (0.25, 6, 1e-5, "fermion", 1, 1),
]
EACH = pytest.mark.parametrize("case", BASES, ids=str)


def kernel(tau, omega, beta):
    tau = np.asarray(tau, float)[:, None]
    return np.exp(-abs(omega) * np.where(omega < 0, beta - tau, tau)) * expit(beta * abs(omega))


def in_frequency(dlr, omega):
    """Each row times max(|ν|, π/β), up to a sign."""
    weights = np.tanh(dlr.beta * omega / 2) if dlr.statistics == "boson" else 1
    scale = np.maximum(abs(dlr.nu), np.pi / dlr.beta)[:, None]
    return scale * weights / (1j * dlr.nu[:, None] - omega)


def chebyshev_nodes(order):
    return -np.cos(np.pi * (np.arange(order) + 0.5) / order)


def lagrange(order, x):
    nodes = chebyshev_nodes(order)
    others = [np.delete(nodes, j) for j in range(order)]
    return np.array(
        [
            np.prod((x[:, None] - o) / (node - o), axis=1)
            for node, o in zip(nodes, others, strict=True)
        ]
    )


def edges(panels, end):
    return np.append(0, end / 2.0 ** np.arange(panels)[::-1])


def dyadic(panels, end, order=ORDER):
    cuts = edges(panels, end)
    return (cuts[:-1, None] + np.diff(cuts)[:, None] * (chebyshev_nodes(order) + 1) / 2).ravel()


def fine_grids(dlr, tau_panels, omega_panels, order=ORDER):
    early, positive = (
        dyadic(tau_panels, dlr.beta / 2, order),
        dyadic(omega_panels, dlr.w_max, order),
    )
    return np.append(early, dlr.beta - early[::-1]), np.append(-positive[::-1], positive)


@cache
def constant(order):
    """The search misses a peak by at most (order × step)², which is 1e-7 of its height."""
    x = np.cos(np.linspace(0, np.pi, 200_001))
    return np.sqrt(2 * (lagrange(order, x) ** 2).max(axis=1).sum())


class Paper(NamedTuple):
    dlr: refdlr.DLR
    a: np.ndarray
    p: np.ndarray
    e: float
    r: float


@cache
def paper(case):
    dlr = fast_dlr(*case[:4])
    tau, omega = fine_grids(dlr, *case[4:])
    a, b = kernel(tau, omega, dlr.beta), kernel(tau, dlr.omega, dlr.beta)
    p = np.linalg.lstsq(b, a, rcond=0)[0]
    r = np.linalg.solve(kernel(dlr.tau, dlr.omega, dlr.beta).T, b.T)
    return Paper(dlr, a, p, np.linalg.norm(a - b @ p, 2), np.linalg.norm(r, 2))


def close(expected):
    return pytest.approx(expected, rel=DIGITS, abs=0)


def test_the_constant_of_theorem_1():
    assert accuracy.interpolation_constant(1) == close(2**0.5)
    # Two nodes ±1/√2: each polynomial peaks at an end, at (1 + √2)/2.
    assert accuracy.interpolation_constant(2) == close(1 + 2**0.5)
    for order in (3, 7, ORDER):
        assert accuracy.interpolation_constant(order) == close(constant(order))


@EACH
def test_the_norms(case):
    dlr, _, p, e, r = paper(case)
    assert accuracy.residual_norm(dlr) == close(e)
    assert accuracy.projection_norm(dlr) == close(np.linalg.norm(p, 2))
    assert accuracy.recovery_norm(dlr) == close(r)


@EACH
def test_the_condition_numbers_and_singular_values(case):
    dlr, a, *_ = paper(case)
    matrices = kernel(dlr.tau, dlr.omega, dlr.beta), in_frequency(dlr, dlr.omega)
    assert accuracy.condition_numbers(dlr) == close(tuple(map(np.linalg.cond, matrices)))
    sigma = np.linalg.svd(a, compute_uv=False)
    got = accuracy.kernel_singular_values(dlr.beta * dlr.w_max, 1e-4)
    assert got == close(sigma[sigma > 1e-7])


@EACH
def test_theorem_1(case):
    dlr, _, _, e, _ = paper(case)
    assert accuracy.theorem1_bound(dlr) == close(constant(ORDER) * e)
    assert accuracy.theorem1_bound(dlr, 2.6) == close(constant(ORDER) * e * 2.6)
    assert accuracy.theorem1_bound(dlr, 0) == 0


@EACH
def test_the_coefficients_in_the_proof_of_theorem_1(case):
    dlr, _, p, *_ = paper(case)
    cuts = edges(case[-1], dlr.w_max)
    cuts = np.append(-cuts[:0:-1], cuts)
    positions, weights = dlr.w_max * np.array([-0.93, 0.004, 0.61]), np.array([0.5, -1.1, 0.3])
    expected = 0
    for position, weight in zip(positions, weights, strict=True):
        k = np.searchsorted(cuts, position) - 1
        x = 2 * (position - cuts[k : k + 1]) / (cuts[k + 1] - cuts[k]) - 1
        expected -= weight * p[:, k * ORDER : (k + 1) * ORDER] @ lagrange(ORDER, x)[:, 0]
    got = accuracy.theorem1_coefficients(dlr, positions, weights).astype(float)
    assert abs(got - expected).max() < DIGITS


@EACH
def test_lemma_1(case):
    dlr, *_, r = paper(case)
    assert accuracy.lemma1_bound(dlr) == close(2**0.5 * r)
    assert accuracy.lemma1_bound(dlr, 3e-5) == close(2**0.5 * r * 3e-5)


@EACH
def test_theorem_2(case):
    dlr, _, _, e, r = paper(case)
    exact = constant(ORDER) * (1 + np.sqrt(2 * dlr.rank) * r) * e
    assert accuracy.theorem2_bound(dlr) == close(exact)
    assert refdlr.audit(dlr).paper_bound == close(exact)
    noise, residual = 3 * exact, 0.7 * exact
    expected = 1.9 * exact + 2**0.5 * r * (noise + residual)
    assert accuracy.theorem2_bound(dlr, 1.9, noise, residual) == close(expected)


def test_a_reference_basis_has_the_values_of_its_nodes():
    dlr = reference_dlr(*BASES[1][:4])
    assert accuracy.theorem2_bound(dlr) == close(accuracy.theorem2_bound(paper(BASES[1]).dlr))


@pytest.mark.parametrize("size", [-1e-9, np.inf, np.nan])
@pytest.mark.parametrize("name", ["theorem1_bound", "lemma1_bound", "theorem2_bound"])
def test_a_size_that_is_no_norm_is_refused(name, size):
    with pytest.raises(ValueError, match="finite and not negative"):
        getattr(accuracy, name)(paper(BASES[2]).dlr, size)


@pytest.mark.parametrize("route", ["tau", "matsubara"])
@EACH
def test_the_certificate_is_the_formula_of_its_proof(case, route):
    """So coarse an estimate gives a low degree, at which each term of the formula shows."""
    dlr = paper(case).dlr
    grid = exact_grid.ExactGrid(dlr)
    degree = max(4, int(np.ceil(1 + (grid.digits - 2) * np.log(10) / np.log(4))))
    tau, omega = fine_grids(dlr, case[-1], case[-1] + 1, 2 * degree)

    def samples(poles):
        return kernel(dlr.tau, poles, dlr.beta) if route == "tau" else in_frequency(dlr, poles)

    inverse, functions = np.linalg.inv(samples(dlr.omega)), kernel(tau, dlr.omega, dlr.beta)
    pi = np.linalg.solve(samples(dlr.omega), samples(omega))
    m = abs(kernel(tau, omega, dlr.beta) - functions @ pi).max()
    p, w = abs(pi).sum(axis=0).max(), abs(inverse).sum()
    delta, c = 4.0 ** (1 - degree), 2**0.5
    lebesgue = c * abs(functions @ inverse).sum(axis=1).max() + (c + 1) * w * delta
    carried = lebesgue if route == "tau" else 2 * lebesgue
    expected = c * (c * m + (c + 1) * (1 + p) * delta) + (c + 1) * (1 + carried) * delta
    got = certificate.upper_bound(grid, route, 1e9, 1, lambda: None)
    # The radii of the enclosures add up to r² 2⁻¹¹ to L_grid, which counts 2c(c + 1)δ < 8δ times.
    assert expected * (1 - DIGITS) <= got <= expected + dlr.rank**2 * 2.0**-8 * delta


def test_the_lower_bound_for_one_function_is_that_of_the_corners():
    """At τ = 0, β and ω = ±w_max the kernel is [[f, 1 − f], [1 − f, f]], with Σ|inverse| = 2/tanh.

    At Λ = 0.01 the kernel is linear, so no other points give more, and some function does as well.
    """
    best = np.tanh(0.01 / 2) / 2
    assert 0.99 * best < float(lower_bound.LowerBound(0.01).error(1, 1e-3)) <= best
    assert accuracy.minimum_rank(0.01, 0.98 * best) == 2
    assert accuracy.minimum_rank(0.01, 1.01 * best) == 1


@pytest.mark.parametrize(("cutoff", "rank"), [(3, 2), (3, 5), (12, 4), (40, 7)])
def test_the_lower_bound_is_near_the_best_that_any_points_prove(cutoff, rank):
    """The proof gives 1/Σ|K⁻¹| for any points. A general optimiser looks for the best ones."""

    def weakness(x):
        matrix = kernel((1 + x[: rank + 1]) / 2, cutoff * x[rank + 1 :], 1)
        return np.log(abs(np.linalg.inv(matrix)).sum())

    start = -np.cos(np.linspace(0, np.pi, rank + 1))
    found = minimize(
        lambda angles: weakness(np.sin(angles)),
        np.arcsin(np.append(start, start**3)),
        method="BFGS",
    )
    best = np.exp(-found.fun)
    got = float(lower_bound.LowerBound(cutoff).error(rank, best))
    assert 0.8 * best < got < best * (1 + DIGITS)
    assert accuracy.minimum_rank(cutoff, 0.8 * best) == rank + 1


def test_the_certificate_adds_the_radius_of_the_kernel(monkeypatch):
    """With one node, m grows by twice the radius, and counts c² = 2 times."""
    grid = exact_grid.ExactGrid(refdlr.DLR.from_nodes(2, 3, [0], [1], [0]))
    before = certificate.upper_bound(grid, "tau", 1e-9, 1, lambda: None)
    monkeypatch.setattr(certificate, "rounding", lambda: arb(1e-3) / certificate._KERNEL_ROUNDINGS)
    added = certificate.upper_bound(grid, "tau", 1e-9, 1, lambda: None) - before
    # The product with the coefficients, which are at most 1, may add as much again.
    assert 4e-3 <= added <= 8e-3


@pytest.mark.parametrize("parity", [None, "even", "odd"])
@pytest.mark.parametrize("eps", [3e-3, 1e-5, 2e-7])
def test_the_minimum_rank_is_the_first_that_is_not_proved_too_small(eps, parity):
    rank = accuracy.minimum_rank(30, eps, parity)
    bound = lower_bound.LowerBound(30.0, {None: 0, "even": 1, "odd": -1}[parity])
    assert bound.error(rank - 1, eps) > eps >= bound.error(rank, eps)
    assert refdlr.DLR(1, 30, eps, rule="optimal", parity=parity).rank - rank in (0, 1, 2)


def test_the_minimum_rank_goes_on_beyond_doubles():
    """The optimal grid of that rank reaches eps, and the one below it does not."""
    rank = accuracy.minimum_rank(30, 1e-22)
    enough, too_few = (refdlr.reference.DLR.of_rank(1, 30, r) for r in (rank, rank - 1))
    assert refdlr.audit(enough).tau_error <= 1e-22 < refdlr.audit(too_few).tau_error


def test_optimality_is_that_of_the_same_cutoff():
    found = refdlr.audit(fast_dlr(8, 5, 1e-6), optimality=True)
    error = max(found.tau_error, found.matsubara_error)
    assert found.optimality.optimal_rank == refdlr.DLR(8, 5, error, rule="optimal").rank
    assert found.optimality.best_error == refdlr.DLR.of_rank(8, 5, found.rank).eps


def test_the_proof_of_theorem_1_in_a_window_with_a_gap():
    dlr = refdlr.DLR.of_window(7, [(-3, -2.99), (1, 1.02)], 1e-7)
    positions, tau = np.array([-3, -2.99, 1, 1.01]), np.linspace(0, 7, 50)
    coefficients = accuracy.theorem1_coefficients(dlr, positions, np.eye(4)).astype(float)
    error = abs(kernel(tau, dlr.omega, 7) @ coefficients + kernel(tau, positions, 7)).max()
    assert error <= accuracy.theorem1_bound(dlr)
    with pytest.raises(ValueError, match="leaves the window"):
        accuracy.theorem1_coefficients(dlr, [0.5], [1])


def test_points_whose_matrix_cannot_be_inverted_prove_nothing(monkeypatch):
    def refuse(_):
        raise refdlr.SingularError

    monkeypatch.setattr(lower_bound.balls, "enclosed_inverse", refuse)
    assert lower_bound.LowerBound(3).error(2, 1e-2) == 0


def test_the_least_rank_stays_tight_at_a_tiny_eps():
    """The paper's grid has 77 functions, and misses that eps by little."""
    steps = []
    assert (
        75 <= accuracy.minimum_rank(100, "1e-40", progress=lambda *step: steps.append(step)) <= 78
    )
    assert steps[-1][0] == steps[-1][1] > 2
