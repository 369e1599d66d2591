"""Values just beside the nodes, and below τ = 0: where an evaluation has branches of its own."""

import numpy as np

from refdlr.core.support.arguments import sign
from refdlr.harness.core.comparison import SNAPPED
from refdlr.harness.problems.ingredients import Ingredients
from refdlr.harness.problems.problem import Problem, Problems
from refdlr.harness.problems.question import Question

#: In units of the time in which G changes: below any usual tolerance, and below a small one.
_DISTANCES = 7e-8, 3e-10


def _beside(given: Ingredients) -> Problems:
    basis, f = given.basis, given.f
    nodes = basis.nodes("tau").astype(float)
    nodes = np.where(nodes < 0, basis.beta + nodes, nodes)
    inward = np.where(2 * nodes < basis.beta, 1, -1) * min(basis.beta, 1 / basis.w_max)
    problem, snapped = Problem(basis, "from_tau", [f]), {SNAPPED: f.at(basis, "tau", nodes)}
    for distance in _DISTANCES:
        tau, what = nodes + distance * inward, f"G(tau) at {distance:g} from the nodes"
        problem = problem.has_values("tau", tau, f.at(basis, "tau", tau), f.weight, what, snapped)
    yield problem


def _negative(given: Ingredients) -> Problems:
    """Neither end is asked for, since libraries differ on the side of a jump."""
    basis, f, tau = given.basis, given.f, given.points["tau"]
    tau = -tau[(tau > 0) & (tau < basis.beta)]
    expected = sign(basis.statistics) * f.at(basis, "tau", tau)

    def read(g: object) -> object:
        return basis.call("at_negative_tau", g, tau)

    problem = Problem(basis, "from_tau", [f])
    yield problem.equals("G(tau) below 0", expected, f.weight, {"tau": tau}, read=read)


QUESTIONS = [
    Question(
        "beside-nodes",
        position=22,
        reads=("values", "nodes"),
        pose=_beside,
        since=(0, 5),
        in_doubles=True,
        traits=("ask for times just beside the nodes",),
    ),
    Question(
        "negative-times", position=23, reads=("values", "units"), pose=_negative, since=(0, 5)
    ),
]
