"""Cases without conveniences: nothing in them is 1, round, symmetric or of one sign.

A `Design` names a combination of features, and fills in the numbers from its seed. The shipped
cases are a covering of the combinations; fuzzing draws others.
"""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from refdlr.core.protocols import Array, Statistics
from refdlr.core.support.arguments import STATISTICS
from refdlr.golden.fields import Function, Inputs, Stored

type Form = Literal["scalar", "hermitian", "general", "oblong"]
#: A product of two functions also has an error Λ·eps², which is negligible below this Λ·eps.
LINEAR = 0.01


class Scales(NamedTuple):
    """A temperature and a cutoff, with a loose and a tight eps."""

    beta: float
    w_max: float
    loose: float
    tight: float

    @property
    def name(self) -> str:
        """Λ, as it appears in an id."""
        return f"cutoff={self.beta * self.w_max:.2g}".replace("e+0", "e")


HOT = (
    Scales(0.0237, 0.0367, 3e-8, 2e-13),
    Scales(4.1307e7, 7.61e-10, 4e-5, 6e-11),
    Scales(1.37e-3, 313.7, 7e-3, 3e-14),
)
TEMPERATE = (
    Scales(2.713e-7, 2.69e7, 6e-4, 4e-15),
    Scales(57.31, 2.287, 3e-7, 1.6e-12),
    Scales(3.19, 733.1, 2e-6, 7e-14),
)
COLD = (
    Scales(331705290.7, 7.13, 2e-12, 3e-14),
    Scales(8123.9, 213.7, 3e-9, 1.3e-14),
    Scales(170903.7, 0.3691, 5e-8, 2e-13),
)


@dataclass(frozen=True)
class Design:
    """A combination of features. The same seed gives the same numbers on any machine."""

    seed: str
    beta: float
    w_max: float
    eps: tuple[float, ...] = ()
    statistics: Statistics = "fermion"
    complex: bool = False
    form: Form = "scalar"
    #: The longer side of a matrix.
    size: int = 3
    poles: int = 3
    #: Whether the spectrum keeps away from ω = 0, which makes cold cases well conditioned.
    gapped: bool = False

    def rng(self, purpose: str) -> SeededNumbers:
        """Random numbers that depend on nothing but the seed and their purpose."""
        return SeededNumbers(f"{self.seed}/{purpose}")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value."""
        if self.form == "oblong":
            sides = max(self.size, 2), max(self.size - 1, 1)
            return sides[:: self.rng("shape").sign()]
        return () if self.form == "scalar" else (self.size, self.size)

    def window(self, *, products: bool = False) -> Inputs:
        """β, w_max and eps. Where functions multiply, eps is small enough for first order."""
        most = _short(LINEAR / (self.beta * self.w_max)) if products else 1.0
        eps = list(dict.fromkeys(min(eps, most) for eps in self.eps))
        return {"beta": self.beta, "w_max": self.w_max, "eps": eps}

    def times(self) -> list[float]:
        """0, β, and times on every scale between, in pairs that add up to β exactly."""
        first = min(0.05 / self.w_max, self.beta / 30)
        late = [self.beta - t for t in self.rng("tau").ladder(first, 0.49 * self.beta, 6)]
        return sorted({0.0, self.beta, *late, *(self.beta - t for t in late)})

    def indices(self) -> list[int]:
        """The smallest Matsubara indices, and others of both signs out to 100 times the window."""
        rng = self.rng("n")
        reach = 16 * max(self.beta * self.w_max, 4)
        far = (sign * round(n) for sign in (-1, 1) for n in rng.ladder(2, reach, 4))
        return sorted({-1, 0, 1, *far})

    def function(self, purpose: str, shape: tuple[int, ...], *, real: bool = False) -> Function:
        """Poles of alternating sign on every scale, one of them perhaps on the window's edge."""
        rng = self.rng(purpose)
        lowest = 0.2 * self.w_max if self.gapped else min(0.3 / self.beta, 0.05 * self.w_max)
        sizes = rng.ladder(lowest, 0.99 * self.w_max, self.poles)
        sign = rng.sign()
        if rng.sign() > 0:
            sizes[-1] = self.w_max
        hermitian = self.form == "hermitian"
        weights = [rng.array(shape, self.complex and not real, hermitian) for _ in sizes]
        return {
            "kind": "poles",
            "statistics": self.statistics,
            "positions": [size * sign * (-1) ** k for k, size in enumerate(sizes)],
            "weights": stored(np.array(weights)),
        }


class SeededNumbers:
    """Seeded numbers with few digits. Of Python's generator, only `random` never changes."""

    def __init__(self, seed: str) -> None:
        self._random = random.Random(seed).random

    def below(self, count: int) -> int:
        return int(count * self._random())

    def sign(self) -> int:
        return 1 - 2 * self.below(2)

    def uniform(self, low: float, high: float) -> float:
        return _short(low + (high - low) * self._random())

    def ladder(self, low: float, high: float, count: int) -> list[float]:
        """One number from each of `count` equal steps in the logarithm."""
        return [_short(low * (high / low) ** ((k + self._random()) / count)) for k in range(count)]

    def array(self, shape: tuple[int, ...], complex: bool, hermitian: bool = False) -> Array:
        """Entries whose parts have either sign, and a size from 0.3 to 1."""

        def part() -> Array:
            entries = [self.sign() * self.uniform(0.3, 1) for _ in np.ndindex(shape)]
            return np.reshape(entries, shape)

        array = part() + 1j * part() if complex else part()
        if hermitian:
            upper = np.triu(array, 1)
            return np.asarray(upper + upper.conj().T + np.diag(array.diagonal().real))
        return np.asarray(array)


def stored(array: Array) -> Stored:
    """An array as an input, to four digits."""
    if np.iscomplexobj(array):
        return {"re": stored(array.real), "im": stored(array.imag)}
    return [stored(row) for row in array] if array.ndim else _short(float(array))


def covering(prefix: str, forms: Sequence[Form], turn: int) -> Iterator[Design]:
    """Half of all combinations of temperature, form, statistics and real or complex.

    The half is the one with an even sum of levels, so any three features meet in every way.
    Each `turn` takes the other half, and other windows.
    """

    def design(window: Scales, boson: int, complex: int, form: Form, size: int) -> Design:
        kind = STATISTICS[boson % 2]
        shape = form if form == "scalar" else f"{form}-{size}"
        seed = f"{prefix}/{kind}/{'complex' if complex else 'real'}-{shape}/{window.name}"
        return Design(seed, *window[:2], (window.tight,), kind, bool(complex), form, size)

    for (regime, windows), (place, form), boson in product(
        enumerate((HOT, TEMPERATE, COLD)), enumerate(forms), (0, 1)
    ):
        window = windows[(2 * place + boson + turn) % 3]
        chosen = design(window, boson, (regime + place + boson + turn) % 2, form, 3)
        if (regime + place) % 3 == boson:
            chosen = replace(chosen, eps=(window.loose, window.tight))
        yield replace(chosen, gapped=windows is not TEMPERATE)
    # A matrix of one entry, a large one, and weight on every scale at low temperature.
    yield design(HOT[2], turn + 1, True, forms[1], 1)
    yield design(TEMPERATE[1], turn, True, forms[1], 5)
    cold = design(COLD[(turn + 1) % 3], turn, True, forms[0], 1)
    yield replace(cold, seed=f"{cold.seed}/gapless")


def _short(number: float) -> float:
    """Four digits, which do not depend on the last bit of a machine's `pow`."""
    return float(f"{number:.3e}") + 0.0
