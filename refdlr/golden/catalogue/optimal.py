"""Optimal grids for the decades of Λ."""

from collections.abc import Iterator
from itertools import product

from refdlr import reference
from refdlr.golden.fields import Inputs, accuracies
from refdlr.golden.recipes import Dataset, Outputs, Recipe, label


def _listed() -> Iterator[Recipe]:
    for cutoff, eps in product([10.0**k for k in range(7)], (1e-6, 1e-10)):
        yield Recipe(
            f"optimal/cutoff={label(cutoff)}/eps={label(eps)}",
            "nothing: these are grids for a library to adopt",
            {"beta": 1.0, "w_max": cutoff, "eps": eps},
        )


def _compute(inputs: Inputs, dps: int) -> Outputs:
    """The nodes are short binary fractions, so the search needs few digits, and they have all."""
    (eps,) = accuracies(inputs)
    basis = reference.DLR(inputs["beta"], inputs["w_max"], eps, rule="optimal", dps=dps - 10)
    nodes = {"rank": basis.rank, "omega": basis.omega, "tau": basis.tau, "n_fermion": basis.n}
    return nodes | {"n_boson": basis.with_statistics("boson").n}


DATASET = Dataset(
    "optimal",
    32,
    'DLR grids by the rule "optimal": their worst-case error is at most eps by both routes.',
    inputs="beta w_max eps",
    outputs="rank omega tau n_fermion n_boson",
    compute=_compute,
    listed=_listed,
    margins=(4, 10),
    quick=10,
)
