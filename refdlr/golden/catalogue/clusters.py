"""Small Hubbard and Anderson clusters, by exact diagonalisation."""

from collections.abc import Iterator

from refdlr.golden import models
from refdlr.golden.designs import Design
from refdlr.golden.fields import Inputs, Model
from refdlr.golden.recipes import DIGITS, Dataset, Outputs, Recipe

_DIMER = {"re": [[0.13, -0.47], [-0.47, -0.21]], "im": [[0, 0.29], [-0.29, 0]]}
_IMPURITY = [[-0.83, 0.37, 0.29], [0.37, 0.43, 0], [0.29, 0, -0.31]]
#: Each model with a β, and a w_max that holds every difference of its energies.
CLUSTERS: dict[str, tuple[Model, float, float]] = {
    "atom": ({"h": [[0.0]], "U": [2.3], "mu": 0.7}, 3.7, 2.9),
    "atom/half-filled": ({"h": [[0.0]], "U": [0.062], "mu": 0.031}, 1913.3, 0.071),
    "dimer/half-filled": ({"h": [[0, -0.71], [-0.71, 0]], "U": [3.1, 3.1], "mu": 1.55}, 6.1, 5.3),
    "dimer/complex": ({"h": _DIMER, "U": [1.9, 2.7], "mu": 0.37}, 0.83, 5.9),
    "dimer/complex/cold": ({"h": _DIMER, "U": [1.9, 2.7], "mu": -0.17}, 2713.7, 5.9),
    "impurity": ({"h": _IMPURITY, "U": [2.1, 0, 0], "mu": -0.11}, 23.3, 4.7),
}


def inputs_of(name: str, model: Model, beta: float, w_max: float) -> Inputs:
    """A cluster with its window, times and indices."""
    design = Design(name, beta, w_max)
    inputs: Inputs = {"model": model | {"kind": "cluster"}, "beta": beta, "w_max": w_max}
    return inputs | {"tau": design.times(), "n": design.indices()}


def recipe(name: str, inputs: Inputs, digits: int = DIGITS) -> Recipe:
    """The case of a cluster with this name."""
    return Recipe(f"clusters/{name}", "any fault of an interacting solver", inputs, digits)


def _listed() -> Iterator[Recipe]:
    for name, setting in CLUSTERS.items():
        yield recipe(name, inputs_of(name, *setting))


def _compute(inputs: Inputs, dps: int) -> Outputs:
    cluster = models.cluster(inputs["model"], inputs["beta"], dps)
    charge = cluster.charge_susceptibility
    spin = cluster.spin_susceptibility
    outputs: Outputs = {}
    for name, f in (("g", cluster.g), ("sigma", cluster.sigma), ("charge", charge), ("spin", spin)):
        outputs |= {f"{name}_tau": f(inputs["tau"]), f"{name}_matsubara": f.matsubara(inputs["n"])}
    return outputs | {
        "sigma_constant": cluster.sigma.constant,
        "charge_static": charge.static,
        "spin_static": spin.static,
        "energy": cluster.energy,
        "grand_potential": cluster.grand_potential,
    }


DATASET = Dataset(
    "clusters",
    79,
    "G, sigma, and the charge and spin susceptibilities of a cluster, with its energy and its "
    "grand potential. Each output is right to `digits` digits of its largest entry.",
    inputs="model beta w_max tau n",
    outputs="g_tau g_matsubara sigma_tau sigma_matsubara sigma_constant charge_tau "
    "charge_matsubara charge_static spin_tau spin_matsubara spin_static energy grand_potential",
    compute=_compute,
    listed=_listed,
    quick=50,
    absolute=True,
)
