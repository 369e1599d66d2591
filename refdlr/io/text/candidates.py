"""The layouts that a table's header, its grid and a known β allow."""

from typing import NamedTuple

import numpy as np

from refdlr.core.protocols import Array, Statistics
from refdlr.io.text import axes, columns, ends, plausibility
from refdlr.io.text.columns import AXES, FREQUENCY_AXES, Roles
from refdlr.io.text.plausibility import Support

#: The conventional columns of one function. Only the complex ones repeat in frequency.
_TIME_PATTERNS = ("g error", "g")
_COMPLEX_PATTERNS = ("re im", "re im error", "re im error error", "re error im error")
_REAL_PATTERNS = ("re", "re error")
#: The roles that a recognised name allows, where that is more than its own.
_ALLOWED_ROLES = {
    "": columns.ROLES,
    "tau": columns.TIME_AXES,
    "n": ("n", "slice", "skip"),
    "skip": ("n", "slice", "skip"),
}
#: By the parity of the multiples of π/β, the statistics that they rule out.
_OPPOSITE = {0: "fermion", 1: "boson"}
#: A positive column below this fraction of a function's variation holds its error bars. So does
#: one below this multiple of the function's scatter.
_ERROR_FRACTION, _ERROR_SCATTER = 0.02, 5
#: Only this many functions of a table are assessed.
_MAX_FUNCTIONS = 4


class Axis(NamedTuple):
    """A reading of the column of points."""

    role: str
    #: The points; for frequencies, their multiples of π/β.
    points: Array
    #: For times, the point that stands for β.
    end: float = 0.0
    #: That of `axes.BetaEstimate`, where β is not known.
    probability: float = 1.0


class Candidate(NamedTuple):
    """A layout, and how well the values support it."""

    roles: Roles
    axis: Axis
    support: Support


def read_header(header: list[str], rows: Array) -> Roles:
    """Return the role that the header names for each column, or "" where it names none."""
    names = tuple(map(columns.recognise_name, header))
    named_axes = [k for k, name in enumerate(names) if name in AXES]
    # A title may have as many words as there are columns, and "time" among them.
    is_title = bool(named_axes) and not any(k == 0 or _is_grid(rows[:, k]) for k in named_axes)
    is_title |= not named_axes and names[:1] not in (("",), ("skip",))
    return ("",) * rows.shape[1] if is_title or not names else names


def find_axis_column(rows: Array, names: Roles) -> int:
    """Return the index of the column of points. Integer columns before it are indices."""
    for roles in (set(AXES) - {"n", "slice"}, AXES):
        if named := [k for k, name in enumerate(names) if name in roles]:
            return named[0]
    best = 0
    for index in range(1, rows.shape[1] - 1):
        if (rows[:, index - 1] % 1).any() or names[index] not in ("", "skip"):
            break
        point_counts = [len(np.unique(rows[:, k])) for k in (index, best)]
        is_row_number = point_counts[1] == len(rows)
        if _is_grid(rows[:, index]) and (point_counts[0] >= point_counts[1] or is_row_number):
            best = index if point_counts[0] > 2 else best
    return best


def _is_grid(column: Array) -> bool:
    """Return whether a column is monotonic, apart from repeats, and has a regular start or step."""
    points, first_rows = np.unique(column, return_index=True)
    if len(points) < 3 or np.ptp(np.sign(np.diff(first_rows))):
        return False
    is_regular = points[0] == 0 or axes.find_step(points) is not None
    return is_regular or axes.infer_beta_of_frequencies(points) is not None


def list_axes(
    rows: Array, position: int, names: Roles, beta: float | None, statistics: Statistics | None
) -> list[Axis]:
    """List the readings of the points that the grid, β and the header allow."""
    points, name, found = rows[:, position], names[position], []
    values = rows[:, min(position + 1, len(names) - 1)]
    imaginary = rows[:, names.index("im") if "im" in names else min(position + 2, len(names) - 1)]
    allowed_roles = ("n",) if name == "n" and "im" in names else _ALLOWED_ROLES.get(name, (name,))
    frequency = axes.infer_beta_of_frequencies(points) if beta is None else (beta, 1.0)
    is_counter, is_integer = axes.is_counter(points), not (points % 1).any()
    multiples = axes.find_multiples(points, frequency[0]) if frequency else None
    if frequency and multiples is not None and statistics != _OPPOSITE[multiples[0] % 2]:
        found.append(Axis("nu", multiples, probability=frequency[1]))
    if is_integer and 1 in points and 0 in points:
        statistics = statistics or ends.infer_statistics_of_indices(points, 1j * imaginary)
        found.append(Axis("n", 2 * points + (statistics == "fermion")))
    if beta is None:
        if time := axes.infer_beta_of_times(points):
            found.append(Axis("tau", points, time.value, 1.0 if is_counter else time.probability))
    else:
        if axes.spans(points, beta) and axes.divides(points, beta):
            found.append(Axis("tau", points, beta))
        elif axes.spans(points, 1.0):
            found.append(Axis("tau/beta", points, 1.0))
        if is_counter and not (points[0] == 0 and axes.spans(points, beta)):
            found.append(Axis("slice", points - points[0], ends.count_slices(values)))
    found = [axis for axis in found if axis.role in allowed_roles]
    if found or name in ("", "skip"):
        is_inside = points[0] >= 0 and points[-1] <= (beta or np.inf) * (1 + axes.TOLERANCE)
        return found or (
            [Axis("tau", points, beta or points[-1])] if is_inside and not name else []
        )
    # The reader says what is wrong with an axis that only the header names.
    return [Axis(name, points, points[-1])]


