"""The paper's bounds as properties: the fast path is the subject, and the reference the judge.

Allowances for rounding, with u = eps/2 the unit roundoff:

- A kernel entry in doubles is off by at most 4u (the product ωτ, exp, and two more operations),
  and a sum of r terms adds ru, so evaluating an expansion is off by at most (r + 4) u ‖ĝ‖₁.
- Rounding coefficients to doubles adds u ‖ĝ‖₁.
- Rounding samples, and the solve's residual, are measured by the reference and enter as η and α.
- The paper takes the kernel's interpolants as exact. Their error δ is below 1e-17 in each
  variable (a test below), and interpolating in the second multiplies that by less than 3, so it
  adds 4δ (‖ρ‖₁ + ‖ĝ‖₁) to Theorem 1.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
import strategies
from hypothesis import given, target
from hypothesis import strategies as st
from support import EPS, chebyshev_u, exact, miss, mp, times, within

import refdlr
from refdlr import accuracy, fast, reference
from refdlr.core.nodes import panels

U, DELTA, DPS = EPS / 2, 1e-17, 32

seeds = strategies.seeds


def bases(**fixed):
    """The theorems are about a whole grid in doubles. Their norms are computed in the reference."""
    recipes = strategies.dlrs(work=22, precise=False, parity=None, **fixed)
    return recipes.map(strategies.Recipe.basis).filter(lambda dlr: len(dlr.tau) == dlr.rank)


class Density(NamedTuple):
    """A signed measure; for bosons, the density of appendix A."""

    positions: np.ndarray
    weights: np.ndarray

    @property
    def norm(self):
        return abs(self.weights).sum()

    def green(self, beta):
        return reference.Poles(self.positions, self.weights, beta, dps=DPS)


@st.composite
def densities(draw, dlr):
    """That of a function, with a few poles or with so many that it stands for a continuum."""
    f = draw(strategies.functions(dlr, shape=(), count=draw(st.sampled_from([1, 3, 30]))))
    return Density(f.positions, f.weights.real / abs(f.weights).max())


def probes(dlr):
    return np.union1d(times(dlr.beta, 12), (dlr.tau[1:] + dlr.tau[:-1]) / 2)


def evaluation_rounding(g):
    return (g.basis.rank + 4) * U * abs(g.coefficients).sum()


def exactly(g):
    """An expansion's sum, by the reference."""
    return reference.Poles(g.basis.omega, -g.coefficients, g.basis.beta, dps=DPS)


def with_nodes(dlr, **nodes):
    return refdlr.DLR.from_nodes(dlr.beta, dlr.w_max, **{"omega": dlr.omega} | nodes, eps=dlr.eps)


def equally_spaced(dlr):
    return with_nodes(dlr, tau=np.linspace(0, dlr.beta, dlr.rank))


def check_theorem_1(dlr, rho, fault=lambda coefficients: coefficients):
    coefficients = accuracy.theorem1_coefficients(dlr, *rho).astype(float)
    g, tau = dlr.from_coefficients(fault(coefficients)), probes(dlr)
    size = abs(coefficients).sum()
    rounding = evaluation_rounding(g) + U * size + 4 * DELTA * (rho.norm + size)
    return within(
        miss(g(tau), rho.green(dlr.beta)(tau)), accuracy.theorem1_bound(dlr, rho.norm) + rounding
    )


def check_lemma_1(dlr, subject, seed):
    """`subject` interpolates two sets of values, which the bound of `dlr` must hold for."""
    rng = np.random.default_rng(seed)
    values = refdlr.kernel(subject.tau, dlr.omega[0], dlr.beta)
    g, h = (
        subject.from_tau(values + dlr.eps * 10 * rng.normal(size=dlr.rank), check=False)
        for _ in range(2)
    )
    difference = float(mp.norm((exactly(g)(subject.tau) - exactly(h)(subject.tau)).tolist()))
    rounding = evaluation_rounding(g) + evaluation_rounding(h)
    return within(
        miss(g(probes(dlr)), h(probes(dlr))), accuracy.lemma1_bound(dlr, difference) + rounding
    )


