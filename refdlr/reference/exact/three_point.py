"""Exact three-point functions, as sums over three eigenstates i, j and k.

For τ₁ > τ₂, a term is A_ij C_jk B_ki exp(−(β − τ₁)E_i − (τ₁ − τ₂)E_j − τ₂E_k) / Z. With
p = e^(−βE), its transform over that triangle is

    [(p_j + p_k)/(z₂ + E_j − E_k) − (p_k − p_i)/(z₁ + z₂ + E_i − E_k)] / (z₁ + E_i − E_j).

Each factor belongs to two of the states, so the sums are products of matrices. The other triangle
has a minus sign, A ↔ C and 1 ↔ 2.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple, cast

import numpy as np
from flint import acb, arb

from refdlr._pickling import pickled_as
from refdlr.core.protocols import Array, Number
from refdlr.core.three_point.function import ThreePointFunction
from refdlr.reference.arithmetic import MpNumber, Multiprecision
from refdlr.reference.linalg import balls

#: Bits beyond those of the result. They cover exponents up to 1e20, and the cancellation between
#: the terms at the highest Matsubara index.
_GUARD_BITS = 200


class Transform:
    """The three factors of that formula, as [index, ...], for ball energies that broadcast."""

    def __init__(self, beta: arb, i: Array, j: Array, k: Array) -> None:
        p_i, p_j, p_k = (balls.each(arb.exp, -energies * beta) for energies in (i, j, k))
        self._unit = acb(0, arb.pi() / beta)
        self._gaps = i - j, j - k, i - k
        self._sum = p_j + p_k

        def static(gap: arb, first: arb, last: arb) -> arb:
            """(p_k − p_i)/(E_i − E_k), in a form that holds at equal energies too."""
            size = abs(gap.mid())
            return first.max(last) * (beta if size.is_zero() else -(-size * beta).expm1() / size)

        self._static = np.frompyfunc(static, 3, 1)(i - k, p_i, p_k)

    def _denominators(self, multiples: Array, gaps: Array) -> Array:
        return np.asarray(np.add.outer(multiples.astype(object) * self._unit, gaps))

    def first(self, m: Array) -> Array:
        """1/(z₁ + E_i − E_j)"""
        return np.asarray(1 / self._denominators(2 * m + 1, self._gaps[0]))

    def middle(self, n: Array) -> Array:
        """(p_j + p_k)/(z₂ + E_j − E_k)"""
        return np.asarray(self._sum / self._denominators(2 * n + 1, self._gaps[1]))

    def closing(self, bosonic: Array) -> Array:
        """(p_k − p_i)/(z₁ + z₂ + E_i − E_k), for the index of z₁ + z₂."""
        gaps, multiples = self._gaps[2], 2 * np.where(bosonic == 0, 1, bosonic).astype(object)
        values = self._static * gaps / self._denominators(multiples, gaps)
        values[bosonic == 0] = self._static * acb(1)
        return np.asarray(values)


_STATE_KEYS = ("numbers", "wide_numbers", "beta", "triangles", "is_real")


class Block(NamedTuple):
    """The states of three symmetry sectors, and the operators between them, as balls."""

    #: Those of i, j and k, counted from the ground state.
    energies: tuple[Array, Array, Array]
    #: The later fermion [i, j], the earlier one [j, k], and the boson [k, i] with the sign and 1/Z.
    operators: tuple[Array, Array, Array]


@pickled_as("reference.three_point")
class ExactThreePoint(ThreePointFunction):
    """A three-point function of a cluster. `triangles` has first the blocks for τ₁ > τ₂."""

    def __init__(
        self,
        numbers: Multiprecision,
        beta: Number,
        triangles: Sequence[Sequence[Block]],
        is_real: bool,
    ) -> None:
        self._arithmetic, self._beta = numbers, numbers.convert(beta)
        self._rounded, self._exact_beta = numbers.from_balls, balls.ball(beta)
        self._triangles, self._is_real = triangles, is_real
        self._bits = numbers.bits + _GUARD_BITS

    @property
    def _numbers(self) -> Multiprecision:
        return self._arithmetic

    @property
    def beta(self) -> Number:
        """The inverse temperature."""
        return self._beta

    def __repr__(self) -> str:
        return f"<exact three-point function, beta={float(self._beta):g}>"

    def __getstate__(self) -> dict[str, Number]:
        """Balls cannot be pickled, so their midpoints are, with the bits that the sums use."""
        wide = Multiprecision(math.ceil(self._bits * math.log10(2)))

        def packed(arrays: Iterable[Array]) -> list[object]:
            return [wide.pack(wide.from_balls(each)) for each in arrays]

        blocks = [[[packed(part) for part in block] for block in own] for own in self._triangles]
        beta = packed([np.array(self._exact_beta)])[0]
        values = self._numbers, wide, beta, blocks, self._is_real
        return dict(zip(_STATE_KEYS, values, strict=True))

    def __setstate__(self, state: dict[str, Number]) -> None:
        numbers, wide, beta, triangles, is_real = (state[key] for key in _STATE_KEYS)

        def arrays(packed: list[object]) -> tuple[Array, Array, Array]:
            first, second, third = (balls.array(wide.unpack(each)) for each in packed)
            return first, second, third

        blocks = [[Block(*map(arrays, block)) for block in own] for own in triangles]
        ExactThreePoint.__init__(self, numbers, wide.unpack(beta)[()], blocks, is_real)

    def _terms(self) -> Iterator[tuple[list[Array], Array]]:
        """For each block, its levels i, j and k, and the largest magnitude of each term.

        Degenerate states make one term, so that the choice among them does not matter.
        """
        larger = np.frompyfunc(arb.max, 2, 1)
        for energies, (later, earlier, boson) in chain.from_iterable(self._triangles):
            amplitudes, levels = later[:, :, None] * earlier * boson.T[:, None, :], []
            for axis, each in enumerate(map(balls.midpoints, energies)):
                order = np.argsort(each)
                apart = np.diff(each[order]) > max(abs(each)) / 2**self._numbers.bits
                starts = np.flatnonzero(np.append(True, apart))
                amplitudes = np.add.reduceat(amplitudes.take(order, axis), starts, axis)
                levels.append(each[order][starts])
            i, j, k = (balls.each(arb.exp, -each * self._exact_beta) for each in levels)
            yield levels, larger(larger.outer(i, j)[:, :, None], k) * abs(amplitudes)

    @cached_property
    def weight(self) -> MpNumber:
        """The sum of the largest magnitudes of all its terms: the unit of an expansion's errors."""
        with balls.precision(self._bits):
            total = sum((sizes.sum() for _, sizes in self._terms()), arb(0))
            return cast(MpNumber, self._rounded(total)[()])

    @cached_property
    def w_max(self) -> MpNumber:
        """The smallest window that holds every term which shows in its digits."""
        widest = arb(0)
        with balls.precision(self._bits):
            faint = balls.ball(self.weight) / 2**self._numbers.bits
            for levels, sizes in self._terms():
                for places in np.argwhere(sizes > faint):
                    three = [each[k] for each, k in zip(levels, places, strict=True)]
                    widest = widest.max(max(three) - min(three))
            return cast(MpNumber, self._rounded(widest)[()])

    def _at_tau(self, tau1: Array, tau2: Array) -> Array:
        values = np.full(len(tau1), arb(0) if self._is_real else acb(0))
        upper = tau1 >= tau2
        with balls.precision(self._bits):
            late, early = (balls.array(pick(tau1, tau2)) for pick in (np.maximum, np.minimum))
            points = np.column_stack([-late + self._exact_beta, late - early, early])
            for blocks, where in zip(self._triangles, (upper, ~upper), strict=True):
                for energies, (later, earlier, boson) in blocks:
                    i, j, k = (
                        balls.each(arb.exp, np.outer(duration, -each))
                        for duration, each in zip(points[where].T, energies, strict=True)
                    )
                    loops = _products(later * j[:, None, :], earlier * k[:, None, :])
                    values[where] += (loops * boson.T * i[:, :, None]).sum(axis=(1, 2))
            return self._rounded(values)

    def _at_matsubara(self, m: Array, n: Array) -> Array:
        values = np.full(len(m), acb(0))
        with balls.precision(self._bits):
            for blocks, indices in zip(self._triangles, ((m, n), (n, m)), strict=True):
                for block in blocks:
                    values += self._block_in_frequency(block, *indices)
            return self._rounded(values)

    def _block_in_frequency(self, block: Block, m: Array, n: Array) -> Array:
        (i, j, k), (later, earlier, boson) = block
        transform = Transform(self._exact_beta, i[:, None, None], j[:, None], k)

        def once_each(function: Callable[[Array], Array], indices: Array) -> Array:
            distinct, places = np.unique(indices, return_inverse=True)
            return np.asarray(function(distinct)[places])

        # Each is [point, j, i], with k summed over.
        middle = once_each(lambda each: _products(transform.middle(each) * earlier, boson), n)
        closing = once_each(
            lambda each: _products(
                earlier, transform.closing(each)[:, :, 0].swapaxes(1, 2) * boson
            ),
            m + n + 1,
        )
        first = once_each(lambda each: transform.first(each)[..., 0] * later, m)
        return np.asarray((first.swapaxes(1, 2) * (middle - closing)).sum(axis=(1, 2)))


def _unpickle(*values: object) -> ExactThreePoint:
    """Rebuild a function of releases 0.3 to 0.5, whose pickles name this one."""
    function = object.__new__(ExactThreePoint)
    function.__setstate__(dict(zip(_STATE_KEYS, values, strict=True)))
    return function


#: From matrices with this many rows on, flint's product is worth the conversion.
_LARGE = 8


def _products(left: Array, right: Array) -> Array:
    """The products of two stacks of ball matrices, which broadcast."""
    count = max(len(stack) for stack in (left, right) if stack.ndim == 3)
    if right.shape[-2] < _LARGE or not count:
        return np.asarray(left @ right)
    lefts, rights = (np.broadcast_to(a, (count, *a.shape[-2:])) for a in (left, right))
    return np.array(list(map(balls.product, lefts, rights, strict=True)))
