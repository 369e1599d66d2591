"""refdlr's own reference, as a library of quadruple precision."""

from typing import cast

from refdlr import accuracy, reference
from refdlr._version import __version__
from refdlr.core.protocols import Array, Statistics
from refdlr.fast import DLR
from refdlr.harness.adapters.fast import FastAdapter
from refdlr.harness.core.adapter import Limits
from refdlr.reference import limits

#: The digits of what has no eps, and the fewest of a basis: a few more than 113 bits hold.
_DPS = 40


class ReferenceAdapter(FastAdapter):
    """The reference has the interface of the fast path, so only what builds a basis differs."""

    name = f"refdlr.reference {__version__}"
    limits = Limits(bits=113)

    def kernel(self, tau: Array, omega: Array, beta: float) -> Array:
        return cast(Array, reference.kernel(tau, omega, beta, dps=_DPS))

    def matsubara_kernel(
        self, n: Array, omega: Array, beta: float, statistics: Statistics
    ) -> Array:
        return cast(Array, reference.matsubara_kernel(n, omega, beta, statistics, dps=_DPS))

    def basis(self, beta: float, w_max: float, eps: float, statistics: Statistics) -> DLR:
        dps = max(limits.parameters(beta, w_max, eps, None).numbers.dps, _DPS)
        return cast(DLR, reference.DLR(beta, w_max, eps, statistics, dps=dps, rule=self._rule))

    def convolution_tensor(
        self, beta: float, w_max: float, omega: Array, tau: Array, statistics: Statistics
    ) -> Array:
        basis = reference.DLR.from_nodes(beta, w_max, omega, tau, None, statistics)
        return accuracy.convolution_tensor(basis)

    def ir(
        self, beta: float, w_max: float, eps: float, weighted: bool, tau: Array
    ) -> tuple[Array, Array]:
        basis = reference.IR(beta, w_max, eps, weighted=weighted, digits=limits.digits_of(eps))
        return basis.singular_values, basis.functions(tau)

    def lagrange(self, order: int, x: Array) -> Array:
        return reference.lagrange(order, x, dps=_DPS)

    def _build_2d(self, beta: float, w_max: float, eps: float) -> reference.DLR2D:
        dps = max(limits.parameters(beta, w_max, eps, None).numbers.dps, _DPS)
        return reference.DLR2D(beta, w_max, eps, dps=dps)
