"""The conversion of a library's answers to arrays of finite numbers."""

from collections.abc import Sized

import numpy as np

from refdlr.core.protocols import Array, Number
from refdlr.harness.core.failures import BadAnswer, NotFinite
from refdlr.harness.core.precision import WIDE
from refdlr.reference.linalg.balls import each

MAX_NUMBERS = 2_000_000


def plain(point: Number) -> float:
    """A time, a frequency or an index as a Python number."""
    return int(point) if isinstance(point, int | np.integer) else float(point)


def numbers(answer: object, what: str, wide: bool = False) -> Array:
    """An implementation's answer as finite doubles; if `wide`, with all its digits."""
    try:
        if _count(answer) > MAX_NUMBERS:
            raise BadAnswer(f"{what} has over {MAX_NUMBERS} numbers")
        array = np.asarray(answer)
        if answer is None or array.dtype.kind not in "iufcO":
            raise TypeError
        if wide and array.dtype.kind == "O":
            array = each(WIDE.convert, array)
        exact = array
        array = array.astype(float if array.dtype.kind in "iuf" else complex)
    except TypeError, ValueError, OverflowError, RecursionError:
        raise BadAnswer(f"{what} is {type(answer).__name__}, not an array of numbers") from None
    if not np.isfinite(array).all():
        index = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise NotFinite(f"{what} holds {'NaN' if np.isnan(array[index]) else 'an infinity'}", index)
    return WIDE.array(exact, what) if wide else array


def _count(answer: object) -> int:
    """The numbers that converting it would take room for, which a view or a range does not."""
    if isinstance(answer, np.ndarray):
        return answer.size
    if isinstance(answer, list | tuple) and answer:
        return len(answer) * _count(answer[0])
    return len(answer) if isinstance(answer, Sized) else 1
