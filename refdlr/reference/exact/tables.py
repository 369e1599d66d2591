"""Quadrature of a density that is linear between the rows of a table.

It has a kink at every row, and thousands of panels would be slow. But the kernel is smooth. So on
a panel with kinks the kernel is replaced by its interpolant at Gauss nodes, and the density is
integrated against each Legendre polynomial exactly. Integrating by parts twice makes that a sum
over the kinks.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from flint import arb

from refdlr.core.protocols import Array, Number
from refdlr.reference import grids
from refdlr.reference.exact.quadrature import Quadrature
from refdlr.reference.linalg import balls

#: On a dyadic panel, each node of an interpolant gains at least 2/3 of a digit.
_NODES_PER_DIGIT = 1.5
#: The finer rule has this many nodes more.
_FINER = 8
#: Sums over the kinks of a noisy table cancel. These bits pay for that.
_GUARD_BITS = 100


class Table:
    """ρ(ω) for ascending ω, in mpmath numbers. It is 0 outside them."""

    def __init__(self, omega: Sequence[Number], values: Sequence[Number]) -> None:
        self.omega, self.values = list(omega), list(values)

    def __call__(self, omega: Number) -> Number:
        if not self.omega[0] <= omega <= self.omega[-1]:
            return omega * 0
        k = min(bisect_right(self.omega, omega), len(self.omega) - 1)
        start, end = self.omega[k - 1], self.omega[k]
        return (self.values[k - 1] * (end - omega) + self.values[k] * (omega - start)) / (
            end - start
        )

    def magnitude(self) -> Table:
        """|ρ|, which has a further row wherever ρ changes sign."""
        rows = [(self.omega[0], abs(self.values[0]))]
        for (a, left), (b, right) in pairwise(zip(self.omega, self.values, strict=True)):
            if left * right < 0:
                rows.append((a + (b - a) * left / (left - right), left * 0))
            rows.append((b, abs(right)))
        return Table(*zip(*rows, strict=True))


class TableQuadrature(Quadrature):
    """Its panels end at the `breaks`, and where the table or a gap in it ends."""

    def __init__(self, table: Table, breaks: Sequence[Number], beta: Number, dps: int) -> None:
        super().__init__(table, [], beta, dps, [table.omega[0], *breaks, table.omega[-1]])
        self._table = table
        self._order = int(_NODES_PER_DIGIT * dps) + _FINER

    def _rules_on(self, a: Number, b: Number) -> list[tuple[Array, Array]]:
        table = self._table
        kinks = slice(bisect_right(table.omega, a), bisect_left(table.omega, b))
        if kinks.start >= kinks.stop:
            return super()._rules_on(a, b)
        with balls.precision(self.bits + _GUARD_BITS):
            middle, half = balls.ball((a + b) / 2), balls.ball((b - a) / 2)
            x = balls.midpoints((balls.array([a, *table.omega[kinks], b]) - middle) / half)
            values = balls.array([table(a), *table.values[kinks], table(b)])
            moments = _moments(x, np.column_stack([values, abs(values)]), self._order + _FINER)
            rules = []
            for order in (self._order, self._order + _FINER):
                nodes, weights = grids.gauss_legendre(order)
                factors = np.array([arb(2 * k + 1) / 2 for k in range(order)])
                series = balls.product(_legendre(nodes, order) * factors, moments[:order])
                products = series * (weights * half)[:, None]
                rules.append((balls.midpoints(nodes * half + middle), balls.midpoints(products)))
        return rules


def _legendre(x: Array, count: int) -> Array:
    """P_k(x) as [x, k]."""
    rows = [x * 0 + 1, x]
    for k in range(1, count - 1):
        rows.append(balls.midpoints((x * rows[-1] * (2 * k + 1) - rows[-2] * k) / (k + 1)))
    return np.stack(rows, axis=1)


def _integrals(polynomials: Array) -> Array:
    """From the values [k, ...] of P_k, or of their integrals, to those of the integrals from −1."""
    first = polynomials[1] + polynomials[0]
    others = [
        (polynomials[k + 1] - polynomials[k - 1]) / (2 * k + 1)
        for k in range(1, len(polynomials) - 1)
    ]
    return np.array([first, *others])


def _moments(x: Array, values: Array, count: int) -> Array:
    """∫ ρ P_k over [−1, 1] as [k, column], for values [x, column] at x from −1 to 1.

    With Q″ = P, that is ρQ′ at 1, plus Q times the jump of the slope, summed over all kinks.
    """
    slopes = np.diff(values, axis=0) / np.diff(x)[:, None]
    jumps = np.vstack([np.diff(slopes, axis=0), -slopes[-1:]])
    sums = balls.product(_legendre(x[1:], count + 2).T, jumps)
    moments = _integrals(_integrals(sums))
    moments[0] += 2 * values[-1]
    return moments
