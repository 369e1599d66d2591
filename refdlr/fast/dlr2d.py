"""The two-dimensional DLR in double precision."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack

from refdlr._pickling import pickled_as
from refdlr.core.protocols import Array, LeastSquares, Parameters, Progress, RealLike, Solution
from refdlr.core.support import arguments
from refdlr.core.three_point import candidates
from refdlr.core.three_point.basis import BaseDLR2D
from refdlr.core.three_point.formulas import CUTOFF_LIMITS, MAX_MEMORY, Formulas2D
from refdlr.errors import LimitError
from refdlr.fast import kernels, least_squares, pivoting
from refdlr.fast.arithmetic import DOUBLES, Doubles, Floats
from refdlr.fast.factors import Factors
from refdlr.fast.formulas import FastFormulas

#: Below this, rounding keeps the Matsubara nodes from their promise.
SMALLEST_EPS = 1e-12
#: A Gram matrix squares the norms, so one stage of pivoting can follow them down by this factor.
_STAGE = 1e-6


def in_time(points: Array, energies: Array) -> Array:
    """exp(−s·E) as [point, term]."""
    exponents = points @ -energies.T
    return np.asarray(np.exp(exponents.clip(kernels.FLOOR, 0, out=exponents), out=exponents))


def in_frequency(m: Array, n: Array, energies: Array) -> Array:
    """The transform of that over the triangle τ₁ > τ₂, at β = 1."""
    i, j, k = energies.T
    p_i, p_j, p_k = np.exp(np.maximum(-energies.T, kernels.FLOOR))
    # (p_k − p_i)/(E_i − E_k), in a form that holds at equal energies too.
    gap = i - k
    static = np.maximum(p_i, p_k) * np.divide(
        -np.expm1(-abs(gap)), abs(gap), np.ones_like(gap), where=gap != 0
    )
    bosonic = m + n + 1
    closing = static * gap / (2j * np.pi * np.where(bosonic == 0, 1, bosonic)[:, None] + gap)
    closing[bosonic == 0] = static
    z1, z2 = (1j * np.pi * (2 * index[:, None] + 1) for index in (m, n))
    return np.asarray(((p_j + p_k) / (z2 + (j - k)) - closing) / (z1 + (i - j)))


class FastFormulas2D(Formulas2D[Doubles]):
    LINE = FastFormulas

    def bytes_per_entry(self) -> float:
        # The matrix, its Gram matrix, and the smaller ones of the nodes.
        return 4.5 * 8

    def terms_in_time(self, points: Array, energies: Array) -> Array:
        return in_time(points, energies)

    def terms_in_frequency(self, m: Array, n: Array, energies: Array) -> Array:
        return np.asarray(in_frequency(m, n, energies * self.beta) * self.beta**2)

    def solver(self, matrix: Array) -> Callable[[Array], Array]:
        return partial(arguments.by_columns, Factors(matrix).solve)

    def least_squares(self, problem: LeastSquares) -> Solution:
        return least_squares.solve(problem)

    def spanning_terms(
        self, points: Array, energies: Array, distance: float, progress: Progress | None
    ) -> Array:
        """Pivoted Cholesky of the residual's Gram matrix has the pivots of QR, far sooner."""
        residual = in_time(energies, points).T
        chosen: list[int] = []
        digits = math.ceil(-math.log10(distance))
        while (largest := math.sqrt(np.einsum("ij,ij->j", residual, residual).max())) > distance:
            if progress:
                progress(max(int(-math.log10(largest)), 0), digits)
            floor = max(_STAGE * largest, distance)
            gram = blas.dsyrk(1.0, residual, trans=1)
            order, count = lapack.dpstrf(gram, tol=floor**2, overwrite_a=True)[1:3]
            del gram
            stage = order[: max(count, 1)] - 1
            chosen += stage.tolist()
            if floor == distance:
                break
            q = pivoting.orthonormal(residual[:, stage])
            # Once leaves the rounding of the large part, which a second pass takes out.
            for _ in range(2):
                residual = blas.dgemm(
                    -1.0, q, q.T @ residual, beta=1.0, c=residual, overwrite_c=True
                )
            residual[:, chosen] = 0
        if progress:
            progress(digits, digits)
        return np.array(chosen)

    def orthonormal_in_time(self, points: Array, energies: Array) -> Array:
        return pivoting.orthonormal(in_time(energies, points).T)

    def orthonormal_in_frequency(self, indices: Array, energies: Array) -> Array:
        m, n = indices.T
        scale = candidates.row_scale(m, n)[:, None]
        direct, swapped = in_frequency(m, n, energies) * scale, in_frequency(n, m, energies) * scale
        parts = direct + swapped, direct - swapped
        return np.array([pivoting.orthonormal(np.vstack([part.real, part.imag])) for part in parts])


@pickled_as("core.dlr2d")
class DLR2D(BaseDLR2D[float, Floats]):
    """A basis for three-point functions χ(τ₁, τ₂), in double precision.

    Each set of nodes is built when it is first used. See docs/three-point.md.

    Parameters
    ----------
    beta : float
        Inverse temperature.
    w_max : float
        A bound on the differences between the energies of the three states in any term of χ.
        1e-3 ≤ β·w_max ≤ 1e4.
    eps : float
        The worst-case error in time, from 1e-12 to 0.1.
    max_memory : float
        A basis that would need more bytes than this is refused.
    progress : callable, optional
        Called with the steps done and the steps in all: now, and for each set of nodes.

    Raises
    ------
    LimitError
        If β·w_max or the memory is outside its range.

    Examples
    --------
    >>> basis = DLR2D(beta=2, w_max=3, eps=1e-8)
    >>> chi = basis.from_matsubara(lambda z1, z2: 1 / (z1 * z2))  # two levels at 0
    >>> print(f"{chi(1.5, 0.5).real:.6f}")
    0.250000
    """

    FORMULAS = FastFormulas2D

    def __init__(
        self,
        beta: RealLike,
        w_max: RealLike,
        eps: RealLike = 1e-8,
        *,
        max_memory: float = MAX_MEMORY,
        progress: Progress | None = None,
    ) -> None:
        beyond = "No two-dimensional basis is built beyond that."
        described = arguments.window(DOUBLES, beta, w_max, CUTOFF_LIMITS, beyond)
        accuracy = arguments.accuracy(DOUBLES, eps)
        if accuracy < SMALLEST_EPS * (1 - arguments.LIMIT_SLACK):
            raise LimitError(
                f"eps must be at least {SMALLEST_EPS:g} for two times in double precision, got "
                f"{eps}. Use refdlr.reference.DLR2D for more digits."
            )
        parameters = Parameters(DOUBLES, *described, accuracy)
        limit = arguments.positive(DOUBLES, max_memory, "max_memory")
        self._formulas = FastFormulas2D(parameters, None, limit, progress)
