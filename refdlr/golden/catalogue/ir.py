"""Singular values and functions of the intermediate representation."""

from collections.abc import Iterator
from itertools import product

from refdlr import reference
from refdlr.golden.designs import COLD, HOT, TEMPERATE, Design
from refdlr.golden.fields import Inputs, accuracies
from refdlr.golden.recipes import Dataset, Outputs, Recipe, label, times


def _listed() -> Iterator[Recipe]:
    def recipe(weighted: bool, beta: float, w_max: float, eps: float, tau: list[float]) -> Recipe:
        return Recipe(
            f"ir/{'weighted' if weighted else 'paper'}/beta={label(beta)}/eps={label(eps)}",
            "missing quadrature weights, a wrong normalisation, or an absolute cut",
            {"beta": beta, "w_max": w_max, "eps": eps, "weighted": weighted, "tau": tau},
        )

    sizes = ((10.0, 1e-14), (100.0, 1e-10), (1e4, 1e-14))
    for weighted, (beta, eps) in product((False, True), sizes):
        yield recipe(weighted, beta, 1.0, eps, times(beta, 1))
    odd = ((HOT[0], 2e-13), (TEMPERATE[0], 6e-11), (COLD[1], 3e-9))
    for weighted, (window, eps) in product((False, True), odd):
        yield recipe(weighted, *window[:2], eps, Design("ir", *window[:2]).times())


def _compute(inputs: Inputs, dps: int) -> Outputs:
    window = inputs["beta"], inputs["w_max"], accuracies(inputs)[0]
    ir = reference.IR(*window, weighted=inputs["weighted"], digits=dps - 2)
    return {
        "rank": ir.rank,
        "singular_values": ir.singular_values,
        "functions": ir.functions(inputs["tau"]),
    }


DATASET = Dataset(
    "ir",
    80,
    "Singular values above eps times the first, and the IR functions as [tau, l].",
    inputs="beta w_max eps weighted tau",
    outputs="rank singular_values functions",
    compute=_compute,
    listed=_listed,
    margins=(6, 12),
    quick=10,
)
