"""A DLR grid in the format of another library."""

from typing import Literal

from refdlr.core.dlr import BaseDLR
from refdlr.core.nodes.panels import DOUBLE_EPS
from refdlr.core.support import arguments
from refdlr.io import cppdlr, lehmann
from refdlr.storage import files

type GridFormat = Literal["cppdlr", "lehmann"]
FORMATS: tuple[GridFormat, ...] = ("cppdlr", "lehmann")


def write_grid(
    path: files.PathLike, basis: BaseDLR, format: GridFormat, *, overwrite: bool = False
) -> None:
    """Write a basis's grid in a file that cppdlr or Lehmann.jl loads.

    Parameters
    ----------
    path : path
    basis : DLR
        With eps ≥ 1e-15, since both formats hold doubles, in units of β. The file has the
        cutoff that the nodes were pivoted for, which is 1.25 β w_max for the rule "guarded".
    format : {"cppdlr", "lehmann"}
    overwrite : bool
        Whether a file that exists may be replaced.

    Raises
    ------
    ValueError
        If the format cannot hold this grid.
    """
    write = (
        cppdlr.content
        if arguments.choice(format, "format", FORMATS) == "cppdlr"
        else lehmann.content
    )
    if not isinstance(basis, BaseDLR):
        raise TypeError(f"basis is {basis!r}; pass a DLR")
    if basis.eps < DOUBLE_EPS:
        raise ValueError(f"eps is {float(basis.eps):g}, and a {format} file holds only doubles")
    if basis.formulas.gaps:
        raise ValueError(
            f"a {format} file cannot say that its window has gaps; save it, or its tables"
        )
    files.check_writable(path, overwrite)
    files.write_bytes(path, write(basis), overwrite=overwrite)
