"""The quantities in the paper's theorems, and their right-hand sides.

On the fine grids, the kernel matrix is A = BP + E and its chosen columns are B = R𝒦. For any
frequencies, P is the projection B⁺A, which is what pivoted QR gives for those that it chose. The
measured ‖E‖₂ stands for the paper's ε.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import flint
import numpy as np
from flint import arb
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from refdlr._pickling import pickled_as
from refdlr.accuracy.exact_grid import exact_grid
from refdlr.core.dlr import BaseDLR
from refdlr.core.nodes import panels
from refdlr.core.protocols import Array, ArrayLike
from refdlr.core.support import arguments
from refdlr.core.support.arguments import ROUTES
from refdlr.reference import grids, limits
from refdlr.reference.arithmetic import MpArray, Multiprecision, bits_for
from refdlr.reference.linalg import balls
from refdlr.reference.linalg.fine_kernel import halves
from refdlr.reference.linalg.fixed import Fixed
from refdlr.reference.linalg.svd import truncated_svd

#: Singular values are given this far below eps, to show how they fall there.
_BELOW_EPS = 1000


class _Decomposition(NamedTuple):
    order: int
    e: float
    p: float
    r: float
    projection: Fixed


@pickled_as("accuracy.condition_numbers")
class ConditionNumbers(NamedTuple):
    """Of 𝒦, and of K(iν_k, ω_l) with its rows scaled by max(|ν|, π/β), in the 2-norm."""

    tau: float
    matsubara: float


def _decomposition(basis: BaseDLR) -> _Decomposition:
    if not isinstance(basis, BaseDLR):
        raise TypeError(f"basis is {basis!r}; pass a DLR")
    if basis.parity:
        raise ValueError(
            "the paper's theorems do not apply to a basis with a parity; pass "
            "basis.with_parity(None), whose error bounds that of its halves"
        )
    # An adopted grid's eps is measured in its own precision, which a rank may outdo.
    return _decompose(basis, None if basis.rule is None else grids.order_for(basis.eps))


@lru_cache(maxsize=4)
def _decompose(basis: BaseDLR, order: int | None) -> _Decomposition:
    grid = exact_grid(basis)
    order = order or grids.order_for(10.0 ** (2 - grid.digits))
    with grid.precision_of_errors():
        x = grids.panel_rule(order, "chebyshev")[0]
        count = panels.tau_panels(grid.cutoff)
        a = grid.on_fine_grid(x, count, grid.poles(x, panels.omega_panels(grid.cutoff)))
        b = grid.on_fine_grid(x, count)
        bits = flint.ctx.prec
        with balls.precision(2 * bits + 20):
            gram = balls.matrix((b.adjoint() @ b).to_balls())
            pseudoinverse = Fixed.of(balls.left_inverse(gram)) @ b.adjoint()
        with balls.precision(bits + 20 * max(pseudoinverse.top, 0)):
            p = pseudoinverse @ a
        r = grid.recovery("tau").cardinal(b)
        return _Decomposition(order, _norm(a - b @ p), _norm(p), _norm(r), p)


def _norm(matrix: Fixed) -> float:
    """‖matrix‖₂. Rounding the entries changes the largest singular value only by rounding."""
    return float(np.linalg.norm(matrix.doubles(), 2))


def residual_norm(basis: BaseDLR) -> float:
    """Measure the error E of the interpolative decomposition of the kernel matrix.

    Parameters
    ----------
    basis : DLR

    Returns
    -------
    float
        ‖E‖₂
    """
    return _decomposition(basis).e


def projection_norm(basis: BaseDLR) -> float:
    """Measure the factor P of the interpolative decomposition A ≈ BP of the kernel matrix.

    Parameters
    ----------
    basis : DLR

    Returns
    -------
    float
        ‖P‖₂. A strong rank-revealing QR would keep it below √(r(N − r) + 1).
    """
    return _decomposition(basis).p


def recovery_norm(basis: BaseDLR) -> float:
    """Measure the matrix R that takes values at the time nodes to values on the fine grid.

    Parameters
    ----------
    basis : DLR

    Returns
    -------
    float
        ‖R‖₂
    """
    return _decomposition(basis).r


def to_chebyshev(order: int) -> Array:
    """The matrix from values at Chebyshev nodes to Chebyshev coefficients."""
    matrix = chebyshev.chebvander(chebyshev.chebpts1(order), order - 1).T * 2 / order
    matrix[0] /= 2
    return matrix


@lru_cache(maxsize=64)
def interpolation_constant(order: int) -> float:
    """Theorem 1's c = √(2 Σ_j max ℓ_j²), for `order` Chebyshev nodes.

    >>> round(interpolation_constant(24), 2)
    7.12
    """
    series = to_chebyshev(arguments.count(order, "order", 1))
    x = chebyshev.chebpts2(16 * order)
    peaks: Array = np.asarray(x[abs(chebyshev.chebval(x, series)).argmax(axis=1)])
    # Doubles find each peak; there the value is stationary, and so keeps all its digits.
    inner = abs(peaks) < 1
    slope, curvature = (chebyshev.chebder(series[:, inner], m) for m in (1, 2))
    for _ in range(6 if inner.any() else 0):
        at = peaks[inner]
        step = chebyshev.chebval(at, slope, False) / chebyshev.chebval(at, curvature, False)
        peaks[inner] = np.clip(at - step, -1, 1)
    with balls.precision(128):
        values = grids.lagrange_balls(*grids.panel_rule(order, "chebyshev"), balls.array(peaks))
        return float((2 * (values.diagonal() * values.diagonal()).sum()).sqrt())


def theorem1_bound(basis: BaseDLR, weight: float = 1.0) -> float:
    """Bound how close the best expansion comes to a Green's function (the paper's Theorem 1).

    Parameters
    ----------
    basis : DLR
    weight : float
        Its spectral weight ‖ρ‖₁.

    Returns
    -------
    float
        c ‖E‖₂ ‖ρ‖₁
    """
    parts = _decomposition(basis)
    return interpolation_constant(parts.order) * parts.e * _size(weight, "weight")


def theorem1_coefficients(basis: BaseDLR, positions: ArrayLike, weights: ArrayLike) -> MpArray:
    """Give the expansion in the proof of Theorem 1, ĝ_l = −∫ π_l ρ dω, for a sum of poles.

    Parameters
    ----------
    basis : DLR
    positions, weights : array of shape (poles,)
        ρ = Σ_k weights[k] δ(ω − positions[k]). For bosons, ρ is the density of appendix A, with
        coth(βω/2) in it.

    Returns
    -------
    array of shape (rank,)
        In mpmath numbers.
    """
    parts = _decomposition(basis)
    dps = 2 * exact_grid(basis).digits + 30
    numbers = Multiprecision(dps)
    grid = exact_grid(basis)
    pieces = numbers.array(grid.pieces(panels.omega_panels(grid.cutoff)), "window")
    edges = np.unique(pieces)
    poles = arguments.vector(numbers.array(positions, "positions"), "positions")
    if grid.gaps and not grid.window.holds(poles).all():
        raise ValueError(f"positions leaves the window {grid.window}")
    # A gap is one more panel, on which nothing is asked.
    projection = numbers.array(np.zeros((len(edges) - 1, parts.order, basis.rank)), "zeros")
    columns = numbers.from_balls(parts.projection.to_balls()).T
    projection[np.searchsorted(edges, pieces[:, 0])] = columns.reshape(len(pieces), parts.order, -1)
    # At an edge, the panel of the window counts.
    inward = (pieces[:, 1] - pieces[:, 0]).min() * numbers.convert(10) ** (10 - dps)
    poles = np.where(np.isin(poles, pieces[:, 0]), poles + inward, poles)
    fine = grids.CompositeGrid(edges, parts.order, dps=dps)
    pi = np.asarray(fine.interpolate(projection.reshape(-1, basis.rank), poles))
    masses = arguments.node_axis_first(
        numbers.array(weights, "weights"), "weights", len(pi), 0, "position"
    )
    return -numbers.matmul(pi.T, arguments.columns(masses)).reshape(basis.rank, *masses.shape[1:])


def lemma1_bound(basis: BaseDLR, difference: float = 1.0) -> float:
    """Bound how far apart two expansions can be whose node values differ (the paper's Lemma 1).

    Parameters
    ----------
    basis : DLR
    difference : float
        The 2-norm ‖g − h‖₂ of that difference.

    Returns
    -------
    float
        √2 ‖R‖₂ ‖g − h‖₂
    """
    return math.sqrt(2) * recovery_norm(basis) * _size(difference, "difference")


def theorem2_bound(
    basis: BaseDLR, weight: float = 1.0, noise: float = 0.0, residual: float = 0.0
) -> float:
    """Bound the error of recovery from the time nodes (the paper's Theorem 2).

    Parameters
    ----------
    basis : DLR
    weight : float
        The spectral weight ‖ρ‖₁.
    noise, residual : float
        The 2-norms of the errors η in the samples, and of the solve's residual α.

    Returns
    -------
    float
        c (1 + √(2r) ‖R‖₂) ‖ρ‖₁ ‖E‖₂ + √2 ‖R‖₂ (‖η‖₂ + ‖α‖₂)
    """
    growth = 1 + math.sqrt(2 * len(basis.tau)) * recovery_norm(basis)
    disturbance = _size(noise, "noise") + _size(residual, "residual")
    return growth * theorem1_bound(basis, weight) + lemma1_bound(basis, disturbance)


def condition_numbers(basis: BaseDLR) -> ConditionNumbers:
    """Measure the condition numbers of the two interpolation problems, also beyond 1e16.

    Parameters
    ----------
    basis : DLR

    Returns
    -------
    tau, matsubara : float
        Those of the matrices at the time nodes and at the Matsubara nodes.
    """
    grid = exact_grid(basis)
    with grid.precision():
        routes = map(grid.recovery, ROUTES)
        return ConditionNumbers(*(_norm(Fixed.of(r.system)) * _norm(r.inverse) for r in routes))


def kernel_singular_values(cutoff: float, eps: float) -> NDArray[np.float64]:
    """Give the singular values of the paper's kernel matrix A.

    Parameters
    ----------
    cutoff : number
        Λ = β·w_max.
    eps : number
        The paper's ε-rank is the number of those above ε.

    Returns
    -------
    array
        Those above eps/1000, descending, each right to 10 digits.
    """
    _, _, size, accuracy, _ = limits.parameters(1, cutoff, eps, None)
    order = grids.order_for(accuracy)
    digits = limits.digits_of(accuracy) + 12
    limits.check_memory(size, (order, order), digits + 16, limits.MAX_MEMORY)
    with balls.precision(bits_for(digits + limits.digits_of(size) + 16)):
        x = grids.panel_rule(order, "chebyshev")[0]
        early, positive = grids.half_grids(arb(1), balls.ball(size), x, float(size))
        parts = halves(early, order, positive, arb(1))
        found = [truncated_svd(part, 10.0**-digits)[0] for part in parts]
    sigma = np.sort(balls.doubles(np.concatenate(found)))[::-1]
    return np.asarray(sigma[sigma > float(accuracy) / _BELOW_EPS])


def _size(value: float, name: str) -> float:
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} is {value}; a norm must be finite and not negative")
    return float(value)
