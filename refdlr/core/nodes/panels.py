"""The whole numbers that define a fine grid. Both precisions use them, and so share a grid."""

import math

import numpy as np

from refdlr.core.protocols import Array, Number, Statistics

#: Nodes per panel that resolve the kernel to double precision.
DOUBLE_ORDER = 24
DOUBLE_EPS = 1e-15


def omega_panels(cutoff: Number) -> int:
    """Dyadic panels on [0, Λ]: max(⌈log₂Λ⌉, 1), with Λ rounded to a double."""
    mantissa, exponent = math.frexp(float(cutoff))
    is_power_of_two = mantissa == 0.5
    return max(exponent - 1 if is_power_of_two else exponent, 1)


def tau_panels(cutoff: Number) -> int:
    """Dyadic panels on [0, β/2]: max(⌈log₂Λ⌉ − 2, 1)."""
    return max(omega_panels(cutoff) - 2, 1)


def panel_edges(panels: int) -> Array:
    """0, 2^(1−panels), …, 1/2, 1: exact in any precision."""
    return np.append(0.0, 2.0 ** np.arange(1 - panels, 1))


def tie_weights(size: int) -> Array:
    """Factors on the norms in a pivot search.

    The kernel's mirror symmetry makes exact ties, which rounding would break at random, so the
    upper half gets 1 + 2⁻¹⁰. A slope of 2⁻⁴⁰ per candidate settles the near-ties at Λ ≪ 1, where
    neighbouring columns have the same norm to 15 digits.
    """
    index = np.arange(size)
    return np.asarray(np.where(index >= size / 2, 1 + 2.0**-10, 1) + 2.0**-40 * index)


def matsubara_candidates(cutoff: Number, rank: int, order: int, statistics: Statistics) -> Array:
    """The indices that Matsubara nodes are chosen from, ascending and symmetric in ν.

    Every small index is one; from there they grow geometrically, 16 to the octave at order 24,
    out to 8Λ. That is O(log Λ) candidates where the paper has O(Λ). The constants are empirical.
    """
    reach = max(8 * float(cutoff), 4 * rank)
    upper = [0]
    while upper[-1] < reach:
        upper.append(upper[-1] + max(1, upper[-1] // (order - 1)))
    half = np.array(upper, dtype=np.int64)
    lower = -half[::-1] - 1 if statistics == "fermion" else -half[:0:-1]
    return np.concatenate([lower, half])
