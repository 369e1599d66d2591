"""Measuring an answer against the golden one, and recognising a mere convention."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import SupportsInt

import numpy as np

from refdlr.core.protocols import Array, Number
from refdlr.harness.core.answers import numbers, plain
from refdlr.harness.core.failures import BadAnswer, NotFinite
from refdlr.harness.core.precision import WIDE, is_wide

#: The points along the first axes of an answer, by name. A single number holds for all. Pairs
#: have a name such as "m, n".
type Points = Mapping[str, Sequence[float] | Array | float]
#: A convention explains an error that it would shrink by this factor.
EXPLAINS = 1e3
#: An error of this size leaves nothing to rely on, and so explains any other.
GROSS = 1e-2
NO_TANH = "a missing bosonic factor tanh(beta omega / 2)"
CONJUGATE = "a complex conjugate, or the other sign of the Matsubara frequency"
SNAPPED = "a time that is taken for a node if it is close to one"
STALE = "a cache of bases whose key has beta rounded"
#: Those of the golden data.
_SHOWN_DIGITS = 36
_FEW_DIGITS = "numbers printed with about six digits, where 17 are needed"
#: Six digits pass a mark above this, and have no part in a failure.
_PRINTED = 1e-4
A_DOUBLE = "a double somewhere on the way, or numbers printed with 17 digits"
#: The errors that one rounding to a double leaves, once it has been averaged or magnified.
_ROUNDED_TO_DOUBLE = 1e-19, 1e-13
#: A case that fails speaks against a convention only if that is not this many times further off.
_COMPARABLE = 10
#: Errors are cut off here, so that over eps they are still finite.
_HUGE = 1e290


@dataclass(frozen=True)
class Comparison:
    """`got` should be `expected`, in units of `scale`, which broadcasts from the node axis."""

    what: str
    got: object
    expected: Array
    scale: Array | float = 1.0
    points: Points = field(default_factory=dict)
    #: What an implementation with a certain convention would give; NaN stands for anything.
    mistaken: Mapping[str, Array] = field(default_factory=dict)
    #: A bound that replaces the pass mark.
    limit: float | None = None

    @cached_property
    def _got(self) -> Array:
        try:
            return numbers(self.got, self.what, is_wide(self.expected))
        except NotFinite as error:
            fits = np.shape(np.asarray(self.got)) == np.shape(self.expected)
            raise error.at(self._where(error.index) if fits else {}) from None

    def _differences(self, expected: Array) -> Array:
        got = self._got
        if got.shape != np.shape(self.expected):
            raise BadAnswer(f"{self.what} has shape {got.shape}, not {np.shape(self.expected)}")
        scale = np.asarray(self.scale, float)
        scale = scale.reshape(scale.shape + (1,) * (got.ndim - scale.ndim))
        with np.errstate(all="ignore"):
            # A scale of 0 makes NaN of a difference of 0, and an infinity of any other.
            distance = np.asarray(abs(got - expected), float)
            return np.asarray(np.nan_to_num(distance / scale, posinf=_HUGE))

    def error(self, expected: Array | None = None) -> float:
        """The largest scaled difference."""
        differences = self._differences(self.expected if expected is None else expected)
        return min(float(differences.max(initial=0.0)), _HUGE)

    def _where(self, index: Iterable[SupportsInt]) -> dict[str, float]:
        remaining = map(int, index)
        where: dict[str, float] = {}
        for name, values in self.points.items():
            point = np.asarray(values)[next(remaining) if np.ndim(values) else ()]
            where |= zip(name.split(", "), map(plain, np.atleast_1d(point)), strict=True)
        rest = list(remaining)
        names = ("point", "row", "column") if len(rest) != 2 else ("row", "column")
        return where | dict(zip(names, rest, strict=False))

    def worst_point(self) -> tuple[dict[str, float], str, str]:
        """Where the error is largest, and the two values there."""
        differences = self._differences(self.expected)
        index = np.unravel_index(differences.argmax(), differences.shape)
        got, expected = (_text(np.asarray(a)[index]) for a in (self._got, self.expected))
        return self._where(index), got, expected

    def clues(self, beta: float, limit: float) -> Iterator[tuple[str, bool]]:
        """Each convention that this case can tell from the right one, and whether it fits."""
        error = self.error()
        if is_wide(self.expected):
            if limit < _ROUNDED_TO_DOUBLE[0] < error < _ROUNDED_TO_DOUBLE[1]:
                yield A_DOUBLE, True
                return
            yield from replace(self, expected=WIDE.rounded(self.expected)).clues(beta, limit)
            return
        if error > limit and limit < _PRINTED and _has_few_digits(self._got):
            yield _FEW_DIGITS, True
        for name, guess in self._guesses(beta):
            rest = self.error(guess)
            if error > limit and rest * EXPLAINS < error:
                yield name, True
            elif rest > EXPLAINS * limit and (error <= limit or rest < _COMPARABLE * error):
                yield name, False

    def _guesses(self, beta: float) -> Iterator[tuple[str, Array]]:
        expected = self.expected
        yield "an overall sign", -expected
        if np.iscomplexobj(expected) and expected.imag.any():
            yield CONJUGATE, expected.conj()
            yield "a complex conjugate and an overall sign", -expected.conj()
            yield "only the real part", expected.real
        if expected.ndim in (2, 3) and expected.shape[-2] == expected.shape[-1] > 1:
            transposed, upper = expected.swapaxes(-2, -1), np.tri(expected.shape[-1]).T == 1
            yield "a transposed matrix", transposed
            yield "a matrix that was made symmetric", (expected + transposed) / 2
            yield "only the diagonal of a matrix", expected * np.eye(expected.shape[-1])
            yield (
                "a matrix whose lower triangle is a copy of the upper",
                np.where(upper, expected, transposed),
            )
            yield (
                "a matrix whose upper triangle is a copy of the lower",
                np.where(upper, transposed, expected),
            )
            if np.iscomplexobj(expected):
                yield "a conjugate transpose", transposed.conj()
                yield "a matrix that was made Hermitian", (expected + transposed.conj()) / 2
        yield from self.mistaken.items()
        if beta == 1:
            return
        for sign, signed in ((1, ""), (-1, " and an overall sign")):
            yield f"an extra factor beta{signed}", sign * expected * beta
            yield f"a missing factor beta{signed}", sign * expected / beta


type Comparisons = Iterator[Comparison]


def _text(value: Number) -> str:
    if hasattr(value, "context"):
        return str(WIDE.context.nstr(value, _SHOWN_DIGITS)).strip("()")
    return str(complex(value)).strip("()") if value.imag else str(float(value.real))


def _has_few_digits(values: Array) -> bool:
    """Whether all have eight digits at most, and are not simply round."""
    parts = set(np.append(values.real, values.imag)[:200].tolist())
    ordinary = sum(float(f"{part:.3g}") != part for part in parts)
    return ordinary >= 3 and all(float(f"{part:.8g}") == part for part in parts)
