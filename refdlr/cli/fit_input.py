"""The samples that the arguments of ``refdlr fit`` name."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import refdlr
from refdlr.cli import console
from refdlr.core.protocols import Statistics
from refdlr.core.support import arguments
from refdlr.core.support.command_lines import join_command
from refdlr.fast.arithmetic import DOUBLES

if TYPE_CHECKING:
    from refdlr.io import Samples, Unreadable


@contextmanager
def suggest_commands(context: typer.Context) -> Iterator[None]:
    """Report an ambiguous file with the whole command for each of its readings."""
    try:
        yield
    except refdlr.io.text.reader.AmbiguousFileError as error:
        words = ["refdlr", "fit", *_list_arguments(context)]
        commands = "".join(f"\n  {join_command([*words, *reading])}" for reading in error.readings)
        raise refdlr.FileFormatError(error.reason + commands) from None


def _list_arguments(context: typer.Context) -> Iterator[str]:
    """Yield the files and then the options that the command was given."""
    parameters = [(p, context.params.get(p.name or "")) for p in context.command.params]
    yield from map(str, [context.params["file"], *(context.params["more"] or ())])
    for parameter, value in parameters:
        if parameter.param_type_name == "option" and value not in (None, parameter.default):
            if isinstance(value, bool):
                yield (parameter.opts if value else parameter.secondary_opts)[0]
            elif (text := str(value).removesuffix(".0" * isinstance(value, float)))[:1] == "-":
                yield f"{parameter.opts[0]}={text}"
            else:
                yield from (parameter.opts[0], text)


def read_blocks(
    files: list[Path],
    name: str | None,
    are_bins: bool,
    as_json: bool,
    beta: float | None,
    columns: str | None,
    statistics: Statistics | None,
) -> list[Samples]:
    """Read the samples of each block, with known statistics."""
    io = refdlr.io
    beta = None if beta is None else arguments.positive(DOUBLES, beta, "beta")
    if len(files) > 1 and not are_bins:
        raise ValueError(f"there are {len(files)} files; pass one, or --bins if each is a run")
    if len({file.resolve() for file in files}) < len(files):
        raise ValueError("a file is named twice, but bins must be independent")
    if are_bins and len(files) == 1 and not io.hdf5.is_hdf5(files[0]):
        blocks = [io.bin_tables.read_bins(files[0], beta, columns, statistics)]
    else:
        runs = []
        for file in files:
            functions = io.read_functions(file, beta=beta, columns=columns, statistics=statistics)
            runs.append(_select_functions(file, functions, name, as_json))
            if len(runs[-1]) != len(runs[0]):
                raise ValueError(f"{file} has other blocks than {files[0]}")
        blocks = [io.bins.of_runs(b) for b in zip(*runs, strict=True)] if are_bins else runs[0]
        # The mean of the runs may show a sum rule that the noise of each hides.
        blocks = [io.text.reader.apply_sum_rule(b) if are_bins else b for b in blocks]
    for samples in blocks:
        if beta is not None and abs(beta / samples.beta - 1) > io.text.axes.BETA_TOLERANCE:
            raise ValueError(
                f"{samples.name} has beta = {samples.beta:g}, not {beta:g}; leave --beta out"
            )
        if statistics not in (None, samples.statistics):
            raise ValueError(
                f"{samples.name} is a {samples.statistics}, not a {statistics}; leave "
                "--statistics out"
            )
        if samples.statistics is None:
            raise io.text.reader.AmbiguousFileError(
                f"{files[0]} is ambiguous: neither its header nor its values show the statistics. "
                "Give --statistics:",
                [("--statistics", kind) for kind in arguments.STATISTICS],
            )
    return blocks


def _select_functions(
    file: Path, functions: dict[str, Samples | Unreadable], name: str | None, as_json: bool
) -> list[Samples]:
    """Select the function `name`, or its blocks. If that is ambiguous, list them all and raise."""
    prefix = (name or "").strip("/")
    matches = {
        key: f for key, f in functions.items() if not prefix or f"{key}/".startswith(f"{prefix}/")
    }
    # The name may lie below a link that was not followed.
    matches |= {
        key: f
        for key, f in functions.items()
        if prefix.startswith(f"{key}/") and isinstance(f, refdlr.io.Unreadable)
    }
    readable = {key: f for key, f in matches.items() if isinstance(f, refdlr.io.Samples)}
    if len(readable) == 1 and (len(matches) == 1 or not prefix):
        for key, function in matches.items():
            if isinstance(function, refdlr.io.Unreadable):
                console.note(f"note: {key} was skipped: {function.reason}")
        return list(readable.values())
    are_blocks = all(key.rpartition("/")[0] == prefix for key in matches)
    if prefix and readable and are_blocks and len(readable) == len(matches):
        return list(readable.values())
    if matches and not readable:
        raise refdlr.FileFormatError(
            next(f.reason for f in matches.values() if isinstance(f, refdlr.io.Unreadable))
        )
    listed = readable or {k: f for k, f in functions.items() if isinstance(f, refdlr.io.Samples)}
    keys = ("name", "domain", "points", "shape", "beta", "statistics")
    rows = [
        (k, f.domain, len(f.points), f.values.shape[1:], f.beta, f.statistics)
        for k, f in listed.items()
    ]
    if as_json:
        console.print_json([dict(zip(keys, row, strict=True)) for row in rows])
    else:
        console.print_table(keys, ([str(cell) for cell in row] for row in rows))
    problem = f"holds {len(listed)} such functions" if matches else f"has no function {name!r}"
    others = len(matches) - len(readable)
    aside = f" ({others} more cannot be fitted; name one to see why)" if others else ""
    raise ValueError(
        f"{file} {problem}{aside}; pick one with --name, as in --name {next(iter(listed), 'G')}"
    )
