"""The golden cases of the simplest operations. Each is named after one, and holds its arguments."""

from collections.abc import Iterator

from refdlr.golden import Case
from refdlr.golden.store import doubles
from refdlr.harness.calls.session import Session
from refdlr.harness.core.comparison import Comparisons
from refdlr.harness.core.trial import Trial, at_each_eps, by_both_routes
from refdlr.harness.problems.points import fit_points
from refdlr.harness.problems.problem import Problem, stored_functions
from refdlr.harness.problems.question import Group


def _trials(case: Case, group: str) -> Iterator[Trial]:
    return (at_each_eps if "h" in case.inputs else by_both_routes)(case, group)


def _stored(session: Session, trial: Trial) -> Comparisons:
    name, route = trial.inputs["operation"], trial.route
    basis = session.basis(trial.inputs["statistics"])
    if name == "free":
        problem = Problem(basis, "free_green", [doubles(trial.inputs["h"])])
    elif name == "fit":
        arguments = fit_points(basis, route), *stored_functions(trial)
        problem = Problem(basis, f"fit_{route}", arguments)
    else:
        problem = Problem(basis, name, stored_functions(trial), route)
    return problem.as_stored(trial, "value", name).ask()


GROUPS = [Group("operations", 60, _trials, _stored)]
