"""``refdlr compare``."""

from pathlib import Path
from typing import Annotated

import typer

from refdlr.cli import console, options
from refdlr.storage import files

_SHOWN = 40


def compare(
    runs: Annotated[list[Path], typer.Argument(help="Reports from `refdlr validate --json`.")],
    report: Annotated[Path | None, typer.Option(help="Write an HTML page with plots.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Set libraries, or versions of one, side by side."""
    from refdlr.harness.reports import side_by_side, stored

    for run in runs:
        options.check_targets(overwrite, report, source=run)
    reports = [stored.read(run) for run in runs]
    if report is not None:
        files.write_bytes(report, side_by_side.render(reports), overwrite=overwrite)
    tables = [table for table in side_by_side.tables(reports) if table.rows]
    if as_json:
        console.print_json([table._asdict() for table in tables])
        return
    for title, header, rows in tables:
        print(f"{title}:")
        console.print_table(header, rows[:_SHOWN], range(len(header)))
        more = len(rows) - _SHOWN
        print(f"and {more} more; --json and --report show all\n" if more > 0 else "")
