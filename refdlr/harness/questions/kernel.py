"""The kernels. In the golden cases each value is held against its own size."""

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from refdlr.core.protocols import Array, Route
from refdlr.golden import Case
from refdlr.golden.confirming import compute
from refdlr.golden.recipes import Recipe
from refdlr.harness.calls.session import LibraryBasis, Session
from refdlr.harness.core.adapter import OutsideLimits
from refdlr.harness.core.comparison import NO_TANH, Comparisons
from refdlr.harness.core.trial import Trial, Units, at_machine_eps
from refdlr.harness.problems.ingredients import Ingredients
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Group, Question
from refdlr.harness.problems.spectra import kernel_at

#: Below this, doubles lose digits to underflow.
_TINY = 1e-290


def _problem(
    setting: LibraryBasis, route: Route, at: Array, omega: Array, right: Array, unit: Array | float
) -> Problem:
    if route == "tau":
        problem = Problem(setting, "kernel", [at, omega, setting.beta])
        return problem.equals("K(tau, omega)", right, unit, {"tau": at, "omega": omega})
    bare = {}
    if setting.statistics == "boson":
        with np.errstate(all="ignore"):
            bare[NO_TANH] = 1 / (omega - 1j * setting.nu(at)[:, None])
    problem = Problem(setting, "matsubara_kernel", [at, omega, setting.beta, setting.statistics])
    return problem.equals("K(i nu, omega)", right, unit, {"n": at, "omega": omega}, bare)


def _pose(given: Ingredients) -> Problems:
    basis, omega = given.basis, given.f.positions
    tau, n = given.points["tau"], given.points["matsubara"]
    poles = tau if given.twice else omega
    yield _problem(basis, "tau", tau, poles, kernel_at(basis, "tau", tau, poles), 1.0)
    expected = kernel_at(basis, "matsubara", n, omega)
    yield _problem(basis, "matsubara", n, omega, expected, basis.in_frequency(n))


def _trials(case: Case, group: str) -> Iterator[Trial]:
    # K_B is data for those who use it; no DLR needs it.
    if case.inputs["kind"] != "bosonic":
        yield from at_machine_eps(case, group)


def _units(trial: Trial) -> Units:
    inputs, exponent = trial.inputs, np.zeros(())
    if "tau" in inputs:
        # Rounding the exponent x, which no code in doubles avoids, changes e^−x by x eps.
        tau = np.array(inputs["tau"])[:, None]
        omega = np.array(inputs["omega"])
        exponent = abs(omega) * np.where(omega < 0, inputs["beta"] - tau, tau)
    return {"kernel": abs(trial.case.expected("kernel")) * (1 + exponent) + _TINY}


def _in_format(trial: Trial) -> Trial:
    """The same case with the nearest arguments that a narrow format has, and its own truth."""
    precision, inputs = trial.precision, trial.inputs.copy()

    def held(values: list[float]) -> list[float]:
        sizes = np.abs(values)
        in_range = (sizes == 0) | (abs(np.log(sizes + _TINY)) < np.log(precision.largest) / 2)
        return list(precision.representable(np.array(values)[in_range]).tolist())

    inputs["beta"] = float(precision.representable(np.array(inputs["beta"])))
    inputs["omega"] = held(inputs["omega"])
    if "tau" in inputs:
        inputs["tau"] = held(inputs["tau"])
    if not inputs["omega"] or 2 * max(map(abs, inputs.get("n", [0]))) > precision.largest**0.5:
        raise OutsideLimits(f"stated limit: arguments beyond the range of {precision.bits} bits")
    outputs = compute(Recipe(trial.case.id, "", inputs, precision.dps))
    return replace(trial, case=replace(trial.case, inputs=inputs, outputs=outputs))


def _stored(session: Session, trial: Trial) -> Comparisons:
    underflow = 0.0
    if trial.precision.is_narrow:
        trial = _in_format(trial)
        underflow = 1 / trial.precision.largest / trial.eps
    inputs = trial.inputs
    route: Route = "tau" if inputs["kind"] == "time" else "matsubara"
    points = np.array(inputs["tau"] if route == "tau" else inputs["n"])
    omega = np.array(inputs["omega"])
    # No library promises anything of subnormal numbers, and some processors take them for 0.
    kept = (omega == 0) | (abs(omega) >= sys.float_info.min)
    unit = np.asarray(_units(trial)["kernel"])[:, kept] + underflow
    setting = session.without_basis(inputs["beta"], inputs.get("statistics", "fermion"))
    expected = trial.expected("kernel")[:, kept]
    return _problem(setting, route, points, omega[kept], expected, unit).ask()


QUESTIONS = [
    Question(
        "kernels", position=10, reads=("poles", "points", "twice", "layout", "window"), pose=_pose
    )
]
GROUPS = [Group("kernel", 10, _trials, _stored, _units)]
