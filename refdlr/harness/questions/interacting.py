"""Exact interacting clusters, and a second-order loop that the library's own operations drive."""

import math

import numpy as np

from refdlr.core.protocols import Array
from refdlr.golden import models
from refdlr.golden.catalogue.interacting import MOST_ITERATIONS, loop_window
from refdlr.golden.store import doubles
from refdlr.harness.calls.session import Session
from refdlr.harness.core.comparison import Comparison, Comparisons
from refdlr.harness.core.trial import Trial, by_both_routes
from refdlr.harness.problems.problem import samples
from refdlr.harness.problems.question import Group
from refdlr.reference.arithmetic import Multiprecision
from refdlr.reference.exact.functions import ExactFunction

#: |G| is at most 1, so a larger change shows that the loop has run away.
_DIVERGED = 10


def _loop(session: Session, trial: Trial) -> Array:
    """Σ(τ) = U² G(τ)² G(β − τ) and the Dyson equation, until G stands still."""
    model = trial.inputs["model"]
    tau = trial.inputs["tau"]
    numbers = Multiprecision(trial.precision.dps)
    window = loop_window(model, -math.log10(trial.eps))
    boson, basis = (session.basis(kind, window) for kind in ("boson", "fermion"))
    h = numbers.array(doubles(model["h"]), "h") - np.eye(2) * model["mu"]
    free = models.resolvent(h, np.eye(1, 2), basis.beta, "fermion", numbers)
    at_nodes = samples(basis, free, trial.route, basis.nodes(trial.route))
    g = g0 = basis.call(f"from_{trial.route}", at_nodes[:, 0, 0])
    squares = trial.precision.array(np.full(len(boson.nodes("tau")), model["U"][0])) ** 2
    vertex = boson.call("from_tau", squares)
    values = basis.evaluate(g, "tau", tau)
    for _ in range(MOST_ITERATIONS):
        bubble = boson.call("product", basis.handle, g, basis.handle, basis.call("reflect", g))
        screened = boson.call("product", boson.handle, vertex, boson.handle, bubble)
        g = basis.call("dyson", g0, basis.call("product", boson.handle, screened, basis.handle, g))
        values, previous = basis.evaluate(g, "tau", tau), values
        if not trial.eps < abs(values - previous).max() < _DIVERGED:
            break
    return values


def _judge(session: Session, trial: Trial) -> Comparisons:
    inputs, operation = trial.inputs, trial.inputs["operation"]
    expected, unit = trial.expected("value"), trial.unit()
    points = {"tau": inputs["tau"]} if expected.ndim else {}
    if operation == "loop":
        yield Comparison("G(tau) of the loop", _loop(session, trial), expected, unit, points)
        return
    cluster = models.cluster(inputs["model"], inputs["beta"], trial.precision.dps)
    basis = session.basis("boson" if operation == "susceptibility" else "fermion")

    def expand(f: ExactFunction) -> object:
        """One site is a scalar, for the libraries that have no matrices."""
        values = samples(basis, f, trial.route, basis.nodes(trial.route))
        return basis.call(f"from_{trial.route}", values if cluster.sites > 1 else values[:, 0, 0])

    got: object
    if operation == "susceptibility":
        got = basis.evaluate(expand(cluster.spin_susceptibility), "tau", inputs["tau"])
    elif operation == "energy":
        sigma = models.dynamic(cluster.sigma)
        product = basis.call("convolve", expand(sigma), expand(cluster.g), False)
        got = -np.trace(np.atleast_2d(basis.evaluate(product, "tau", [basis.beta])[0]))
    else:
        given = expand(cluster.free(hartree=True)), expand(models.dynamic(cluster.sigma))
        got = basis.call(operation.replace("-", "_"), *given)
        if operation == "dyson":
            got = basis.evaluate(got, "tau", inputs["tau"])
    if cluster.sites == 1 and expected.ndim:
        expected = expected[:, 0, 0]
    yield Comparison(operation, got, expected, unit, points)


GROUPS = [Group("interacting", 64, by_both_routes, _judge)]
