"""sparse-ir's IR basis and sparse sampling. Checked against the source of version 2.1.

Its G(τ) and G(iν) are ours. Its index is 2n + 1 or 2n, and its eps is a cut on the singular
values relative to the first, which gives worst-case errors of a few eps, as ours does.

Not called, for want of a counterpart: `to_IR` of its DLR, samplings at other points, augmented
bases, and `v`.
"""

from functools import lru_cache
from importlib import metadata
from typing import NamedTuple

import numpy as np
import sparse_ir

from refdlr.core.protocols import Array, ArrayLike, Statistics
from refdlr.harness.adapters.conversions import indices_of, multiples_of
from refdlr.harness.core.adapter import Adapter, Limits, Variant


class _Basis(NamedTuple):
    ir: sparse_ir.FiniteTempBasis
    tau: sparse_ir.TauSampling
    matsubara: sparse_ir.MatsubaraSampling
    statistics: Statistics


def _ir(beta: float, w_max: float, eps: float, statistics: Statistics) -> sparse_ir.FiniteTempBasis:
    return sparse_ir.FiniteTempBasis(statistics[0].upper(), beta, w_max, eps)


class SparseIRAdapter(Adapter[_Basis, Array]):
    """sparse-ir with its default sampling points."""

    name = f"sparse-ir {metadata.version('sparse-ir')}"
    positive_only = False

    def variants(self) -> list[Variant]:
        return [
            Variant("positive_only", _PositiveOnly(), ["from_matsubara"]),
            Variant("dlr", _Lehmann(), ["at_tau", "at_matsubara"]),
        ]

    def basis(self, beta: float, w_max: float, eps: float, statistics: Statistics) -> _Basis:
        ir = _ir(beta, w_max, eps, statistics)
        samplings = (
            sparse_ir.TauSampling(ir),
            sparse_ir.MatsubaraSampling(ir, positive_only=self.positive_only),
        )
        return _Basis(ir, *samplings, statistics)

    def tau_nodes(self, basis: _Basis) -> Array:
        return basis.tau.tau

    def matsubara_nodes(self, basis: _Basis) -> Array:
        return indices_of(basis.matsubara.wn, basis.statistics)

    def from_tau(self, basis: _Basis, values: Array) -> Array:
        return basis.tau.fit(values, axis=0)

    def from_matsubara(self, basis: _Basis, values: Array) -> Array:
        return basis.matsubara.fit(values, axis=0)

    def at_tau(self, basis: _Basis, g: Array, tau: Array) -> ArrayLike:
        # At its own nodes, sparse-ir has routines of their own.
        if np.array_equal(tau, self.tau_nodes(basis)):
            return basis.tau.evaluate(g, axis=0)
        return (g.T @ basis.ir.u(tau)).T

    def at_matsubara(self, basis: _Basis, g: Array, n: Array) -> ArrayLike:
        if np.array_equal(n, self.matsubara_nodes(basis)):
            return basis.matsubara.evaluate(g, axis=0)
        return (g.T @ basis.ir.uhat(multiples_of(n, basis.statistics))).T

    def ir(
        self, beta: float, w_max: float, eps: float, weighted: bool, tau: Array
    ) -> tuple[Array, Array]:
        if not weighted:
            raise NotImplementedError("sparse-ir weights the frequencies, and the paper does not")
        basis = _ir(beta, w_max, eps, "fermion")
        return basis.s, basis.u(tau).T


class _PositiveOnly(SparseIRAdapter):
    """Samples at ν ≥ 0 alone, which is for real functions."""

    positive_only = True
    limits = Limits(real_only=True)


class _Lehmann(SparseIRAdapter):
    """Values from the functions of its own `DiscreteLehmannRepresentation`."""

    def at_tau(self, basis: _Basis, g: Array, tau: Array) -> ArrayLike:
        dlr = _lehmann(basis.ir)
        return (dlr.from_IR(g, axis=0).T @ dlr.u(tau)).T

    def at_matsubara(self, basis: _Basis, g: Array, n: Array) -> ArrayLike:
        dlr = _lehmann(basis.ir)
        return (dlr.from_IR(g, axis=0).T @ dlr.uhat(multiples_of(n, basis.statistics))).T


@lru_cache(maxsize=1)
def _lehmann(ir: sparse_ir.FiniteTempBasis) -> sparse_ir.DiscreteLehmannRepresentation:
    return sparse_ir.DiscreteLehmannRepresentation(ir)
