"""Conversions that several adapters need. Each checks what it is given, and rounds nothing away."""

import numpy as np

from refdlr.core.protocols import Array, ArrayLike, Statistics
from refdlr.core.support import arguments

#: A frequency may be this many roundings from a whole multiple of π/β.
_ROUNDINGS = 8


def indices_of(multiples: ArrayLike, statistics: Statistics) -> Array:
    """The indices n of the frequencies ν = multiples·π/β."""
    given = np.asarray(multiples)
    n = np.rint((given.real - arguments.zeta(statistics)) / 2).astype(np.int64)
    exact = multiples_of(n, statistics)
    wrong = abs(given - exact) > _ROUNDINGS * np.finfo(float).eps * np.maximum(abs(exact), 1)
    if wrong.any():
        raise ValueError(
            f"the library's node {given[wrong][0]} pi / beta is no Matsubara frequency of a "
            f"{statistics}"
        )
    return np.asarray(n)


def multiples_of(n: Array, statistics: Statistics) -> Array:
    """ν_n in units of π/β."""
    return np.asarray(2 * n + arguments.zeta(statistics))
