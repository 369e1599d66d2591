"""Functions to recover from noisy samples, within the bounds of the paper's theorems."""

from collections.abc import Iterator
from itertools import product

from refdlr.golden import models
from refdlr.golden.catalogue.functions import comb
from refdlr.golden.designs import COLD, HOT, TEMPERATE, Design
from refdlr.golden.fields import Function, Inputs
from refdlr.golden.recipes import Dataset, Outputs, Recipe, label, times


def _listed() -> Iterator[Recipe]:
    def recipe(function: Function, design: Design, noise: float, tau: list[float]) -> Recipe:
        inputs: Inputs = {"function": function}
        return Recipe(
            f"bounds/beta={label(design.beta)}/eps={label(design.eps[0])}/noise={label(noise)}",
            "a solve that is less stable than Lemma 1 and Theorem 2 allow",
            inputs | design.window() | {"noise": noise, "tau": tau},
        )

    sizes = ((10.0, 1e-10), (100.0, 1e-6), (1e3, 1e-10))
    for (beta, eps), noise in product(sizes, (0.0, 1e-3)):
        yield recipe(comb(beta), Design("", beta, 1.0, (eps,)), noise, times(beta))
    for window, eps in ((HOT[0], 3e-8), (TEMPERATE[0], 6e-4), (COLD[1], 4e-4)):
        design = Design("bounds", *window[:2], (eps,), poles=6)
        yield recipe(design.function("f", ()), design, 7e-4, design.times())


def _compute(inputs: Inputs, dps: int) -> Outputs:
    g = models.function(inputs["function"], inputs["beta"], dps)
    return {"tau": g(inputs["tau"]), "weight": models.weight(g)}


DATASET = Dataset(
    "bounds",
    110,
    "A function to recover from noisy time nodes within the bounds of the paper's theorems.",
    inputs="function beta w_max eps noise tau",
    outputs="tau weight",
    compute=_compute,
    listed=_listed,
)
