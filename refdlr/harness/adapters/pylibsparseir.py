"""The pivoted DLR of pylibsparseir 0.13, through the C interface that the package loads.

Its index is 2n + 1 or 2n. A time t < 0 means G(t) = ∓G(β + t), so it is an offset up to that sign.
"""

import ctypes
from importlib import metadata
from typing import NamedTuple

import numpy as np
from pylibsparseir import core

from refdlr.core.protocols import Array, ArrayLike, Route, Statistics
from refdlr.core.support import arguments
from refdlr.harness.adapters.conversions import indices_of, multiples_of
from refdlr.harness.core.adapter import Adapter

_LIBRARY = core._lib  # noqa: SLF001
if not hasattr(_LIBRARY, "spir_dlr_new_independent"):
    raise ImportError(
        "this needs pylibsparseir 0.13 or later; sparse-ir may pin an older one, so install it "
        "in an environment of its own"
    )


class _Basis(NamedTuple):
    handle: object
    statistics: Statistics
    samplings: dict[Route, object]


def _call(name: str, *args: object) -> None:
    """Call a C function that returns a status. An array is passed as a pointer."""
    function = getattr(_LIBRARY, name)
    given = [
        arg.ctypes.data_as(kind) if isinstance(arg, np.ndarray) else arg
        for arg, kind in zip(args, function.argtypes, strict=True)
    ]
    if status := function(*given):
        raise RuntimeError(f"{name} returned the status {status}")


def _signs(basis: _Basis, tau: Array) -> Array:
    return np.where(tau < 0, arguments.sign(basis.statistics), 1)


class PylibsparseirAdapter(Adapter[_Basis, Array]):
    """``spir_dlr_new_independent``, with its default sampling points."""

    name = "pylibsparseir"
    version = metadata.version("pylibsparseir")
    times_as_offsets = True

    def basis(self, beta: float, w_max: float, eps: float, statistics: Statistics) -> _Basis:
        status = ctypes.c_int()
        zeta = arguments.zeta(statistics)
        raw = _LIBRARY.spir_dlr_new_independent(zeta, beta, w_max, eps, ctypes.byref(status))
        if status.value:
            raise RuntimeError(f"spir_dlr_new_independent returned the status {status.value}")
        return _Basis(core.BasisHandle(raw), statistics, {})

    def frequencies(self, basis: _Basis) -> ArrayLike:
        poles = np.empty(core.basis_get_size(basis.handle))
        _call("spir_dlr_get_poles", basis.handle, poles)
        return poles

    def tau_nodes(self, basis: _Basis) -> Array:
        return core.basis_get_default_tau_sampling_points(basis.handle)

    def matsubara_nodes(self, basis: _Basis) -> Array:
        multiples = core.basis_get_default_matsubara_sampling_points(basis.handle)
        return indices_of(multiples, basis.statistics)

    def _fit(self, basis: _Basis, route: Route, values: Array) -> Array:
        if route not in basis.samplings:
            basis.samplings[route] = getattr(core, f"{route}_sampling_new")(basis.handle)
        given = np.ascontiguousarray(values, complex).reshape(len(values), -1)
        fit = np.empty((core.basis_get_size(basis.handle), given.shape[1]), complex)
        shape, backend = (ctypes.c_int * 2)(*given.shape), core.get_default_blas_backend()
        # In row-major order, with two axes, along the first.
        _call("spir_sampling_fit_zz", basis.samplings[route], backend, 0, 2, shape, 0, given, fit)
        return fit.reshape(-1, *values.shape[1:])

    def from_tau(self, basis: _Basis, values: Array) -> Array:
        return self._fit(basis, "tau", (values.T * _signs(basis, self.tau_nodes(basis))).T)

    def from_matsubara(self, basis: _Basis, values: Array) -> Array:
        return self._fit(basis, "matsubara", values)

    def at_tau(self, basis: _Basis, g: Array, tau: Array) -> ArrayLike:
        u = core.basis_get_u(basis.handle)
        functions = np.array([core.funcs_eval_single_float64(u, t) for t in tau.tolist()])
        return np.tensordot(functions * _signs(basis, tau)[:, None], g, 1)

    def at_matsubara(self, basis: _Basis, g: Array, n: Array) -> ArrayLike:
        functions = np.empty((len(n), len(g)), complex)
        uhat = core.basis_get_uhat(basis.handle)
        for row, index in zip(functions, multiples_of(n, basis.statistics), strict=True):
            _call("spir_funcs_eval_matsu", uhat, int(index), row)
        return np.tensordot(functions, g, 1)
