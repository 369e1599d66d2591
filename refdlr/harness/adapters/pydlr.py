"""pydlr, the Python part of libdlr. Checked against the source of version 1.0.1.

Its time kernel and its eps are ours. It works with βω and τ/β, gives and takes Matsubara
frequencies as iν, and has square matrices only, so a scalar is a matrix of one entry.

Not called, for want of a counterpart: `get_tau_over_beta`, `tau_from_legendre` and
`quadratic_hamiltonian`.

Of past bugs, by the commits that mended them, the harness caught e1c3ce9 and 1aca6f8. It missed
44044de, a switch to randomised pivoting, and c1833c2, which is in a routine that is not called.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module, metadata
from typing import NamedTuple

import numpy as np
import pydlr
from scipy.linalg import lu_solve

from refdlr.core.protocols import Array, ArrayLike, Statistics
from refdlr.core.support import arguments
from refdlr.harness.adapters.conversions import indices_of, multiples_of
from refdlr.harness.core.adapter import Adapter, Limits, Variant

#: Each variant, with the methods that it changes.
_VARIANTS = {
    "dense_imfreq": ["matsubara_nodes"],
    "convolution_matrix": ["convolve"],
    "free_greens_function_dlr": ["free_green"],
    "free_greens_function_matsubara": ["free_green"],
    "dyson_dlr_iterative": ["dyson_from_hamiltonian"],
    "dyson_dlr_iterative_matrix": ["dyson_from_hamiltonian"],
    "dyson_dlr_integrodiff": ["dyson_from_hamiltonian"],
    "dyson_matsubara": ["dyson_from_hamiltonian"],
}
#: With `dense_imfreq`, the search for Matsubara nodes takes time and memory in proportion to Λ.
_DENSE_CUTOFF = 1e5


class _Basis(NamedTuple):
    dlr: pydlr.dlr
    beta: float
    statistics: Statistics


class _Function(NamedTuple):
    """Coefficients as [l, a, a], and the shape that the harness knows a value by."""

    coefficients: Array
    shape: tuple[int, ...]

    def shaped(self, values: Array) -> Array:
        return values.reshape(len(values), *self.shape)


def _square(values: Array) -> Array:
    """[node, ...] in pydlr's form, [node, a, a]."""
    if values.ndim == 3 and values.shape[1] != values.shape[2]:
        raise NotImplementedError("pydlr has square matrices only")
    return values if values.ndim == 3 else values[:, None, None]


def _i_nu(basis: _Basis, n: Array) -> Array:
    return np.asarray(1j * np.pi * multiples_of(n, basis.statistics) / basis.beta)


@cache
def _clashes_with_scipy() -> bool:
    """Whether pydlr refuses the three axes that it documents, as it does with SciPy ≥ 1.16."""
    dlr = pydlr.dlr(lamb=10, eps=1e-6)
    try:
        dlr.dlr_from_tau(np.ones((len(dlr), 1, 1)))
    except ValueError:
        return True
    return False


@contextmanager
def _solves_of_old_scipy() -> Iterator[None]:
    """The workaround: while pydlr runs, its `lu_solve` takes all later axes for columns."""
    module = vars(import_module("pydlr.pydlr"))
    own = module["lu_solve"]

    def by_columns(factors: tuple[Array, Array], values: Array) -> Array:
        return lu_solve(factors, arguments.columns(values)).reshape(values.shape)

    if _clashes_with_scipy():
        module["lu_solve"] = by_columns
    try:
        yield
    finally:
        module["lu_solve"] = own


