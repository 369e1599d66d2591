"""The DLR in double precision, on NumPy and SciPy. It shares no formula with the reference."""

from refdlr import _signatures
from refdlr.fast.dlr import DLR
from refdlr.fast.dlr2d import DLR2D
from refdlr.fast.grids import chebyshev_nodes, lagrange
from refdlr.fast.ir import IR
from refdlr.fast.kernels import kernel, matsubara_kernel

__all__ = ["DLR", "DLR2D", "IR", "chebyshev_nodes", "kernel", "lagrange", "matsubara_kernel"]
_signatures.simplify(globals(), __all__)
