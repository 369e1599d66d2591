"""Choosing one layout among the candidates, or rejecting the table."""

import numpy as np

from refdlr.core.protocols import Array, Statistics
from refdlr.io.text import axes, candidates, columns, plausibility
from refdlr.io.text.candidates import Axis, Candidate
from refdlr.io.text.columns import FREQUENCY_AXES, Roles
from refdlr.io.text.plausibility import Support

#: A value below this fraction of the largest counts as 0.
_NEGLIGIBLE = 0.02
#: Two positive columns whose ends add up to 1, to within this, are flavours.
_SUM_RULE_TOLERANCE = 0.1


def select_layouts(
    table_rows: Array, names: Roles, beta: float | None, statistics: Statistics | None
) -> tuple[list[Roles], bool]:
    """Return the layouts that remain, and whether a single one may be used without asking."""
    position = candidates.find_axis_column(table_rows, names)
    points, first_rows = np.unique(table_rows[:, position], return_index=True)
    if len(points) < 2:
        return [], False
    rows, given_names = table_rows[first_rows], names
    if len(points) < len(table_rows):
        names = _name_block_indices(table_rows, position, names)
    possible_axes = candidates.list_axes(rows, position, names, beta, statistics)
    found = [
        c for axis in possible_axes for c in _select_value_columns(axis, position, names, rows)
    ]
    if not found:
        return [], False
    favoured = _find_axis_with_short_beta(possible_axes)
    axis = _select_axis(possible_axes, found, favoured)
    rivals = [
        roles
        for candidate in found
        if favoured is None or candidate.axis is favoured
        for roles in _list_swapped_order(candidate, names, rows)
    ]
    if axis is not None:
        found = [candidate for candidate in found if candidate.axis is axis]
    elif any(candidate.support for candidate in found):
        found = [c for c in found if c.support or c.axis is favoured or c.axis.role == "nu"]
    rivals += [roles for c in found for roles in _list_real_order(c, names, rows)]
    layouts = [*(candidate.roles for candidate in found), *rivals]
    is_decided = axis is not None and len(layouts) == 1
    return layouts, is_decided and (any(given_names) or not _may_be_series(found[0], points, rows))


def _may_be_series(candidate: Candidate, points: Array, rows: Array) -> bool:
    """Return whether the values may be Legendre coefficients, which are counted and decay to 0."""
    if not axes.is_counter(points) or candidate.support is Support.CONFIRMED:
        return False
    values = abs(candidates.list_functions(candidate.roles, rows)[0])
    return not candidate.support or values[-len(values) // 4 :].mean() < _NEGLIGIBLE * values.max()


def _name_block_indices(rows: Array, position: int, names: Roles) -> Roles:
    """Name as "skip" the integer columns behind the axis that number the repeats of each point."""
    repeat_count = len(rows) // len(np.unique(rows[:, position]))
    for index in range(position + 1, len(names) - 1):
        column = rows[:, index]
        if names[index] or (column % 1).any() or not 1 < len(np.unique(column)) <= repeat_count:
            break
        names = (*names[:index], "skip", *names[index + 1 :])
    return names


def _select_value_columns(axis: Axis, position: int, names: Roles, rows: Array) -> list[Candidate]:
    """Return the candidates for one axis that its columns cannot tell apart."""
    layouts = candidates.list_layouts(axis, position, names, rows)

    def get_error_columns(roles: Roles) -> set[int]:
        return {index for index, role in enumerate(roles) if role == "error"}

    def has_null_function(roles: Roles) -> bool:
        return any(map(plausibility.is_noise, candidates.list_functions(roles, rows)))

    evident = [get_error_columns(r) for r in layouts if candidates.has_evident_errors(r, rows)]
    covering = [r for r in layouts if all(get_error_columns(r) >= errors for errors in evident)]
    layouts = covering or layouts
    layouts = [roles for roles in layouts if not has_null_function(roles)] or layouts
    found = [candidates.assess_layout(roles, axis, rows) for roles in layouts]
    if len(found) < 2:
        return found
    if axis.role in FREQUENCY_AXES:
        # Columns that are explained as Re and Im together are no error bars, unless they are 0.
        eligible = [c for c in found if evident or not rows[:, [*get_error_columns(c.roles)]].any()]
        best = max(eligible or found, key=lambda c: (c.support, -c.roles.count("error")))
        return [best] if eligible and (best.support or len(eligible) == len(found)) else found
    with_errors, plain = found
    functions = candidates.list_functions(plain.roles, rows)
    if with_errors.support and not plain.support:
        return [with_errors]
    are_flavours = all(abs(g[0] + g[-1] - 1) < _SUM_RULE_TOLERANCE for g in functions[:2])
    return [plain] if are_flavours or plausibility.is_noisy(functions[1]) else found


def _find_axis_with_short_beta(possible_axes: list[Axis]) -> Axis | None:
    """Return the axis whose β alone has few digits.

    Times are fractions of β and frequencies are multiples of π/β, so a grid that has a short β in
    one reading has an irrational one in the other.
    """
    best, *others = sorted(possible_axes, key=lambda axis: axis.probability)
    is_significant = all(best.probability < axes.SIGNIFICANCE * a.probability for a in others)
    return best if is_significant else None


def _select_axis(
    possible_axes: list[Axis], found: list[Candidate], favoured: Axis | None
) -> Axis | None:
    """Return the axis that the grid or the values single out, or None if they do not or differ."""

    def get_support(axis: Axis) -> int:
        return max((c.support for c in found if c.axis is axis), default=-1)

    best, *others = sorted(possible_axes, key=get_support, reverse=True)
    is_unique = not others or get_support(best) > get_support(others[0])
    # Most smooth columns are explained at the centres of bins, and a solver's Σ need not be.
    is_weak = best.role == "tau" and best.points[0] > 0 and get_support(best) < Support.CONFIRMED
    if favoured is not None and any(candidate.axis is favoured for candidate in found):
        return favoured if is_weak or get_support(favoured) == get_support(best) else None
    return best if is_unique and not is_weak and favoured is None else None


def _is_unnamed_frequency(candidate: Candidate, names: Roles) -> bool:
    return candidate.axis.role in FREQUENCY_AXES and not {"re", "im"} & set(names)


def _list_swapped_order(candidate: Candidate, names: Roles, rows: Array) -> list[Roles]:
    """List Im before Re, if the values support that better. It is never chosen unasked."""
    if not _is_unnamed_frequency(candidate, names):
        return []
    roles = tuple({"re": "im", "im": "re"}.get(role, role) for role in candidate.roles)
    values = candidates.list_functions(roles, rows)[0]
    support = plausibility.assess_frequency(candidate.axis.points, values, is_strict=True)
    return [roles] if support > candidate.support else []


def _list_real_order(candidate: Candidate, names: Roles, rows: Array) -> list[Roles]:
    """List real functions in place of Re and Im, if they have unknown names or differ at ν = 0."""
    roles = tuple("re" if role == "im" else role for role in candidate.roles)
    if not _is_unnamed_frequency(candidate, names) or not columns.has_valid_functions(roles):
        return []
    has_names = names[roles.index(candidate.axis.role)] and candidate.support < Support.CONFIRMED
    is_bosonic = candidate.axis.points[0] == 0 and not candidate.support
    values = candidates.list_functions(candidate.roles, rows)[0]
    is_real = abs(values.imag).max() < _NEGLIGIBLE * abs(values).max()
    is_real |= plausibility.is_noise(values.imag)
    return [roles] if (has_names or is_bosonic) and not is_real else []
