"""The covariance of some samples, from a file of its own."""

from pathlib import Path
from tokenize import TokenError

import numpy as np

from refdlr.core.protocols import Array
from refdlr.errors import FileFormatError
from refdlr.io.samples import Samples
from refdlr.storage import files
from refdlr.storage import table as tables


def read(path: Path, samples: Samples) -> Array:
    """A matrix whose rows follow those of the samples' file, in the order of `samples`.

    Text has the square matrix; or that with Re and Im side by side; or rows of i, j and a value.
    """
    count = len(samples.points)
    matrix = _without_labels(_numbers(path), count)
    if matrix.shape == (count, 2 * count):
        matrix = matrix[:, ::2] + 1j * matrix[:, 1::2]
    elif matrix.shape == (count * count, 3):
        matrix = _from_entries(path, matrix, count)
    if matrix.shape != (count, count):
        raise FileFormatError(
            f"{path} holds numbers of shape {matrix.shape}, and the covariance of the {count} "
            f"samples of {samples.name} has {count} rows of {count}"
        )
    return matrix if samples.places is None else matrix[np.ix_(samples.places, samples.places)]


def _numbers(path: Path) -> Array:
    with files.check_readable(path).open("rb") as stream:
        if stream.read(len(np.lib.format.MAGIC_PREFIX)) != np.lib.format.MAGIC_PREFIX:
            return tables.read(path).rows
    try:
        array = np.asarray(np.load(path, allow_pickle=False))
    except (ValueError, EOFError, SyntaxError, TokenError, TypeError, MemoryError) as error:
        raise FileFormatError(f"{path} is damaged, or holds no array of numbers: {error}") from None
    if array.dtype.kind not in "iufc":
        raise FileFormatError(f"{path} holds an array of {array.dtype}, and not of numbers")
    return array


def _without_labels(rows: Array, count: int) -> Array:
    """pandas and R put a label before each row and above each column, which may be numbers."""
    if rows.ndim == 2 and len(rows) in (count, count + 1) and rows.shape[1] in (count, count + 1):
        return rows[-count:, -count:] if _are_labels(rows[:-count], rows[:, :-count].T) else rows
    return rows


def _are_labels(*borders: Array) -> bool:
    """The corner between two borders may hold anything."""
    return all(tables.ascends(border[:, 1:].real) for border in borders)


def _from_entries(path: Path, rows: Array, count: int) -> Array:
    """The indices may count from 0 or from 1."""
    i, j = (rows[:, :2] - rows[:, :2].min()).T
    order = np.argsort(i * count + j)
    if not np.array_equal((i * count + j)[order], np.arange(count * count)):
        raise FileFormatError(f"{path} has rows of three numbers, but not one for each pair i, j")
    return np.reshape(rows[order, 2], (count, count))
