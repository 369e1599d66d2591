"""Dyson equations whose solutions are known: part of a Hamiltonian, folded into Σ."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from refdlr.core.protocols import Array, Number
from refdlr.core.support.arguments import STATISTICS
from refdlr.golden import models
from refdlr.golden.designs import Design, stored
from refdlr.golden.fields import Inputs, Model, cutoff_of
from refdlr.golden.recipes import EPS, Dataset, Family, Outputs, Recipe, label, times
from refdlr.reference.exact.functions import ExactFunction

#: Sizes, in units of w_max, of the levels and of the coupling of each orbital to its own bath
#: site. A strong coupling can push a level across ω = 0, and still leaves a gap.
COUPLINGS = {"weak": ((0.4, 0.6), (0.1, 0.2)), "strong": ((0.15, 0.25), (0.5, 0.6))}
_H = {
    "re": [
        [0.5, 0.125, 0.25, 0],
        [0.125, 0.375, 0, 0.125],
        [0.25, 0, -0.5, 0],
        [0, 0.125, 0, 0.75],
    ],
    "im": [[0, 0.125, 0, 0.0625], [-0.125, 0, 0.25, 0], [0, -0.25, 0, 0], [-0.0625, 0, 0, 0]],
}


def _listed() -> Iterator[Recipe]:
    def recipe(name: str, catches: str, model: Model, beta: float, eps: list[float]) -> Recipe:
        inputs: Inputs = {"model": model, "beta": beta, "w_max": 1.0, "eps": eps}
        return Recipe(f"dyson/{name}/beta={label(beta)}", catches, inputs | {"tau": times(beta, 2)})

    named: dict[str, Model] = {"bethe": {"kind": "bethe", "statistics": "fermion"}}
    for kind, (name, size) in product(STATISTICS, (("scalar", 1), ("matrix", 2))):
        named[f"{kind}-{name}"] = {"kind": "folded", "statistics": kind, "h": _H, "orbitals": size}
    catches = "a wrong sign of sigma, a missing beta, or matrices in the wrong order"
    for (name, model), beta in product(named.items(), (10.0, 100.0)):
        yield recipe(name, catches, model, beta, list(EPS[1:]))

    catches = "a solver that loses digits at low temperature"
    yield recipe("bethe", catches, named["bethe"], 31709.3, [4e-11])
    for name, h, beta, eps in (
        ("mott", [[0.0, 0.713], [0.713, 0.0]], 1700093.7, 3e-10),
        ("across-zero", [[0.23, 0.61], [0.61, 0.17]], 41309.7, 2e-7),
        ("onto-zero", [[0.5, 0.25], [0.25, 0.125]], 131.3, 1.6e-12),
    ):
        model = {"kind": "folded", "statistics": "fermion", "h": h, "orbitals": 1}
        yield recipe(name, catches, model, beta, [eps])


def hamiltonian(coupling: str, design: Design) -> Array:
    """Orbitals with a bath site each. Rows add up to less than w_max, so levels are inside it."""
    rng = design.rng("h")
    size = design.size if design.shape else 1
    levels, hopping = COUPLINGS[coupling]
    h = rng.array((2 * size, 2 * size), design.complex, hermitian=True) * (0.04 / size)
    for k in range(size):
        h[k, size + k] = h[size + k, k] = rng.uniform(*hopping)
    np.fill_diagonal(h, [rng.sign() * rng.uniform(*levels) for _ in h])
    if not design.gapped and coupling == "strong":
        # G₀ then has its levels within a few T of 0.
        h[:size, :size] *= min(1, 10 / (design.beta * design.w_max))
    return np.asarray(h * design.w_max)


def case(design: Design, h: Array, factors: tuple[Array, Array] | None) -> Inputs:
    """The inputs for a Hamiltonian, whose functions `factors` multiply from left and right."""
    model: Model = {"kind": "folded", "statistics": design.statistics}
    model |= {"h": stored(h), "orbitals": len(h) // 2}
    if factors is not None:
        model |= {"kind": "skewed", "left": stored(factors[0]), "right": stored(factors[1])}
    inputs: Inputs = {"model": model}
    return inputs | design.window(products=True) | {"tau": design.times()}


def _build(coupling: str, design: Design) -> Inputs:
    rng = design.rng("factors")
    shape = design.shape
    factors = None
    if design.form == "general" or (design.form == "scalar" and design.complex):
        unit, spread = (np.eye(design.size), 0.4 / design.size) if shape else (np.ones(()), 0.4)
        left, right = (unit + spread * rng.array(shape, design.complex) for _ in "lr")
        factors = left, right
    return case(design, hamiltonian(coupling, design), factors)


def solution(inputs: Inputs, dps: int) -> Outputs:
    """G at the given times, and its spectral weight."""
    beta = inputs["beta"]
    g = models.Dyson(inputs["model"], beta, dps + 10).g
    return {"tau": g(inputs["tau"]), "weight": np.max(np.abs(np.asarray(g([0, beta]))).sum(axis=0))}


def sensitivity(inputs: Inputs, dps: int, *, exact_g0: bool = False) -> Number:
    """The weight of G, and the `growth` of errors."""
    model = models.Dyson(inputs["model"], inputs["beta"], dps + 10)
    g0 = None if exact_g0 else model.g0
    return models.weight(model.g) + growth(g0, model.sigma, model.g, inputs)


def octaves(cutoff: float) -> list[int]:
    """Matsubara indices of both signs, one to an octave, from 0 to beyond the window."""
    upper = [0, *(2**k for k in range(int(np.log2(max(cutoff, 1))) + 2))]
    return [*upper, *(-1 - k for k in upper)]


def growth(
    g0: ExactFunction | None, sigma: ExactFunction, g: ExactFunction, inputs: Inputs
) -> Number:
    """What errors in Σ, and in G₀ if it is given, become at the frequency where they grow most."""
    n = octaves(cutoff_of(inputs))
    full, dressing = (
        np.asarray(f.matsubara(n)).reshape(len(n), *(f.shape or (1, 1))) for f in (g, sigma)
    )
    return growth_at(full, dressing, models.weight(sigma), 0 if g0 is None else models.weight(g0))


def growth_at(g: Array, sigma: Array, sigma_weight: Number, g0_weight: Number) -> Number:
    """`growth`, from the matrices G and Σ at some frequencies.

    To first order, δG = (1 + GΣ) δG₀ (1 + ΣG) + G δΣ G, and each δ is eps times a weight.
    """

    def gain(before: Array, after: Array) -> Array:
        """Per frequency, the largest entry of before · δ · after, if none of δ exceeds 1."""
        rows = np.abs(before).sum(axis=2)
        columns = np.abs(after).sum(axis=1)
        return np.asarray(rows.max(axis=1) * columns.max(axis=1))

    errors = gain(g, g) * sigma_weight
    if g0_weight:
        unit = np.eye(g.shape[1], dtype=int)
        errors += gain(unit + g @ sigma, unit + sigma @ g) * g0_weight
    return errors.max()


DATASET = Dataset(
    "dyson",
    70,
    "The solution of the Dyson equation for a model that defines g0 and sigma.",
    inputs="model beta w_max eps tau",
    outputs="tau weight condition?",
    compute=solution,
    listed=_listed,
    families=tuple(
        Family(
            coupling,
            "an error that grows with beta, or a solver for Hermitian matrices only",
            partial(_build, coupling),
            ("scalar", "general", "hermitian"),
        )
        for coupling in COUPLINGS
    ),
    sensitivity=sensitivity,
    margins=(10, 20),
)
