"""The bases that a library's own grids are tried in, with the paper's rank."""

from collections.abc import Iterator

from refdlr import reference
from refdlr.core.support.arguments import STATISTICS
from refdlr.golden.designs import COLD, HOT, TEMPERATE
from refdlr.golden.fields import Inputs, accuracies
from refdlr.golden.recipes import Dataset, Outputs, Recipe, label


def _listed() -> Iterator[Recipe]:
    chosen = [
        (window, eps, STATISTICS[(k + tight) % 2])
        for k, window in enumerate([*HOT, *TEMPERATE, *reversed(COLD)])
        for tight, eps in enumerate((window.loose, window.tight))
    ]
    # Waste shows best where eps is loose and Λ is large.
    chosen += [(COLD[2], 0.07, "boson"), (COLD[1], 4e-4, "fermion")]
    for window, eps, statistics in chosen:
        yield Recipe(
            f"windows/{statistics}/{window.name}/eps={label(eps)}",
            "a grid with a hole in it, or with nodes to spare",
            {"beta": window.beta, "w_max": window.w_max, "eps": eps, "statistics": statistics},
        )


def _compute(inputs: Inputs, dps: int) -> Outputs:
    (eps,) = accuracies(inputs)
    return {"rank": reference.DLR(inputs["beta"], inputs["w_max"], eps, dps=dps, rule="paper").rank}


DATASET = Dataset(
    "windows",
    35,
    'Parameters of a basis, and its rank by the rule "paper".',
    inputs="beta w_max eps statistics",
    outputs="rank",
    compute=_compute,
    listed=_listed,
    margins=(4, 14),
    quick=1,
)
