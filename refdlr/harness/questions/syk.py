"""Solutions of the SYK equations, and the compressibility."""

import numpy as np

from refdlr import syk
from refdlr.core.nodes.panels import DOUBLE_EPS
from refdlr.harness.calls.session import Session
from refdlr.harness.core.answers import numbers
from refdlr.harness.core.comparison import Comparisons
from refdlr.harness.core.trial import MACHINE_EPS, Trial, at_each_eps
from refdlr.harness.problems.ingredients import Ingredient, Ingredients
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Group, Question
from refdlr.harness.problems.spectra import PoleSum

#: A solution is resolved in a window of this many J.
_WINDOW = 8


def _pose(given: Ingredients) -> Problems:
    """The law: the solution is the same in units of β, and with no interaction it is free."""
    basis, tau = given.basis, given.points["tau"]
    J = basis.w_max / _WINDOW
    mu = 0.07 * J
    if not given.coupling.any():
        free = PoleSum(np.array([-mu]), np.array([-1.0]))
        yield given.gives("syk", [mu, J * MACHINE_EPS], free, 1.0)
        return
    beta, unit = basis.beta, max(basis.beta * J, 1)
    plain = basis.session.build(1.0, beta * basis.w_max, basis.eps, "fermion")
    expected = plain.evaluate(plain.call("syk", beta * mu, beta * J), "tau", tau / beta)
    what = "G(tau), against that at beta = 1"
    yield Problem(basis, "syk", [mu, J]).has_values("tau", tau, expected, unit, what)
    expected = numbers(plain.call("compressibility", beta * J), "K(T)")
    what, problem = "K(T) / beta, against that at beta = 1", Problem(basis, "compressibility", [J])
    yield problem.equals(what, expected, unit, read=lambda got: numbers(got, "K(T)") / beta)


def _stored(session: Session, trial: Trial) -> Comparisons:
    # The window of a case holds the tails of the spectrum as far as doubles see them.
    window = syk.cutoff_for(trial.eps, J=trial.inputs["J"]) if trial.eps < DOUBLE_EPS else 0.0
    inputs, basis = trial.inputs, session.basis("fermion", window)
    if trial.case.group == "syk":
        return Problem(basis, "syk", [inputs["mu"], inputs["J"]]).as_stored(trial).ask()
    # K is a difference of values of ∂G/∂μ, whose spectral weight is 1/w_max or more.
    expected = trial.expected("compressibility")
    unit = max(float(expected), 1 / basis.w_max)
    return Problem(basis, "compressibility", [inputs["J"]]).equals("K(T)", expected, unit).ask()


_READS: tuple[Ingredient, ...] = ("strength", "units")
QUESTIONS = [
    Question(
        "syk",
        position=130,
        reads=_READS,
        pose=_pose,
        has_bosons=False,
        largest_cutoff=1e3,
        in_doubles=True,
    )
]
GROUPS = [Group("syk", 80, at_each_eps, _stored, sources=("syk", "ladder", "compressibility"))]
