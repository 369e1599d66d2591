"""Files: refdlr's own archives, and what other codes write. See docs/file-formats.md."""

from refdlr import _signatures
from refdlr.io import bins as bins
from refdlr.io import covariance as covariance
from refdlr.io.archive import load, save
from refdlr.io.bridge import from_triqs, to_triqs
from refdlr.io.grid import Grid
from refdlr.io.reading import read_functions, read_grids
from refdlr.io.samples import Samples, Unreadable
from refdlr.io.text import bin_tables as bin_tables
from refdlr.io.writing import write_grid

__all__ = [
    "Grid",
    "Samples",
    "Unreadable",
    "from_triqs",
    "load",
    "read_functions",
    "read_grids",
    "save",
    "to_triqs",
    "write_grid",
]
_signatures.simplify(globals(), __all__)
