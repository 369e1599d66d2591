"""``refdlr fit``."""

import re
from pathlib import Path
from typing import Annotated

import typer

import refdlr
from refdlr.cli import console, fit_input, fit_report, options
from refdlr.cli.fit_block import BlockOptions, fit_block
from refdlr.core.support import arguments


def fit(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A TRIQS archive, or text columns.")],
    w_max: Annotated[
        float | None,
        typer.Option(help="A bound on the spectrum; by default found from the samples."),
    ] = None,
    beta: Annotated[float | None, options.BETA] = None,
    eps: Annotated[
        float | None, typer.Option(help="Accuracy of the basis; 1e-10 by default.")
    ] = None,
    statistics: Annotated[
        str | None, typer.Option(metavar="fermion|boson", help="If the file does not tell.")
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="Which function, or which blocks of one.")
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(help="Roles of columns: tau, tau/beta, slice, nu, n, g, re, im, error, skip."),
    ] = None,
    moments: Annotated[
        str | None,
        typer.Option(metavar="M0,M1,...", help="Moments to hold exactly; 1 is the sum rule."),
    ] = None,
    hermitian: Annotated[bool, typer.Option("--hermitian", help="Make G(tau) Hermitian.")] = False,
    constant: Annotated[
        bool | None, typer.Option(help="Split a constant off G(i nu); by default, if there is one.")
    ] = None,
    binned: Annotated[
        bool | None, typer.Option(help="Fit means over cells of time; by default, if they are.")
    ] = None,
    output: options.Output = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the data, the fit and the residual here.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    parity: options.Parity = None,
    covariance: Annotated[
        Path | None,
        typer.Option(help="That of the samples, in place of error bars: a text table, or .npy."),
    ] = None,
    window: options.Intervals = None,
    more: Annotated[
        list[Path] | None, typer.Argument(help="With --bins, the other runs.", show_default=False)
    ] = None,
    bins: Annotated[
        bool,
        typer.Option("--bins", help="A bin in each file, or each row or block of one table."),
    ] = False,
    nu_max: Annotated[
        float | None, typer.Option(help="Leave out the frequencies beyond this one.")
    ] = None,
) -> None:
    """Compress measured data into a DLR."""
    files = [file, *(more or ())]
    for source in (*files, covariance):
        options.check_targets(overwrite, output, plot, source=source)
    if plot is not None:
        refdlr.plot.check_target(plot, overwrite)
    kind = None if statistics is None else arguments.statistics(statistics)
    with fit_input.suggest_commands(context):
        blocks = fit_input.read_blocks(files, name, bins, as_json, beta, columns, kind)
    if len(blocks) > 1 and covariance is not None:
        raise ValueError(f"a covariance is that of one block; name one, as --name {blocks[0].name}")
    labels = [block.name.rpartition("/")[2] if len(blocks) > 1 else "" for block in blocks]
    targets = [(_add_label(output, label), _add_label(plot, label)) for label in labels]
    options.check_targets(overwrite, *(path for pair in targets for path in pair), source=file)

    block_options = BlockOptions(
        *(w_max, window, eps, arguments.parity(parity), covariance, nu_max),
        *(_parse_moments(moments), hermitian, constant, binned),
    )
    # Every block is fitted before any is written, so that a failure leaves no file.
    results = [fit_block(b, block_options, f"{b.name}: " * (len(blocks) > 1)) for b in blocks]
    for (samples, g, record), (archive, figure) in zip(results, targets, strict=True):
        if archive is not None:
            refdlr.save(archive, g, overwrite=overwrite)
        if figure is not None:
            refdlr.plot.save(refdlr.plot.fit(g, samples), figure, overwrite=overwrite)
        if not as_json:
            fit_report.print_record(record | {"saved": archive})
    if as_json:
        records = [result.record for result in results]
        console.print_json(records if len(records) > 1 else records[0])


def _add_label(path: Path | None, label: str) -> Path | None:
    """Return g-up.h5 for g.h5 and "up", without the characters that Windows forbids."""
    if path is None or not label:
        return path
    return path.with_stem(f"{path.stem}-" + re.sub(r'[<>:"\\|?*\x00-\x1f]', "_", label))


def _parse_moments(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise ValueError(f"--moments is {text!r}; give numbers with commas between") from None
