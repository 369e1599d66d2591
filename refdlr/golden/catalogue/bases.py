"""DLR grids by the paper's rule, with their pivots."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from refdlr import reference
from refdlr.core.protocols import Array
from refdlr.golden.fields import Inputs, accuracies
from refdlr.golden.recipes import DIGITS, EPS, Dataset, Outputs, Recipe, label
from refdlr.reference import limits
from refdlr.reference.formulas import ReferenceFormulas


def recipe(cutoff: float, eps: float, digits: int = DIGITS) -> Recipe:
    """The grid at β = 1."""
    return Recipe(
        f"bases/cutoff={label(cutoff)}/eps={label(eps)}",
        "another fine grid, stopping rule or tie-break in the pivoted QR",
        {"beta": 1.0, "w_max": cutoff, "eps": eps},
        digits,
    )


def _listed() -> Iterator[Recipe]:
    beyond = [(10.0, 1e-20), (1e3, 1e-20), (10.0, 1e-30), (1e3, 1e-30)]
    for cutoff, eps in [*product([10.0**k for k in range(7)], EPS), *beyond]:
        yield recipe(cutoff, eps)


def _compute(inputs: Inputs, dps: int) -> Outputs:
    beta = inputs["beta"]
    w_max = inputs["w_max"]
    (eps,) = accuracies(inputs)
    # The surplus over the default precision goes to the pivot search too.
    default = limits.parameters(beta, w_max, eps, None).numbers.dps
    # Memory was checked, against the limit of the sweep, before any case started.
    basis = reference.DLR(
        beta, w_max, eps, dps=max(dps, default + dps - 40), max_memory=1e15, rule="paper"
    )
    parameters = limits.parameters(beta, w_max, eps, basis.dps)
    selector = ReferenceFormulas.selector(parameters, False)
    tau, omega = reference.fine_grids(basis.beta, basis.w_max, selector.order, dps=basis.dps)

    def pivots(grid: reference.CompositeGrid, nodes: Array) -> Array:
        return np.searchsorted((grid.nodes[:-1] + grid.nodes[1:]) / 2, nodes)

    return {
        "rank": basis.rank,
        "order": selector.order,
        "omega_pivots": pivots(omega, selector.frequencies(eps).omega),
        "tau_pivots": pivots(tau, basis.tau),
        **nodes(basis),
    }


def nodes(basis: reference.DLR) -> Outputs:
    """Those of a fermionic basis, and the Matsubara nodes of its bosonic twin."""
    return {
        "omega": basis.omega,
        "tau": basis.tau,
        "n_fermion": basis.n,
        "n_boson": basis.with_statistics("boson").n,
    }


DATASET = Dataset(
    "bases",
    30,
    'DLR grids by the rule "paper". Pivots index the fine grids from 0; those of omega are in '
    "the order chosen.",
    inputs="beta w_max eps",
    outputs="rank order omega_pivots tau_pivots omega tau n_fermion n_boson",
    compute=_compute,
    listed=_listed,
    margins=(4, 14),
    quick=10,
)
