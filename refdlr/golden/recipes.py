"""What a dataset is: its cases before they are computed, and how to compute them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from refdlr.core.protocols import Array, Number
from refdlr.golden import designs
from refdlr.golden.designs import Design, Form
from refdlr.golden.fields import Inputs

#: Significant digits of the outputs, unless a case says otherwise.
DIGITS = 36
#: The accuracies of the cases at round parameters.
EPS = (1e-6, 1e-10, 1e-14)
type Outputs = dict[str, Array | Number]
#: Numbers in this range have no exponent in an id. Ids are stable, so this is too.
_PLAIN = 0.1, 1000
#: No pole in the window changes much within this time of an end. At high temperature, there are
#: still this many early times.
_CLOSEST, _FEWEST = 1 / 16, 8


@dataclass(frozen=True)
class Recipe:
    """What is known of a case before it is computed."""

    id: str
    catches: str
    inputs: Inputs
    digits: int = DIGITS

    @property
    def group(self) -> str:
        return self.id.partition("/")[0]


@dataclass(frozen=True)
class Family:
    """Cases that follow from a `Design`: a covering of them ships, and fuzzing draws more."""

    variant: str
    catches: str
    build: Callable[[Design], Inputs]
    forms: tuple[Form, ...] = ("scalar", "general", "oblong")


@dataclass(frozen=True)
class Dataset:
    """One file of golden data. An id, once released, keeps its inputs."""

    name: str
    #: Its place among the datasets.
    position: int
    description: str
    #: The names of the inputs and of the outputs, for the schema. One with "?" may be absent.
    inputs: str
    outputs: str
    #: The outputs of a case, to a given number of digits.
    compute: Callable[[Inputs, int], Outputs]
    #: The cases that are written out one by one.
    listed: Callable[[], Iterable[Recipe]] = tuple
    families: tuple[Family, ...] = ()
    #: The error per eps that a sound DLR may make in the output `judged`. Over that output's
    #: size, it is stored as the case's condition number.
    sensitivity: Callable[[Inputs, int], Number] | None = None
    judged: str = "tau"
    #: The digits that the two runs carry beyond those stored. Where a run's cost grows steeply
    #: with its digits, the margins are narrow.
    margins: tuple[int, int] = (10, 30)
    #: The largest Λ in the quick subset.
    quick: float = 1e4
    #: Whether the digits of an output count from its largest entry, and not from each one.
    absolute: bool = False

    def recipes(self) -> Iterator[Recipe]:
        """The cases that ship."""
        yield from self.listed()
        for turn, family in enumerate(self.families):
            for design in designs.covering(f"{self.name}/{family.variant}", family.forms, turn):
                yield Recipe(design.seed, family.catches, family.build(design))

    def run(self, inputs: Inputs, dps: int) -> Outputs:
        """All outputs of a case."""
        outputs = self.compute(inputs, dps)
        if self.sensitivity is not None:
            size = np.max(np.abs(outputs[self.judged]))
            outputs["condition"] = self.sensitivity(inputs, dps) / size
        return outputs


def label(number: float) -> str:
    """A number as it appears in an id: 1e4, 2.5e-7, 50."""
    if _PLAIN[0] <= number < _PLAIN[1] or not number:
        return repr(number).removesuffix(".0")
    mantissa, exponent = f"{number:.15e}".split("e")
    return f"{float(mantissa):.15g}e{int(exponent)}"


def times(beta: float, per_octave: int = 3, *, w_max: float = 1.0) -> list[float]:
    """0, β, and times that crowd toward both down to 1/16, in units of 1/w_max."""
    early, step = [0.0], beta / 2
    while step * w_max > _CLOSEST or len(early) < _FEWEST:
        step /= 2
        early += [step * (1 + k / per_octave) for k in range(per_octave)]
    return sorted({*early, beta / 2, *(beta - t for t in early)})
