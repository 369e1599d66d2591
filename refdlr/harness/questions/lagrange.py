"""Lagrange polynomials, and the sum of their squares of the paper's appendix D."""

import numpy as np

from refdlr.harness.calls.session import Session
from refdlr.harness.core.comparison import Comparisons
from refdlr.harness.core.trial import Trial, Units, at_machine_eps
from refdlr.harness.problems.ingredients import Ingredients
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Group, Question

_WHAT = "the Lagrange polynomials"
#: It is odd, so that the middle is a node.
_ORDER = 7
#: A library's own value of a node lies within this many doubles of ours.
_ROUNDINGS = 3


def _pose(given: Ingredients) -> Problems:
    nodes = -np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)
    vandermonde = np.polynomial.chebyshev.chebvander
    inverted = np.linalg.inv(vandermonde(nodes, _ORDER - 1))
    points = 2 * (given.points["tau"] / given.basis.beta % 1) - 1
    # Of these, exactly one is the library's node, where the barycentric formula divides by 0.
    at_a_node = nodes[-1] + np.arange(-_ROUNDINGS, _ROUNDINGS + 1) * np.spacing(nodes[-1])
    for x in (points, at_a_node):
        expected = vandermonde(x, _ORDER - 1) @ inverted
        yield Problem(given.basis, "lagrange", [_ORDER, x]).equals(_WHAT, expected, 1.0, {"x": x})


def _units(trial: Trial) -> Units:
    # Rounding a node moves its polynomial by up to order² eps, by Markov's inequality.
    return {"sum": trial.inputs["order"] ** 2}


def _stored(session: Session, trial: Trial) -> Comparisons:
    order, x = trial.inputs["order"], np.array(trial.inputs["x"])

    def sums(answer: object) -> object:
        return (session.numbers(answer, _WHAT, (len(x), order)) ** 2).sum(axis=1)

    problem = Problem(session.without_basis(1.0), "lagrange", [order, x])
    expected, unit = trial.expected("sum"), _units(trial)["sum"]
    return problem.equals("the sum of squares", expected, unit, {"x": x}, read=sums).ask()


QUESTIONS = [
    Question(
        "lagrange",
        position=110,
        reads=("points", "layout"),
        pose=_pose,
        has_bosons=False,
        in_doubles=True,
    )
]
GROUPS = [Group("lemma-d", 100, at_machine_eps, _stored, _units)]
