"""``refdlr basis``."""

from itertools import zip_longest
from typing import Annotated, Literal

import typer

import refdlr
from refdlr.cli import console, options
from refdlr.core.support import arguments

_FOREIGN: tuple[Literal["cppdlr", "lehmann", "tables"], ...] = ("cppdlr", "lehmann", "tables")


def basis(
    beta: Annotated[str, options.BETA],
    w_max: Annotated[str | None, options.W_MAX] = None,
    eps: Annotated[str | None, options.EPS] = None,
    rank: Annotated[str | None, options.RANK] = None,
    statistics: options.Statistics = "fermion",
    rule: options.Rule = "guarded",
    symmetric: options.Symmetric = False,
    dps: options.Dps = None,
    max_memory: options.MaxMemory = 4,
    output: options.Output = None,
    kind: Annotated[
        str, typer.Option("--format", help="Of --output: refdlr, cppdlr, lehmann or tables.")
    ] = "refdlr",
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    parity: options.Parity = None,
    window: options.Intervals = None,
) -> None:
    """Print or save a DLR grid."""
    options.check_targets(overwrite, output)
    foreign = None if kind == "refdlr" else arguments.choice(kind, "--format", _FOREIGN)
    if foreign and output is None:
        raise ValueError(f"--format {kind} is for a file; name one with --output")
    dlr = options.Described(
        beta, w_max, eps, rank, rule, statistics, parity, window, symmetric, dps, max_memory
    ).basis()
    if output is not None and foreign == "tables":
        refdlr.save(output, refdlr.tables(dlr), overwrite=overwrite)
    elif output is not None and foreign in ("cppdlr", "lehmann"):
        refdlr.io.write_grid(output, dlr, foreign, overwrite=overwrite)
        if foreign == "lehmann":
            console.note(f"note: {refdlr.io.lehmann.describe_usage(dlr)}")
    elif output is not None:
        refdlr.save(output, dlr, overwrite=overwrite)
    facts = {
        name: getattr(dlr, name) for name in ("beta", "w_max", "eps", "statistics", "rule", "rank")
    }
    if dlr.parity:
        facts["parity"] = dlr.parity
    if dlr.formulas.gaps:
        facts["window"] = [list(pair) for pair in dlr.window] if as_json else dlr.formulas.window
    nodes = {"omega": dlr.omega.tolist(), "tau": dlr.tau.tolist(), "n": dlr.n.tolist()}
    if as_json:
        console.print_json(facts | nodes)
    elif output is not None:
        console.print_facts(facts | {"saved": output})
    else:
        console.print_facts(facts)
        print()
        rows = zip_longest(*nodes.values(), fillvalue="")
        console.print_table(list(nodes), ([str(node) for node in row] for row in rows), ())
