"""TRIQS's Green's functions in memory. TRIQS is imported only when one of these is called.

An object is read from the HDF5 that TRIQS itself writes, so files and objects have one reader.
"""

import importlib
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import TypedDict, Unpack, cast

import numpy as np

from refdlr.core.checks import sizes
from refdlr.core.checks.decision import Violation, decide
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion
from refdlr.core.fitting.samples import Moments
from refdlr.core.protocols import Array, ArrayLike
from refdlr.io import hdf5, triqs
from refdlr.io.bins import of_runs
from refdlr.io.grid import rounding_of_times
from refdlr.io.samples import FitOptions, Samples, Unreadable


class BlockOptions(TypedDict, total=False):
    """The options of a fit. For a BlockGf, `moments` and `constant` may be dicts by block name."""

    moments: Moments | Mapping[str, Moments]
    constant: ArrayLike | Mapping[str, ArrayLike]
    hermitian: bool
    positive_only: bool
    matrix: bool
    binned: bool
    covariance: ArrayLike


def from_triqs(
    gf: object,
    dlr: BaseDLR | None = None,
    *,
    weights: ArrayLike | None = None,
    **options: Unpack[BlockOptions],
) -> Expansion | dict[str, Expansion]:
    """Turn a Green's function of TRIQS into an expansion.

    Parameters
    ----------
    gf : Gf, BlockGf, or a list of either
        On a mesh of imaginary time or frequency, a Legendre mesh or a DLR mesh, perhaps times
        lattice meshes. A list holds independent runs, and is fitted as `refdlr.Bins`.
    dlr : DLR, optional
        The basis of the result. Only a function on a DLR mesh has one of its own.
    weights : array of shape (runs,), optional
        As for `refdlr.Bins`. With a sign problem, pass the ``average_sign`` of each run.
    **options
        Those of `DLR.fit_tau` or `DLR.fit_matsubara`. For a BlockGf, ``moments`` and ``constant``
        may be dicts with an entry for each block.

    Returns
    -------
    Expansion, or dict
        For a BlockGf, an expansion for each block's name.
    """
    library = _import_gf_module()
    if not (dlr is None or isinstance(dlr, BaseDLR)):
        raise TypeError(f"dlr must be a basis such as refdlr.DLR(beta, w_max), got {dlr!r:.60}")
    is_list = isinstance(gf, list | tuple)
    runs: list[object] = list(gf) if isinstance(gf, list | tuple) else [gf]
    if weights is not None and not is_list:
        raise ValueError("weights has one entry for each run, so gf must be a list of runs")
    is_block = bool(runs) and all(isinstance(run, library.BlockGf) for run in runs)
    if not (is_block or (runs and all(isinstance(run, library.Gf) for run in runs))):
        raise TypeError(f"gf is {gf!r:.60}; pass a Gf, a BlockGf, or a list of one of those kinds")
    blocks = [dict(cast("Iterable[tuple[str, object]]", run)) for run in runs] if is_block else []
    names = list(blocks[0]) if is_block else []
    if any(list(run) != names for run in blocks):
        raise ValueError("the runs have different blocks; pass runs of one problem")
    for key, value in options.items():
        if isinstance(value, Mapping) and (not is_block or set(value) != set(names)):
            raise ValueError(f"{key} has the keys {list(value)}, but gf has the blocks {names}")

    def convert(functions: list[object], name: str) -> Expansion:
        samples = [_read_samples(function) for function in functions]
        own = {k: v[name] if isinstance(v, Mapping) else v for k, v in options.items()}
        combined = of_runs(samples, weights) if is_list else samples[0]
        return _build_expansion(combined, dlr, cast(FitOptions, own))

    if not is_block:
        return convert(runs, "")
    expansions = {}
    for name in names:
        try:
            expansions[name] = convert([run[name] for run in blocks], name)
        except ValueError as error:
            error.add_note(f"This occurred in block {name!r}.")
            raise
    return expansions