def list_layouts(axis: Axis, position: int, names: Roles, rows: Array) -> list[Roles]:
    """List the layouts for an axis in column `position`; `rows` has one row for each point."""
    is_frequency = axis.role in FREQUENCY_AXES
    skipped = [name == "skip" or name in AXES for name in names]
    for index in range(len(names)):
        skipped[index] |= index < position and not names[index] and not (rows[:, index] % 1).any()
    value_columns = [k for k in range(len(names)) if k != position and not skipped[k]]
    named = tuple("re" if is_frequency and names[k] == "g" else names[k] for k in value_columns)
    if all(named):
        patterns = [named]
    else:
        repeated = _COMPLEX_PATTERNS if is_frequency else _TIME_PATTERNS
        patterns = [(words := (*p.split(),)) * (len(named) // len(words)) for p in repeated]
        patterns += [(*pattern.split(),) for pattern in _REAL_PATTERNS if is_frequency]
    layouts = []
    for pattern in patterns:
        if len(pattern) == len(named) and columns.has_valid_functions(pattern):
            by_column = dict(zip(value_columns, pattern, strict=True)) | {position: axis.role}
            roles = tuple(by_column.get(k, "skip") for k in range(len(names)))
            agrees = all(name in ("", role) for name, role in zip(named, pattern, strict=True))
            if agrees and (all(named) or _has_possible_errors(roles, rows)):
                layouts.append(roles)
    return layouts


def _has_possible_errors(roles: Roles, rows: Array) -> bool:
    """Return whether no error bar is negative, and most are smaller than their function."""
    return all(
        rows[:, k].min() >= 0 and np.median(rows[:, k]) <= abs(function.get_values(rows)).max()
        for function in columns.group_functions(roles)
        for k in function.errors
    )


def has_evident_errors(roles: Roles, rows: Array) -> bool:
    """Return whether the layout has error columns, all constant, tiny or the size of the noise."""

    def is_evident(error: Array, values: Array) -> bool:
        typical = np.median(error)
        scatter = np.mean(plausibility.estimate_noise(values))
        is_tiny = error.max() < _ERROR_FRACTION * abs(values - values[-1]).max()
        is_constant = np.median(abs(error - typical)) == 0
        is_scatter = error.mean() < _ERROR_SCATTER * scatter
        return bool(typical > 0 and (is_constant or is_tiny or is_scatter))

    return "error" in roles and all(
        is_evident(rows[:, k], function.get_values(rows))
        for function in columns.group_functions(roles)
        for k in function.errors
    )


def list_functions(roles: Roles, rows: Array) -> list[Array]:
    """List the values of the first few functions of a layout."""
    return [f.get_values(rows) for f in columns.group_functions(roles)[:_MAX_FUNCTIONS]]


def assess_layout(roles: Roles, axis: Axis, rows: Array) -> Candidate:
    """Return the candidate: unexplained if any function is, else confirmed if any is."""

    def assess(values: Array) -> Support:
        if axis.role in FREQUENCY_AXES:
            return plausibility.assess_frequency(axis.points, values)
        # A susceptibility that is normalised to χ(0) = 1 decays to 0, and so has the sum 1 too.
        is_decay = (
            axis.role == "tau"
            and values[0].real > 0
            and abs(values[-1]) <= abs(values[len(values) // 2]) + 0.01
        )
        obeys_sum_rule = not is_decay and ends.obeys_sum_rule(axis.points, values, axis.end)
        return plausibility.assess_time(axis.points, values, obeys_sum_rule)

    supports = list(map(assess, list_functions(roles, rows)))
    return Candidate(roles, axis, min(supports) and max(supports))
