"""Computing a case twice, and keeping only digits that both runs agree on."""

from collections.abc import Callable
from contextlib import suppress
from typing import cast

import numpy as np
from mpmath.libmp import to_str

from refdlr.core.protocols import Array, Number
from refdlr.errors import ConvergenceError
from refdlr.golden.catalogue import DATASETS
from refdlr.golden.fields import Stored
from refdlr.golden.recipes import Recipe
from refdlr.reference.arithmetic import Multiprecision
from refdlr.reference.linalg.balls import each

#: Where much cancels, as in a spectrum that is symmetric but for rounding, both runs are made
#: again with this many digits more.
_FURTHER_DIGITS = (25, 60)


def compute(recipe: Recipe) -> dict[str, Stored]:
    """The outputs of a case as they are stored: plain data, safe to send between processes."""
    try:
        return _compute(recipe, 0)
    except ConvergenceError as error:
        for further in _FURTHER_DIGITS:
            with suppress(ConvergenceError):
                return _compute(recipe, further)
        message = str(error).removeprefix(f"{recipe.id}: ")
        raise ConvergenceError(f"{recipe.id}: {message}") from None


def _compute(recipe: Recipe, further: int) -> dict[str, Stored]:
    dataset = DATASETS[recipe.group]
    digits = recipe.digits + further
    first, second = (dataset.run(recipe.inputs, digits + more) for more in dataset.margins)
    if dataset.absolute:
        for name in second:
            first[name], second[name] = _to_fixed_point(first[name], second[name], recipe.digits)
    return {
        name: confirmed(first[name], second[name], recipe.digits, f"{recipe.id}: {name}")
        for name in first
    }


def _to_fixed_point(
    first: Array | Number, second: Array | Number, digits: int
) -> tuple[Array, Array]:
    """Round `second` to the last place of its largest entry; `first` too, where it agrees."""
    numbers = Multiprecision(digits + 40)
    mp = numbers.context
    low = numbers.array(first, "run")
    high = numbers.array(second, "run")
    largest = np.max(abs(high))
    if not largest:
        return low, high
    place = mp.mpf(10) ** (int(mp.floor(mp.log10(largest))) + 1 - digits)
    rounded = each(lambda value: mp.nint(value / place) * place, high)
    return np.where(abs(low - high) < place / 10, rounded, low), rounded


def confirmed(first: Array | Number, second: Array | Number, digits: int, what: str) -> Stored:
    """`second` as decimal strings, if `first` agrees with it to a tenth of their last place."""
    if np.shape(first) != np.shape(second):
        raise ConvergenceError(f"{what} changes its shape at higher precision")
    if np.asarray(second).dtype.kind == "i":
        if not np.array_equal(first, second):
            raise ConvergenceError(f"{what} changes at higher precision")
        return cast(Stored, np.asarray(second).tolist())
    numbers = Multiprecision(digits + 40)
    low = numbers.array(first, what)
    high = numbers.array(second, what)
    tolerance = numbers.convert(10) ** -(digits + 1)
    negligible = tolerance * (max(map(abs, high.flat)) if high.size > 1 else 1)

    def text(a: Number, b: Number) -> str:
        if b and abs(a - b) <= tolerance * abs(b):
            return str(to_str(b._mpf_, digits, False, 0, 0, True))
        # What vanishes by symmetry comes out as noise, of which not one digit repeats.
        if abs(a) + abs(b) <= negligible and abs(a - b) >= abs(b) / 2:
            return "0"
        raise ConvergenceError(
            f"{what} is {float(b):.3g} and changes by {float(abs(a - b)):.1e} at higher precision, "
            f"so {digits} digits are not confirmed"
        )

    def texts(part: Callable[[Array], Array]) -> Stored:
        strings = [text(a, b) for a, b in zip(part(low).flat, part(high).flat, strict=True)]
        return cast(Stored, np.array(strings, dtype=object).reshape(high.shape).tolist())

    if numbers.is_complex(high):
        return {"re": texts(numbers.real), "im": texts(numbers.imag)}
    return texts(numbers.real)
