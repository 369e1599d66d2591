"""``refdlr audit``."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

import refdlr
from refdlr.cli import audit_record, audit_sweep, console, options
from refdlr.core.dlr import BaseDLR
from refdlr.core.ir import BaseIR
from refdlr.core.support.progress import progress_bar

if TYPE_CHECKING:
    from refdlr.accuracy import TablesAudit


def audit(
    file: Annotated[
        Path | None,
        typer.Argument(help="A grid of refdlr, TRIQS, cppdlr or Lehmann.jl; or tables."),
    ] = None,
    beta: Annotated[str | None, options.BETA] = None,
    w_max: Annotated[str | None, options.W_MAX] = None,
    eps: Annotated[str | None, options.EPS] = None,
    rank: Annotated[str | None, options.RANK] = None,
    statistics: options.Statistics = "fermion",
    rule: Annotated[
        str | None, typer.Option(help="As for `refdlr basis`. With --rank it is optimal.")
    ] = None,
    symmetric: options.Symmetric = False,
    dps: options.Dps = None,
    max_memory: options.MaxMemory = 4,
    certify: Annotated[bool, typer.Option("--certify", help="Also prove upper bounds.")] = False,
    optimality: Annotated[
        bool,
        typer.Option("--optimality", help="Compare with the optimal grid and the lower bound."),
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the error over (tau, omega) here.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    parity: options.Parity = None,
    window: options.Intervals = None,
    csv: Annotated[Path | None, typer.Option(help="Write a row for each grid here.")] = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
) -> None:
    """Measure the true worst-case error of every grid in FILE, or of the grids described.

    --beta, --w-max, --eps, --rank, --rule, --statistics and --parity take lists, with commas
    between. Every combination is then a row.
    """
    from refdlr.io import reading
    from refdlr.io import tables as io_tables

    options.check_targets(overwrite, plot, csv, source=file)
    if rule is None:
        rule = "guarded" if rank is None else "optimal"
    elif rank is not None and rule != "optimal":
        raise ValueError(f"--rank selects the optimal grid, but --rule is {rule!r}; omit --rule")
    described = audit_sweep.Point(
        beta or "1", w_max, eps, rank, rule, statistics, parity,
        window, symmetric, dps, max_memory, certify, optimality,
    )  # fmt: skip
    if file is None and (beta is None or not (w_max or window)):
        raise ValueError("give a FILE, or describe a grid with --beta and --w-max")
    if len(points := described.expand_lists()) > 1 or csv or scheduler or jobs != 1:
        if file or plot:
            raise ValueError("lists, --csv, --jobs and --scheduler go with no FILE and no --plot")
        audit_sweep.run(points, csv, as_json, jobs, scheduler)
        return
    if plot is not None:
        refdlr.plot.check_target(plot, overwrite)
    if file is not None and io_tables.holds_tables(file):
        tables = io_tables.read(file)
        result = refdlr.audit(tables, certify=certify, optimality=optimality)  # type: ignore[call-overload]
        if plot is not None:
            refdlr.plot.save(refdlr.plot.audit(result), plot, overwrite=overwrite)
        _print_tables(result, as_json)
        return
    # Per grid: its basis, why it has no nodes of its own for a route, and whether it states eps.
    grids: dict[str, tuple[BaseDLR | BaseIR, dict[str, str], bool]] = {}
    if file is not None and (ir := reading.stored_ir(file)):
        grids[file.stem] = ir, {}, True
    elif file is not None:
        if parity is not None:
            raise ValueError("a FILE tells its own parity; leave --parity out")
        reach = None if w_max is None else float(w_max)
        for grid in refdlr.io.read_grids(file, beta=beta or 1, w_max=reach):
            lacking = {
                route: grid.unusable.get(route, "the file has no such nodes")
                for route, nodes in (("tau", grid.tau), ("matsubara", grid.n))
                if nodes is None
            }
            if window is not None:
                grid = replace(grid, window=np.array(options.intervals(window)))
            try:
                grids[grid.name] = grid.basis(exact=True), lacking, grid.eps is not None
            except ValueError as error:
                raise refdlr.FileFormatError(f"{file}, grid {grid.name}: {error}") from None
    else:
        size = f"rank={rank}" if rank else f"eps={eps or '1e-10'} rule={rule}"
        extent = f"window={window}" if window else f"w_max={w_max}"
        grids[f"beta={beta} {extent} {size}"] = described.basis(), {}, True

    audits = {}
    for name, (basis, *_) in grids.items():
        with progress_bar(name) as progress:
            audits[name] = refdlr.audit(
                basis, certify=certify, optimality=optimality, progress=progress
            )
    if plot is not None:
        refdlr.plot.save(refdlr.plot.audit(audits), plot, overwrite=overwrite)
    if as_json:
        console.print_json(
            [audit_record.record(name, *grids[name], audits[name]) for name in grids]
        )
        return
    for k, name in enumerate(grids):
        if k:
            print()
        console.print_facts(audit_record.facts(name, *grids[name], audits[name]))


def _print_tables(result: TablesAudit, as_json: bool) -> None:
    if as_json:
        names = "errors", "worst_poles", "conventions"
        console.print_json({name: getattr(result, name) for name in names})
        return
    console.print_facts(
        {
            name: f"{error:.2e} at omega = {result.worst_poles[name]:.6g}"
            for name, error in result.errors.items()
        }
    )
