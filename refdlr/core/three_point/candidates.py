"""The energies, times and frequencies that a two-dimensional basis is chosen from, at β = 1.

Energies crowd toward 0 and Λ, and times toward the edges of a triangle. The maps and the densities
are empirical; thinner grids miss eps.
"""

import math
from typing import NamedTuple

import numpy as np

from refdlr.core.protocols import Array

#: Points along one side, per node of a one-dimensional half grid: to choose terms, and times.
_FOR_TERMS, _FOR_NODES = 1.8, 2.6
#: The first time is this share of the second, and not 0, so that no node lies on the jump.
_OFF_THE_EDGE = 1 / 16
#: Matsubara indices reach this many Λ/2π, and at least the second number per digit.
_REACH, _REACH_PER_DIGIT = 8, 30
#: There are this many to an octave for each digit, and at least the second number.
_PER_DIGIT, _PER_OCTAVE = 0.5, 4


def energies(cutoff: float, u: Array) -> Array:
    """From [0, 1] to [0, Λ]."""
    return np.asarray(8 * np.expm1(math.log1p(cutoff / 8) * np.sin(np.pi * u / 2) ** 2))


def durations(cutoff: float, u: Array) -> Array:
    """From [0, 1] to [0, 1/2]."""
    exponent = math.log1p(cutoff / 8) * 2 * np.sin(np.pi * u / 4) ** 2
    return np.asarray(4 / cutoff * np.expm1(exponent))


def _pairs(values: Array) -> Array:
    return np.stack(np.meshgrid(values, values, indexing="ij"), axis=-1).reshape(-1, 2)


def _with_shifts(triples: Array) -> Array:
    return np.unique(np.vstack([np.roll(triples, shift, axis=1) for shift in range(3)]), axis=0)


def overview(cutoff: float, count: int) -> Array:
    """Points of a triangle as [point, 3], with its corners and edges."""
    pairs = _pairs(durations(cutoff, np.linspace(0, 1, count)))
    return _with_shifts(np.insert(pairs, 0, np.maximum(1 - pairs.sum(axis=1), 0), axis=1))


def row_scale(m: Array, n: Array) -> Array:
    """At β = 1, what makes the transform of a term at the indices m and n about as large as 1."""
    x, y, z = (
        np.pi * np.maximum(abs(multiple), 1)
        for multiple in (2.0 * m + 1, 2.0 * n + 1, 2.0 * (m + n + 1))
    )
    return np.asarray(x * y * z / (x + y + z))


class Candidates(NamedTuple):
    """For one window. `line_rank` is the paper's rank in one dimension."""

    cutoff: float
    eps: float
    line_rank: int

    def _side(self, density: float) -> Array:
        return np.linspace(0, 1, math.ceil(density * (self.line_rank / 2 + 2)))

    def terms(self) -> Array:
        """Energies as [term, 3], of which one is 0."""
        pairs = _pairs(np.minimum(energies(self.cutoff, self._side(_FOR_TERMS)), self.cutoff))
        return _with_shifts(np.insert(pairs, 0, 0, axis=1))

    def intervals(self, for_nodes: bool) -> Array:
        """Points of a triangle as [point, 3]."""
        short = durations(self.cutoff, self._side(_FOR_NODES if for_nodes else _FOR_TERMS))
        if for_nodes:
            short[0] = _OFF_THE_EDGE * short[1]
        pairs = _pairs(short)
        triples = np.insert(pairs, 0, 1 - pairs.sum(axis=1), axis=1)
        return _with_shifts(triples[triples.argmax(axis=1) == 0])

    def indices(self) -> Array:
        """Matsubara indices as [point, 2]: one of each four that `images` makes.

        Every scale of two among ν₁, ν₂ and ν₁ + ν₂ is met.
        """
        digits = -math.log10(self.eps)
        reach = max(_REACH * self.cutoff / (2 * math.pi), _REACH_PER_DIGIT * digits)
        per_octave = max(_PER_DIGIT * digits, _PER_OCTAVE)
        steps = np.arange(math.ceil(per_octave * math.log2(reach)) + 1)
        whole = np.unique(np.append(0, np.rint(2 ** (steps / per_octave)))).astype(np.int64)
        first, second = _pairs(whole).T
        positive = np.column_stack([first, second])[first <= second]
        return np.vstack([positive, np.column_stack([first, -first - second - 1])])


def images(indices: Array) -> Array:
    """As [4, point, 2]: (ν₁, ν₂), (ν₂, ν₁), and both with the other sign."""
    return np.array([indices, indices[:, ::-1], -indices - 1, -indices[:, ::-1] - 1])
