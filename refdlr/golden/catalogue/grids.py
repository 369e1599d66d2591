"""The composite fine grids."""

from collections.abc import Iterator
from itertools import product

from refdlr import reference
from refdlr.core.support import arguments
from refdlr.golden.fields import Inputs
from refdlr.golden.recipes import Dataset, Outputs, Recipe, label
from refdlr.reference.grids import KINDS


def _listed() -> Iterator[Recipe]:
    sizes = ((1.0, 24), (100.0, 24), (1e4, 24), (100.0, 44))
    for kind, (cutoff, order) in product(KINDS, sizes):
        yield Recipe(
            f"grids/{kind}/cutoff={label(cutoff)}/order={order}",
            "a wrong count of panels, or nodes of another kind",
            {"kind": kind, "beta": 1.0, "w_max": cutoff, "order": order},
        )


def _compute(inputs: Inputs, dps: int) -> Outputs:
    beta = inputs["beta"]
    w_max = inputs["w_max"]
    kind = arguments.choice(inputs["kind"], "kind", KINDS)
    tau, omega = reference.fine_grids(beta, w_max, inputs["order"], kind, dps=dps)
    return {
        "tau": tau.nodes,
        "tau_weights": tau.weights,
        "omega": omega.nodes,
        "omega_weights": omega.weights,
    }


DATASET = Dataset(
    "grids",
    20,
    "The composite fine grids in tau and omega, with their quadrature weights.",
    inputs="kind beta w_max order",
    outputs="tau tau_weights omega omega_weights",
    compute=_compute,
    listed=_listed,
)
