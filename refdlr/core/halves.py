"""Even and odd bases, each of which is one half of a symmetric grid.

A function with G(β − τ) = ±G(τ) is spanned by (K(τ, ω_l) ± K(τ, −ω_l))/2 for ω_l ≥ 0, and fixed by
the times up to β/2, or by the indices n ≥ 0. The interpolation problem of a symmetric grid splits
exactly into these two, so each half has the error of the whole, or less.

In a half, `kernel` and its kin give that mean of two kernels. Shared code then works unchanged.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from refdlr.core.formulas import Formulas
from refdlr.core.protocols import (
    Array,
    ConvolutionRule,
    LeastSquares,
    Nodes,
    Number,
    Parameters,
    Rule,
    Selector,
    Solution,
    Statistics,
    Terms,
)
from refdlr.core.signs import Sign
from refdlr.core.support import arguments
from refdlr.core.windows import Window


def part(formulas: Formulas, sign: Sign) -> Formulas:
    """The half of this grid that has a sign; for none, the whole."""
    whole = formulas.whole
    if not sign:
        return whole
    return whole.cached(("half", sign), lambda: HalfFormulas(whole, sign))


def with_indices(whole: Formulas, sign: Sign, n: Array) -> Formulas:
    """A half with Matsubara nodes of its own."""
    half = HalfFormulas(whole, sign, n)
    # It also becomes that grid's usual half, unless there is one already.
    whole.cached(("half", sign), lambda: half)
    return half


def moved(source: Formulas, coefficients: Array, target: Formulas) -> Array:
    """The same function in another part of one grid, where it must lie."""
    if source.sign == target.sign:
        return coefficients
    return target.folded(source.unfolded(coefficients))


def sign_in_frequency(formulas: Formulas, terms: Terms) -> Sign:
    """That of a function, with its constant counted."""
    if formulas.sign_in_frequency is Sign.ODD and np.any(terms.constant != 0):
        return Sign.NONE if np.any(terms.coefficients != 0) else Sign.EVEN
    return formulas.sign_in_frequency


def part_in_frequency(formulas: Formulas, sign: Sign) -> Formulas:
    """`part`, for a sign in frequency."""
    return part(formulas, sign.transformed(formulas.statistics))


def is_mirrored(formulas: Formulas) -> bool:
    """Whether all three sets of nodes are symmetric."""
    early, late = (np.sum(side * (2 * formulas.tau - formulas.beta) > 0) for side in (-1, 1))
    return formulas.symmetric and early == late and np.array_equal(formulas.nu, -formulas.nu[::-1])


class HalfFormulas(Formulas):
    """The functions of one parity on a symmetric grid, in that grid's precision."""

    def __init__(self, whole: Formulas, sign: Sign, n: Array | None = None) -> None:
        self._whole = whole
        first = whole.rank // 2 if sign == 1 else (whole.rank + 1) // 2
        if first == whole.rank:
            raise ValueError(
                "this grid has no frequency but 0, and so holds no odd function; build one with "
                'parity="odd"'
            )
        #: The places of the frequencies ω_l ≥ 0 on the whole grid, and of their mirror images.
        self._upper = np.arange(first, whole.rank)
        self._lower = whole.rank - 1 - self._upper
        # An odd function vanishes at the middle node.
        count = (len(whole.tau) + 1) // 2 if sign == 1 else len(whole.tau) // 2
        if n is None:
            n = whole.n
            if not is_mirrored(whole):
                selector = whole.selector(whole.search_parameters, True)
                n = selector.indices(whole.omega, whole.statistics)
            # An odd bosonic function vanishes at ν = 0.
            n = n[n >= (1 if sign == -1 and whole.statistics == "boson" else 0)]
        nodes = Nodes(whole.omega[first:], whole.tau[:count], n)
        super().__init__(whole.parameters, whole.statistics, nodes, whole.rule)
        self.sign = sign
        self.symmetric = True
        if sign == -1:
            # At high temperature, an odd pole of weight 1 is at most Λ/4.
            self.weight_scale = max(4 / self.cutoff, 1.0)
            self.function_sizes = np.tanh(self.numbers.rounded(self.beta * self.omega) / 2)[:, None]

    @property
    def whole(self) -> Formulas:
        return self._whole

    @cached_property
    def eps(self) -> Number:
        return self._whole.eps

    def unfolded(self, coefficients: Array) -> Array:
        result = np.repeat(coefficients[:1] * 0, self._whole.rank, axis=0)
        result[self._upper] = coefficients / 2
        result[self._lower] += coefficients * self.sign / 2
        return result

    def folded(self, coefficients: Array) -> Array:
        result = coefficients[self._upper] + coefficients[self._lower] * self.sign
        # The frequency 0 is its own mirror image.
        result[self._upper == self._lower] /= 2
        return np.asarray(result)

    def of_functions(self, array: Array, axis: int = -1) -> Array:
        upper, lower = (array.take(places, axis) for places in (self._upper, self._lower))
        return np.asarray((upper + lower * self.sign) / 2)

    def twin(self, statistics: Statistics) -> Formulas:
        return part(self._whole.twin(statistics), self.sign)

    def kernel(self, tau: Array, omega: Array) -> Array:
        both = self._whole.kernel(tau, np.append(omega, -omega))
        return np.asarray((both[:, : len(omega)] + both[:, len(omega) :] * self.sign) / 2)

    def sum(self, tau: Array, omega: Array, coefficients: Array) -> Array:
        # Late times are mirrored, which is exact, and makes the symmetry hold to the last bit.
        late = 2 * tau > self.beta
        weights = np.concatenate([coefficients, coefficients * self.sign]) / 2
        times = np.where(late, self.beta - tau, tau)
        values = self._whole.sum(times, np.append(omega, -omega), weights)
        if self.sign == -1:
            values[late] *= -1
            values[2 * tau == self.beta] *= 0
        return values

    def reflected(self, coefficients: Array) -> Array:
        return np.asarray(coefficients * self.sign)

    def frequency_kernel(self, z: Array) -> Array:
        return self.of_functions(self._whole.frequency_kernel(z))

    def moment_row(self, k: int, omega: Array | None = None) -> Array:
        row = self._whole.moment_row(k, self.omega if omega is None else omega)
        mirror = (-1) ** (k + 1) * arguments.sign(self.statistics)
        return row if mirror == self.sign else row * 0

    @cached_property
    def _matsubara_solver(self) -> Callable[[Array], Array]:
        """The matrix is real, or i times a real one."""
        phase = 1 if self.sign_in_frequency is Sign.EVEN else -1j
        scale = self.row_scale(self.n)
        matrix = self.numbers.real(self.frequency_kernel(self.nu * 1j) * phase) * scale[:, None]
        solve, multiply = self.solver(matrix), self.operator(matrix)

        def refined(values: Array) -> Array:
            # With a gap, the lowest values are tiny. A second pass gives them their own digits.
            right = (values.T * (scale * (phase + 0j))).T
            first = solve(right)
            return np.asarray(first + solve(right - multiply(first)))

        return refined

    def convolution_rule(self, time_ordered: bool) -> ConvolutionRule:
        raise NotImplementedError("convolutions change the parity, and are done on the whole grid")

    def inner(self, f: Array, g: Array) -> Number:
        return self._whole.inner(self.unfolded(f), self.unfolded(g))

    def legendre_integrals(self, count: int) -> Array:
        return self.of_functions(self._whole.legendre_integrals(count))

    # The rest is the same as on the whole grid.

    def selector(self, parameters: Parameters, symmetric: bool) -> Selector:  # type: ignore[override]
        return self._whole.selector(parameters, symmetric)

    def variant(self, window: Window, eps: Number, rule: Rule, symmetric: bool) -> Formulas:
        return self._whole.variant(window, eps, rule, symmetric)

    def frequencies(self, n: Array) -> Array:
        return self._whole.frequencies(n)

    def residue(self, omega: Array) -> Array:
        return self._whole.residue(omega)

    def operator(self, matrix: Array) -> Callable[[Array], Array]:
        return self._whole.operator(matrix)

    def solver(self, matrix: Array, scale: Array | None = None) -> Callable[[Array], Array]:
        return self._whole.solver(matrix, scale)

    def divided(self, rows: Array, matrix: Array) -> Array:
        return self._whole.divided(rows, matrix)

    def least_squares(self, problem: LeastSquares) -> Solution:
        return self._whole.least_squares(problem)
