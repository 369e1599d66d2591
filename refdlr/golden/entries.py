"""One table of a sweep file: its values, checked, and errors that say where they stand."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import cast

import numpy as np

from refdlr.core.protocols import Array
from refdlr.errors import ConvergenceError, FileFormatError, LimitError
from refdlr.golden.fields import Stored


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any bad input. Places nest, from the file inward."""
    try:
        yield
    except (ValueError, TypeError, OSError, LimitError, ConvergenceError) as error:
        raise FileFormatError(f"{place}: {error}") from None


class Entry:
    """A table with no keys but the `known` ones."""

    def __init__(self, table: object, known: Sequence[str]) -> None:
        if not isinstance(table, Mapping):
            raise TypeError(f"{_short(table)} is no table; give one with {', '.join(known)}")
        for key in table:
            if key not in known:
                raise ValueError(f"the key {key!r} is not known; use {', '.join(known)}")
        self._table: Mapping[str, object] = table

    def __contains__(self, key: str) -> bool:
        return key in self._table

    def get(self, key: str, default: object = None) -> object:
        """A value. Without a default, it must be there."""
        if key not in self._table and default is None:
            raise ValueError(f"{key} is missing; add it")
        return self._table.get(key, default)

    def listed(self, key: str) -> list[object]:
        """A list, of which a single value is the shortest, and a missing key the empty one."""
        value = self._table.get(key, [])
        if isinstance(value, np.ndarray):
            value = value.tolist()
        return list(value) if isinstance(value, list | tuple) else [value]

    def number(self, key: str, default: float | None = None) -> float:
        """One finite real number."""
        return real_number(self.get(key, default), key)

    def positive(self, key: str) -> float:
        """One number above 0."""
        if (value := self.number(key)) <= 0:
            raise ValueError(f"{key} is {value:g}; it must be positive")
        return value

    def numbers(self, key: str, default: Sequence[float] = ()) -> list[float]:
        """One or more different numbers."""
        try:
            values = [float(str(value)) for value in self.listed(key)] or list(default)
        except ValueError:
            values = []
        if not values:
            raise ValueError(f"{key} is {_short(self.get(key, 'missing'))}; give a list of numbers")
        return list(dict.fromkeys(values))


def real_number(value: object, name: str) -> float:
    """The nearest double."""
    number = number_or_matrix(value, name)
    if number.ndim or np.iscomplexobj(number):
        raise ValueError(f"{name} is {_short(value)}; give one real number")
    return float(number)


def number_or_matrix(value: object, name: str) -> Array:
    """In doubles. TOML has no complex numbers, so they come as {re = …, im = …}."""
    if isinstance(value, Mapping) and set(value) == {"re", "im"}:
        re, im = (number_or_matrix(value[part], name) for part in ("re", "im"))
        if re.shape != im.shape:
            raise ValueError(f"re and im of {name} differ in shape; give both in full")
        array = np.asarray(re + 1j * im)
    else:
        try:
            array = np.array(value, dtype=object).astype(complex)
        except ValueError, TypeError, OverflowError:
            array = np.array(np.nan)
    if isinstance(value, bool) or array.ndim not in (0, 2) or not np.isfinite(array).all():
        raise ValueError(
            f"{name} is {_short(value)}; give a finite number, a matrix as a list of rows, "
            "or {re = ..., im = ...}"
        )
    return array if array.imag.any() else array.real


def plain_data(array: Array) -> Stored:
    """Doubles as plain data."""
    if np.iscomplexobj(array):
        return {"re": array.real.tolist(), "im": array.imag.tolist()}
    return cast(Stored, array.tolist())


def _short(value: object) -> str:
    return " ".join(repr(value).split())[:60]
