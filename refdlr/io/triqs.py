"""TRIQS Green's functions in HDF5, in the layouts of versions 1 to 3."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from h5py import Group

from refdlr.core.protocols import ERROR_FACTOR, Array, Statistics
from refdlr.errors import FileFormatError
from refdlr.io import cppdlr, hdf5
from refdlr.io.grid import Grid
from refdlr.io.samples import Domain, Samples, Unreadable

#: Points at which a Legendre series is sampled, at the least.
_LEGENDRE_POINTS = 1001
#: Meshes that only count the members of a batch: momenta, sites and plain indices.
_BATCHES = (
    "MeshBrZone",
    "MeshBrillouinZone",
    "MeshCycLat",
    "MeshCyclicLattice",
    "MeshIndex",
    "MeshDiscrete",
)


def scheme(group: Group) -> str:
    """The TRIQS type of a group."""
    return hdf5.attribute(group, "Format") or hdf5.attribute(group, "TRIQS_HDF5_data_scheme")


def functions(groups: list[Group]) -> list[Samples | Unreadable]:
    """Every Green's function. Each block of a block function is one, named ``G/up``."""
    found: list[Samples | Unreadable] = []
    for group in groups:
        if scheme(group).startswith("Gf") and scheme(group) != "GfIndices":
            try:
                found.append(_function(group))
            except FileFormatError as error:
                found.append(Unreadable(hdf5.name_of(group), str(error)))
    return found


def is_dlr_mesh(group: Group) -> bool:
    """Whether a group is a DLR mesh, in any number of variables."""
    return scheme(group).startswith("MeshDLR")


def grids(groups: list[Group]) -> list[Grid]:
    """Those of the DLR meshes in one variable. Any other gets a warning."""
    found = []
    for mesh in filter(is_dlr_mesh, groups):
        if scheme(mesh).removeprefix("Mesh") in _READERS:
            found.append(grid(mesh))
        else:
            reason = f"its mesh is a {scheme(mesh)}, and refdlr reads grids in one variable"
            warnings.warn(f"{hdf5.name_of(mesh)} was left out: {reason}", stacklevel=3)
    return found


def grid(mesh: Group) -> Grid:
    """The grid of a DLR mesh, named after its function."""
    beta, statistics = _domain(mesh)
    name = hdf5.name_of(mesh).removesuffix("/mesh")
    time = hdf5.child(mesh, "dlr_it")
    frequency = hdf5.child(mesh, "dlr_if")
    found = cppdlr.grid(name, time, frequency, beta, min(hdf5.positive(mesh, "eps"), 0.1))
    if found.statistics != statistics:
        raise hdf5.fault(mesh, "its statistic is not that of dlr_if")
    return found


def _domain(mesh: Group) -> tuple[float, Statistics]:
    """β and the statistics, which older files keep in a subgroup."""
    holder = hdf5.child(mesh, "domain") if "domain" in mesh else mesh
    letter = hdf5.texts(holder, "statistic").flat[0]
    if letter not in ("F", "B"):
        raise hdf5.fault(holder, f"statistic is {letter!r}; TRIQS writes F or B")
    return hdf5.positive(holder, "beta"), "fermion" if letter == "F" else "boson"


def _function(group: Group) -> Samples:
    mesh, axis, notes = hdf5.child(group, "mesh"), 0, []
    if scheme(mesh) == "MeshProduct":
        mesh, axis = _time_or_frequency(mesh)
        notes.append(
            "the momenta, sites or indices are the first axes of each value, in the file's order"
        )
    # The oldest files give the mesh no type, and name it in the function's: GfImTime_x2.
    kind = scheme(mesh).removeprefix("Mesh") or scheme(group).removeprefix("Gf")
    kind = kind if "_x_" in kind else kind.partition("_")[0]
    if kind not in _READERS:
        raise _unreadable(group, kind.split("_x_"))
    values = hdf5.numbers(group, "data")
    if values.ndim <= axis or not values.size:
        raise hdf5.fault(group, f"data has the shape {values.shape}")
    values = np.moveaxis(values, axis, 0)
    for key in ("n_tau", "size"):
        if key in mesh and hdf5.numbers(mesh, key, 0) != len(values):
            size = hdf5.numbers(mesh, key, 0)
            raise hdf5.fault(group, f"the mesh has {size} points, and data has {len(values)}")
    beta, statistics = _domain(mesh)
    blank = Samples(hdf5.name_of(group), "tau", beta, statistics, np.empty(0), values)
    samples = _READERS[kind](mesh, blank)
    # A scalar on two lattice meshes has square values, and is no matrix.
    meshes = sum(key.startswith("MeshComponent") for key in hdf5.child(group, "mesh"))
    return replace(samples, notes=(*notes, *samples.notes), matrix=values.ndim >= meshes + 2)


