"""The formulas of a DLR in double precision."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Self

import numpy as np

from refdlr.core.formulas import Formulas
from refdlr.core.nodes import panels, rules
from refdlr.core.protocols import Array, ConvolutionRule, LeastSquares, Parameters, Rule, Solution
from refdlr.core.support.arguments import by_columns
from refdlr.core.windows import Window
from refdlr.fast import integrals, kernels, least_squares
from refdlr.fast.arithmetic import Doubles, checked_parameters
from refdlr.fast.factors import Factors
from refdlr.fast.nodes import FastSelector


class FastFormulas(Formulas[Doubles]):
    @staticmethod
    def selector(parameters: Parameters[Doubles], symmetric: bool) -> FastSelector:
        return FastSelector(parameters.beta, parameters.w_max, symmetric, Window.of(parameters))

    def variant(self, window: Window, eps: float, rule: Rule, symmetric: bool) -> Self:
        parameters = checked_parameters(self.beta, window.w_max, max(eps, panels.DOUBLE_EPS))
        return rules.built(
            type(self), window.put_into(parameters), self.statistics, rule, symmetric
        )

    def frequencies(self, n: Array) -> Array:
        return kernels.frequencies(n, self.beta, self.statistics)

    def kernel(self, tau: Array, omega: Array) -> Array:
        return kernels.time_kernel(tau, omega, self.beta)

    def sum(self, tau: Array, omega: Array, coefficients: Array) -> Array:
        return by_columns(
            lambda flat: kernels.kernel_sum(tau, omega, self.beta, flat), coefficients
        )

    def frequency_kernel(self, z: Array) -> Array:
        return kernels.frequency_kernel(z, self.omega, self.beta, self.statistics)

    def residue(self, omega: Array) -> Array:
        return kernels.residue(omega, self.beta, self.statistics)

    @cached_property
    def _real_factors(self) -> Factors:
        return Factors.for_real_part(self.frequency_kernel(self.nu * 1j), self.row_scale(self.n))

    def solve_matsubara_as_real(self, values: Array) -> Array:
        return by_columns(self._real_factors.solve, np.concatenate([values.real, values.imag]))

    def solver(self, matrix: Array, scale: Array | None = None) -> Callable[[Array], Array]:
        return partial(by_columns, Factors(matrix, scale).solve)

    def divided(self, rows: Array, matrix: Array) -> Array:
        if len(matrix) == matrix.shape[1]:
            return Factors(matrix.T).solve(rows.T).T
        q, r = np.linalg.qr(matrix)
        return np.asarray(Factors(r.T).solve(rows.T).T @ q.conj().T)

    def convolution_rule(self, time_ordered: bool) -> ConvolutionRule:
        return integrals.convolution_rule(
            self.tau, self.omega, self.beta, self.statistics, time_ordered
        )

    def inner(self, f: Array, g: Array) -> complex:
        return integrals.inner(self.omega, self.beta, f, g)

    def legendre_integrals(self, count: int) -> Array:
        return integrals.legendre(self.omega, self.beta, count)

    def least_squares(self, problem: LeastSquares) -> Solution:
        return least_squares.solve(problem)
