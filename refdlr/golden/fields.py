"""The plain data that a case is made of. docs/golden-data.md says what each field means."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np

from refdlr.core.protocols import Statistics
from refdlr.reference.exact.fock import Channel

#: Numbers or decimal strings in nested lists; ``{"re": …, "im": …}`` if they are complex.
type Stored = float | str | Sequence[Stored] | Mapping[str, Stored]


class Peaks(TypedDict):
    """One entry in each list for each peak."""

    shapes: list[str]
    centres: list[float]
    widths: list[float]
    weights: Stored


class Tabulated(TypedDict):
    """A density that is linear between these rows, times a weight."""

    omega: list[float]
    density: list[float]
    weight: Stored


class Rule(TypedDict):
    """Poles that stand for a density, as decimal strings that mean themselves."""

    #: The most that may be asked of it.
    digits: int
    positions: list[str]
    weights: Stored


class Function(TypedDict, total=False):
    """A sum of poles, a semicircle, or a spectrum that has poles and the other parts here."""

    kind: str
    statistics: Statistics
    positions: list[float]
    weights: Stored
    w_max: float
    peaks: Peaks
    table: Tabulated
    rule: Rule
    finer_rule: Rule


class Model(TypedDict, total=False):
    """A Dyson equation whose solution is known, or an interacting cluster."""

    kind: str
    statistics: Statistics
    h: Stored
    orbitals: int
    left: Stored
    right: Stored
    U: list[float]
    mu: float


class Structure(TypedDict):
    """Which input with structure an operation gets. The numbers follow from the seed."""

    operation: str
    types: list[str]
    complex: bool
    #: The number of orbitals; 0 for scalars.
    side: int
    poles: int
    seed: str


class Inputs(TypedDict, total=False):
    """Every input of any dataset. Each case has those that its schema lists."""

    kind: str
    operation: str
    beta: float
    w_max: float
    eps: float | list[float]
    statistics: Statistics
    tau: list[float]
    n: list[int]
    tau_pairs: list[list[float]]
    n_pairs: list[list[int]]
    channel: Channel
    omega: list[float]
    x: list[float]
    order: int
    function: Function
    f: Function | list[float]
    g: Function | list[float]
    h: Stored
    model: Model
    time_ordered: bool
    weighted: bool
    noise: float
    mu: float
    J: float
    task: Structure
    window: list[list[float]]


def cutoff_of(inputs: Inputs) -> float:
    """Λ of a case, or 0 if it has no window."""
    return float(inputs.get("beta", 0) * inputs.get("w_max", 0))


def accuracies(inputs: Inputs) -> list[float]:
    """The eps of a case, of which there may be one or several."""
    eps = inputs["eps"]
    return eps if isinstance(eps, list) else [eps]


def factors(inputs: Inputs) -> tuple[Function, Function]:
    """The two functions of a convolution or an inner product."""
    f, g = inputs["f"], inputs["g"]
    assert isinstance(f, dict)
    assert isinstance(g, dict)
    return f, g


def shape_of(inputs: Inputs) -> tuple[int, ...] | None:
    """The shape of one value of a case's functions; None if it has none."""
    if "task" in inputs:
        return (inputs["task"]["side"],) * 2 if inputs["task"]["side"] else ()
    if "model" in inputs:
        side = inputs["model"].get("orbitals") or len(inputs["model"].get("U", [0]))
        return (side, side) if side > 1 else ()
    function = inputs.get("function", inputs.get("f"))
    if isinstance(function, dict):
        return _stored_shape(function.get("weights", [0]))[1:]
    return _stored_shape(inputs["h"]) if "h" in inputs else None


def _stored_shape(stored: Stored) -> tuple[int, ...]:
    return np.array(stored["re"] if isinstance(stored, Mapping) else stored).shape