def check_theorem_2(dlr, subject, rho, noise, seed, slack=0.0):
    """`slack` spoils the solve on purpose, so that α is more than rounding."""
    rng, green = np.random.default_rng(seed), rho.green(dlr.beta)
    truth = green(subject.tau)
    samples = truth.astype(float) + noise * rng.choice([-1, 1], subject.rank)
    g = subject.from_tau(samples + slack * rng.normal(size=subject.rank), check=False)
    eta, alpha = (
        float(mp.norm((exact(samples) - other).tolist()))
        for other in (truth, exactly(g)(subject.tau))
    )
    size = rho.norm * (1 + accuracy.projection_norm(dlr) * (2 * dlr.rank) ** 0.5)
    interpolation = 4 * DELTA * size * (1 + accuracy.lemma1_bound(dlr, dlr.rank**0.5))
    bound = (
        accuracy.theorem2_bound(dlr, rho.norm, eta, alpha) + evaluation_rounding(g) + interpolation
    )
    return within(miss(g(probes(dlr)), green(probes(dlr))), bound)


@given(bases(), st.data())
def test_theorem_1(dlr, data):
    target(check_theorem_1(dlr, data.draw(densities(dlr))))
    # In doubles, ‖E‖₂ does not fall below about 1e-13.
    if dlr.rule == "spectral" and dlr.eps >= 1e-12:
        assert accuracy.residual_norm(dlr) <= dlr.eps * (1 + 1e-2)


@given(bases(), seeds)
def test_lemma_1(dlr, seed):
    target(check_lemma_1(dlr, dlr, seed))


@given(bases(), st.data(), st.sampled_from([0, 1, 1e4]), st.sampled_from([0, 1e3]), seeds)
def test_theorem_2(dlr, data, noise, slack, seed):
    target(
        check_theorem_2(dlr, dlr, data.draw(densities(dlr)), noise * dlr.eps, seed, slack * dlr.eps)
    )


@cache
def planted():
    dlr = refdlr.DLR(1, 100, 1e-10, rule="paper")
    return dlr, Density(np.array([-100, 0, 37.0]), np.array([1, -1, 1.0]))


def test_theorem_1_fails_with_a_dropped_frequency():
    dlr, rho = planted()
    with pytest.raises(AssertionError, match="exceeds"):
        check_theorem_1(dlr, rho, lambda c: np.where(np.arange(len(c)) == 20, 0, c))


def test_lemma_1_fails_with_equally_spaced_nodes():
    with pytest.raises(AssertionError, match="exceeds"):
        check_lemma_1(planted()[0], equally_spaced(planted()[0]), 0)


def test_theorem_2_fails_with_equally_spaced_nodes_or_dropped_frequencies():
    dlr, rho = planted()
    for subject in (equally_spaced(dlr), with_nodes(dlr, omega=dlr.omega[5:])):
        with pytest.raises(AssertionError, match="exceeds"):
            check_theorem_2(dlr, subject, rho, 1e-8, 0)


def check_lemma_d(lagrange, roundoff, order, x):
    """Rounding a node by u moves a polynomial by order² u (Markov), and the sum by 4 times that."""
    points, slack = [-1.0, x, 1.0], 4 * (order**2 + 2) * roundoff
    sums = (exact(lagrange(order, points)) ** 2).sum(axis=1)
    identity = [1 + (chebyshev_u(2 * order - 2, point) - 1) / (2 * order) for point in points]
    bound = 2 - mp.one / order
    within(miss(sums, identity), slack)
    within(miss(sums[::2], [bound, bound]), slack)
    return within(float(sums[1] - bound) + 2, 2 + slack)


LAGRANGE = {"fast": (fast.lagrange, U), "reference": (reference.lagrange, 1e-50)}


@pytest.mark.parametrize("precision", LAGRANGE)
@given(st.integers(1, 200), st.floats(-1, 1))
def test_lemma_d(precision, order, x):
    target(check_lemma_d(*LAGRANGE[precision], order, x))


def test_lemma_d_at_every_order():
    for order in range(1, 201):
        check_lemma_d(*LAGRANGE["fast"], order, 0.3)
        if order < 30 or order % 50 == 0:
            check_lemma_d(*LAGRANGE["reference"], order, 0.3)


@pytest.mark.slow
def test_lemma_d_at_every_order_in_the_reference():
    assert max(check_lemma_d(*LAGRANGE["reference"], order, 0.3) for order in range(1, 201)) <= 1


