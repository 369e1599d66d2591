"""The convolution tensor for given nodes, by its action."""

import numpy as np

from refdlr.core.protocols import Array
from refdlr.harness.calls.session import LibraryBasis, Session
from refdlr.harness.core.adapter import OutsideLimits
from refdlr.harness.core.comparison import Comparisons
from refdlr.harness.core.trial import Trial, at_machine_eps
from refdlr.harness.problems.ingredients import Ingredients
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Group, Question
from refdlr.harness.problems.spectra import PoleSum, kernel_at
from refdlr.harness.questions import convolution


def _problem(
    setting: LibraryBasis, w_max: float, omega: Array, tau: Array, values: list[Array], unit: float
) -> Problem:
    """`values` are those of f, of g and of their convolution, at the times of the grid."""
    f, g, expected = values

    def action(answer: object) -> object:
        return setting.session.numbers(answer, "the tensor", (len(tau),) * 3) @ f @ g

    arguments = setting.beta, w_max, omega, tau, setting.statistics
    problem = Problem(setting, "convolution_tensor", arguments)
    return problem.equals("the tensor's action", expected, unit, {"tau": tau}, read=action)


def _pose(given: Ingredients) -> Problems:
    """On a grid of f's own frequencies, the tensor convolves f with any such function exactly."""
    basis, f = given.basis, given.f
    omega = np.sort(f.positions)
    tau = np.linspace(0.01, 0.97, len(omega)) * basis.beta
    g = PoleSum(omega, given.g.weights)
    condition = np.linalg.cond(kernel_at(basis, "tau", tau, omega))
    rounding = basis.precision.machine_eps / basis.eps * condition**2
    unit = basis.beta * f.weight * g.weight * (1 + rounding)
    expected = convolution.closed_form(basis, f, g, tau, False)
    values = [f.at(basis, "tau", tau), g.at(basis, "tau", tau), expected]
    yield _problem(basis, basis.w_max, omega, tau, values, unit)


def _stored(session: Session, trial: Trial) -> Comparisons:
    if trial.precision.is_narrow:
        raise OutsideLimits("stated limit: the nodes of the tensors need doubles")
    inputs, tau = trial.inputs, np.array(trial.inputs["tau"])
    setting = session.without_basis(inputs["beta"], inputs["statistics"])
    values = [np.array(inputs["f"]), np.array(inputs["g"]), trial.expected("action")]
    omega = np.array(inputs["omega"])
    return _problem(setting, inputs["w_max"], omega, tau, values, trial.unit()).ask()


QUESTIONS = [
    Question(
        "tensor",
        position=100,
        reads=("grid", "layout", "units"),
        pose=_pose,
        largest_cutoff=30,
        in_doubles=True,
    )
]
GROUPS = [Group("tensors", 40, at_machine_eps, _stored)]
