"""The flaw of symmetric grids that are made of pairs ±ω alone.

Pivoting wants one frequency near 0. Taken with its mirror image, that is two nearly equal basis
functions. Errors look normal, but the condition number is far above what they call for, and
self-consistent iterations can diverge.
"""

import numpy as np

from refdlr.core.protocols import Array

#: The innermost pair is flawed if it is this many times closer than the next frequency is.
_CLOSER = 8


def complaint(omega: Array, w_max: float) -> str:
    """What is wrong with these ascending frequencies, in doubles; empty if nothing is."""
    half = len(omega) // 2
    if len(omega) % 2 or not np.allclose(omega, -omega[::-1], rtol=1e-9, atol=0):
        return ""
    inner, outer = np.append(omega, w_max)[half : half + 2]
    if 2 * inner * _CLOSER > outer - inner:
        return ""
    return (
        f"the grid is made of pairs alone, and has two nearly equal frequencies at +-{inner:.3g}. "
        "That raises its condition number, and iterations on it can diverge; put one frequency "
        "at 0 in their place"
    )
