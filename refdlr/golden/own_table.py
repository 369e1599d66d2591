"""The table of a density in a sweep, from a file as a band-structure code writes it."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from refdlr.core.protocols import Array
from refdlr.core.support import arguments
from refdlr.errors import warn_accuracy
from refdlr.golden.entries import Entry, number_or_matrix, plain_data
from refdlr.golden.fields import Tabulated
from refdlr.storage import table

#: A table of this length takes a minute or so.
MAX_ROWS = 25_000
#: In an odd density, a value at ω = 0 below this share of the largest is its solver's noise.
_NOISE_AT_ZERO = 1e-3
_FERMI_LEVEL = re.compile(
    r"(?:fermi(?:[ _-]?(?:energy|level))?|\be_?f\b|\bmu\b)"
    r"[^\d\n]{0,12}?([-+]?\d+\.?\d*(?:e[-+]?\d+)?)",
    re.IGNORECASE,
)


class _Rows(NamedTuple):
    numbers: Array
    #: Where each is, for messages.
    places: list[str]
    #: The number of index columns before ω.
    index_count: int = 0


def tabulated(given: object, w_max: float, folder: Path) -> Tabulated:
    """The rows that an entry names, ascending. The path of its file counts from `folder`."""
    entry = Entry(
        given if isinstance(given, Mapping) else {"file": given},
        ("file", "column", "weight", "mu", "block", "mirror"),
    )
    table_rows = _read(entry, folder)
    rows, offset = _block(table_rows, entry), table_rows.index_count
    if len(rows) > MAX_ROWS:
        raise ValueError(f"it is too long: {len(rows)} rows, and the limit is {MAX_ROWS}; thin it")
    column = entry.get("column", 2 + offset if rows.shape[1] == 2 else 0)
    if type(column) is not int or not 2 <= column - offset <= rows.shape[1]:
        raise ValueError(
            f"it has {rows.shape[1] + offset} columns; name that of rho, from {2 + offset} on, as "
            f"in table = {{file = ..., column = {2 + offset}}}"
        )
    omega = rows[:, 0] - (entry.number("mu") if "mu" in entry else 0)
    density = rows[:, column - offset - 1]
    if "mirror" in entry:
        omega, density = _mirrored(omega, density, entry.get("mirror"))
    if not density.any():
        raise ValueError("rho is 0 in every row; name another column, or leave the table out")
    # Rows of zeros at either end change nothing, and may lie anywhere.
    first, last = np.flatnonzero(density)[[0, -1]]
    kept = slice(max(first - 1, 0), last + 2)
    omega, density = omega[kept], density[kept]
    if (reach := float(abs(omega).max())) > w_max:
        raise ValueError(
            f"rho reaches outside the window, to |omega| = {reach!r}; raise w_max to that"
        )
    weight = plain_data(number_or_matrix(entry.get("weight", 1), "weight"))
    return {"omega": omega.tolist(), "density": density.tolist(), "weight": weight}


def _read(entry: Entry, folder: Path) -> _Rows:
    source = entry.get("file")
    if isinstance(source, str | PathLike):
        path = folder / source
        read = table.read(path)
        offset = int(read.has_index)
        rows = _Rows(read.rows[:, offset:], [f"{path}, line {line}" for line in read.lines], offset)
        notes, level = list(read.notes), _FERMI_LEVEL.search("\n".join(read.text))
        if level and float(level[1]) and "mu" not in entry:
            notes.append(
                f"its text gives the Fermi level {level[1]}, and the energies were counted from 0; "
                f"write mu = {float(level[1]):g} to count them from there, or mu = 0"
            )
        for note in notes:
            warn_accuracy(f"{path}: {note}")
    else:
        numbers = np.array(source, dtype=float)
        rows = _Rows(numbers, [f"row {k}" for k in range(1, numbers.size + 1)])
    if rows.numbers.ndim != 2 or min(rows.numbers.shape) < 2 or not np.isfinite(rows.numbers).all():
        raise ValueError("give a file, or an array, with two or more rows of omega and rho")
    return rows


def _block(rows: _Rows, entry: Entry) -> Array:
    """One run of rows, ascending. A block begins where ω goes back by most of its range."""
    omega = rows.numbers[:, 0]
    steps = np.diff(omega)
    direction = -1 if np.median(np.sign(steps)) < 0 else 1
    starts = [0, *np.flatnonzero(-steps * direction > np.ptp(omega) / 2) + 1, len(omega)]
    if min(np.diff(starts)) < 2:
        starts = [0, len(omega)]
    count = len(starts) - 1
    if count > 1 and "block" not in entry:
        raise ValueError(
            f"{rows.places[starts[1]]}: omega starts again, so there are {count} blocks of rows, "
            "as for two spins; take one with block = 1"
        )
    chosen = entry.get("block", 1)
    if type(chosen) is not int or not 1 <= chosen <= count:
        raise ValueError(f"block is {chosen!r}, and the table has {count}; count them from 1")
    start, end = starts[chosen - 1 : chosen + 1]
    if (unsorted := steps[start : end - 1] * direction <= 0).any():
        k = start + int(unsorted.argmax()) + 1
        raise ValueError(
            f"{rows.places[k]}: it is not sorted, since omega = {omega[k]:g} follows "
            f"{omega[k - 1]:g}; sort the rows, and give each omega once"
        )
    return rows.numbers[start:end][::direction]


def _mirrored(omega: Array, density: Array, parity: object) -> tuple[Array, Array]:
    """ρ continued to negative ω."""
    sign = 1 if arguments.choice(parity, "mirror", ("even", "odd")) == "even" else -1
    if omega[0] < 0:
        raise ValueError(f"mirror is for a table of omega >= 0, and this one has {omega[0]:g}")
    if sign == -1 and omega[0] == 0:
        if abs(density[0]) > _NOISE_AT_ZERO * abs(density).max():
            raise ValueError(
                f"an odd density vanishes at omega = 0, and this one is {density[0]:g}"
            )
        density = np.append(0.0, density[1:])
    positive = omega > 0
    return np.append(-omega[positive][::-1], omega), np.append(
        sign * density[positive][::-1], density
    )
