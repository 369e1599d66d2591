"""The two-dimensional DLR in arbitrary precision."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import cast

import numpy as np
from flint import arb
from mpmath import MPContext

from refdlr._pickling import pickled_as
from refdlr.core.protocols import Array, LeastSquares, Progress, RealLike, Solution
from refdlr.core.support import arguments
from refdlr.core.three_point import candidates
from refdlr.core.three_point.basis import BaseDLR2D
from refdlr.core.three_point.formulas import CUTOFF_LIMITS, MAX_MEMORY, Formulas2D
from refdlr.errors import LimitError
from refdlr.reference import limits
from refdlr.reference.arithmetic import MpArray, MpNumber, Multiprecision, bits_for
from refdlr.reference.exact import three_point
from refdlr.reference.formulas import ReferenceFormulas
from refdlr.reference.linalg import balls, blocked, least_squares
from refdlr.reference.linalg.fixed import Fixed, joined

#: Beyond this, no machine has the memory.
_SMALLEST_EPS = 1e-60
#: Digits of the searches beyond those of eps. At Λ < 1 the last pivot may be Λ times smaller still.
_GUARD = 7
#: So many rows at a time keep the intermediate products small.
_ROWS = 64


def _tabulated(function: Callable[[Array], Array], values: Array) -> Callable[[Array], Fixed]:
    """A function that gives rows, computed once for each distinct one of these values."""
    distinct = np.unique(values)
    table = Fixed.of(function(distinct))
    return lambda wanted: table[np.searchsorted(distinct, wanted), :]


def _blocks(count: int) -> list[Array]:
    return np.array_split(np.arange(count), 1 + count // _ROWS)


def _in_time(points: Array, energies: Array) -> Fixed:
    """exp(−s·E) for doubles, as the product of three factors that take few distinct values."""
    factors = []
    for durations, rates in zip(points.T, energies.T, strict=True):
        (times, rows), (levels, places) = (
            np.unique(each, return_inverse=True) for each in (durations, rates)
        )
        table = balls.each(arb.exp, np.outer(balls.array(times), -balls.array(levels)))
        factors.append((Fixed.of(table)[:, places], rows))
    products = []
    for block in _blocks(len(points)):
        first, second, third = (table[rows[block], :] for table, rows in factors)
        products.append(first * second * third)
    return joined(products, 0)


class ReferenceFormulas2D(Formulas2D[Multiprecision]):
    LINE = ReferenceFormulas

    def _precision(self) -> AbstractContextManager[None]:
        return balls.precision(self.numbers.bits + 32)

    @property
    def _search_bits(self) -> int:
        return bits_for(limits.digits_of(self.eps) + limits.digits_of(min(self.cutoff, 1)) + _GUARD)

    def bytes_per_entry(self) -> float:
        # About five copies of the matrix are alive at once, with 8 bytes for every 20 bits.
        return 5 * 8 * (self._search_bits // 20 + 3)

    def terms_in_time(self, points: Array, energies: Array) -> Array:
        with self._precision():
            exponents = balls.product(balls.array(points), -balls.array(energies.T))
            return self.numbers.from_balls(balls.each(arb.exp, exponents))

    def terms_in_frequency(self, m: Array, n: Array, energies: Array) -> Array:
        with self._precision():
            transform = three_point.Transform(balls.ball(self.beta), *balls.array(energies.T))
            values = (transform.middle(n) - transform.closing(m + n + 1)) * transform.first(m)
            return self.numbers.from_balls(values)

    def solver(self, matrix: Array) -> Callable[[Array], Array]:
        return least_squares.solver(matrix, self.numbers)

    def least_squares(self, problem: LeastSquares) -> Solution:
        return least_squares.solve(problem, self.numbers)

    def spanning_terms(
        self, points: Array, energies: Array, distance: float, progress: Progress | None
    ) -> Array:
        if progress:
            progress(0, 1)
        with balls.precision(self._search_bits):
            # The first pivot is the constant function.
            relative = distance / math.sqrt(len(points))
            pivots = blocked.pivoted_qr(_in_time(points, energies), relative).pivots
        if progress:
            progress(1, 1)
        return np.array(pivots)

    def orthonormal_in_time(self, points: Array, energies: Array) -> Array:
        with balls.precision(self._search_bits):
            return blocked.pivoted_qr(_in_time(points, energies), any_pivots=True).q.doubles()

    def orthonormal_in_frequency(self, indices: Array, energies: Array) -> Array:
        scales = candidates.row_scale(*indices.T)[:, None]
        with balls.precision(self._search_bits + bits_for(math.log10(scales.max()))):
            transform = three_point.Transform(arb(1), *balls.array(energies.T))
            closing = _tabulated(transform.closing, indices.sum(axis=1) + 1)
            first, middle = (_tabulated(f, indices) for f in (transform.first, transform.middle))
            symmetric, antisymmetric = [], []
            for block in _blocks(len(indices)):
                m, n = indices[block].T
                scale = Fixed.of(balls.array(scales[block]))
                direct, swapped = (
                    (middle(b) - closing(m + n + 1)) * first(a) * scale for a, b in ((m, n), (n, m))
                )
                symmetric.append(direct + swapped)
                antisymmetric.append(direct - swapped)
        orthonormal = []
        with balls.precision(self._search_bits):
            for rows in (symmetric, antisymmetric):
                system = joined([each.map(part) for part in (np.real, np.imag) for each in rows], 0)
                rows.clear()
                orthonormal.append(blocked.pivoted_qr(system, any_pivots=True).q.doubles())
        return np.array(orthonormal)


@pickled_as("reference.dlr2d")
class DLR2D(BaseDLR2D[MpNumber, MpArray]):
    """A basis for three-point functions, in arbitrary precision.

    It has the interface of `refdlr.DLR2D`.

    Parameters
    ----------
    beta, w_max, max_memory, progress
        As for `refdlr.DLR2D`.
    eps : number or str
        The worst-case error in time. Memory sets its limit.
    dps : int, optional
        Decimal digits of the numbers; by default those of eps and Λ plus 16, and at least 30.
    """

    FORMULAS = ReferenceFormulas2D

    def __init__(
        self,
        beta: RealLike,
        w_max: RealLike,
        eps: RealLike = "1e-8",
        *,
        dps: int | None = None,
        max_memory: float = MAX_MEMORY,
        progress: Progress | None = None,
    ) -> None:
        parameters = limits.parameters(beta, w_max, arguments.given(eps, "eps"), dps)
        beyond = "No two-dimensional basis is built beyond that."
        arguments.window(parameters.numbers, beta, w_max, CUTOFF_LIMITS, beyond)
        if parameters.eps < _SMALLEST_EPS:
            raise LimitError(f"eps is {eps}; in two dimensions, no max_memory would be enough")
        limit = float(arguments.positive(parameters.numbers, max_memory, "max_memory"))
        self._formulas = ReferenceFormulas2D(parameters, None, limit, progress)

    @property
    def dps(self) -> int:
        """The decimal digits of this basis's numbers."""
        return cast(Multiprecision, self._formulas.numbers).dps

    @property
    def context(self) -> MPContext:
        """The mpmath context of its numbers. Compute with it, but leave its `dps` alone."""
        return cast(Multiprecision, self._formulas.numbers).context