def to_triqs(g: Expansion | Mapping[str, Expansion], mesh: object) -> object:
    """Put an expansion on a mesh of TRIQS.

    Parameters
    ----------
    g : Expansion, or dict of them
    mesh : MeshImTime, MeshImFreq, MeshLegendre, MeshDLR, MeshDLRImTime or MeshDLRImFreq
        With the β and the statistics of `g`.

    Returns
    -------
    Gf, or BlockGf for a dict
        With the target shape of `g`, in doubles. It has no error bars.

    Raises
    ------
    AccuracyError
        If `g` has a constant, which only a MeshImFreq can hold, or if a DLR mesh is too narrow.
    """
    library = _import_gf_module()
    if isinstance(g, Mapping):
        blocks = [to_triqs(block, mesh) for block in g.values()]
        return library.BlockGf(name_list=list(g), block_list=blocks, make_copies=False)
    if not isinstance(g, Expansion):
        raise TypeError(f"g is a {type(g).__name__}; pass an expansion, or a dict of them")
    if not hasattr(mesh, "beta"):
        raise TypeError(f"mesh is a {type(mesh).__name__}; pass one of imaginary time or frequency")
    gf = library.Gf(mesh=mesh, target_shape=list(g.shape))
    blank, basis = _read_samples(gf), g.basis
    if abs(blank.beta / float(basis.beta) - 1) > 1e-15 or blank.statistics != basis.statistics:
        raise ValueError(
            f"the mesh is that of a {blank.statistics} at beta = {blank.beta}, and g is a "
            f"{basis.statistics} at beta = {basis.beta}"
        )
    violation = None
    if np.any(g.constant != 0) and (blank.domain != "matsubara" or blank.grid is not None):
        description = f"g has a constant, which a {type(mesh).__name__} cannot hold"
        remedy = "Pass g - g.constant, and keep the constant apart."
        size = sizes.largest(basis.formulas, g.constant)
        violation, g = Violation(description, size, find_remedy=lambda: remedy), g - g.constant
    gf.data[:] = _compute_values(g, blank).astype(complex)
    return decide("to_triqs", basis.formulas, gf, violation)


def _compute_values(g: Expansion, blank: Samples) -> Array:
    """Return what TRIQS stores for `g` on the mesh that `blank` was read from."""
    if blank.legendre is not None:
        return g.legendre(len(blank.legendre))
    if blank.grid is not None:
        g = g.to(blank.grid.basis())
    if blank.domain == "coefficients":
        # TRIQS's kernel is minus ours.
        return np.asarray(-g.coefficients[np.argsort(np.argsort(blank.points))])
    if blank.domain == "matsubara":
        return np.asarray(g.matsubara(blank.points))
    if blank.grid is not None:
        return np.asarray(g(blank.points) - rounding_of_times(blank.grid, g))
    return np.asarray(g(np.minimum(blank.points, float(g.basis.beta))))


def _build_expansion(samples: Samples, dlr: BaseDLR | None, options: FitOptions) -> Expansion:
    if samples.grid is not None and samples.bins is None and not options:
        return samples.expansion() if dlr is None else samples.expansion().to(dlr)
    if dlr is None:
        if samples.grid is None:
            raise ValueError(
                "gf is on no DLR mesh, so pass a basis, such as "
                f"refdlr.DLR({samples.beta:g}, w_max, statistics={samples.statistics!r})"
            )
        dlr = samples.grid.basis()
    return samples.fit(dlr, **options)


def _read_samples(gf: object) -> Samples:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "gf.h5"
        with importlib.import_module("h5").HDFArchive(str(path), "w") as archive:
            archive["gf"] = gf
        with hdf5.opened(path) as root:
            (found,) = triqs.functions(hdf5.groups(root))
    if isinstance(found, Unreadable):
        raise ValueError(found.reason.removeprefix(str(path)).lstrip(":, "))
    return found


def _import_gf_module() -> ModuleType:
    try:
        version = importlib.import_module("triqs.version").version
    except ImportError as error:
        raise ImportError(
            "this needs TRIQS, which is not on PyPI: micromamba install -c conda-forge triqs. Its "
            "files are read without it, by refdlr.io.read_functions"
        ) from error
    # TRIQS 4 renamed the module, and warns at an import of the old name.
    return importlib.import_module("triqs.gf" if version.startswith("3.") else "triqs.gfs")
