"""Convolutions, periodic and time-ordered."""

from functools import partial

import numpy as np

from refdlr.core.protocols import Array
from refdlr.core.support import arguments
from refdlr.golden.catalogue import DATASETS
from refdlr.golden.catalogue.convolution import EDGE_RESOLUTION, weight_of_pairs
from refdlr.golden.fields import factors
from refdlr.harness.calls.session import LibraryBasis, Session
from refdlr.harness.core.comparison import Comparisons
from refdlr.harness.core.precision import WIDE
from refdlr.harness.core.trial import Trial, by_both_routes
from refdlr.harness.problems import spectra
from refdlr.harness.problems.ingredients import TWO_FUNCTIONS, Ingredients
from refdlr.harness.problems.problem import Problem, Problems, stored_functions
from refdlr.harness.problems.question import Group, Question
from refdlr.harness.problems.spectra import PoleSum, kernel_at

_WHAT = "(F * G)(tau)"
_PERIODIC, _ORDERED = "are not time-ordered", "are time-ordered"
_ANTIPERIODIC = "a bosonic convolution that is antiperiodic, as a fermionic one is"
#: Two poles at one edge make a double pole there. Its error is the basis's own, and scatters some
#: hundredfold with the pivots: docs/accuracy.md has the survey. This factor holds its worst case.
_DOUBLE_POLE_AT_AN_EDGE = 8.0


def _pair_products(f: Array, g: Array) -> Array:
    """The products of each weight of one function with each of another, as [j, k, ...]."""
    return np.asarray(f[:, None] @ g[None] if f.ndim > 1 else np.multiply.outer(f, g))


def closed_form(
    basis: LibraryBasis, f: PoleSum, g: PoleSum, tau: Array, time_ordered: bool
) -> Array:
    """∫ F(τ − τ′) G(τ′) dτ′ at the times `tau`, over [0, β] or over [0, τ]."""
    times = np.append([0, basis.beta], tau)
    left = kernel_at(basis, "tau", times, f.positions)[:, :, None]
    right = kernel_at(basis, "tau", times, g.positions)[:, None, :]
    rate = np.subtract.outer(f.positions, g.positions)
    early = tau[:, None, None]
    with np.errstate(under="ignore"):
        total = spectra.integral(left[2:] * right[0], left[0] * right[2:], rate, early)
        if not time_ordered:
            beyond = spectra.integral(
                left[1] * right[2:], left[2:] * right[1], rate, basis.beta - early
            )
            total += arguments.sign(basis.statistics) * beyond
        return np.tensordot(total, _pair_products(f.weights, g.weights), 2)


def _at_an_edge(a: Array | list[float], b: Array | list[float], w_max: float) -> float:
    """The factor in the unit of error for functions with poles at `a` and at `b`."""
    near = (1 - EDGE_RESOLUTION) * w_max
    if min(max(a), max(b)) > near or max(min(a), min(b)) < -near:
        return _DOUBLE_POLE_AT_AN_EDGE
    return 1.0


def _pose(time_ordered: bool, given: Ingredients) -> Problems:
    basis, tau, f, g = given.basis, given.points["tau"], given.f, given.second
    if len(set(given.shape)) > 1:
        g = g._replace(weights=g.weights.swapaxes(1, 2))
    damped = basis.statistics == "boson" and not time_ordered
    own = weight_of_pairs(f.positions, g.positions, basis.beta, basis.w_max, damped)
    sizes = _pair_products(abs(f.weights), abs(g.weights))
    unit = float(np.tensordot(spectra.areas(basis, f, g) + own, sizes, 2).max())
    unit *= _at_an_edge(f.positions, g.positions, basis.w_max)
    expected = closed_form(basis, f, g, tau, time_ordered)
    problem = Problem(basis, "convolve", [f, g, time_ordered])
    yield problem.has_values("tau", tau, expected, unit, _WHAT)


def _units(trial: Trial) -> dict[str, float]:
    f, g = factors(trial.inputs)
    factor = _at_an_edge(f["positions"], g["positions"], trial.inputs["w_max"])
    return {"tau": factor * trial.unit()}


def _stored(session: Session, trial: Trial) -> Comparisons:
    inputs, (f, g) = trial.inputs, stored_functions(trial)
    basis = session.basis(f.statistics)
    expected, mistaken = trial.expected("tau"), {}
    if f.statistics == "boson" and not inputs["time_ordered"]:
        # The two statistics differ in the sign of the part beyond τ.
        before = DATASETS["convolution"].compute(inputs | {"time_ordered": True}, 15)["tau"]
        mistaken[_ANTIPERIODIC] = WIDE.rounded(2 * before - expected)
    problem = Problem(basis, "convolve", [f, g, inputs["time_ordered"]], trial.route)
    tau, unit = np.array(inputs["tau"]), _units(trial)["tau"]
    return problem.has_values("tau", tau, expected, unit, _WHAT, mistaken).ask()


def _traits(trial: Trial) -> list[str]:
    return [_ORDERED if trial.inputs["time_ordered"] else _PERIODIC]


QUESTIONS = [
    Question(
        "convolve",
        position=50,
        reads=TWO_FUNCTIONS,
        pose=partial(_pose, False),
        linear_in=0,
        traits=(_PERIODIC,),
    ),
    Question(
        "time-ordered-convolve",
        position=51,
        reads=TWO_FUNCTIONS,
        pose=partial(_pose, True),
        linear_in=1,
        traits=(_ORDERED,),
    ),
]
GROUPS = [Group("convolution", 30, by_both_routes, _stored, _units, traits=_traits)]
