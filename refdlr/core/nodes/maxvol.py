"""Matsubara nodes in pairs ±ν, for a symmetric grid.

Greedy pivoting by pairs can be off by a factor 1e5 for bosons at large Λ: one pair too many at
high frequency tilts the error across every octave. So pairs are exchanged until the volume of
the interpolation matrix is largest. Its even and odd parts are both the Cauchy matrix
1/(ν² + ω²), whose determinant is a product, so the search needs no linear algebra, and no more
than doubles at any eps.
"""

import numpy as np

from refdlr.core.protocols import Array, Statistics
from refdlr.core.support import arguments

#: A gain in log(volume) below this may be rounding, on which exchanges would cycle.
_REAL_GAIN = 1e-6
#: Powers of ν². Rows scaled by |ν| carry the factor ν in one part and ν² in the other. Bosons need
#: both parts square and get the mean; the value for fermions, which have a spare row, is empirical.
_BOSON_POWER, _FERMION_POWER = 0.75, 0.875


def paired_indices(candidates: Array, energies: Array, statistics: Statistics) -> Array:
    """Choose among `candidates` for the frequencies βω = `energies`, which include 0."""
    fermion = statistics == "fermion"
    n = candidates[candidates >= (0 if fermion else 1)]
    squares = (np.pi * (2 * n + arguments.zeta(statistics))) ** 2
    # The bosonic ω = 0 shows at ν = 0 alone, so that pair stands apart.
    poles = energies[energies >= 0 if fermion else energies > 0] ** 2
    gain = (_FERMION_POWER if fermion else _BOSON_POWER) * np.log(squares) - np.log(
        squares[:, None] + poles
    ).sum(1)

    def repulsion(node: int) -> Array:
        gaps = abs(squares - squares[node])
        gaps[node] = 1
        return np.asarray(np.log(gaps))

    def best(others: list[int]) -> int:
        free = gain.copy()
        free[others] = -np.inf
        return int(np.argmax(free))

    # Start with one node near each frequency.
    chosen: list[int] = []
    for pole in poles:
        nearest = min(int(np.searchsorted(squares, pole)), len(n) - len(poles) + len(chosen))
        chosen.append(max(nearest, chosen[-1] + 1 if chosen else 0))
        gain += repulsion(chosen[-1])
    moved = True
    while moved:
        moved = False
        for k, node in enumerate(chosen):
            gain -= repulsion(node)
            rival = best(chosen[:k] + chosen[k + 1 :])
            if gain[rival] > gain[node] + _REAL_GAIN:
                chosen[k], moved = rival, True
            gain += repulsion(chosen[k])
    upper = n[sorted(chosen)]
    lower = -upper[::-1] - 1 if fermion else np.append(-upper[::-1], 0)
    return np.concatenate([lower, upper]).astype(np.int64)
