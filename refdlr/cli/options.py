"""Options that several commands take, and the basis that they describe."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

import refdlr
from refdlr.core.dlr import BaseDLR
from refdlr.core.support import arguments
from refdlr.core.support.progress import progress_bar
from refdlr.core.windows import Window
from refdlr.fast.arithmetic import DOUBLES
from refdlr.storage import files

# Numbers stay text until the precision is known, so that 0.1 means one tenth in the reference.
BETA = typer.Option(help="Inverse temperature.", metavar="NUMBER")
W_MAX = typer.Option(help="The spectrum lies within [-w_max, w_max].", metavar="NUMBER")
EPS = typer.Option(help="Accuracy; 1e-10 by default.", metavar="NUMBER")
RANK = typer.Option(help="The best grid of this rank, in place of --eps.", metavar="INTEGER")

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
Statistics = Annotated[str, typer.Option(metavar="fermion|boson", help="The statistics.")]
Rule = Annotated[
    str, typer.Option(help="How nodes are selected: guarded, paper, spectral, strict or optimal.")
]
Symmetric = Annotated[bool, typer.Option("--symmetric", help="Make the nodes symmetric.")]
Parity = Annotated[
    str | None,
    typer.Option(metavar="even|odd", help="Only functions with this parity in time."),
]
Intervals = Annotated[
    str | None,
    typer.Option(
        metavar="A:B,C:D", help="The intervals of a spectrum with gaps, as --window=-9:-1,1:9."
    ),
]
Dps = Annotated[int | None, typer.Option(help="Use the reference, with this many digits.")]
MaxMemory = Annotated[float, typer.Option(metavar="GB", help="The reference refuses a larger job.")]
Output = Annotated[Path | None, typer.Option(help="Save the result in this file.")]
Data = Annotated[
    Path | None, typer.Option(help="A folder of golden data, in place of the shipped one.")
]
Groups = Annotated[
    list[str] | None,
    typer.Option("--group", "--groups", help="Only these groups; repeat it, or use commas."),
]
Jobs = Annotated[int, typer.Option(help="Local processes to use.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")]


def listed(groups: list[str] | None) -> list[str]:
    """The names in a repeated option that may hold commas."""
    return [name.strip() for entry in groups or [] for name in entry.split(",")]


def intervals(window: str) -> list[list[str]]:
    """The pairs in the text of --window."""
    pairs = [[edge.strip() for edge in part.split(":")] for part in window.split(",")]
    if any(len(pair) != 2 or not all(pair) for pair in pairs):
        raise ValueError(f"--window is {window!r}; write intervals as in --window=-9:-1,1:9")
    return pairs


@dataclass(frozen=True)
class Described:
    """The options that describe a basis. With `dps` it is in the reference, and else in doubles."""

    beta: str
    w_max: str | None
    eps: str | None
    rank: str | None
    rule: str
    statistics: str
    parity: str | None
    window: str | None
    symmetric: bool
    dps: int | None
    max_memory: float

    def basis(self, *, quiet: bool = False) -> BaseDLR:
        kind = refdlr.DLR if self.dps is None else refdlr.reference.DLR
        window = None if self.window is None else intervals(self.window)
        if self.w_max is None and window is None:
            raise ValueError("give --w-max, or --window")
        make: Callable[..., BaseDLR] = kind if window is None else kind.of_window
        given: dict[str, object] = {"parity": None if self.parity == "none" else self.parity}
        extent: object = window or self.w_max
        if self.rank is None:
            given |= {"eps": self.eps or "1e-10", "rule": self.rule, "symmetric": self.symmetric}
            if window and self.w_max is not None:
                Window.checked(DOUBLES, window, arguments.positive(DOUBLES, self.w_max, "w_max"))
        elif not self.rank.isdecimal():
            raise ValueError(f"--rank is {self.rank!r}; give a whole number")
        elif self.eps is not None or self.symmetric or self.rule in ("spectral", "strict"):
            raise ValueError(
                "--rank gives the best grid of a rank; leave --eps, --rule and --symmetric out"
            )
        else:
            edges = [edge.lstrip("+-") for pair in window or () for edge in pair]
            extent = self.w_max or max(edges, key=lambda x: arguments.number(DOUBLES, x, "window"))
            make, given = kind.of_rank, given | {"rank": int(self.rank), "window": window}
        if self.dps is not None:
            given |= {"dps": self.dps, "max_memory": self.max_memory * 1e9}
        with progress_bar("levelling") as bar:
            progress = None if quiet else bar
            return make(self.beta, extent, statistics=self.statistics, progress=progress, **given)


def check_targets(overwrite: bool, *paths: Path | None, source: Path | None = None) -> None:
    """Refuse output files that cannot be written, before the work starts."""
    given = [files.check_writable(path, overwrite).resolve() for path in paths if path]
    if len(set(given)) < len(given):
        raise ValueError("two outputs have the same name; give each its own")
    if source is not None and source.resolve() in given:
        raise ValueError(f"{source} is the input; give the output another name")
