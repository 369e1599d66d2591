"""TRIQS 3.3 and 4, through its Python interface.

The default variant builds meshes with TRIQS's own defaults, which are symmetrized from version 4
on. The variant "symmetrize" or "unsymmetrized" takes the other setting.

An expansion is a `Gf` on a `MeshDLR`. Its signs are ours. Its density matrix is ⟨c†_i c_j⟩, the
transpose of ours. Products and Dyson equations are its arithmetic on the meshes of nodes.

Not called, for want of a counterpart: `minimize_dyson`, block functions and product meshes. It
documents no meaning for a time below 0 on these meshes.
"""

from functools import cached_property
from importlib import import_module
from typing import Protocol

import numpy as np

from refdlr.core.protocols import Array, Number, Statistics
from refdlr.core.support import arguments
from refdlr.harness.core.adapter import Adapter, Variant

try:
    _VERSION = str(import_module("triqs.version").version)
    _IS_VERSION_3 = _VERSION.startswith("3.")
    gf = import_module("triqs.gf" if _IS_VERSION_3 else "triqs.gfs")
except ImportError as error:
    raise ImportError(
        "TRIQS is not on PyPI; install it with `micromamba install -c conda-forge triqs`, and "
        "refdlr with pip in that environment"
    ) from error


class Mesh(Protocol):
    statistic: str


class Gf(Protocol):
    """What this file uses of TRIQS's class, which has no types."""

    mesh: Mesh
    data: Array
    target_shape: tuple[int, ...]

    def __call__(self, point: object) -> Number: ...
    def density(self) -> Number: ...
    def tau_L2_norm(self) -> Number: ...


class Meshes:
    """The three DLR meshes of one basis."""

    def __init__(
        self, beta: float, w_max: float, eps: float, statistics: Statistics, *options: bool
    ) -> None:
        self.beta, self.w_max, self.eps, self.statistic = beta, w_max, eps, statistics.title()
        self.coefficients = gf.MeshDLR(beta, self.statistic, w_max, eps, *options)

    @cached_property
    def time(self) -> Number:
        return gf.MeshDLRImTime(self.coefficients)

    @cached_property
    def frequency(self) -> Number:
        return gf.MeshDLRImFreq(self.coefficients)


def _on(mesh: Mesh, values: Array) -> Number:
    return gf.Gf(mesh=mesh, data=np.array(values, complex, order="C"))


def _expanded(g: object) -> Gf:
    expansion: Gf = gf.make_gf_dlr(g)
    return expansion


class TriqsAdapter(Adapter[Meshes, Gf]):
    name = "TRIQS"
    version = _VERSION

    def __init__(self, way: str = "") -> None:
        self._way = way
        #: The argument `symmetrize`, which the default variant omits.
        self._mesh_options = {"symmetrize": [True], "unsymmetrized": [False]}.get(way, [])

    def variants(self) -> list[Variant]:
        other_mesh = "symmetrize" if _IS_VERSION_3 else "unsymmetrized"
        ways = {other_mesh: ["basis"], "density_on_nodes": ["density"]}
        return [Variant(way, TriqsAdapter(way), changes) for way, changes in ways.items()]

    def basis(self, beta: float, w_max: float, eps: float, statistics: Statistics) -> Meshes:
        return Meshes(beta, w_max, eps, statistics, *self._mesh_options)

    def frequencies(self, basis: Meshes) -> Array:
        return np.array([omega / basis.beta for omega in basis.coefficients.values()])

    def tau_nodes(self, basis: Meshes) -> Array:
        return np.array(list(basis.time.values()))

    def matsubara_nodes(self, basis: Meshes) -> Array:
        return np.array([point.index for point in basis.frequency.values()])

    def from_tau(self, basis: Meshes, values: Array) -> Gf:
        return _expanded(_on(basis.time, values))

    def from_matsubara(self, basis: Meshes, values: Array) -> Gf:
        return _expanded(_on(basis.frequency, values))

    def at_tau(self, basis: Meshes, g: Gf, tau: Array) -> Array:
        return np.array([g(float(t)) for t in tau])

    def at_matsubara(self, basis: Meshes, g: Gf, n: Array) -> Array:
        return np.array([g(gf.MatsubaraFreq(int(k), basis.beta, g.mesh.statistic)) for k in n])

    def zeta_of(self, basis: Meshes, g: Gf) -> int:
        return arguments.zeta(arguments.statistics(g.mesh.statistic))

    def density(self, basis: Meshes, g: Gf) -> Array:
        own = gf.make_gf_dlr_imfreq(g) if self._way == "density_on_nodes" else g
        return np.asarray(own.density()).T

    def inner(self, basis: Meshes, f: Gf, g: Gf) -> float:
        if f is not g:
            raise NotImplementedError("no inner product, but only a norm")
        return float(basis.beta * np.sum(np.square(f.tau_L2_norm())))

    def fit_tau(self, basis: Meshes, tau: Array, values: Array) -> Gf:
        if not np.array_equal(tau, np.linspace(0, basis.beta, len(tau))):
            raise NotImplementedError("it fits a uniform grid only")
        samples = _on(gf.MeshImTime(basis.beta, basis.statistic, len(tau)), values)
        # In version 3, a fit has no argument `symmetrize`.
        options = [] if _IS_VERSION_3 else self._mesh_options
        fit: Gf = gf.fit_gf_dlr(samples, basis.w_max, basis.eps, *options)
        return fit

    def convolve(self, basis: Meshes, f: Gf, g: Gf, time_ordered: bool) -> Gf:
        if time_ordered:
            raise NotImplementedError
        return _expanded(gf.make_gf_dlr_imfreq(f) * gf.make_gf_dlr_imfreq(g))

    def product(self, basis: Meshes, f_basis: Meshes, f: Gf, g_basis: Meshes, g: Gf) -> Gf:
        if f.target_shape:
            raise NotImplementedError("no product of matrices entry by entry")
        return self.matrix_product(basis, f_basis, f, g_basis, g)

    def matrix_product(self, basis: Meshes, f_basis: Meshes, f: Gf, g_basis: Meshes, g: Gf) -> Gf:
        if f_basis.statistic != g_basis.statistic:
            raise NotImplementedError("it refuses a product of two statistics")
        return _expanded(gf.make_gf_dlr_imtime(f) * gf.make_gf_dlr_imtime(g))

    def dyson(self, basis: Meshes, g0: Gf, sigma: Gf) -> Gf:
        inverse = gf.inverse(gf.make_gf_dlr_imfreq(g0)) - gf.make_gf_dlr_imfreq(sigma)
        return _expanded(gf.inverse(inverse))

    def _free_inverse(self, basis: Meshes, h: Array) -> Number:
        inverse = gf.Gf(mesh=basis.frequency, target_shape=h.shape)
        inverse << gf.iOmega_n - (h if h.ndim else float(h.real))
        return inverse

    def free_green(self, basis: Meshes, h: Array) -> Gf:
        return _expanded(gf.inverse(self._free_inverse(basis, h)))

    def dyson_from_hamiltonian(self, basis: Meshes, h: Array, sigma: Gf) -> Gf:
        return _expanded(gf.inverse(self._free_inverse(basis, h) - gf.make_gf_dlr_imfreq(sigma)))
