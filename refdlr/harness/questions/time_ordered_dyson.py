"""The Dyson equation whose integral ends at τ."""

from dataclasses import replace

import numpy as np

from refdlr.core.protocols import Array
from refdlr.harness.calls.session import LibraryBasis
from refdlr.harness.core.precision import exp
from refdlr.harness.problems import spectra
from refdlr.harness.problems.ingredients import HAMILTONIAN, Ingredient, Ingredients
from refdlr.harness.problems.problem import Problems
from refdlr.harness.problems.question import Question
from refdlr.harness.problems.spectra import PoleSum


def _propagator(basis: LibraryBasis, h: Array, coupling: Array) -> PoleSum:
    """−V e^(−τh) V†, for an h with no level far below 0."""
    energies, weights = spectra.projected(h, coupling)
    return PoleSum(energies, weights * (1 + exp(-basis.beta * energies))[:, None, None])


def _pose(given: Ingredients) -> Problems:
    """G is −e^(−τH) of the whole Hamiltonian, which is first moved into [0, w_max]."""
    basis, side = given.basis, given.side
    shift = basis.w_max * np.eye(side)
    h = (given.h + shift) / 2
    bath = (given.bath + shift) / 2
    given = replace(given, h=h, bath=bath, coupling=given.coupling / 2)
    sigma = given.in_shape(_propagator(basis, bath, given.coupling))
    g = given.in_shape(_propagator(basis, given.whole, np.eye(side, 2 * side)))
    # δG = G ∗ δΣ ∗ G.
    area = np.tensordot(spectra.area(basis.beta, g.positions), abs(g.weights), 1)
    unit = g.weight + sigma.weight * float(area.sum() / side) ** 2
    yield given.gives("time_ordered_dyson", [given.hamiltonian, sigma], g, unit)


_READS: tuple[Ingredient, ...] = (*HAMILTONIAN, "bath")
QUESTIONS = [
    Question(
        "time-ordered-dyson", position=85, reads=_READS, pose=_pose, has_bosons=False, optional=True
    )
]
