"""The SYK compressibility at couplings other than 1."""

from collections.abc import Iterator

import refdlr.syk
from refdlr.golden.catalogue import syk
from refdlr.golden.fields import Inputs
from refdlr.golden.recipes import Dataset, Outputs, Recipe, label


def _listed() -> Iterator[Recipe]:
    for beta, J, w_max, eps in (
        (2.3e-4, 0.41, 4.3, 3e-12),
        (7.7, 2.3, 23.9, 6e-13),
        (110.3, 0.173, 1.53e4, 4e-10),
    ):
        yield Recipe(
            f"compressibility/beta={label(beta)}/J={label(J)}",
            "J for its square, or a result in units of J",
            {"beta": beta, "J": J, "w_max": w_max, "eps": [eps]},
            syk.DIGITS,
        )


def compute(inputs: Inputs, dps: int) -> Outputs:
    """K(T), by linear response."""
    return {"compressibility": refdlr.syk.compressibility(syk.basis(inputs, dps), inputs["J"])}


DATASET = Dataset(
    "compressibility",
    105,
    "The SYK compressibility K(T) at mu = 0, for other couplings than the ladder's.",
    inputs="beta J w_max eps",
    outputs="compressibility",
    compute=compute,
    listed=_listed,
    margins=(7, 10),
    quick=1,
)
