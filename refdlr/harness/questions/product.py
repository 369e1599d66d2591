"""Products at equal times, whose factors and result may all differ in statistics."""

from functools import partial

import numpy as np

from refdlr.core.protocols import Array
from refdlr.core.support.arguments import STATISTICS
from refdlr.harness.calls.session import Session
from refdlr.harness.core.comparison import Comparisons
from refdlr.harness.core.trial import Trial, at_each_eps
from refdlr.harness.problems.ingredients import TWO_FUNCTIONS, Ingredients
from refdlr.harness.problems.problem import Problem, Problems, expand, stored_functions
from refdlr.harness.problems.question import Group, Question
from refdlr.harness.problems.spectra import PoleSum


def _product(given: Ingredients, is_mixed: bool, method: str = "product") -> tuple[Problem, Array]:
    """The call, and its answer in time. Each factor takes half of the window."""
    basis, tau = given.basis, given.points["tau"]
    f, g = (PoleSum(a.positions / 2, a.weights) for a in (given.f, given.second))
    fermion, boson = (basis.session.kept(basis.beta, basis.w_max, basis.eps, s) for s in STATISTICS)
    multiply = np.matmul if method == "matrix_product" and given.shape else np.multiply
    expected = multiply(f.at(basis, "tau", tau), g.at(basis, "tau", tau))
    if is_mixed:
        other = boson if basis.statistics == "fermion" else fermion
        return Problem(fermion, method, [basis, f, other, g]), expected
    return Problem(boson, method, [basis, f, basis, f if given.twice else g]), expected


def _pose(is_mixed: bool, method: str, given: Ingredients) -> Problems:
    problem, expected = _product(given, is_mixed, method)
    terms = given.side if method == "matrix_product" else 1
    what = "(F G)(tau) of two statistics" if is_mixed else "(F G)(tau)"
    unit = 2 * terms * given.f.weight * given.second.weight
    yield problem.has_values("tau", given.points["tau"], expected, unit, what)


def _stated(given: Ingredients) -> Problems:
    problem = _product(given, is_mixed=False)[0]
    read = partial(problem.basis.call, "zeta_of")
    yield problem.equals("the zeta that a product of one statistics states", 0.0, read=read)


def _stored(session: Session, trial: Trial) -> Comparisons:
    f, g = stored_functions(trial)
    first, second = session.basis(f.statistics), session.basis(g.statistics)
    is_bubble = trial.inputs["operation"] == "bubble"
    factor = second.call("reflect", expand(second, g)) if is_bubble else g
    basis = session.basis("boson" if f.statistics == g.statistics else "fermion")
    problem = Problem(basis, "product", [first, f, second, factor])
    in_time = problem.as_stored(trial, "tau", "(F G)(tau)")
    return in_time.as_stored(trial, "matsubara", "(F G)(i nu)").ask()


QUESTIONS = [
    Question("product", position=65, reads=TWO_FUNCTIONS, pose=partial(_pose, False, "product")),
    Question(
        "mixed-product",
        position=66,
        reads=TWO_FUNCTIONS,
        pose=partial(_pose, True, "product"),
        traits=("multiply a fermion by a boson",),
        since=(0, 5),
    ),
    Question(
        "matrix-product",
        position=67,
        reads=("values", "pair"),
        pose=partial(_pose, False, "matrix_product"),
        since=(0, 5),
    ),
    Question("stated-statistics", position=68, reads=("values",), pose=_stated, since=(0, 5)),
]
GROUPS = [Group("products", 62, at_each_eps, _stored)]
