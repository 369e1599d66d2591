"""The formulas of a DLR in arbitrary precision: mpmath numbers in and out, and balls between."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Self

import numpy as np
from flint import arb

from refdlr.core.formulas import Formulas
from refdlr.core.guard_band import get_search_parameters
from refdlr.core.nodes import rules
from refdlr.core.protocols import (
    Array,
    ConvolutionRule,
    LeastSquares,
    Number,
    Parameters,
    Rule,
    Solution,
)
from refdlr.core.support import arguments
from refdlr.core.support.arguments import columns
from refdlr.core.windows import Window
from refdlr.reference import grids, integrals, kernels, limits
from refdlr.reference.arithmetic import Multiprecision
from refdlr.reference.linalg import balls, least_squares
from refdlr.reference.nodes import ReferenceSelector

#: Kernel entries held at once in an evaluation.
_CHUNK = 1 << 17


class ReferenceFormulas(Formulas[Multiprecision]):
    @staticmethod
    def selector(parameters: Parameters[Multiprecision], symmetric: bool) -> ReferenceSelector:
        numbers, beta, w_max, eps, _ = parameters
        # An adopted grid of unknown accuracy got twice the digits that it can have.
        eps = eps or max(10.0 ** -(numbers.dps // 2), limits.SMALLEST_EPS)
        return ReferenceSelector(numbers, beta, w_max, float(eps), symmetric, Window.of(parameters))

    @classmethod
    def check_memory(
        cls, parameters: Parameters[Multiprecision], rule: Rule, max_memory: float
    ) -> None:
        """Refuse a basis whose search would not fit."""
        parameters = get_search_parameters(parameters, rule)
        order = grids.order_for(parameters.eps)
        digits = cls.selector(parameters, False).digits
        limits.check_memory(parameters.beta * parameters.w_max, (order, order), digits, max_memory)

    def variant(self, window: Window, eps: Number, rule: Rule, symmetric: bool) -> Self:
        w_max = window.w_max
        dps = max(self.numbers.dps, limits.parameters(self.beta, w_max, eps, None).numbers.dps)
        parameters = limits.parameters(self.beta, w_max, eps, dps)
        self.check_memory(parameters, rule, limits.MAX_MEMORY)
        return rules.built(
            type(self), window.put_into(parameters), self.statistics, rule, symmetric
        )

    def _precision(self, factor: int = 1) -> AbstractContextManager[None]:
        return balls.precision(factor * self.numbers.bits + 32)

    @property
    def _ball_beta(self) -> arb:
        return balls.ball(self.beta)

    def frequencies(self, n: Array) -> Array:
        multiples = (2 * n + arguments.zeta(self.statistics)).astype(object)
        return np.asarray(multiples * (self.numbers.pi / self.beta))

    def _kernel_balls(self, tau: Array, omega: Array) -> Array:
        return kernels.time_balls(balls.array(tau), balls.array(omega), self._ball_beta)

    def kernel(self, tau: Array, omega: Array) -> Array:
        with self._precision():
            return self.numbers.from_balls(self._kernel_balls(tau, omega))

    def sum(self, tau: Array, omega: Array, coefficients: Array) -> Array:
        values = np.empty((len(tau), columns(coefficients).shape[1]), dtype=object)
        step = max(1, _CHUNK // len(omega))
        with self._precision():
            right = balls.matrix(balls.array(columns(coefficients)))
            for start in range(0, len(tau), step):
                rows = slice(start, start + step)
                kernel = kernels.fixed_point(self._kernel_balls(tau[rows], omega))
                values[rows] = self.numbers.from_balls(balls.entries(kernel * right))
        return values.reshape(len(tau), *coefficients.shape[1:])

    def frequency_kernel(self, z: Array) -> Array:
        with self._precision():
            points = balls.array(z)
            omega = balls.array(self.omega)
            matrix = kernels.frequency_balls(points, omega, self._ball_beta, self.statistics)
            return self.numbers.from_balls(matrix)

    def residue(self, omega: Array) -> Array:
        with self._precision():
            values = kernels.residue_balls(balls.array(omega), self._ball_beta, self.statistics)
            return self.numbers.from_balls(values)

    def operator(self, matrix: Array) -> Callable[[Array], Array]:
        return partial(least_squares.times, self.numbers, balls.matrix(balls.array(matrix)))

    def solver(self, matrix: Array, scale: Array | None = None) -> Callable[[Array], Array]:
        return least_squares.solver(matrix, self.numbers, scale)

    def divided(self, rows: Array, matrix: Array) -> Array:
        with self._precision(2 if len(matrix) == matrix.shape[1] else 3):
            inverse = balls.left_inverse(balls.matrix(balls.array(matrix)))
        return least_squares.times(self.numbers, inverse.transpose(), rows.T).T

    def convolution_rule(self, time_ordered: bool) -> ConvolutionRule:
        with self._precision():
            nodes = balls.array(self.tau), balls.array(self.omega), self._ball_beta
            rule = integrals.convolution_rule(*nodes, self.statistics, time_ordered)
            return ConvolutionRule(*map(self.numbers.from_balls, rule))

    def inner(self, f: Array, g: Array) -> Number:
        # Noise makes coefficients as large as 1/eps, and here two sets of them multiply.
        with self._precision(3):
            gram = integrals.gram(balls.array(self.omega), self._ball_beta)
            terms = balls.array(np.conj(f)) * balls.product(gram, balls.array(g))
            return self.numbers.from_balls(terms.sum() + arb(0))[()]

    def legendre_integrals(self, count: int) -> Array:
        with self._precision():
            values = integrals.legendre(balls.array(self.omega), self._ball_beta, count)
            return self.numbers.from_balls(values)

    def least_squares(self, problem: LeastSquares) -> Solution:
        return least_squares.solve(problem, self.numbers)
