"""Singular values and functions of the intermediate representation."""

import numpy as np

from refdlr.core.nodes.panels import DOUBLE_EPS
from refdlr.core.protocols import Array
from refdlr.harness.calls.session import Session
from refdlr.harness.core.adapter import OutsideLimits
from refdlr.harness.core.comparison import Comparison, Comparisons
from refdlr.harness.core.failures import BadAnswer
from refdlr.harness.core.trial import Trial, Units, once
from refdlr.harness.problems.ingredients import Ingredients
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Group, Question

#: A drawn case asks for this accuracy, at which every function has digits to compare.
_EPS = 1e-6


def _read(session: Session, answer: object, times: int, count: int = 0) -> tuple[Array, Array]:
    """The singular values and the functions; with a `count`, so many of them."""
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise BadAnswer("ir must give the singular values and the functions")
    values = session.numbers(answer[0], "the singular values")
    functions = session.numbers(answer[1], "the functions")
    if values.ndim != 1 or not values.size or functions.shape != (times, len(values)):
        raise BadAnswer(
            f"ir gave the shapes {values.shape} and {functions.shape}, which do not match"
        )
    # A function that was left out counts as zero, so a cut near eps is no fault.
    missing = max(0, count - len(values))
    table = np.pad(np.vstack([values, functions]), ((0, 0), (0, missing)))[:, : count or None]
    return table[0], table[1:]


def _pose(given: Ingredients) -> Problems:
    """The law: the IR is the same in units of β, whichever points are asked for beside these."""
    basis, session = given.basis, given.basis.session
    tau = given.points["tau"] % np.nextafter(basis.beta, np.inf)
    plain, places = np.unique(np.append(tau / basis.beta, [0.123, 1]), return_inverse=True)
    session.layout = np.ndarray.copy
    answer = session.without_basis(1.0).call("ir", 1.0, basis.beta * basis.w_max, _EPS, True, plain)
    session.layout = given.layout
    values, functions = _read(session, answer, len(plain))
    expected = functions * values
    unit = abs(expected).max() * max(_EPS / basis.eps, 1)
    what = "the IR functions times their singular values, against those at beta = 1"

    def weighted(answer: object) -> object:
        values, functions = _read(session, answer, len(tau), expected.shape[1])
        return functions * np.sqrt(basis.beta) * values

    problem = Problem(basis, "ir", [basis.beta, basis.w_max, _EPS, True, tau])
    yield problem.equals(what, expected[places[:-2]], unit, {"tau": tau}, read=weighted)


def _units(trial: Trial) -> Units:
    # σ_0/σ_l is the condition number of function l.
    sigma = trial.case.expected("singular_values")
    peaks = abs(trial.case.expected("functions")).max(axis=0)
    return {"singular_values": float(sigma[0]), "functions": (peaks * sigma[0] / sigma)[None]}


def _stored(session: Session, trial: Trial) -> Comparisons:
    inputs, sigma = trial.inputs, trial.expected("singular_values")
    if trial.eps < DOUBLE_EPS and not inputs["weighted"]:
        raise OutsideLimits("the unweighted IR of the data belongs to the fine grid of doubles")
    tau, units = np.array(inputs["tau"]), _units(trial)
    arguments = inputs["beta"], inputs["w_max"], trial.eps, inputs["weighted"], tau
    answer = session.without_basis(inputs["beta"]).call("ir", *arguments)
    values, functions = _read(session, answer, len(tau), len(sigma))
    yield Comparison("the singular values", values, sigma, units["singular_values"])
    expected, points = trial.expected("functions"), {"tau": tau, "l": np.arange(len(sigma))}
    yield Comparison("the IR functions", functions, expected, units["functions"], points)


QUESTIONS = [
    Question(
        "ir",
        position=120,
        reads=("points", "layout", "units"),
        pose=_pose,
        has_bosons=False,
        in_doubles=True,
    )
]
GROUPS = [Group("ir", 70, once, _stored, _units, linear=True)]
