"""The paper's convolution tensor C, for small bases."""

from collections.abc import Iterator

import numpy as np

from refdlr import reference
from refdlr.core.protocols import Array, Number, Statistics
from refdlr.golden.designs import COLD, HOT, TEMPERATE
from refdlr.golden.fields import Inputs, accuracies
from refdlr.golden.recipes import Dataset, Outputs, Recipe, label
from refdlr.reference import limits, tensors
from refdlr.reference.arithmetic import Multiprecision, bits_for
from refdlr.reference.linalg import balls

_BASES: tuple[tuple[Statistics, float, float, float], ...] = (
    ("fermion", 10.0, 1.0, 1e-14),
    ("boson", 4.0, 1.0, 1e-10),
    ("fermion", *HOT[0][:2], 2e-13),
    ("boson", *HOT[2][:2], 3e-14),
    ("boson", *TEMPERATE[0][:2], 2e-7),
    ("fermion", *COLD[1][:2], 0.07),
)


def _listed() -> Iterator[Recipe]:
    for statistics, beta, w_max, eps in _BASES:
        basis = reference.DLR(beta, w_max, eps, rule="paper")
        omega = basis.omega.astype(float).tolist()
        tau = basis.tau.astype(float).tolist()
        f, g = np.asarray(
            reference.kernel(tau, [-0.5 * w_max, 0.875 * w_max], beta), float
        ).T.tolist()
        inputs: Inputs = {"beta": beta, "w_max": w_max, "eps": eps, "statistics": statistics}
        yield Recipe(
            f"tensors/{statistics}/beta={label(beta)}/eps={label(eps)}",
            "a tensor that was formed in double precision",
            inputs | {"omega": omega, "tau": tau, "f": f, "g": g},
        )


def _parts(inputs: Inputs, dps: int) -> tuple[Array, Array, Array]:
    """The tensor, and the node values of the two functions."""
    numbers = Multiprecision(dps + 20)
    (eps,) = accuracies(inputs)
    # In ball arithmetic each of the two inverses costs twice the digits of 1/eps.
    with balls.precision(bits_for(dps + 20 + 5 * limits.digits_of(eps))):
        nodes = balls.array(inputs["tau"]), balls.array(inputs["omega"]), balls.ball(inputs["beta"])
        slices = tensors.slices(*nodes, inputs["statistics"], "values", rigorous=True)
        tensor = numbers.from_balls(np.array(list(slices)))
    return tensor, numbers.array(inputs["f"], "f"), numbers.array(inputs["g"], "g")


def _compute(inputs: Inputs, dps: int) -> Outputs:
    tensor, f, g = _parts(inputs, dps)
    return {"tensor": tensor, "action": tensor @ f @ g}


def _sensitivity(inputs: Inputs, dps: int) -> Number:
    """What rounding each entry of the tensor can do to its action."""
    tensor, f, g = map(np.abs, _parts(inputs, dps))
    return np.max(tensor @ f @ g)


DATASET = Dataset(
    "tensors",
    60,
    "The tensor C[i, j, k] for the given nodes, and its action on the node values f and g.",
    inputs="beta w_max eps statistics omega tau f g",
    outputs="tensor action condition?",
    compute=_compute,
    listed=_listed,
    sensitivity=_sensitivity,
    judged="action",
)
