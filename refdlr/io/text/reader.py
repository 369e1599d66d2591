"""The samples in a table: its layout, its β and its statistics, each with its source."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from refdlr.core.protocols import Array, Statistics
from refdlr.core.support.arguments import STATISTICS
from refdlr.errors import FileFormatError
from refdlr.io import foreign
from refdlr.io.samples import Samples
from refdlr.io.text import axes, candidates, comments, ends, selection
from refdlr.io.text.columns import (
    AXES,
    ROLES,
    TIME_AXES,
    Roles,
    group_functions,
    parse_roles,
)
from refdlr.storage import table as tables

_OFF_GRID = "values at other frequencies fix no function on [0, beta], and cannot be fitted"
#: A β whose mantissa is this many times smaller than another's is the one that a person would use.
_SHORTER = 4
_MAX_SHOWN_ROLES = 20
#: The squares of larger values overflow. Values below its inverse are read as 0.
_MAX_VALUE = 1e150


class AmbiguousFileError(FileFormatError):
    """A table has several readings. `readings` has the command-line options that select each."""

    def __init__(self, reason: str, readings: Sequence[Sequence[str]] = ()) -> None:
        super().__init__(reason + "".join(f"\n  {shlex.join(options)}" for options in readings))
        self.reason, self.readings = reason, readings


def read_table(path: Path) -> tables.Table:
    """Parse a file, unless it is known to hold something other than samples."""
    if path.suffix.lower() in (".h5", ".hdf5"):
        raise FileFormatError(f"{path} is not an HDF5 file, whatever its name")
    if path.suffix.lower() == ".dlr":
        raise FileFormatError(f"{path} holds a grid, not a function; try `refdlr audit`")
    foreign.refuse_file(path)
    table = tables.read(path)
    if len(table.rows) < 2:
        raise FileFormatError(f"{path} has only one row of numbers")
    if (is_huge := (abs(table.rows) > _MAX_VALUE).any(axis=1)).any():
        line = table.lines[is_huge.argmax()]
        raise FileFormatError(f"{path}, line {line}: a value exceeds the limit {_MAX_VALUE:g}")
    return table._replace(rows=np.where(abs(table.rows) < 1 / _MAX_VALUE, 0.0, table.rows))


def read_samples(
    path: Path,
    table: tables.Table,
    beta: float | None,
    columns: str | Sequence[str] | None,
    statistics: Statistics | None,
) -> Samples:
    """Read a table. Options win over its header and comments, and every inference is noted."""
    if columns is not None:
        roles = parse_roles(columns, table.rows.shape[1])
        return _SampleBuilder(path, table, roles, "option", beta, statistics).build()
    names = candidates.read_header(table.header, table.rows)
    points = np.unique(table.rows[:, candidates.find_axis_column(table.rows, names)])
    known_beta = beta or comments.find_beta(table.text, points)
    layouts, is_decided = selection.select_layouts(table.rows, names, known_beta, statistics)
    if is_decided:
        source = "header" if all(names) else "values"
        return _SampleBuilder(path, table, layouts[0], source, beta, statistics).build()
    series = " Legendre coefficients go to DLR.from_legendre." * axes.is_counter(points)
    if not layouts:
        known = "" if known_beta is None else f" for beta = {known_beta:g}"
        known += f" of a {statistics}" if statistics else ""
        raise FileFormatError(
            f"{path} has no known layout of times or Matsubara frequencies{known}: its points run "
            f"from {points[0]:g} to {points[-1]:g}. Check --beta, or name the {len(names)} columns "
            f"with --columns, from {', '.join(ROLES)}.{series}"
        )
    readings = [
        ("--columns", ",".join(roles), *options)
        for roles in layouts
        for options in _list_missing_options(path, table, roles, beta, statistics)
    ]
    raise AmbiguousFileError(
        f"{path} is ambiguous: its numbers do not decide what the columns hold.{series} Pick a "
        "reading, or name the columns otherwise:",
        readings,
    )


def apply_sum_rule(samples: Samples, header: Sequence[str] = ()) -> Samples:
    """Make samples in time fermionic if their statistics are open, and the sum rule shows that."""
    is_susceptibility = any(name.lower().startswith(("chi", "χ")) for name in header)
    if samples.statistics or samples.domain != "tau" or is_susceptibility:
        return samples
    if not ends.obeys_sum_rule(samples.points, samples.values, samples.beta):
        return samples
    note = "G(0) + G(beta) is that of a fermion; --statistics overrides that"
    sources = {**(samples.sources or {}), "statistics": "sum rule"}
    return replace(samples, statistics="fermion", notes=(*samples.notes, note), sources=sources)


def _list_missing_options(
    path: Path, table: tables.Table, roles: Roles, beta: float | None, statistics: Statistics | None
) -> Iterator[Sequence[str]]:
    """Yield each set of further options with which a layout can be fitted."""
    try:
        samples = _SampleBuilder(path, table, roles, "option", beta, statistics).build()
    except AmbiguousFileError as error:
        yield from error.readings
    except FileFormatError:
        yield ("--beta", "BETA") if beta is None else ()
    else:
        yield from [()] if samples.statistics else [("--statistics", s) for s in STATISTICS]


@dataclass
class _SampleBuilder:
    """Turns a table with a known layout into samples."""

    path: Path
    table: tables.Table
    roles: Roles
    layout_source: str
    beta: float | None
    statistics: Statistics | None
    notes: list[str] = field(default_factory=list)
    sources: dict[str, str] = field(default_factory=dict)

    def build(self) -> Samples:
        """Return the samples. Their statistics are None if nothing shows them."""
        self.notes += self.table.notes
        layout = ",".join(self.roles[:_MAX_SHOWN_ROLES]) + ",..." * (
            len(self.roles) > _MAX_SHOWN_ROLES
        )
        self._record("columns", self.layout_source, f"the columns were read as {layout}")
        axis = next(role for role in self.roles if role in AXES)
        points, rows, file_order = self._split_blocks(self.roles.index(axis))
        values, error = self._collect_values(rows)
        beta = self._find_beta(axis, points, values)
        if axis in TIME_AXES:
            points = self._convert_times(axis, points, values, beta)
        statistics = self._find_statistics(axis, points, values, beta)
        if axis not in TIME_AXES:
            points = self._convert_indices(axis, points, beta)
        w_max = comments.find_setting(self.table.text, "omega_?max|w_?max")
        samples = Samples(
            self.path.name,
            "tau" if axis in TIME_AXES else "matsubara",
            float(beta),
            statistics,
            points,
            values,
            error,
            w_max.value if w_max else None,
            notes=tuple(self.notes),
            places=file_order,
            columns=self.roles,
            sources=self.sources,
        )
        return apply_sum_rule(samples, self.table.header)

    def _record(self, option: str, source: str, note: str = "") -> None:
        self.sources[option] = source
        if source != "option":
            self.notes.append(f"{note}; --{option} overrides that")

    def _split_blocks(self, position: int) -> tuple[Array, Array, Array]:
        """Return the points, the rows as [point, block, column], and the file's order."""
        column = self.table.rows[:, position]
        points, first_rows, inverse, counts = np.unique(column, True, True, True)
        if counts.min() != counts.max():
            expected = int(np.bincount(counts).argmax())
            row = np.flatnonzero(counts[inverse] != expected)[-1]
            raise FileFormatError(
                f"{self.path}, line {self.table.lines[row]}: the point {column[row]:g} occurs "
                f"{counts[inverse[row]]} times, and most others {expected}; a row is repeated or "
                "missing, or the last orbital is truncated"
            )
        if len(points) < 2:
            raise FileFormatError(f"{self.path}: every row has the point {points[0]:g}")
        rows = self.table.rows[np.argsort(column, kind="stable")]
        return points, rows.reshape(len(points), counts[0], -1), np.argsort(np.argsort(first_rows))

    def _collect_values(self, rows: Array) -> tuple[Array, Array | None]:
        """Return values and error bars as [point], or as [point, function]."""

        def stack(parts: list[Array]) -> Array:
            array = np.stack(parts, axis=-1).reshape(len(rows), -1)
            return array[:, 0] if array.shape[1] == 1 else array

        functions = group_functions(self.roles)
        values = stack([function.get_values(rows) for function in functions])
        if "error" not in self.roles:
            return values, None
        if any((rows[..., function.errors] < 0).any() for function in functions):
            raise FileFormatError(f"{self.path} has negative error bars; mark that column as skip")
        error = stack([np.hypot.reduce(rows[..., f.errors], axis=-1) for f in functions])
        if not error.any():
            self.notes.append("the error bars are all 0, and were left out")
            return values, None
        if not error.all():
            self.notes.append("error bars of 0 were raised to the smallest of the others")
        return values, np.where(error > 0, error, error[error > 0].min())

    def _find_beta(self, axis: str, points: Array, values: Array) -> float:
        stated = comments.find_beta(self.table.text, points)
        if self.beta is not None:
            self._record("beta", "option")
            if stated is not None and abs(self.beta / stated - 1) > axes.BETA_TOLERANCE:
                self.notes.append(f"beta = {self.beta:.10g} overrules the {stated:g} of a comment")
            return self.beta
        if stated is not None:
            self._record("beta", "comment", f"beta = {stated:.10g} was taken from a comment")
            return stated
        infer = {"nu": axes.infer_beta_of_frequencies, "tau": axes.infer_beta_of_times}.get(axis)
        estimate = infer(points) if infer else None
        if axis == "nu" and estimate is None:
            raise FileFormatError(
                f"{self.path} does not tell beta: its column nu is no Matsubara grid of a beta "
                f"that can be found. Give beta (--beta) if it is one; {_OFF_GRID}"
            )
        if estimate is None or (axis == "tau" and axes.spans(points, 1.0)):
            raise FileFormatError(
                f"{self.path} does not tell beta: its column {axis} runs from {points[0]:g} to "
                f"{points[-1]:g}{', which may be tau or tau/beta' * (axis == 'tau')}; give beta "
                "(--beta)"
            )
        beta, origin = estimate.value, f"was taken from the column {axis}"
        if axis == "tau" and points[0] == 0 and (end := self._find_open_end(points, values)):
            beta, origin = end, "is one step past the last time, as the ends of G show"
        self._record("beta", "grid", f"beta = {beta:.10g} {origin}")
        return beta

    def _find_open_end(self, tau: Array, values: Array) -> float | None:
        """Return β if uniform times end one step before it, and None if they end at β."""
        if axes.find_step(tau) is None:
            return None
        error = axes.estimate_rounding(tau)[-1] / tau[-1]
        closed, open_end = (tau[-1] * count / (len(tau) - 1) for count in (len(tau) - 1, len(tau)))
        closed, open_end = (axes.estimate_beta(value, error) for value in (closed, open_end))
        is_shorter = _SHORTER * open_end.probability < min(closed.probability, axes.SIGNIFICANCE)
        # The end cells of a histogram look like a missing point, so a short last time stands.
        if closed.probability < axes.SIGNIFICANCE * open_end.probability:
            return None
        if ends.lacks_last_point(values, 1 if is_shorter else ends.STRONG_MARGIN):
            return float(open_end.value)
        lacks_end = ends.lacks_last_point(values)
        if lacks_end or (lacks_end is None and is_shorter):
            raise AmbiguousFileError(
                f"{self.path} is ambiguous: its times end at beta, or one step before it as in "
                "DQMC, and the ends of G do not decide. Pick a reading:",
                [
                    ("--beta", f"{beta:.15g}", *options)
                    for beta in (float(tau[-1]), open_end.value)
                    for options in _list_missing_options(
                        self.path, self.table, self.roles, beta, self.statistics
                    )
                ],
            )
        return None

    def _convert_times(self, axis: str, points: Array, values: Array, beta: float) -> Array:
        if axis == "slice":
            if not axes.is_counter(points):
                raise FileFormatError(f"{self.path}: the column slice does not count from 0 or 1")
            steps = ends.count_slices(values)
            self.notes.append(f"the first row was taken to be at tau = 0, of {steps} slices")
            return np.arange(len(points)) / steps * beta
        end = 1.0 if axis == "tau/beta" else beta
        if abs(points).max() > end * (1 + axes.TOLERANCE):
            raise FileFormatError(
                f"{self.path}: the column {axis} spans [{points[0]:g}, {points[-1]:g}], but beta "
                f"is {beta:g}"
            )
        points = np.clip(axes.restore_uniform_times(points, end), -end, end)
        return np.asarray(points * beta if axis == "tau/beta" else points)

    def _convert_indices(self, axis: str, points: Array, beta: float) -> Array:
        if axis == "nu":
            points = self._find_multiples(points, beta) // 2
        if len(invalid := points[(points % 1 != 0) | (abs(points) > 2**53)]):
            raise FileFormatError(
                f"{self.path}: the column n holds {invalid[0]}, which is no index"
            )
        return points.astype(np.int64)

    def _find_multiples(self, nu: Array, beta: float) -> Array:
        if (multiples := axes.find_multiples(nu, beta)) is None:
            raise FileFormatError(
                f"{self.path}: the column nu has no Matsubara frequencies of beta = {beta:g}; "
                + _OFF_GRID
            )
        return multiples

    def _find_statistics(
        self, axis: str, points: Array, values: Array, beta: float
    ) -> Statistics | None:
        kind: Statistics | None
        if axis == "nu":
            kind = "fermion" if self._find_multiples(points, beta)[0] % 2 else "boson"
            if self.statistics not in (None, kind):
                raise FileFormatError(
                    f"{self.path} has the frequencies of a {kind}, but statistics is "
                    f"{self.statistics!r}; leave that option out"
                )
            self.notes.append(f"the frequencies are those of a {kind}")
            self.sources["statistics"] = "grid"
            return kind
        if kind := self.statistics:
            self._record("statistics", "option")
        elif kind := comments.find_statistics(self.table.text):
            self._record("statistics", "comment", f"a comment says that this is a {kind}")
        elif axis == "n" and (kind := ends.infer_statistics_of_indices(points, values)):
            self._record("statistics", "values", f"Im G at n = 0 is that of a {kind}")
        return kind