class PydlrAdapter(Adapter[_Basis, _Function]):
    """pydlr with its default options. Each variant is named after what it calls instead."""

    name = f"pydlr {metadata.version('pydlr')}"
    variant = ""

    def variants(self) -> list[Variant]:
        variants = []
        for name, changes in _VARIANTS.items():
            adapter = copy.copy(self)
            adapter.variant = name
            if name == "dense_imfreq":
                adapter.limits = Limits(max_cutoff=_DENSE_CUTOFF)
            variants.append(Variant(name, adapter, changes))
        return variants

    def workarounds(self) -> dict[str, str]:
        reason = (
            f"With SciPy {metadata.version('scipy')}, pydlr's solves refuse the three axes that it "
            "documents. The adapter hands it an lu_solve that takes them, as SciPy's did up to 1.15"
        )
        return {"lu_solve": reason} if _clashes_with_scipy() else {}

    def kernel(self, tau: Array, omega: Array, beta: float) -> ArrayLike:
        return pydlr.kernel(tau / beta, omega * beta)

    def basis(self, beta: float, w_max: float, eps: float, statistics: Statistics) -> _Basis:
        options = {"dense_imfreq": True} if self.variant == "dense_imfreq" else {}
        dlr = pydlr.dlr(lamb=beta * w_max, eps=eps, xi=arguments.sign(statistics), **options)
        return _Basis(dlr, beta, statistics)

    def frequencies(self, basis: _Basis) -> ArrayLike:
        return basis.dlr.get_dlr_frequencies() / basis.beta

    def tau_nodes(self, basis: _Basis) -> Array:
        return basis.dlr.get_tau(basis.beta)

    def matsubara_nodes(self, basis: _Basis) -> Array:
        z = basis.dlr.get_matsubara_frequencies(basis.beta)
        return indices_of(z * basis.beta / (1j * np.pi), basis.statistics)

    @_solves_of_old_scipy()
    def from_tau(self, basis: _Basis, values: Array) -> _Function:
        return _Function(basis.dlr.dlr_from_tau(_square(values)), values.shape[1:])

    @_solves_of_old_scipy()
    def from_matsubara(self, basis: _Basis, values: Array) -> _Function:
        coefficients = basis.dlr.dlr_from_matsubara(_square(values), basis.beta)
        return _Function(coefficients, values.shape[1:])

    def fit_tau(self, basis: _Basis, tau: Array, values: Array) -> _Function:
        coefficients = basis.dlr.lstsq_dlr_from_tau(tau, _square(values), basis.beta)
        return _Function(coefficients, values.shape[1:])

    def fit_matsubara(self, basis: _Basis, n: Array, values: Array) -> _Function:
        fit = basis.dlr.lstsq_dlr_from_matsubara(_i_nu(basis, n), _square(values), basis.beta)
        return _Function(fit, values.shape[1:])

    # At its own nodes, pydlr has routines of their own.

    def at_tau(self, basis: _Basis, g: _Function, tau: Array) -> ArrayLike:
        if np.array_equal(tau, self.tau_nodes(basis)):
            return g.shaped(basis.dlr.tau_from_dlr(g.coefficients))
        return g.shaped(basis.dlr.eval_dlr_tau(g.coefficients, tau, basis.beta))

    def at_matsubara(self, basis: _Basis, g: _Function, n: Array) -> ArrayLike:
        if np.array_equal(n, self.matsubara_nodes(basis)):
            return g.shaped(basis.dlr.matsubara_from_dlr(g.coefficients, basis.beta))
        return g.shaped(basis.dlr.eval_dlr_freq(g.coefficients, _i_nu(basis, n), basis.beta))

    def convolve(self, basis: _Basis, f: _Function, g: _Function, time_ordered: bool) -> _Function:
        if time_ordered:
            raise NotImplementedError("pydlr has no time-ordered convolution")
        if self.variant == "convolution_matrix":
            matrix = basis.dlr.convolution_matrix(f.coefficients, basis.beta)
            return _Function(np.tensordot(matrix, g.coefficients, 2), g.shape)
        return _Function(basis.dlr.convolution(f.coefficients, g.coefficients, basis.beta), g.shape)

    @_solves_of_old_scipy()
    def free_green(self, basis: _Basis, h: Array) -> _Function:
        dlr, beta, matrix = basis.dlr, basis.beta, np.atleast_2d(h)
        if self.variant == "free_greens_function_dlr":
            coefficients = dlr.free_greens_function_dlr(matrix, beta)
        elif self.variant == "free_greens_function_matsubara":
            values = dlr.free_greens_function_matsubara(matrix, beta)
            coefficients = dlr.dlr_from_matsubara(values, beta)
        else:
            coefficients = dlr.dlr_from_tau(dlr.free_greens_function_tau(matrix, beta))
        return _Function(coefficients, h.shape)

    @_solves_of_old_scipy()
    def dyson_from_hamiltonian(self, basis: _Basis, h: Array, sigma: _Function) -> _Function:
        dlr, beta, matrix = basis.dlr, basis.beta, np.atleast_2d(h)
        if self.variant == "dyson_dlr_integrodiff":
            coefficients = dlr.dyson_dlr_integrodiff(matrix, sigma.coefficients, beta)
        elif self.variant == "dyson_matsubara":
            values = dlr.matsubara_from_dlr(sigma.coefficients, beta)
            coefficients = dlr.dlr_from_matsubara(dlr.dyson_matsubara(matrix, values, beta), beta)
        elif self.variant.startswith("dyson_dlr_iterative"):
            lomem = self.variant == "dyson_dlr_iterative"
            coefficients = dlr.dyson_dlr(
                matrix, sigma.coefficients, beta, iterative=True, lomem=lomem, tol=dlr.eps
            )
        else:
            coefficients = dlr.dyson_dlr(matrix, sigma.coefficients, beta)
        return _Function(coefficients, sigma.shape)

    def lagrange(self, order: int, x: Array) -> ArrayLike:
        module = import_module("pydlr.kernel")
        nodes = module.chebyshev_collocation_points_1st_kind(order)
        weights = module.chebyshev_barycentric_weights_1st_kind(order)
        interpolate = module.barycentric_chebyshev_interpolation
        return np.transpose([interpolate(x, nodes, unit, weights) for unit in np.eye(order)])
