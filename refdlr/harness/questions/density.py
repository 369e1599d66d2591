"""The occupation, −G(β⁻)."""

import numpy as np

from refdlr.harness.problems.ingredients import ANY_BASIS, FUNCTION, Ingredients
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Question


def _pose(given: Ingredients) -> Problems:
    basis, f = given.basis, given.f
    expected = -f.at(basis, "tau", np.array([basis.beta]))[0]
    yield Problem(basis, "density", [f]).equals("density", expected, f.weight)


QUESTIONS = [
    Question("density", position=45, reads=(*FUNCTION, *ANY_BASIS), pose=_pose, linear_in=0)
]
