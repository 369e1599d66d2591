"""``refdlr syk``."""

from typing import Annotated

import typer

import refdlr
from refdlr.cli import console, options
from refdlr.core.dlr import BaseDLR
from refdlr.core.support import arguments
from refdlr.fast.arithmetic import DOUBLES


def syk(
    beta: Annotated[str, options.BETA],
    mu: Annotated[str, typer.Option(metavar="NUMBER", help="Chemical potential.")] = "0",
    coupling: Annotated[str, typer.Option("--J", metavar="NUMBER", help="Coupling.")] = "1",
    w_max: Annotated[str | None, options.W_MAX] = None,
    eps: Annotated[str | None, options.EPS] = None,
    method: Annotated[str, typer.Option(metavar="newton|mixing", help="The iteration.")] = "newton",
    dps: Annotated[
        int | None, typer.Option(min=1, help="Use the reference, and aim at this many decimals.")
    ] = None,
    max_memory: options.MaxMemory = 4,
    output: options.Output = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Solve the SYK equations. By default eps is 1e-14, or follows --dps, and w_max follows eps."""
    options.check_targets(overwrite, output)
    eps = eps or ("1e-14" if dps is None else f"1e-{dps + 1}")
    rough = arguments.number(DOUBLES, mu, "mu"), arguments.positive(DOUBLES, coupling, "J")
    window = w_max or refdlr.syk.cutoff_for(
        max(arguments.positive(DOUBLES, eps, "eps"), 1e-300), *rough
    )
    basis: BaseDLR
    if dps is None:
        basis = refdlr.DLR(beta, window, eps)
    else:
        basis = refdlr.reference.DLR(beta, window, eps, max_memory=max_memory * 1e9)
    iteration = arguments.choice(method, "method", refdlr.syk.METHODS)
    solution = refdlr.syk.solve(basis, mu, coupling, iteration)
    if output is not None:
        refdlr.save(output, solution.g, overwrite=overwrite)
    values = {
        "g_half": solution.g(basis.formulas.beta / 2),
        "charge": solution.charge,
        "energy": solution.energy,
    }
    if not solution.mu:
        values["compressibility"] = refdlr.syk.compressibility(basis, coupling)
    record = {
        "beta": basis.beta,
        "mu": solution.mu,
        "J": solution.J,
        "w_max": basis.w_max,
        "eps": basis.eps,
    }
    record |= {"rank": basis.rank, "iterations": solution.iterations}
    if dps is not None:
        mp = basis.formulas.eps.context
        # The digits of the working precision beyond eps mean nothing.
        decimals = min(dps, int(-mp.log10(basis.eps)))
        values = {key: mp.nstr(mp.chop(v, 10 * basis.eps), decimals) for key, v in values.items()}
    if as_json:
        console.print_json(record | values)
    else:
        console.print_facts(record | {"G(beta/2)": values.pop("g_half")} | values)
