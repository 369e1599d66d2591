"""The bases in which input with structure is tried, with the paper's rank.

The input itself is made on the spot, and has closed forms. A case that `--fuzz` has saved also
has the `task` that says which input that is.
"""

import math
from collections.abc import Iterator

from refdlr.golden.catalogue import windows
from refdlr.golden.recipes import Dataset, Recipe

#: Boltzmann's constant times 300 K, and an electronvolt, in joules; and ħ in joule seconds.
_ROOM, _ELECTRONVOLT, _HBAR = 4.141947e-21, 1.602176634e-19, 1.054571817e-34
#: By name: the kind, β, w_max and eps.
_WINDOWS = {
    "plain": ("plain", 7.93, 2.71, 1.3e-12),
    "tight": ("tight", 3.17, 1.93, 1e-14),
    "cold": ("cold", 131.7, 2.31, 2e-9),
    "low-rank": ("small", 1.71, 1.37, 3e-8),
    "ones": ("round", 1.0, 1.0, 1e-10),
    "powers-of-two": ("round", 16.0, 4.0, 2.0**-40),
    "tens": ("round", 10.0, 10.0, 1e-12),
    "whole-frequencies": ("round", math.pi, 4.0, 1e-8),
    "joules": ("units", 1 / _ROOM, _ELECTRONVOLT, 1e-11),
    "seconds": ("units", _HBAR / _ROOM, _ELECTRONVOLT / _HBAR / 2, 1e-11),
    "huge-beta": ("units", 3.1e60, 4.3e-60, 1e-11),
    "tiny-beta": ("units", 3.1e-60, 4.3e60, 1e-11),
}
#: Where a count of panels, or a table of grids, steps.
_ROUND_CUTOFFS = (0.5, 2, 4, 8, 10, 16, 32, 128, 256, 1000, 1024, 4096, 10_000)


def _listed() -> Iterator[Recipe]:
    chosen = _WINDOWS | {
        f"lambda={cutoff}": ("cutoff", cutoff / 2, 2.0, 1e-9) for cutoff in _ROUND_CUTOFFS
    }
    for name, (kind, beta, w_max, eps) in chosen.items():
        yield Recipe(
            f"structure/{name}",
            "a fault that needs input with structure",
            {"kind": kind, "beta": beta, "w_max": w_max, "eps": eps},
        )


DATASET = Dataset(
    "structure",
    36,
    'Parameters of a basis for input with structure, and its rank by the rule "paper".',
    inputs="kind beta w_max eps statistics? task?",
    outputs="rank",
    compute=windows.DATASET.compute,
    listed=_listed,
    margins=windows.DATASET.margins,
    quick=windows.DATASET.quick,
)
