"""Theorem 2 and Lemma 1, with ‖E‖₂ and ‖R‖₂ measured on the implementation's own grid."""

import numpy as np

from refdlr import accuracy, reference
from refdlr.golden import models
from refdlr.harness.calls.session import Session
from refdlr.harness.core.comparison import Comparison, Comparisons
from refdlr.harness.core.failures import BadAnswer
from refdlr.harness.core.precision import WIDE
from refdlr.harness.core.trial import Trial, once
from refdlr.harness.problems.problem import samples
from refdlr.harness.problems.question import Group

#: The cost grows with the cube of the count. No case here needs more than 100.
_MOST_NODES = 250


def _judge(session: Session, trial: Trial) -> Comparisons:
    inputs = trial.inputs
    weight = float(trial.case.expected("weight"))
    basis = session.basis("fermion")
    omega = basis.frequencies()
    nodes = basis.nodes("tau")
    f = models.function(inputs["function"], basis.beta, trial.precision.dps)
    clean = samples(basis, f, "tau", nodes)
    times = WIDE.array(nodes, "tau_nodes")
    exact = np.where(times < 0, times + basis.beta, times)
    if max(len(omega), len(nodes)) > _MOST_NODES:
        raise NotImplementedError(f"the bounds are worked out for {_MOST_NODES} nodes at most")
    try:
        placeholders = np.arange(len(omega))
        adopted = reference.DLR.from_nodes(
            basis.beta, basis.w_max, omega, np.sort(exact), placeholders
        )
        unit = accuracy.lemma1_bound(adopted)
    except ValueError as error:
        raise BadAnswer(f"these nodes are no DLR grid: {error}") from None
    # The signs alternate along the nodes, which is about the worst that noise can do.
    noise = inputs["noise"] * trial.eps**0.5 * (-1.0) ** np.argsort(np.argsort(exact))
    noisy, plain = (
        basis.evaluate(basis.call("from_tau", values), "tau", inputs["tau"])
        for values in (clean + noise, clean)
    )
    # A backward-stable solve leaves a residual of rank·eps·‖ĝ‖₁, and ‖ĝ‖₁ is about ‖ρ‖₁ + ‖η‖/eps.
    size = float(np.linalg.norm(noise))
    rounding = len(nodes) * trial.precision.machine_eps * (weight + size / trial.eps)
    if trial.precision.is_narrow:
        # It also rounds β and the times.
        rounding += trial.cutoff * trial.precision.machine_eps * weight
    limit = accuracy.theorem2_bound(adopted, weight, size, rounding) / weight
    points = {"tau": inputs["tau"]}
    yield Comparison("Theorem 2", noisy, trial.expected("tau"), weight, points, limit=limit)
    if size:
        limit = unit * (size + 2 * rounding) / weight
        yield Comparison("Lemma 1", noisy, plain, weight, points, limit=limit)


GROUPS = [Group("bounds", 90, once, _judge, linear=True)]