def _time_or_frequency(product: Group) -> tuple[Group, int]:
    """The one factor of a product of meshes that is no lattice, and its axis."""
    count = sum(key.startswith("MeshComponent") for key in product)
    parts = [hdf5.child(product, f"MeshComponent{k}") for k in range(count)]
    others = [k for k, part in enumerate(parts) if scheme(part) not in _BATCHES]
    if len(others) != 1:
        raise _unreadable(product.parent, [scheme(part).removeprefix("Mesh") for part in parts])
    return parts[others[0]], others[0]


def _unreadable(group: Group, meshes: list[str]) -> FileFormatError:
    """Why a function on these meshes is refused."""
    names = " x ".join(f"Mesh{mesh}" for mesh in meshes)
    variables = [mesh for mesh in meshes if f"Mesh{mesh}" not in _BATCHES]
    unknown = [mesh for mesh in variables if mesh.partition("_")[0] not in _READERS]
    if unknown:
        cause = f"refdlr has no reader for Mesh{unknown[0]}, only for {', '.join(_READERS)}"
    elif variables or not meshes:
        cause = "that is a function of several variables, and refdlr reads one time or frequency"
    else:
        cause = "that is a function of momenta or sites alone"
    return hdf5.fault(group, f"its mesh is {names or 'an empty product'}: {cause}")


def _times(mesh: Group, blank: Samples) -> Samples:
    count = len(blank.values)
    # TRIQS 1 also had meshes of bin centres (kind 0), and without the last point (kind 2).
    kind = int(hdf5.numbers(mesh, "kind", 0)) if "kind" in mesh else 1
    if kind == 1:
        return replace(blank, points=np.linspace(0, blank.beta, count))
    first = 0.5 if kind == 0 else 0
    return replace(blank, points=(np.arange(count) + first) * blank.beta / count)


def _frequencies(mesh: Group, blank: Samples) -> Samples:
    count = len(blank.values)
    flags = [key for key in ("positive_freq_only", "start_at_0") if key in mesh]
    # Before either flag existed, only positive frequencies were stored.
    if hdf5.numbers(mesh, flags[0], 0) if flags else not scheme(mesh):
        return replace(blank, domain="matsubara", points=np.arange(count), positive_only=True)
    if count % 2 != (blank.statistics == "boson"):
        raise hdf5.fault(
            mesh, f"{count} {blank.statistics}ic frequencies cannot be symmetric about 0"
        )
    return replace(blank, domain="matsubara", points=np.arange(count) - count // 2)


def _legendre(_: Group, blank: Samples) -> Samples:
    """G(τ) = Σ_l √(2l + 1) G_l P_l(2τ/β − 1) / β, at Chebyshev points."""
    count = len(blank.values)
    x = np.polynomial.chebyshev.chebpts2(max(_LEGENDRE_POINTS, 4 * count))
    polynomials = np.polynomial.legendre.legvander(x, count - 1) * np.sqrt(2 * np.arange(count) + 1)
    return replace(
        blank,
        points=blank.beta * (x + 1) / 2,
        values=np.tensordot(polynomials / blank.beta, blank.values, 1),
        legendre=blank.values,
        notes=(f"the series of {count} Legendre polynomials was sampled at {len(x)} times",),
    )


def _on_grid(
    domain: Domain, nodes: Callable[[Grid], Array | None]
) -> Callable[[Group, Samples], Samples]:
    def read(mesh: Group, blank: Samples) -> Samples:
        own = grid(mesh)
        points: Array = np.asarray(nodes(own)).astype(int if domain == "matsubara" else float)
        if len(points) != len(blank.values):
            raise hdf5.fault(mesh, f"it has {len(points)} nodes, and data has {len(blank.values)}")
        # cppdlr's kernel is minus ours, and so are its coefficients.
        values = -blank.values if domain == "coefficients" else blank.values
        samples = replace(
            blank, domain=domain, points=points, values=values, w_max=float(own.w_max), grid=own
        )
        peak = float(abs(values).max())
        if domain == "coefficients":
            g, rounding = samples.expansion(), peak * 2.0**-52
            if rounding > ERROR_FACTOR * g.basis.eps * abs(g(g.basis.tau)).max():
                note = (
                    f"the coefficients reach {peak:.0e}, so values are good to about {rounding:.0e}"
                )
                return replace(samples, notes=(note,))
        return samples

    return read


_READERS: dict[str, Callable[[Group, Samples], Samples]] = {
    "ImTime": _times,
    "ImFreq": _frequencies,
    "Legendre": _legendre,
    "DLR": _on_grid("coefficients", lambda own: own.omega),
    "DLRImTime": _on_grid("tau", lambda own: own.tau),
    "DLRImFreq": _on_grid("matsubara", lambda own: own.n),
}
