"""Several runs side by side."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from refdlr.harness.core.results import GroupSummary, Report
from refdlr.harness.generators.groups import BY_NAME
from refdlr.harness.reports import markup, plots


class Table(NamedTuple):
    """Text for a terminal or a page."""

    title: str
    header: list[str]
    rows: list[list[str]]


def _names(reports: Sequence[Report]) -> list[str]:
    """The implementations, numbered where two are alike."""
    names = [f"{r.implementation} (partial)" if r.partial else r.implementation for r in reports]
    return [f"{name} #{k}" if names.count(name) > 1 else name for k, name in enumerate(names, 1)]


def _cell(group: GroupSummary | None) -> str:
    if group is None or group.verdict == "not supported":
        return "not run" if group is None else group.verdict
    judged = group.cases - group.not_supported
    verdict = f"FAIL {group.failed}/{judged}" if group.failed else f"pass {judged}"
    return verdict if group.worst_ratio is None else f"{verdict}, {group.worst_ratio:.2g}"


def tables(reports: Sequence[Report]) -> Iterator[Table]:
    """The groups, the bases, the cases that one run passes and another fails, and the scopes."""
    names = _names(reports)
    summaries = [{group.group: group for group in report.groups} for report in reports]
    present = dict.fromkeys(name for summary in summaries for name in summary)
    order = [name for name in BY_NAME | present if name in present]
    rows = [[name, *(_cell(summary.get(name)) for summary in summaries)] for name in order]
    yield Table("Cases that were judged, and the worst error over eps", ["group", *names], rows)

    bases = [report.bases for report in reports]
    rows = [
        [f"{key[0]:.3g}", f"{key[1]:g}"]
        + ["{0}: {2} / {3}".format(*own[key]) if key in own else "" for own in bases]
        for key in sorted({key for own in bases for key in own})
    ]
    title = "Rank: worst-case error in eps, from time nodes / from Matsubara nodes"
    yield Table(title, ["Λ", "eps", *names], rows)

    verdicts = [{result.id: result.verdict for result in report.results} for report in reports]
    cases = dict.fromkeys(name for own in verdicts for name in own)
    rows = [[name, *(own.get(name, "not run") for own in verdicts)] for name in cases]
    differing = [cells for cells in rows if {"pass", "fail"} <= set(cells[1:])]
    yield Table("Cases that one passes and another fails", ["case", *names], differing)

    yield Table("Selection", names, [[report.scope for report in reports]])


def render(reports: Sequence[Report]) -> bytes:
    """The tables as a page, with a plot for each group."""
    colours = [plots.COLOURS[k % len(plots.COLOURS)] for k in range(len(reports))]
    dots = [
        plots.Dot(result, colour)
        for report, colour in zip(reports, colours, strict=True)
        for result in report.results
    ]
    return markup.render(
        "side_by_side.html",
        tables=list(tables(reports)),
        figures=plots.figures(dots, reports[0].tolerance),
        colours=list(zip(_names(reports), colours, strict=True)),
    )
