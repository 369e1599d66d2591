"""Reflection, density, inner product, least-squares fit, and the free Green's function."""

from functools import partial
from itertools import product

import numpy as np

from refdlr.core.protocols import Number
from refdlr.core.support import arguments
from refdlr.golden import models
from refdlr.golden.catalogue import dyson
from refdlr.golden.designs import Design, stored
from refdlr.golden.fields import Inputs, factors
from refdlr.golden.recipes import Dataset, Family, Outputs
from refdlr.golden.store import doubles
from refdlr.reference import Poles
from refdlr.reference.arithmetic import Multiprecision


def _build(operation: str, design: Design) -> Inputs:
    inputs: Inputs = {"operation": operation, "statistics": design.statistics}
    if operation == "free":
        h = dyson.hamiltonian("strong", design) * 3
        inputs["h"] = stored(h[: design.size, : design.size] if design.shape else h[0, 0].real)
    elif operation == "inner":
        inputs |= {"f": design.function("f", design.shape), "g": design.function("g", design.shape)}
    else:
        inputs["function"] = design.function("f", design.shape)
    inputs |= design.window(products=operation == "inner")
    return inputs if operation in ("density", "inner") else inputs | {"tau": design.times()}


def _function(inputs: Inputs, dps: int) -> Poles:
    if "h" not in inputs:
        return models.poles(inputs["function"], inputs["beta"], dps)
    h = doubles(inputs["h"])
    numbers = Multiprecision(dps + 10)
    beta, statistics = inputs["beta"], inputs["statistics"]
    if not h.ndim:
        return Poles([h.item()], [1], beta, statistics, dps=dps)
    return models.resolvent(numbers.array(h, "h"), np.eye(len(h)), beta, statistics, numbers)


def _inner(f: Poles, g: Poles) -> Number:
    """Integrate the exponentials of each pair of poles directly."""
    mp = f.beta.context
    beta = f.beta
    xi = arguments.sign(f.statistics)
    total = mp.zero
    for (j, a), (k, b) in product(enumerate(f.positions), enumerate(g.positions)):
        integral = -mp.expm1(-beta * (a + b)) / (a + b) if a + b else beta
        integral /= (1 - xi * mp.exp(-beta * a)) * (1 - xi * mp.exp(-beta * b))
        total += integral * np.sum(np.conj(f.weights[j]) * g.weights[k])
    return total


def _compute(inputs: Inputs, dps: int) -> Outputs:
    operation, dps = inputs["operation"], dps + 20
    if operation == "inner":
        return {"value": _inner(*(models.poles(f, inputs["beta"], dps) for f in factors(inputs)))}
    f = _function(inputs, dps)
    if operation == "density":
        return {"value": -f(f.beta)}
    tau = np.array(inputs["tau"], dtype=object)
    return {"value": f(-tau + f.beta if operation == "reflect" else tau)}


def _sensitivity(inputs: Inputs, dps: int) -> Number:
    """The spectral weight; in an inner product, each factor's meets ∫|G| dτ of the other."""
    if inputs["operation"] != "inner":
        return models.weight(_function(inputs, dps))
    f, g = (models.poles(spec, inputs["beta"], dps) for spec in factors(inputs))
    return sum(
        np.sum(models.area(b) * models.pole_weights(a).sum(axis=0)) for a, b in ((f, g), (g, f))
    )


def _family(operation: str, catches: str) -> Family:
    build = partial(_build, operation)
    if operation == "free":
        return Family(operation, catches, build, ("scalar", "hermitian"))
    return Family(operation, catches, build)


DATASET = Dataset(
    "operations",
    77,
    "F(beta - tau), -F(beta), the inner product of f and g, F itself for a fit, or the "
    "resolvent of h.",
    inputs="operation statistics function? f? g? h? beta w_max eps tau?",
    outputs="value condition",
    compute=_compute,
    families=(
        _family("reflect", "a sign that follows the statistics, or a transposed matrix"),
        _family("density", "the wrong end of the interval, or a transposed matrix"),
        _family("inner", "a missing conjugate or beta, or an error that grows with beta"),
        _family("fit", "a penalty or a cut that costs digits, or rows that are not scaled"),
        _family("free", "a wrong sign of h, a transposed h, or the other statistics"),
    ),
    sensitivity=_sensitivity,
    judged="value",
)
