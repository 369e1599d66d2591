"""A report as one HTML page."""

from refdlr.harness.core.results import COLUMNS, Report, Result
from refdlr.harness.reports import markup, plots

_VERDICTS = ("fail", "not supported", "pass")
#: A cause with more failures than this starts folded.
_MOST_UNFOLDED = 3


def render(report: Report) -> bytes:
    """The verdicts, the failures by cause, plots of error against Λ, the bases, and every case."""
    rows = [group.group for group in report.groups]
    anchors = {result.id: f"case-{k}" for k, result in enumerate(report.failures)}
    dots = [plots.Dot(r, plots.colour_of(r.eps), anchors.get(r.id)) for r in report.results]

    def classes(results: list[Result]) -> str:
        """What the page's filters select by."""
        groups = {f"group-{rows.index(result.row)}" for result in results}
        return " ".join(["item", f"verdict-{_VERDICTS.index(results[0].verdict)}", *sorted(groups)])

    return markup.render(
        "report.html",
        report=report,
        columns=COLUMNS,
        rows=rows,
        verdicts=_VERDICTS,
        anchors=anchors,
        first_failures={result.row: result.id for result in reversed(report.failures)},
        figures=plots.figures(dots, report.tolerance),
        colours=[(f"1e-{k}", plots.colour_of(10.0**-k)) for k in range(2, 17, 2)],
        classes=classes,
        most_unfolded=_MOST_UNFOLDED,
    )
