"""``refdlr golden generate``, ``export`` and ``verify``."""

from pathlib import Path
from typing import Annotated

import typer

import refdlr
from refdlr.cli import console, options
from refdlr.core.support.progress import plain, progress_bar


def generate(
    output: Annotated[Path, typer.Option(help="The folder for the datasets.")],
    sweep: Annotated[
        Path | None,
        typer.Option(help="A TOML file with your own sweep, in place of the shipped cases."),
    ] = None,
    groups: options.Groups = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Compute golden datasets. After an interruption, the same command resumes."""
    with progress_bar("computing") as progress:
        written = refdlr.golden.generate(
            output,
            options.listed(groups),
            sweep=sweep,
            jobs=jobs,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=progress,
        )
    _print_files(written, as_json)


def export(
    output: Annotated[Path, typer.Option(help="The folder for the text files.")],
    groups: options.Groups = None,
    data: options.Data = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write the golden data as flat text, for C, C++ and Fortran."""
    written = refdlr.harness.export(output, options.listed(groups), data=data, overwrite=overwrite)
    _print_files(written, as_json)


def _print_files(written: list[Path], as_json: bool) -> None:
    sizes = {str(path): path.stat().st_size for path in written}
    if as_json:
        console.print_json({"files": sizes})
    else:
        console.print_table(("file", "bytes"), ((name, str(size)) for name, size in sizes.items()))


def verify(
    data: options.Data = None,
    groups: options.Groups = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Only the cases with a small cutoff.")
    ] = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Recompute golden data, and compare every digit."""
    with progress_bar("recomputing") as progress:
        compared = refdlr.golden.verify(
            data,
            options.listed(groups),
            quick=quick,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    differing = {case: outputs for case, outputs in compared.items() if outputs}
    if as_json:
        console.print_json(
            {"cases": len(compared), "passed": not differing, "differences": differing}
        )
    else:
        for case, outputs in differing.items():
            print(plain(f"FAIL {case}: {', '.join(outputs)} came out differently"))
        print(f"{len(compared) - len(differing)} of {len(compared)} cases agree in every digit.")
    if differing:
        raise typer.Exit(console.FAILED)
