"""Time running backward: G(β − τ)."""

from refdlr.harness.problems.ingredients import ANY_BASIS, FUNCTION, Ingredients
from refdlr.harness.problems.problem import Problems
from refdlr.harness.problems.question import Question


def _pose(given: Ingredients) -> Problems:
    f = given.f
    yield given.gives("reflect", [f], f._replace(positions=-f.positions), f.weight)


QUESTIONS = [
    Question("reflect", position=40, reads=(*FUNCTION, *ANY_BASIS), pose=_pose, linear_in=0)
]
