"""refdlr's own double-precision path."""

from collections.abc import Callable

import numpy as np

from refdlr import accuracy, fast, syk
from refdlr._version import __version__
from refdlr.core.expansion import Expansion
from refdlr.core.manybody.dyson import dyson
from refdlr.core.manybody.trace_log import trace_log
from refdlr.core.protocols import Array, Rule, Statistics
from refdlr.core.signs import Sign
from refdlr.core.support.arguments import zeta
from refdlr.core.three_point.basis import BaseDLR2D
from refdlr.core.three_point.expansion import Expansion2D
from refdlr.errors import LimitError
from refdlr.fast import DLR
from refdlr.harness.core.adapter import Adapter, OutsideLimits, Variant


class FastAdapter(Adapter[DLR, Expansion[DLR], BaseDLR2D, Expansion2D]):
    """refdlr in doubles, with its default rule. The conventions are its own."""

    name = f"refdlr {__version__}"
    _rule: Rule = "guarded"

    def kernel(self, tau: Array, omega: Array, beta: float) -> Array:
        return fast.kernel(tau, omega, beta)

    def matsubara_kernel(
        self, n: Array, omega: Array, beta: float, statistics: Statistics
    ) -> Array:
        return fast.matsubara_kernel(n, omega, beta, statistics)

    def basis(self, beta: float, w_max: float, eps: float, statistics: Statistics) -> DLR:
        return DLR(beta, w_max, eps, statistics, rule=self._rule)

    def frequencies(self, basis: DLR) -> Array:
        return basis.omega

    def tau_nodes(self, basis: DLR) -> Array:
        return basis.tau

    def matsubara_nodes(self, basis: DLR) -> Array:
        return basis.n

    def from_tau(self, basis: DLR, values: Array) -> Expansion[DLR]:
        return basis.from_tau(values)

    def from_matsubara(self, basis: DLR, values: Array) -> Expansion[DLR]:
        return basis.from_matsubara(values)

    def at_tau(self, basis: DLR, g: Expansion[DLR], tau: Array) -> Array:
        return g(tau)

    def at_matsubara(self, basis: DLR, g: Expansion[DLR], n: Array) -> Array:
        return g.matsubara(n)

    def convolve(
        self, basis: DLR, f: Expansion[DLR], g: Expansion[DLR], time_ordered: bool
    ) -> Expansion[DLR]:
        return f.convolve(g, time_ordered)

    def convolution_tensor(
        self, beta: float, w_max: float, omega: Array, tau: Array, statistics: Statistics
    ) -> Array:
        return accuracy.convolution_tensor(
            DLR.from_nodes(beta, w_max, omega, tau, None, statistics)
        )

    def dyson(self, basis: DLR, g0: Expansion[DLR], sigma: Expansion[DLR]) -> Expansion[DLR]:
        return dyson(g0, sigma)

    def dyson_from_hamiltonian(self, basis: DLR, h: Array, sigma: Expansion[DLR]) -> Expansion[DLR]:
        return basis.dressed(h, sigma)

    def product(
        self, basis: DLR, f_basis: DLR, f: Expansion[DLR], g_basis: DLR, g: Expansion[DLR]
    ) -> Expansion[DLR]:
        return f.product(g.to(f_basis.with_statistics(g_basis.statistics))).to(basis)

    def trace_log(self, basis: DLR, g0: Expansion[DLR], sigma: Expansion[DLR]) -> Array:
        return trace_log(g0, sigma)

    def free_green(self, basis: DLR, h: Array) -> Expansion[DLR]:
        return basis.free(h)

    def inner(self, basis: DLR, f: Expansion[DLR], g: Expansion[DLR]) -> Array:
        return f.inner(g)

    def reflect(self, basis: DLR, g: Expansion[DLR]) -> Expansion[DLR]:
        return g.reflect()

    def density(self, basis: DLR, g: Expansion[DLR]) -> Array:
        return g.density()

    def fit_tau(self, basis: DLR, tau: Array, values: Array) -> Expansion[DLR]:
        return basis.fit_tau(tau, values)

    def fit_matsubara(self, basis: DLR, n: Array, values: Array) -> Expansion[DLR]:
        return basis.fit_matsubara(n, values)

    def ir(
        self, beta: float, w_max: float, eps: float, weighted: bool, tau: Array
    ) -> tuple[Array, Array]:
        basis = fast.IR(beta, w_max, eps, weighted=weighted)
        return basis.singular_values, basis.functions(tau)

    def syk(self, basis: DLR, mu: float, J: float) -> Expansion[DLR]:
        return syk.solve(basis, mu, J).g

    def compressibility(self, basis: DLR, J: float) -> float:
        return syk.compressibility(basis, J)

    def lagrange(self, order: int, x: Array) -> Array:
        return fast.lagrange(order, x)

    def _special(self, build: Callable[[], DLR]) -> DLR:
        """A subclass with a basis of its own has not said that it has other kinds."""
        if type(self).basis is not FastAdapter.basis:
            raise NotImplementedError
        return build()

    def basis_with_parity(
        self, beta: float, w_max: float, eps: float, statistics: Statistics, parity: int
    ) -> DLR:
        return self._special(
            lambda: DLR(beta, w_max, eps, statistics, parity=Sign(parity).parity, rule=self._rule)
        )

    def basis_with_gap(
        self, beta: float, w_max: float, eps: float, statistics: Statistics, gap: float
    ) -> DLR:
        window = [(-w_max, -gap), (gap, w_max)]
        return self._special(lambda: DLR.of_window(beta, window, eps, statistics, rule=self._rule))

    def fit_tau_with_errors(
        self, basis: DLR, tau: Array, values: Array, errors: Array
    ) -> Expansion[DLR]:
        return basis.fit_tau(tau, values, errors)

    def fit_matsubara_with_errors(
        self, basis: DLR, n: Array, values: Array, errors: Array
    ) -> Expansion[DLR]:
        return basis.fit_matsubara(n, values, errors)

    def at_negative_tau(self, basis: DLR, g: Expansion[DLR], tau: Array) -> Array:
        return g(tau)

    def matrix_product(
        self, basis: DLR, f_basis: DLR, f: Expansion[DLR], g_basis: DLR, g: Expansion[DLR]
    ) -> Expansion[DLR]:
        second = g.to(f_basis.with_statistics(g_basis.statistics))
        return f.product(second, "ab,bc->ac" if f.shape else None).to(basis)

    def zeta_of(self, basis: DLR, g: Expansion[DLR]) -> int:
        return zeta(g.basis.statistics)

    def _build_2d(self, beta: float, w_max: float, eps: float) -> BaseDLR2D:
        return fast.DLR2D(beta, w_max, eps)

    def basis_2d(self, beta: float, w_max: float, eps: float) -> BaseDLR2D:
        try:
            return self._build_2d(beta, w_max, eps)
        except LimitError as error:
            raise OutsideLimits(f"stated limit: {error}") from None

    def tau_nodes_2d(self, basis: BaseDLR2D) -> Array:
        return basis.formulas.tau

    def matsubara_nodes_2d(self, basis: BaseDLR2D) -> Array:
        return basis.n

    def from_tau_2d(self, basis: BaseDLR2D, values: Array) -> Expansion2D:
        return basis.from_tau(values)

    def from_matsubara_2d(self, basis: BaseDLR2D, values: Array) -> Expansion2D:
        return basis.from_matsubara(values)

    def at_tau_2d(self, basis: BaseDLR2D, chi: Expansion2D, tau: Array) -> Array:
        return np.asarray(chi(*tau.T))

    def at_matsubara_2d(self, basis: BaseDLR2D, chi: Expansion2D, n: Array) -> Array:
        return np.asarray(chi.matsubara(*n.T))

    def fit_tau_2d(self, basis: BaseDLR2D, tau: Array, values: Array) -> Expansion2D:
        return basis.fit_tau(tau[:, 0], tau[:, 1], values)

    def fit_matsubara_2d(self, basis: BaseDLR2D, n: Array, values: Array) -> Expansion2D:
        return basis.fit_matsubara(n[:, 0], n[:, 1], values)


class PaperRuleAdapter(FastAdapter):
    """refdlr in doubles, with ``rule="paper"``."""

    _rule = "paper"


class BothRulesAdapter(FastAdapter):
    """The default of ``refdlr validate``: the default rule, and the paper's as a variant."""

    def variants(self) -> list[Variant]:
        # The rules differ only in their nodes. These groups test both sets of those, and are quick.
        groups = ["from-matsubara", "matrix", "worst-case", "rank", "hamiltonian"]
        groups += ["operations", "products"]
        return [Variant("paper", PaperRuleAdapter(), ["basis"], groups, max_lambda=1e4)]
