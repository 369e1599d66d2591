"""What a many-body code does with a cluster's exact functions, and one self-consistent loop."""

import json
from collections.abc import Iterator
from functools import lru_cache
from itertools import cycle

import numpy as np

from refdlr import reference
from refdlr.core.expansion import Expansion
from refdlr.core.manybody.dyson import dyson
from refdlr.core.protocols import Number
from refdlr.errors import ConvergenceError
from refdlr.golden import models
from refdlr.golden.catalogue import clusters
from refdlr.golden.catalogue.dyson import growth
from refdlr.golden.designs import Design
from refdlr.golden.fields import Inputs, Model
from refdlr.golden.recipes import DIGITS, Dataset, Outputs, Recipe
from refdlr.golden.store import doubles

_CATCHES = {
    "susceptibility": "a bosonic basis that loses the static part",
    "dyson": "a solver that fails on the many poles of an interacting self-energy",
    "energy": "a Matsubara sum from the wrong side of 0, or with a matrix transposed",
    "trace-log": "a logarithm on the wrong branch, or taken element by element",
}
#: The harness and the reference both take the loop this far at most.
MOST_ITERATIONS = 200
#: The loop has converged once a step changes G by less than this many eps.
_STANDS_STILL = 10


def operations_of(model: Model) -> list[str]:
    """With no interaction, the energy and the logarithm are 0, which has no digits to judge."""
    return list(_CATCHES) if any(model["U"]) else ["susceptibility", "dyson"]


def recipe(
    name: str, cluster: Inputs, operation: str, eps: list[float], digits: int = DIGITS
) -> Recipe:
    """One operation on a cluster, whose inputs are those of the group `clusters`."""
    inputs = cluster | {"operation": operation, "eps": eps}
    del inputs["n"]
    return Recipe(f"interacting/{operation}/{name}", _CATCHES[operation], inputs, digits)


def _listed() -> Iterator[Recipe]:
    accuracies = cycle(([3e-8], [2e-13], [6e-11]))
    for name, setting in clusters.CLUSTERS.items():
        for operation in _CATCHES:
            yield recipe(name, clusters.inputs_of(name, *setting), operation, next(accuracies))
    model: Model = {"kind": "loop", "h": [[-0.19, 0.53], [0.53, 0.31]], "U": [0.83, 0], "mu": 0.07}
    loop: Inputs = {"operation": "loop", "model": model, "beta": 7.3, "w_max": 19.7}
    loop |= {"eps": [3e-7, 2e-12], "tau": Design("loop", 7.3, 19.7).times()}
    yield Recipe("interacting/loop", "errors that build up in a self-consistent loop", loop, 34)


def loop_window(model: Model, digits: float) -> float:
    """The spectrum of the loop has no end, but its tails fall faster than any exponential."""
    return 1.5 * digits * model["U"][0]


@lru_cache(maxsize=2)
def _second_order(spec: str, beta: float, dps: int) -> Expansion:
    """The fixed point of Σ(τ) = U² G(τ)² G(β − τ) on the first site, for a model in JSON."""
    model: Model = json.loads(spec)
    U = model["U"][0]
    dlr = reference.DLR(beta, loop_window(model, dps), f"1e-{dps}", rule="paper")
    g = g0 = dlr.dressed(doubles(model["h"]), None, model["mu"])[0, 0]
    for _ in range(MOST_ITERATIONS):
        sigma = g.product(g.reflect()).product(g) * U * U
        g, previous = dyson(g0, sigma), g
        if np.max(abs((g - previous)(dlr.tau))) < _STANDS_STILL * dlr.eps:
            return g
    raise ConvergenceError("the second-order loop has not converged")


def _compute(inputs: Inputs, dps: int) -> Outputs:
    operation = inputs["operation"]
    model = inputs["model"]
    beta = inputs["beta"]
    if operation == "loop":
        g = _second_order(json.dumps(model), beta, dps)
        return {"value": g(inputs["tau"])}
    cluster = models.cluster(model, beta, dps)
    if operation == "energy":
        hartree = np.trace(cluster.sigma.constant @ -np.asarray(cluster.g(beta))).real
        return {"value": cluster.interaction_energy - hartree}
    if operation == "trace-log":
        return {"value": cluster.trace_log(hartree=True)}
    f = cluster.g if operation == "dyson" else cluster.spin_susceptibility
    return {"value": f(inputs["tau"])}


def _sensitivity(inputs: Inputs, dps: int) -> Number:
    operation, model = inputs["operation"], inputs["model"]
    if operation == "loop":
        # Each of the three factors of Σ passes on its error, and G has no sharp weight near 0.
        solution = _second_order(json.dumps(model), inputs["beta"], dps)
        return 2 + 4 * abs(solution.matsubara(0) * model["U"][0]) ** 2
    cluster = models.cluster(model, inputs["beta"], dps)
    g0 = cluster.free(hartree=True)
    sigma = models.dynamic(cluster.sigma)
    g = cluster.g
    if operation == "susceptibility":
        return np.max(np.abs(np.asarray(cluster.spin_susceptibility([0, cluster.g.beta]))).sum(0))
    if operation == "dyson":
        return models.weight(g) + growth(g0, sigma, g, inputs)
    # δ(Σ ∗ G) = δΣ ∗ G + Σ ∗ δG, and δ Tr ln = −Tr(G δΣ) − Tr((Σ + ΣGΣ) δG₀).
    size = models.weight(sigma) * models.area(g).sum() + models.weight(g) * models.area(sigma).sum()
    return size if operation == "energy" else size + inputs["w_max"] * models.weight(g)


DATASET = Dataset(
    "interacting",
    79,
    "For a cluster: its spin susceptibility, its G from g0 and sigma, the trace of sigma * G, or "
    "Tr ln(1 - g0 sigma), where g0 holds the Hartree term. Or G of a second-order loop. Each "
    "output is right to `digits` digits of its largest entry.",
    inputs="operation model beta w_max eps tau",
    outputs="value condition",
    compute=_compute,
    listed=_listed,
    sensitivity=_sensitivity,
    judged="value",
    margins=(6, 12),
    quick=50,
    absolute=True,
)
