"""``refdlr audit`` for lists of parameters: one row for each grid."""

import csv
import io
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass
from itertools import product
from pathlib import Path

import typer

import refdlr
from refdlr.cli import audit_record, console, options
from refdlr.core.support.progress import progress_bar
from refdlr.errors import ConvergenceError, LimitError
from refdlr.storage import files

#: More would take days.
_MAX_GRID_COUNT = 10_000
#: The first fields of a `Point`, which may be comma-separated lists.
_LIST_OPTIONS = ("beta", "w_max", "eps", "rank", "rule", "statistics", "parity")
_LABEL_COLUMNS = ("beta", "w_max", "window", "eps", "rule", "statistics", "parity", "rank")
_RESULT_COLUMNS = ("tau_error", "matsubara_error", "error")
#: Text that a spreadsheet evaluates as a formula, unless it is a signed decimal number.
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
type Row = dict[str, object]


@dataclass(frozen=True)
class Point(options.Described):
    """The options of one audit."""

    certify: bool
    optimality: bool

    @property
    def id(self) -> str:
        return " ".join(f"{name}={text}" for name, text in self.get_labels().items() if text)

    def get_labels(self) -> Row:
        """Return the options that identify the grid, as the user typed them."""
        names = *_LIST_OPTIONS, "window", "symmetric", "dps"
        return {name: getattr(self, name) for name in names}

    def expand_lists(self) -> list[Point]:
        """Return a point for every combination of the list entries."""
        texts, others = astuple(self)[: len(_LIST_OPTIONS)], astuple(self)[len(_LIST_OPTIONS) :]
        lists = [[None] if text is None else options.listed([text]) for text in texts]
        for name, entries in zip(_LIST_OPTIONS, lists, strict=True):
            if "" in entries:
                raise ValueError(
                    f"--{name.replace('_', '-')} has an empty entry between its commas"
                )
        if (total := math.prod(map(len, lists))) > _MAX_GRID_COUNT:
            raise LimitError(f"the lists make {total} grids, and the limit is {_MAX_GRID_COUNT}")
        make: Callable[..., Point] = Point
        return [make(*entries, *others) for entries in product(*lists)]


def compute_row(point: Point) -> Row:
    """Audit one grid. A failure is reported in the column `error`."""
    row = point.get_labels()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            basis = point.basis(quiet=True)
            result = refdlr.audit(basis, certify=point.certify, optimality=point.optimality)
        except (ValueError, TypeError, ConvergenceError, MemoryError) as error:
            return row | {"error": str(error) or type(error).__name__}
    row |= audit_record.record(point.id, basis, {}, True, result) | {"eps": float(basis.eps)}
    del row["name"]
    return row | {"warning": " ".join(str(each.message) for each in caught) or None, "error": None}


def run(
    points: Sequence[Point], csv_path: Path | None, as_json: bool, jobs: int, scheduler: str | None
) -> None:
    """Audit every point and print the rows. `csv_path` is rewritten after each row."""
    from refdlr.golden import executors

    finished: dict[Point, Row] = {}
    points = list(dict.fromkeys(points))

    def collect_rows() -> dict[Point, Row]:
        return {point: finished[point] for point in points if point in finished}

    remedy = "run the audit again" + (" with --overwrite" if csv_path else "")
    try:
        with progress_bar("grids") as progress:
            for point, row in executors.run_jobs(compute_row, points, jobs, scheduler, remedy):
                finished[point] = row
                if csv_path is not None:
                    content = _format_csv(list(collect_rows().values()))
                    files.write_bytes(csv_path, content, overwrite=True)
                progress(len(finished), len(points))
    finally:
        if as_json and finished:
            console.print_json(list(collect_rows().values()))
        elif finished:
            _print_table(collect_rows())
    for point, row in collect_rows().items():
        if row.get("warning"):
            console.note(f"warning: {point.id}: {row['warning']}")
    if any(row["error"] for row in finished.values()):
        raise typer.Exit(console.FAILED)


def _print_table(rows: Mapping[Point, Row]) -> None:
    """Print options as typed, since rounding could give two rows the same label."""
    labelled = [
        row | {name: text for name, text in point.get_labels().items() if text}
        for point, row in rows.items()
    ]
    columns = [name for name in _LABEL_COLUMNS if any(row[name] for row in labelled)]
    columns += _RESULT_COLUMNS
    cells = ([_format_cell(row.get(name)) for name in columns] for row in labelled)
    console.print_table(columns, cells, left=[len(columns) - 1])


def _format_cell(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value or "")


def _escape_formula(value: object) -> object:
    """Prefix text that a spreadsheet would evaluate with an apostrophe."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def _format_csv(rows: list[Row]) -> bytes:
    """Encode rows as CSV, with one column for each entry of a nested mapping."""
    flat: list[Row] = [{} for _ in rows]
    for row, cells in zip(rows, flat, strict=True):
        for name, value in row.items():
            if isinstance(value, Mapping):
                cells |= {f"{name}_{part}": entry for part, entry in value.items()}
            else:
                cells[name] = _escape_formula(value)
    names = dict.fromkeys(name for cells in sorted(flat, key=len, reverse=True) for name in cells)
    writer = csv.DictWriter(text := io.StringIO(), list(names))
    writer.writeheader()
    writer.writerows(flat)
    return text.getvalue().encode()
