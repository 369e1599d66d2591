"""Convolutions of sums of poles."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from refdlr.core.protocols import Array, Number
from refdlr.core.support import arguments
from refdlr.golden import models
from refdlr.golden.catalogue.functions import MATRICES, poles
from refdlr.golden.designs import Design
from refdlr.golden.fields import Inputs, Stored, factors
from refdlr.golden.recipes import EPS, Dataset, Family, Outputs, Recipe, label, times

_KINDS = ("periodic", "time-ordered")
#: At its edge, a basis tells poles apart that differ by this share of w_max. Empirical.
EDGE_RESOLUTION = 1 / 32


def _listed() -> Iterator[Recipe]:
    for statistics, beta, kind in product(arguments.STATISTICS, (10.0, 1e3), _KINDS):
        soft = 2 / beta
        pairs: dict[str, tuple[Stored, Stored]] = {"scalar": ([0.5, -1.0, 0.75], [1.0, 0.25, -0.5])}
        if beta == 10:
            pairs["matrix"] = (MATRICES, {"re": MATRICES["im"], "im": MATRICES["re"][::-1]})
        for shape, weights in pairs.items():
            count = 3 if shape == "scalar" else 2
            yield Recipe(
                f"convolution/{statistics}/{kind}/{shape}/beta={label(beta)}",
                "factors in the wrong order"
                if shape == "matrix"
                else "a wrong sign at the wrap-around, a missing beta, or a wrong double pole",
                {
                    "f": poles([soft, -0.5, 1.0][:count], weights[0], statistics),
                    "g": poles([soft, 0.375, -1.0][:count], weights[1], statistics),
                    "time_ordered": kind == "time-ordered",
                    "beta": beta,
                    "w_max": 1.0,
                    "eps": list(EPS[1:]),
                    "tau": times(beta, 2),
                },
            )


def _build(time_ordered: bool, design: Design) -> Inputs:
    shape = design.shape
    second = (shape[1], shape[0] + 2) if design.form == "oblong" else shape
    # Of two complex factors, either may be real.
    real = design.rng("real").below(4)
    inputs: Inputs = {
        "f": design.function("f", shape, real=real == 0),
        "g": design.function("g", second, real=real == 1),
        "time_ordered": time_ordered,
    }
    return inputs | design.window(products=True) | {"tau": design.times()}


def _compute(inputs: Inputs, dps: int) -> Outputs:
    """Integrate the exponentials of each pair of poles directly; no DLR formula enters."""
    f, g = (models.poles(spec, inputs["beta"], dps + 20) for spec in factors(inputs))
    mp = f.beta.context
    beta = f.beta
    xi = arguments.sign(f.statistics)

    def pair(a: Number, b: Number, tau: Number) -> Number:
        def integral(start: Number, end: Number) -> Number:
            rate = a - b
            return (mp.exp(rate * end) - mp.exp(rate * start)) / rate if rate else end - start

        total = mp.exp(-a * tau) * integral(0, tau)
        if not inputs["time_ordered"]:
            total += xi * mp.exp(-a * (beta + tau)) * integral(tau, beta)
        return total / ((1 - xi * mp.exp(-beta * a)) * (1 - xi * mp.exp(-beta * b)))

    products = np.array([np.dot(u, v) for u, v in product(f.weights, g.weights)])
    integrals = [
        [pair(a, b, mp.mpf(tau)) for a, b in product(f.positions, g.positions)]
        for tau in inputs["tau"]
    ]
    values = np.tensordot(np.array(integrals), products, 1)
    return {"tau": values, "weight": models.weight(f) * models.weight(g)}


def weight_of_pairs(a: Array, b: Array, beta: Number, w_max: float, damped: bool) -> Array:
    """The spectral weight of the convolution of each pole at `a` with each at `b`, as [j, k].

    They give two with weights of size 1/|a − b|. Where they are closer than a basis resolves, which
    is their distance from 0 or from its edge, their errors cancel. Those of bosons are `damped` by
    the tanh in their kernel, unless the convolution is time-ordered.
    """
    size = np.maximum.outer(abs(a), abs(b))
    resolved = np.minimum(np.maximum(size, 1 / beta), w_max - size + w_max * EDGE_RESOLUTION)
    apart = np.maximum(abs(np.subtract.outer(a, b)), resolved)
    if not damped:
        return np.asarray(1 / apart)
    tanh = np.frompyfunc(size.flat[0].context.tanh, 1, 1) if size.dtype == object else np.tanh
    return np.asarray(tanh(size * beta / 2) / apart)


def _sensitivity(inputs: Inputs, dps: int) -> Number:
    """An error in one factor meets ∫|G| dτ of the other, and the result is expanded again."""
    f, g = (models.poles(spec, inputs["beta"], dps) for spec in factors(inputs))
    weights_f = models.pole_weights(f)
    weights_g = models.pole_weights(g)
    total = np.dot(weights_f.sum(axis=0), models.area(g))
    total += np.dot(models.area(f), weights_g.sum(axis=0))
    damped = f.statistics == "boson" and not inputs["time_ordered"]
    pairs = weight_of_pairs(f.positions, g.positions, f.beta, inputs["w_max"], damped)
    for (j, k), weight in np.ndenumerate(pairs):
        total += np.dot(weights_f[j], weights_g[k]) * weight
    return np.max(total)


DATASET = Dataset(
    "convolution",
    50,
    "The convolution of the functions f and g, at the given times.",
    inputs="f g time_ordered beta w_max eps tau",
    outputs="tau weight condition?",
    compute=_compute,
    listed=_listed,
    families=tuple(
        Family(
            kind,
            "an error that grows with beta, or factors in the wrong order or shape",
            partial(_build, kind == "time-ordered"),
        )
        for kind in _KINDS
    ),
    sensitivity=_sensitivity,
)
