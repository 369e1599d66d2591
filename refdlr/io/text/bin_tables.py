"""A table that holds bins: one in each block of rows, each column or each row."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from refdlr.core.noise.bins import Bins
from refdlr.core.protocols import Array, Statistics
from refdlr.errors import FileFormatError
from refdlr.io.samples import Samples
from refdlr.io.text import comments, ends, reader
from refdlr.io.text.columns import AXES
from refdlr.storage import table as tables

#: One axis of a table is told from the other if its scatter is this many times smaller.
_SCATTER_RATIO = 4
_BIN_NAME = re.compile(r"((bin|run|sample|seed|col(umn)?|v|x)[_ ]?\d+)?", re.IGNORECASE)


def read_bins(
    path: Path, beta: float | None, columns: str | None, statistics: Statistics | None
) -> Samples:
    """Read the bins of one table. Without `columns`, its points may be in a row, or be absent."""
    table = reader.read_table(path)
    if not columns:
        table, beta = _orient_table(path, table, beta)
    samples = reader.read_samples(path, table, beta, columns, statistics)
    values = samples.values.reshape(len(samples.points), len(table.rows) // len(samples.points), -1)
    names = [n for n, role in zip(table.header, samples.columns, strict=False) if role not in AXES]
    has_function_names = not columns and not all(map(_BIN_NAME.fullmatch, names))
    axis = 1 if has_function_names else _find_bin_axis(values)
    if values.shape[axis] < 2:
        raise ValueError(
            f"{path} is a single bin; pass several files, or a table with a bin in each row, block "
            "or column. Columns that a header names are functions, unless --columns is given"
        )
    stacked = np.moveaxis(values, axis, 0)
    bins = Bins(stacked[..., 0] if stacked.shape[2] == 1 else stacked)
    note = f"there are {len(stacked)} bins, of {stacked.shape[2]} function(s)"
    samples = replace(
        samples, values=bins.mean, error=None, bins=bins, notes=(*samples.notes, note)
    )
    return reader.apply_sum_rule(samples, table.header)


def _find_bin_axis(values: Array) -> int:
    """Return the axis of [point, block, column] whose entries differ by noise, else the longer."""
    if min(values.shape[1:]) > 1:
        blocks, columns = (values.std(axis=axis, ddof=1).mean() for axis in (1, 2))
        if max(blocks, columns) > _SCATTER_RATIO * min(blocks, columns):
            return 1 if blocks < columns else 2
    return 1 if values.shape[1] >= values.shape[2] else 2


def _orient_table(
    path: Path, table: tables.Table, beta: float | None
) -> tuple[tables.Table, float | None]:
    """Return the table with its points in a column, and β if that column is made here."""
    rows, points = table.rows, np.array(table.labels)
    is_counted = not (rows[:, 0] % 1).any() and tables.ascends(rows[:, 0])
    if is_counted and _has_bins_in_rows(rows[:, 1:]):
        rows = rows[:, 1:]
    if _holds_points(rows, 0):
        points, rows = rows[0], rows[1:]
    if any(_holds_points(rows.T, index) for index in range(min(rows.shape[1], 3))):
        return table._replace(rows=rows, header=table.header[-rows.shape[1] :]), beta
    if len(points) == rows.shape[1] and not np.array_equal(points, np.arange(len(points))):
        names, note = [], "the points are in the first line, so the table was transposed"
    else:
        stated_beta = beta or comments.find_beta(table.text)
        if stated_beta is None:
            raise FileFormatError(f"{path} has bins, and no times; give beta (--beta)")
        side, rows = ("column", rows.T) if _has_bins_in_rows(rows.T) else ("row", rows)
        lacks_end = ends.lacks_last_point(rows.mean(axis=0), margin=2)
        points = np.linspace(0, stated_beta, rows.shape[1], endpoint=not lacks_end)
        end = "one step before beta, as the ends of G show" if lacks_end else "beta"
        note = (
            f"each {side} was read as a bin, at {len(points)} equally spaced times from 0 to {end}"
        )
        names = ["tau", *["V1"] * len(rows)]
    lines = np.full(len(points), table.lines[0])
    rows = np.column_stack([points, rows.T])
    return table._replace(rows=rows, lines=lines, header=names, notes=[*table.notes, note]), beta


def _has_bins_in_rows(values: Array) -> bool:
    """Return whether the means of columns are smooth, as over time, and those of rows scatter."""
    if len(values) < 2 or values.shape[1] < tables.FEWEST_POINTS:
        return False
    along_rows, along_columns = (_measure_roughness(values.mean(axis=axis)) for axis in (0, 1))
    return _SCATTER_RATIO * along_rows < along_columns


def _measure_roughness(series: Array) -> float:
    """Return von Neumann's ratio, which is 2 for noise and small for a smooth curve."""
    return float(np.mean(np.diff(series) ** 2) / (series.var() or 1.0))


def _holds_points(rows: Array, index: int) -> bool:
    """Return whether a row ascends, perhaps once in each block, and is unlike the other rows."""
    distinct = list(dict.fromkeys(rows[index].tolist()))
    if len(rows) < 2 or len(distinct) < tables.FEWEST_POINTS or not tables.ascends(distinct):
        return False
    others = (rows.sum(axis=0) - rows[index]) / (len(rows) - 1)
    return bool(2 * abs(rows[index] - others).max() > abs(others).max())
