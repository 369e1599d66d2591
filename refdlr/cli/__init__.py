"""The ``refdlr`` command. Exit status: 0 fine, 1 a check failed, 2 bad usage or input."""

from typing import Annotated

import typer

from refdlr._version import __version__
from refdlr.cli import audit, basis, compare, fit, golden, syk, validate
from refdlr.cli.console import guarded

# Typer's panels show a switch as `--json <bool>`, as if it took a value. Its plain help does not.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_golden = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Make, verify or export golden datasets."
)

for _command in (validate.validate, compare.compare, basis.basis, audit.audit, fit.fit, syk.syk):
    app.command()(guarded(_command))
for _action in (golden.generate, golden.verify, golden.export):
    _golden.command()(guarded(_action))
app.add_typer(_golden, name="golden")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"refdlr {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """The arbitrary-precision reference for the discrete Lehmann representation."""


def main() -> None:
    """Run the command line."""
    app(prog_name="refdlr")
