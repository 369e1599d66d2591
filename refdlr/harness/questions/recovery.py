"""A function from its samples at the nodes, by each route."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from refdlr.core.protocols import Array, Route
from refdlr.core.support.arguments import ROUTES, sign
from refdlr.core.support.caching import by_content
from refdlr.golden import Case, models
from refdlr.golden.store import doubles
from refdlr.harness.calls.session import LibraryBasis, Session
from refdlr.harness.core.comparison import CONJUGATE, NO_TANH, Comparisons
from refdlr.harness.core.precision import WIDE
from refdlr.harness.core.trial import Trial, at_each_eps
from refdlr.harness.problems.ingredients import ANY_BASIS, FUNCTION, Ingredients
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Group, Question
from refdlr.harness.problems.spectra import kernel_at

#: Quadrature rules are kept from one eps to the next.
_function = by_content(16, models.function)


def _pose(route: Route, given: Ingredients) -> Problems:
    f, n = given.f, given.points["matsubara"]
    in_time = given.gives(f"from_{route}", [f], f, f.weight)
    yield in_time.has_values("matsubara", n, f.at(given.basis, "matsubara", n), f.weight)


def _trials(case: Case, group: str) -> Iterator[Trial]:
    is_matrix = case.expected("tau").ndim > 1
    for route in ROUTES:
        if group == ("matrix" if is_matrix else f"from-{route}"):
            yield from at_each_eps(case, group, route, f"/from-{route}")


def _mistaken(basis: LibraryBasis, trial: Trial) -> tuple[dict[str, Array], dict[str, Array]]:
    """What other conventions would give, in time and in frequency."""
    spec, n = trial.inputs["function"], np.array(trial.inputs["n"])
    mirrored = trial.case.expected("tau")[::-1]
    in_time, in_frequency = {"time running backward": mirrored}, {}
    if trial.route == "matsubara":
        in_time[CONJUGATE] = sign(basis.statistics) * mirrored
    if basis.statistics == "boson" and spec["kind"] == "poles":
        poles, weights = np.array(spec["positions"]), doubles(spec["weights"])
        kernel = WIDE.rounded(kernel_at(basis, "tau", np.array(trial.inputs["tau"]), poles))
        in_time[NO_TANH] = -np.tensordot(kernel, weights, 1)
        bare = 1 / (1j * basis.nu(n)[:, None] - poles) / np.tanh(basis.beta * poles / 2)
        bare[n == 0] = np.nan
        in_frequency[NO_TANH] = np.tensordot(bare, weights, 1)
    return in_time, in_frequency


def _stored(session: Session, trial: Trial) -> Comparisons:
    basis = session.basis(trial.inputs["function"]["statistics"])
    f = _function(trial.inputs["function"], basis.beta, trial.precision.dps)
    problem = Problem(basis, f"from_{trial.route}", [f])
    for route, mistaken in zip(ROUTES, _mistaken(basis, trial), strict=True):
        problem = problem.as_stored(trial, route, mistaken=mistaken)
    return problem.ask()


QUESTIONS = [
    Question(
        "from-tau",
        position=20,
        reads=(*FUNCTION, *ANY_BASIS, "points", "layout"),
        pose=partial(_pose, "tau"),
        linear_in=0,
    ),
    Question(
        "from-matsubara",
        position=21,
        reads=(*FUNCTION, *ANY_BASIS, "layout", "cutoff"),
        pose=partial(_pose, "matsubara"),
        linear_in=0,
    ),
]
GROUPS = [
    Group(name, 20 + k, _trials, _stored, sources=("functions",), linear=True)
    for k, name in enumerate(("from-tau", "from-matsubara", "matrix"))
]
