"""The Green's function of free particles, (iν − h)⁻¹."""

import numpy as np

from refdlr.harness.problems import spectra
from refdlr.harness.problems.ingredients import HAMILTONIAN, Ingredients
from refdlr.harness.problems.problem import Problems
from refdlr.harness.problems.question import Question


def _pose(given: Ingredients) -> Problems:
    basis = given.basis
    g = given.in_shape(spectra.resolvent(basis, given.h, np.eye(given.side)))
    unit = g.weight + spectra.rounding_of_levels(basis, g)
    yield given.gives("free_green", [given.hamiltonian], g, unit)


QUESTIONS = [Question("free", position=70, reads=HAMILTONIAN, pose=_pose)]
