"""DLR grids by the paper's rule, for windows with gaps."""

from collections.abc import Iterator

from refdlr import reference
from refdlr.golden.catalogue.bases import nodes
from refdlr.golden.fields import Inputs, accuracies
from refdlr.golden.recipes import Dataset, Outputs, Recipe, label

#: By name: β, and the window.
_WINDOWS = {
    "insulator": (1e3, [[-20.0, -1.0], [1.0, 20.0]]),
    "argon": (1e4, [[-250.0, -0.55], [0.55, 250.0]]),
    "core-level": (1e3, [[-1000.0, -990.0], [-10.0, 10.0]]),
    "one-sign": (1e3, [[0.0, 1.0]]),
}
_EPS = (1e-6, 1e-10)


def _listed() -> Iterator[Recipe]:
    for name, (beta, window) in _WINDOWS.items():
        w_max = max(-window[0][0], window[-1][1])
        for eps in _EPS:
            yield Recipe(
                f"gapped-bases/{name}/beta={label(beta)}/eps={label(eps)}",
                "panels that do not end at the edges of the window",
                {"beta": beta, "w_max": w_max, "eps": eps, "window": window},
            )


def _compute(inputs: Inputs, dps: int) -> Outputs:
    (eps,) = accuracies(inputs)
    basis = reference.DLR.of_window(inputs["beta"], inputs["window"], eps, dps=dps, rule="paper")
    return {"rank": basis.rank, **nodes(basis)}


DATASET = Dataset(
    "gapped-bases",
    32,
    'DLR grids by the rule "paper", for the intervals in `window`.',
    inputs="beta w_max eps window",
    outputs="rank omega tau n_fermion n_boson",
    compute=_compute,
    listed=_listed,
    margins=(4, 14),
    quick=1e3,
)
