"""The SYK compressibility on a ladder of temperatures, for extrapolation to T = 0."""

from collections.abc import Iterator

from refdlr.golden.catalogue import compressibility, syk
from refdlr.golden.recipes import Dataset, Recipe


def _listed() -> Iterator[Recipe]:
    for beta in (50.0 * 2**k for k in range(10)):
        yield Recipe(
            f"ladder/beta={beta:.0f}",
            "a compressibility that is too rough to extrapolate to T = 0",
            {"beta": beta, "J": 1.0, "w_max": 10.0, "eps": [1e-14]},
            syk.DIGITS,
        )


DATASET = Dataset(
    "ladder",
    100,
    "The SYK compressibility K(T) at mu = 0, by linear response.",
    inputs="beta J w_max eps",
    outputs="compressibility",
    compute=compressibility.compute,
    listed=_listed,
    margins=(3, 6),
    quick=0,
)
