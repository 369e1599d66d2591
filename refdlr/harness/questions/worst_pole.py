"""The single pole that an implementation recovers worst, through its own arithmetic.

Every Green's function in the window is a sum of poles, so this error, times the spectral weight,
bounds all others. Doubles search for the pole, and the reference then measures it.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from refdlr import reference
from refdlr.core.protocols import Array, ArrayLike, Route
from refdlr.core.support.arguments import ROUTES
from refdlr.golden import Case
from refdlr.harness.calls.session import LibraryBasis, Session
from refdlr.harness.core.comparison import Comparisons, Points
from refdlr.harness.core.failures import BadAnswer
from refdlr.harness.core.trial import Trial, in_window
from refdlr.harness.problems.ingredients import Ingredients
from refdlr.harness.problems.points import spread_times
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Group, Question
from refdlr.harness.problems.spectra import kernel_at

#: A library with more nodes than this is searched no more finely. Wide numbers are slow.
_MOST_NODES, _MOST_WIDE_NODES = 400, 30
#: The peaks of the first scan that are looked at closely.
_PEAKS = 4
#: Frequencies that end before this share of the worst pole are worth a mention.
_SHORT_OF_THE_POLE = 0.9


def _exact_kernel(tau: Array, omega: float, beta: float, dps: int) -> Array:
    """K from the reference: a fermion's pole gives −K(τ), and K(β + t) at a time t < 0."""
    return abs(np.asarray(reference.Poles([omega], [1], beta, dps=dps)(tau)))


def worst(basis: LibraryBasis, route: Route) -> Problem:
    """Scan the window with two poles to a node, and zoom in on the highest peaks."""
    nodes = basis.nodes(route)
    count = 2 * min(len(nodes), _MOST_WIDE_NODES if basis.precision.is_wide else _MOST_NODES) + 12
    reach = np.arcsinh(basis.beta * basis.w_max / np.pi)

    def pole(x: float) -> float:
        """From [−1, 1] to the window: even steps in asinh(βω/π), and finer near the edges."""
        bent = (9 * x - x**9) / 8
        return float(np.clip(np.sinh(reach * bent) * np.pi / basis.beta, -basis.w_max, basis.w_max))

    def recovered(g: object, tau: Array) -> Array:
        return basis.session.numbers(basis.evaluate(g, "tau", tau), "G(tau)", tau.shape)

    def errors(xs: Array, tau: Array) -> Array:
        omega = np.array([pole(x) for x in xs])
        samples = kernel_at(basis, route, nodes, omega)
        exact = kernel_at(basis, "tau", tau, omega)
        got = [recovered(basis.call(f"from_{route}", column), tau) for column in samples.T]
        return np.asarray(abs(got - exact.T).max(axis=1), float)

    scan, step = np.linspace(-1, 1, count, retstep=True)
    coarse = errors(scan, spread_times(basis, count))
    padded = np.pad(coarse, 1)
    peaks = np.flatnonzero((coarse >= padded[:-2]) & (coarse >= padded[2:]))
    highest = scan[peaks[np.argsort(-coarse[peaks])[:_PEAKS]]]
    close = np.unique(np.clip(highest[:, None] + np.linspace(-step, step, 11), -1, 1))
    tau = spread_times(basis, 4 * count)
    omega = pole(close[errors(close, tau).argmax()])

    beta, kind = basis.beta, basis.statistics
    dps = basis.precision.dps
    if route == "tau":
        samples: ArrayLike = _exact_kernel(nodes, omega, beta, dps)
    else:
        samples = reference.matsubara_kernel(nodes, omega, beta, kind, dps=dps)
    expected = basis.precision.array(_exact_kernel(tau, omega, beta, dps))

    problem = Problem(basis, f"from_{route}", [basis.precision.array(samples)])
    points: Points = {"omega": omega, "tau": tau}
    with suppress(NotImplementedError, BadAnswer):
        if (last := float(abs(basis.frequencies()).max())) < _SHORT_OF_THE_POLE * abs(omega):
            points = {**points, "the library's last frequency": last}
    return problem.equals("the worst pole", expected, 1.0, points, read=lambda g: recovered(g, tau))


def _pose(given: Ingredients) -> Problems:
    yield worst(given.basis, "tau")


def _trials(case: Case, group: str) -> Iterator[Trial]:
    for route in ROUTES:
        yield from in_window(case, group, f"/from-{route}", route)


def _stored(session: Session, trial: Trial) -> Comparisons:
    return worst(session.basis(trial.inputs["statistics"]), trial.route).ask()


QUESTIONS = [Question("worst-pole", position=25, reads=("window", "cutoff"), pose=_pose)]
GROUPS = [Group("worst-case", 25, _trials, _stored, sources=("windows",), linear=True)]