def test_lemma_d_fails_with_equally_spaced_nodes():
    def spaced(order, x):
        return fast.grids.lagrange_matrix(np.linspace(-0.9, 0.9, order), np.array(x))

    with pytest.raises(AssertionError, match="exceeds"):
        check_lemma_d(spaced, U, 8, 0.3)


def check_interpolation(cutoff, tau, omega, order=24):
    """The fast kernel on the fine grids, interpolated; each variable's Lebesgue constant is < 3."""
    in_tau, in_omega = reference.fine_grids(1, cutoff, order, dps=DPS)
    early = tau <= 0.5
    # K(1 − τ, ω) = K(τ, −ω), so late times need not be rounded.
    t, w = (tau, omega) if early else (1 - exact(tau), -omega)
    values = refdlr.kernel(in_tau.nodes.astype(float), in_omega.nodes.astype(float), 1)
    rows, columns = in_tau.lagrange(t), in_omega.lagrange(w)
    used = np.ix_(rows != 0, columns != 0)
    interpolant = rows[rows != 0] @ exact(values[used]) @ columns[columns != 0]
    return within(miss(interpolant, reference.kernel(tau, omega, 1)), 9 * 6 * U + 4 * DELTA)


@given(strategies.decades(-2, 3), st.floats(0, 1), st.floats(-1, 1))
def test_the_fine_grids_resolve_the_kernel(cutoff, tau, x):
    target(check_interpolation(cutoff, tau**3, x**3 * cutoff))
    assert reference.interpolation_error(cutoff) < DELTA


def test_interpolation_fails_with_too_few_nodes():
    with pytest.raises(AssertionError, match="exceeds"):
        check_interpolation(100, 0.125, 25, order=12)


def check_decomposition(dlr):
    """Proved for a strong rank-revealing QR; for greedy pivoting this is a measurement."""
    cutoff, rank = dlr.beta * dlr.w_max, dlr.rank
    factor = np.sqrt(rank * (48 * panels.omega_panels(cutoff) - rank) + 1)
    sigma = accuracy.kernel_singular_values(cutoff, max(min(cutoff, 1) * dlr.eps * 1e-2, 1e-18))
    within(sigma[rank], accuracy.residual_norm(dlr) * (1 + 1e-9))  # no rank-r matrix beats the SVD
    return max(
        within(accuracy.residual_norm(dlr), factor * sigma[rank]),
        within(accuracy.projection_norm(dlr), factor),
    )


@given(strategies.decades(-1, 1.5), strategies.decades(-14, -4), st.data())
def test_the_two_inequalities_of_the_interpolative_decomposition(cutoff, eps, data):
    pivoted = {"window": None, "rule": "paper", "symmetric": False, "origin": "built"}
    target(check_decomposition(data.draw(bases(cutoff=cutoff, eps=eps, **pivoted))))


def test_the_inequalities_fail_with_equally_spaced_frequencies():
    with pytest.raises(AssertionError, match="exceeds"):
        check_decomposition(with_nodes(planted()[0], omega=np.linspace(-100, 100, 31)))


def check_rank(rank, cutoff, eps):
    """The law's four constants were fitted to 630 bases, all within 3 of it.

    eps is relative to the largest column norm. σ_0 is up to √N times that, and the residual's
    2-norm up to √N times its column norms, so the rank lies between the ε-ranks on the two scales.
    """
    law = 0.411 * np.log(cutoff / 10.4) * np.log(0.43 / eps) + 9.9
    tau, omega = (grid.nodes.astype(float) for grid in reference.fine_grids(1, cutoff, dps=20))
    matrix = refdlr.kernel(tau, omega, 1)
    sigma, first = np.linalg.svd(matrix, compute_uv=False), np.linalg.norm(matrix, axis=0).max()
    within((sigma > eps * first * len(omega) ** 0.5).sum(), rank)
    within(rank, (sigma > eps * first).sum() + 2)
    return within(abs(rank - law), 4)


@given(strategies.decades(2, 5), strategies.decades(-13, -5))
def test_the_rank_grows_as_log_cutoff_times_log_eps(cutoff, eps):
    target(check_rank(refdlr.DLR(cutoff, 1, eps, rule="paper").rank, cutoff, eps))


def test_the_rank_law_fails_for_a_basis_of_another_eps():
    with pytest.raises(AssertionError, match="exceeds"):
        check_rank(refdlr.DLR(1e3, 1, 1e-6, rule="paper").rank, 1e3, 1e-10)
