"""Recognising a file, and handing it to its reader."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from refdlr.core.dlr import BaseDLR
from refdlr.core.ir import BaseIR
from refdlr.core.protocols import Array, RealLike, Statistics
from refdlr.core.support import arguments
from refdlr.core.three_point.basis import BaseDLR2D
from refdlr.errors import FileFormatError
from refdlr.fast.arithmetic import DOUBLES
from refdlr.io import archive, cppdlr, foreign, hdf5, lehmann, triqs
from refdlr.io.grid import Grid
from refdlr.io.samples import Samples, Unreadable
from refdlr.io.text import reader
from refdlr.storage import files


def read_functions(
    path: files.PathLike,
    *,
    beta: float | None = None,
    columns: str | Sequence[str] | None = None,
    statistics: Statistics | None = None,
) -> dict[str, Samples | Unreadable]:
    """Read the Green's functions in a TRIQS archive or a text file.

    Parameters
    ----------
    path : path
    beta, statistics : optional
        For text. They win over what its comments say.
    columns : str or list of str, optional
        For text: the role of each column, such as ``"tau,g,error"`` or ``"skip,nu,re,im"``.

    Returns
    -------
    dict
        By name, each function's `Samples`, or an `Unreadable` that says why there are none.

    Raises
    ------
    FileFormatError
        If the file is damaged or foreign, or its columns can be read in several ways.
    """
    source = Path(path)
    beta = None if beta is None else arguments.positive(DOUBLES, beta, "beta")
    kind = None if statistics is None else arguments.statistics(statistics)
    if not hdf5.is_hdf5(source):
        table = reader.read_table(source)
        return {source.name: reader.read_samples(source, table, beta, columns, kind)}
    if columns is not None:
        raise ValueError(f"columns is for text files, and {source} is HDF5")
    with hdf5.opened(source) as root:
        if archive.is_archive(root):
            raise FileFormatError(f"{source} is a refdlr archive, not samples; use refdlr.load")
        groups, skipped_links = hdf5.list_groups(root)
        found = triqs.functions(groups)
        if not found:
            foreign.refuse_archive(source, root)
    # A link outside any function may itself be one.
    prefixes = tuple(f"{function.name}/" for function in found)
    found += [
        Unreadable(*link) for link in skipped_links.items() if not link[0].startswith(prefixes)
    ]
    if not found:
        raise FileFormatError(
            f"{source} holds no TRIQS Green's function: no group has the Format Gf. For other "
            "HDF5 files, docs/file-formats.md has a recipe with h5py"
        )
    return {function.name: function for function in found}


def read_grids(
    path: files.PathLike, *, beta: RealLike = 1.0, w_max: float | None = None
) -> list[Grid]:
    """Read the DLR grids in a file of refdlr, TRIQS, cppdlr or Lehmann.jl.

    Parameters
    ----------
    path : path
    beta : number
        For the last two, whose files have no units.
    w_max : float, optional
        For a Lehmann.jl table that has lost its name.

    Returns
    -------
    list of Grid

    Raises
    ------
    FileFormatError
        If the file is damaged, or holds no grid.
    """
    source = Path(path)
    scale = arguments.positive(DOUBLES, beta, "beta")
    if not hdf5.is_hdf5(source):
        if source.suffix.lower() != ".dlr":
            raise FileFormatError(
                f"{source} holds no DLR grid: it is neither HDF5 nor a Lehmann.jl table (.dlr)"
            )
        return lehmann.grids(source, scale, w_max)
    with hdf5.opened(source) as root:
        if archive.is_archive(root):
            grids = _own_grid(source)
        else:
            groups, skipped_links = hdf5.list_groups(root)
            for reason in skipped_links.values():
                warnings.warn(reason, stacklevel=2)
            grids = triqs.grids(groups)
            grids += cppdlr.grids([g for g in groups if not triqs.is_dlr_mesh(g.parent)], scale)
    if not grids:
        raise FileFormatError(f"{source} holds no DLR grid of refdlr, TRIQS or cppdlr")
    return grids


def stored_ir(path: files.PathLike) -> BaseIR | None:
    """The IR in a file, if it is an archive of one, or of a function in one."""
    if not hdf5.is_hdf5(path):
        return None
    with hdf5.opened(path) as root:
        item = archive.load(path) if archive.is_archive(root) else None
    basis = getattr(item, "basis", item)
    return basis if isinstance(basis, BaseIR) else None


def _own_grid(source: Path) -> list[Grid]:
    item = archive.load(source)
    b = getattr(item, "basis", item)
    if isinstance(b, BaseDLR2D):
        raise FileFormatError(
            f"{source} holds a two-dimensional basis; in Python, refdlr.load reads it, and "
            "refdlr.audit measures it"
        )
    if not isinstance(b, BaseDLR):
        return []
    window: Array | None = np.array(b.window) if b.formulas.gaps else None
    dps = getattr(b, "dps", None)
    described = b.beta, b.w_max, b.eps, b.statistics, b.omega, b.tau, b.n
    return [Grid(source.stem, *described, dps, parity=b.parity, window=window)]
