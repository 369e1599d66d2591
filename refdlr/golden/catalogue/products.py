"""Products at equal times, across statistics: bubbles, and a fermion times a boson."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from refdlr.core.protocols import Number, Statistics
from refdlr.core.support import arguments
from refdlr.golden import models
from refdlr.golden.designs import Design
from refdlr.golden.fields import Inputs, factors
from refdlr.golden.recipes import Dataset, Family, Outputs


def _build(operation: str, design: Design) -> Inputs:
    # Each factor takes half of the window.
    half = replace(design, w_max=design.w_max / 2)
    f = g = half.function("f", design.shape)
    if operation == "mixed":
        other: Statistics = "boson" if design.statistics == "fermion" else "fermion"
        g = replace(half, statistics=other).function("g", design.shape)
    inputs: Inputs = {"operation": operation, "f": f, "g": g}
    return inputs | design.window() | {"tau": design.times(), "n": design.indices()}


def _compute(inputs: Inputs, dps: int) -> Outputs:
    """Each pair of poles gives one exponential, which is transformed directly."""
    f, g = (models.poles(spec, inputs["beta"], dps + 30) for spec in factors(inputs))
    mp = f.beta.context
    beta = f.beta
    bubble = inputs["operation"] == "bubble"
    tau = np.array(inputs["tau"], dtype=object)
    xi = arguments.sign(f.statistics), arguments.sign(g.statistics)
    zeta = 0 if xi[0] == xi[1] else 1
    z = [mp.mpc(0, 2 * n + zeta) * mp.pi / beta for n in inputs["n"]]
    in_frequency = 0
    for (j, a), (k, b) in product(enumerate(f.positions), enumerate(g.positions)):
        start = 1 / ((1 - xi[0] * mp.exp(-beta * a)) * (1 - xi[1] * mp.exp(-beta * b)))
        start, rate = (start * mp.exp(-beta * b), a - b) if bubble else (start, a + b)
        jump = xi[0] * xi[1] * mp.exp(-beta * rate) - 1
        integrals = np.array([jump / (w - rate) if w != rate else mp.mpc(beta) for w in z])
        in_frequency += np.multiply.outer(integrals * start, f.weights[j] * g.weights[k])
    in_time = np.asarray(f(tau)) * np.asarray(g(-tau + beta if bubble else tau))
    return {"tau": in_time, "matsubara": in_frequency}


def _sensitivity(inputs: Inputs, dps: int) -> Number:
    """Each factor's error meets the other's size, and the product is then expanded."""
    f, g = (models.poles(spec, inputs["beta"], dps) for spec in factors(inputs))
    return 2 * models.weight(f) * models.weight(g)


DATASET = Dataset(
    "products",
    78,
    "F(tau) G(beta - tau) for a bubble, or else F(tau) G(tau), element by element.",
    inputs="operation f g beta w_max eps tau n",
    outputs="tau matsubara condition",
    compute=_compute,
    families=tuple(
        Family(operation, catches, partial(_build, operation), ("scalar", "general"))
        for operation, catches in (
            ("bubble", "a product with its factors' statistics, or with no static part"),
            ("mixed", "a product of two statistics, with the nodes of one taken for the other's"),
        )
    ),
    sensitivity=_sensitivity,
)
