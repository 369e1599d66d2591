"""The sum of squared Lagrange polynomials of the paper's appendix D."""

from collections.abc import Iterator

from refdlr import reference
from refdlr.golden.fields import Inputs
from refdlr.golden.recipes import Dataset, Outputs, Recipe
from refdlr.reference.arithmetic import Multiprecision


def _listed() -> Iterator[Recipe]:
    x = [-1.0, -0.999, -0.75, -0.3, 0.0, 1e-9, 0.5, 0.9, 0.99999, 1.0]
    for order in (1, 2, 3, 8, 24, 44, 200):
        yield Recipe(
            f"lemma-d/order={order}",
            "nodes that are not Chebyshev's, or wrong barycentric weights",
            {"order": order, "x": x},
        )


def _compute(inputs: Inputs, dps: int) -> Outputs:
    order = inputs["order"]
    squares = reference.lagrange(order, inputs["x"], dps=dps) ** 2
    return {"sum": squares.sum(axis=1), "bound": 2 - 1 / Multiprecision(dps).convert(order)}


DATASET = Dataset(
    "lemma-d",
    120,
    "The sum of the squared Lagrange polynomials of the Chebyshev nodes, and its bound.",
    inputs="order x",
    outputs="sum bound",
    compute=_compute,
    listed=_listed,
)
