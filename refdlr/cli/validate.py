"""``refdlr validate``."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from refdlr._pickling import State
from refdlr.cli import console, options
from refdlr.core.protocols import ERROR_FACTOR
from refdlr.core.support.progress import plain, progress_bars
from refdlr.storage import files

if TYPE_CHECKING:
    from refdlr.harness import Report, Result

_SHOWN = 3


def validate(
    impl: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="refdlr (default), reference, triqs, pydlr, sparse-ir, pylibsparseir, or "
            "module:Adapter.",
        ),
    ] = None,
    command: Annotated[
        str | None,
        typer.Option(
            "--exec", metavar="COMMAND", help="A program in any language; runs without a shell."
        ),
    ] = None,
    groups: options.Groups = None,
    cases: Annotated[
        list[str] | None,
        typer.Option(
            "--case",
            metavar="PATTERN",
            help="Only these ids, such as 'dyson/*', or a variant's, as '@name'; repeat it.",
        ),
    ] = None,
    fail_fast: Annotated[
        bool, typer.Option("--fail-fast", help="Stop at the first failure.")
    ] = False,
    baseline: Annotated[
        Path | None, typer.Option(help="Fail only on what is worse than in this file.")
    ] = None,
    fuzz: Annotated[
        int | None, typer.Option(metavar="N", help="Run N random cases in place of golden ones.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="For --fuzz; by default a new one.")] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the failures of --fuzz, for --data.")
    ] = None,
    max_lambda: Annotated[
        float | None, typer.Option(help="Skip cases with a larger beta * w_max.")
    ] = None,
    eps: Annotated[
        list[str] | None,
        typer.Option(metavar="NUMBER", help="Run at this accuracy; repeat it, or use commas."),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(help="The pass mark, in units of eps.")
    ] = ERROR_FACTOR,
    timeout: Annotated[
        float, typer.Option(help="Seconds for one case, or for a driver to start.")
    ] = 300,
    data: options.Data = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML page with plots.")] = None,
    junit: Annotated[Path | None, typer.Option(help="Write JUnit XML.")] = None,
    transcript: Annotated[Path | None, typer.Option(help="Save requests and answers.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    record: Annotated[Path | None, typer.Option(help="Write a short file for --baseline.")] = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Run N cases at once; by default 1, for refdlr up to 8."),
    ] = None,
    no_hints: Annotated[
        bool, typer.Option("--no-hints", help="Do not look for conventions that explain failures.")
    ] = False,
    cutoff: Annotated[
        float | None, typer.Option("--lambda", help="Make cases at this beta * w_max alone.")
    ] = None,
) -> None:
    """Judge an implementation against the golden data."""
    from refdlr import harness
    from refdlr.core.support.command_lines import split_command
    from refdlr.harness.core.results import OutputError
    from refdlr.harness.reports import junit as xml
    from refdlr.harness.reports import page
    from refdlr.harness.reports.outputs import write_independently
    from refdlr.harness.runs.interrupts import defer_interrupts

    if impl is not None and command is not None:
        raise ValueError("--impl and --exec were both given; choose one")
    options.check_targets(overwrite, report, junit, transcript, record, source=baseline)
    is_interrupted, errors = False, []
    with defer_interrupts():
        try:
            with progress_bars("validating", "trying repairs") as (progress, repair_progress):
                outcome = harness.validate(
                    impl or "refdlr",
                    command=None if command is None else split_command(command),
                    groups=options.listed(groups),
                    cases=cases or (),
                    fail_fast=fail_fast,
                    baseline=baseline,
                    fuzz=fuzz,
                    seed=seed,
                    save=save,
                    transcript=transcript,
                    overwrite=overwrite,
                    max_lambda=max_lambda,
                    eps=[float(word) for word in options.listed(eps)],
                    tolerance=tolerance,
                    timeout=timeout,
                    data=data,
                    progress=progress,
                    jobs=jobs,
                    hints=not no_hints,
                    repair_progress=repair_progress,
                    record=record,
                    cutoff=cutoff,
                )
        except harness.Interrupted as interrupt:
            outcome, is_interrupted = interrupt.report, True
        except OutputError as error:
            outcome, errors = error.report, [str(error)]
        except harness.HarnessError as error:
            console.note(f"harness error: {error}")
            raise typer.Exit(console.BAD_INPUT) from None

        def write_file(path: Path, render: Callable[[Report], bytes]) -> None:
            files.write_bytes(path, render(outcome), overwrite=overwrite)

        renderers = (report, page.render), (junit, xml.render)
        errors += write_independently(
            partial(write_file, path, render) for path, render in renderers if path is not None
        )
        if as_json:
            console.print_json(outcome.as_json())
        else:
            _print_summary(outcome)
            if save is not None and outcome.failures and not errors:
                print(plain(f"The failures were shrunk and saved; --data {save} runs them."))
            (_print_failures if outcome.changes is None else _print_changes)(outcome)
        sys.stdout.flush()
        if errors:
            raise OSError("; ".join(errors))
    if is_interrupted:
        raise KeyboardInterrupt
    if not outcome.passed:
        raise typer.Exit(console.FAILED)


def _print_summary(outcome: Report) -> None:
    from refdlr.harness.core.results import COLUMNS

    against = "the golden data" if outcome.seed is None else f"random cases of seed {outcome.seed}"
    print(plain(f"{outcome.implementation} against {against}"))
    console.print_table(COLUMNS, (group.cells() for group in outcome.groups), (0, 5))
    print(outcome.conclusion)
    print(plain(outcome.scope))
    if (pole := outcome.worst_pole) is not None and pole.where is not None:
        basis = f"Lambda = {pole.cutoff:.2g} and eps = {pole.eps:g}"
        print(f"Worst pole: {pole.ratio:.3g} eps at omega = {pole.where['omega']:.3g}, for {basis}")
    _print_pivots(outcome)
    if outcome.unsupported:
        print("\nNot supported:")
    for reason, count in list(outcome.unsupported.items())[:30]:
        print(plain(f"{count:6}  {reason}"))


def _print_pivots(outcome: Report) -> None:
    """Print one line for each variant whose frequencies were audited."""
    audits: dict[str, list[State]] = {}
    for result in (result for result in outcome.results if result.id in outcome.pivots):
        audits.setdefault(result.variant, []).append(outcome.pivots[result.id])
    for variant, entries in audits.items():
        greedy_count = sum(entry["is_greedy"] for entry in entries)
        rank_count = sum(entry["is_rank_correct"] for entry in entries)
        print(
            f"Pivots{variant and f' @{variant}'} (no verdict): of {len(entries)} bases, "
            f"{greedy_count} are greedy and {rank_count} stop at eps."
        )


def _print_failures(outcome: Report) -> None:
    for cause, results in outcome.causes.items():
        _print_some(cause, results, lambda result: f"FAIL {result.id}")


def _print_some(cause: str, results: list[Result], title: Callable[[Result], str]) -> None:
    print(plain(f"\n== {cause} ({len(results)})"))
    if results[0].shared:
        print(plain(results[0].shared))
    for result in results[:_SHOWN]:
        print(plain(f"{title(result)}\n{result.details}").replace("\n", "\n  "))
    if (more := len(results) - _SHOWN) > 0:
        print(f"and {more} more; --json and --report show all")


def _print_changes(outcome: Report) -> None:
    assert outcome.changes is not None
    worse, better = outcome.changes.worse, outcome.changes.better
    print(f"\nAgainst the baseline, {len(worse)} cases are worse, and {len(better)} now pass.")
    causes = {c: [r for r in own if r.id in worse] for c, own in outcome.causes.items()}
    for result in (r for r in outcome.results if r.id in worse and r.verdict != "fail"):
        cause = "Lost support" if result.verdict == "not supported" else "Errors that have grown"
        causes.setdefault(cause, []).append(result)
    for cause, results in causes.items():
        if results:
            _print_some(cause, results, lambda result: f"WORSE {result.id}: {worse[result.id]}")
    for name in better[:_SHOWN]:
        print(plain(f"now passes: {name}"))
    if unknown := outcome.changes.unknown:
        print(
            f"{len(unknown)} cases fail that the baseline's release did not have. They are not "
            "counted; run without --baseline to see them, and record the baseline again."
        )
