"""The DLR in arbitrary precision.

Functions here take int, str, Fraction, mpf and float (a float means its exact binary value), and
return mpmath numbers, in NumPy object arrays where the fast path returns arrays. Each number
belongs to a private mpmath context, its ``.context``: use that for functions such as ``exp``.
Results do not depend on ``mpmath.mp.dps``, which is never changed.
"""

from refdlr import _signatures
from refdlr.reference.dlr import DLR
from refdlr.reference.dlr2d import DLR2D
from refdlr.reference.exact.clusters import Cluster
from refdlr.reference.exact.functions import (
    Poles,
    SpectralDensity,
    bosonic_semicircle,
    semicircle,
    two_poles,
)
from refdlr.reference.grids import CompositeGrid, chebyshev_nodes, fine_grids, lagrange, order_for
from refdlr.reference.interpolation import interpolation_error
from refdlr.reference.ir import IR
from refdlr.reference.kernels import bosonic_factor, bosonic_kernel, kernel, matsubara_kernel
from refdlr.reference.linalg.decomposition import interpolative_decomposition, pivoted_qr

__all__ = [
    "DLR",
    "DLR2D",
    "IR",
    "Cluster",
    "CompositeGrid",
    "Poles",
    "SpectralDensity",
    "bosonic_factor",
    "bosonic_kernel",
    "bosonic_semicircle",
    "chebyshev_nodes",
    "fine_grids",
    "interpolation_error",
    "interpolative_decomposition",
    "kernel",
    "lagrange",
    "matsubara_kernel",
    "order_for",
    "pivoted_qr",
    "semicircle",
    "two_poles",
]
_signatures.simplify(globals(), __all__)
