"""The three-point functions of the clusters, in two times and in two frequencies."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from refdlr.core.protocols import Number
from refdlr.golden import models
from refdlr.golden.catalogue.clusters import CLUSTERS
from refdlr.golden.designs import Design
from refdlr.golden.fields import Inputs, Model
from refdlr.golden.recipes import DIGITS, Dataset, Outputs, Recipe
from refdlr.reference.exact.fock import CHANNELS

#: For each cluster, a window that holds the terms of all channels, and the eps of the harness. A
#: basis for the coldest would take minutes, so that one is data alone.
_SETTINGS: dict[str, tuple[float, list[float]]] = {
    "atom": (1.63, [3e-11]),
    "atom/half-filled": (0.0311, [7e-6]),
    "dimer/half-filled": (3.67, [2e-7]),
    "dimer/complex": (4.23, [4e-9]),
    "dimer/complex/cold": (3.74, []),
    "impurity": (3.19, [3e-4]),
}
#: A flux through a ring makes χ complex in time, which no phase between two sites does.
_RING: Model = {
    "h": {
        "re": [[0.11, -0.53, -0.31], [-0.53, -0.23, -0.43], [-0.31, -0.43, 0.17]],
        "im": [[0, 0.37, -0.29], [-0.37, 0, 0.19], [0.29, -0.19, 0]],
    },
    "U": [2.3, 1.1, 0],
    "mu": 0.29,
}
#: Times this share of β apart stay apart when a library divides them by β.
_BESIDE = 2.0**-40


def _times(design: Design) -> list[list[float]]:
    """Corners, edges and the inside of both triangles. With each pair comes its mirror image."""
    times = design.times()
    beta, step = design.beta, design.beta * _BESIDE
    few = [times[k] for k in (0, 1, 4, 6, 8, -2, -1)]
    pairs = set(product(few, few))
    # The diagonal itself belongs to the triangle with τ₁ > τ₂. These are on the other's edge.
    pairs |= {(min(t, beta - step), min(t + step, beta)) for t in few}
    return [list(pair) for pair in sorted(pairs | {pair[::-1] for pair in pairs})]


def _indices(design: Design) -> list[list[int]]:
    """Along the ridges ν₁ ≈ 0, ν₂ ≈ 0 and ν₁ + ν₂ = 0, and between them, far beyond the window.

    With each pair come those with the frequencies swapped, or with other signs.
    """
    near, middle, far = design.indices()[-3:]
    seeds = [(0, 0), (0, 1), (0, near), (1, far), (near, near), (far, far)]
    seeds += [(middle, middle + 1), (near, middle), (middle, far)]
    pairs = {pair for m, n in seeds for pair in product((m, -m - 1), (n, -n - 1))}
    return [list(pair) for pair in sorted(pairs | {pair[::-1] for pair in pairs})]


def recipes(
    name: str, model: Model, beta: float, w_max: float, eps: list[float], digits: int = DIGITS
) -> Iterator[Recipe]:
    """The cases of the first site of a cluster, one for each channel."""
    design = Design(name, beta, w_max)
    inputs: Inputs = {"model": model | {"kind": "cluster"}, "beta": beta, "w_max": w_max}
    if eps:
        inputs["eps"] = eps
    inputs |= {"tau_pairs": _times(design), "n_pairs": _indices(design)}
    catches = "a wrong sign, order or channel of two frequencies, or a lost term at their sum 0"
    for channel in CHANNELS:
        yield Recipe(
            f"three-point/{channel}/{name}", catches, inputs | {"channel": channel}, digits
        )


def _listed() -> Iterator[Recipe]:
    settings = {name: (*CLUSTERS[name][:2], *own) for name, own in _SETTINGS.items()}
    settings["ring/complex"] = _RING, 4.3, 4.93, [6e-7]
    for name, setting in settings.items():
        for recipe in recipes(name, *setting):
            # Three sites are slow to sample, so the harness tries one of their channels.
            if len(setting[0]["U"]) == 3 and recipe.inputs["channel"] != "spin":
                del recipe.inputs["eps"]
            yield recipe


def _compute(inputs: Inputs, dps: int) -> Outputs:
    chi = models.three_point(inputs, dps)
    return {
        "tau": chi(*np.transpose(inputs["tau_pairs"])),
        "matsubara": chi.matsubara(*np.transpose(inputs["n_pairs"])),
    }


def _weight(inputs: Inputs, dps: int) -> Number:
    return models.three_point(inputs, dps).weight


DATASET = Dataset(
    "three-point",
    80,
    "A three-point function of the first site of a cluster, at pairs of times and at pairs of "
    "Matsubara indices.",
    inputs="model channel beta w_max eps? tau_pairs n_pairs",
    outputs="tau matsubara condition",
    compute=_compute,
    listed=_listed,
    sensitivity=_weight,
    quick=20,
)
