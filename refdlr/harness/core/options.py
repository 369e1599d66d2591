"""The one record of a run's options. `validate` documents them."""

import math
import os
import secrets
import shutil
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from refdlr.core.protocols import ERROR_FACTOR, Progress
from refdlr.core.support import arguments
from refdlr.core.support.command_lines import join_command
from refdlr.fast.arithmetic import DOUBLES
from refdlr.harness.core.precision import SMALLEST_EPS
from refdlr.storage.files import PathLike

_MAX_JOBS = 256


def as_list(names: Sequence[str]) -> list[str]:
    """Return a list of names, where a single string stands for one name."""
    return [names] if isinstance(names, str) else list(names)


@dataclass(frozen=True)
class Options:
    """The arguments of `validate`, checked for their ranges and for conflicts."""

    implementation: object = "refdlr"
    _: KW_ONLY
    command: Sequence[str] | None = None
    groups: Sequence[str] = ()
    cases: Sequence[str] = ()
    max_lambda: float | None = None
    eps: Sequence[float] | float | None = None
    tolerance: float = ERROR_FACTOR
    timeout: float = 300.0
    fail_fast: bool = False
    baseline: PathLike | None = None
    data: PathLike | None = None
    fuzz: int | None = None
    seed: int | None = None
    save: PathLike | None = None
    transcript: PathLike | None = None
    overwrite: bool = False
    progress: Progress | None = None
    jobs: int | None = None
    hints: bool = True
    repair_progress: Progress | None = None
    record: PathLike | None = None
    cutoff: float | None = None

    def __post_init__(self) -> None:
        for name, value in (("tolerance", self.tolerance), ("timeout", self.timeout)):
            if not 0 < value < math.inf:
                raise ValueError(f"{name} is {value}; it must be positive and finite")
        for name, minimum in (("jobs", 1), ("fuzz", 1), ("seed", 0)):
            if (count := getattr(self, name)) is not None:
                object.__setattr__(self, name, arguments.count(count, name, minimum))
        for eps in self.accuracies:
            if not SMALLEST_EPS <= eps <= arguments.LOOSEST_EPS:
                raise ValueError(
                    f"eps holds {eps:g}; use {SMALLEST_EPS:g} to {arguments.LOOSEST_EPS:g}"
                )
        self._validate_implementation()
        self._validate_case_source()
        if self.fuzz is not None and self.seed is None:
            object.__setattr__(self, "seed", secrets.randbelow(10**6))

    def _validate_implementation(self) -> None:
        jobs, command = self.jobs or 1, self.command
        if jobs > _MAX_JOBS:
            raise ValueError(f"jobs is {jobs}; the limit is {_MAX_JOBS}")
        if command is None:
            if jobs > 1 and self.transcript is None and not isinstance(self.implementation, str):
                raise ValueError(
                    f"an adapter object runs in this process alone; for {jobs} jobs, give its "
                    f"class by name, as {self.source!r}"
                )
        elif self.implementation != "refdlr":
            raise ValueError("both an implementation and a command were given; choose one")
        elif isinstance(command, str) or not command:
            raise ValueError(f"command is {command!r}; pass a program and its arguments as a list")
        elif shutil.which(command[0]) is None:
            raise ValueError(
                f"{os.fspath(command[0])!r} is no program that can be run; there is no shell, so "
                "give its path, such as ./driver"
            )

    def _validate_case_source(self) -> None:
        if self.cutoff is not None and (self.fuzz is not None or self.data is not None):
            raise ValueError("cutoff (--lambda) makes its own cases, so leave fuzz and data out")
        if self.fuzz is None and (self.seed is not None or self.save is not None):
            raise ValueError("seed and save are for random cases; give fuzz (--fuzz) too")
        if self.fuzz is not None and (self.cases or self.accuracies or self.data is not None):
            raise ValueError(
                "fuzz draws its own cases, so leave cases and data (--case, --data) out, and eps"
            )

    @cached_property
    def accuracies(self) -> list[float]:
        """The distinct values of `eps`."""
        values = DOUBLES.array([] if self.eps is None else self.eps, "eps", real=True)
        return list(dict.fromkeys(values.ravel().tolist()))

    @property
    def patterns(self) -> list[str]:
        """The patterns of `cases`."""
        return as_list(self.cases)

    @property
    def source(self) -> str | list[str]:
        """The name of the adapter, or the words of the driver's command."""
        if self.command is not None:
            return [os.fspath(word) for word in self.command]
        if isinstance(self.implementation, str):
            return self.implementation
        adapter_class = type(self.implementation)
        return f"{adapter_class.__module__}:{adapter_class.__qualname__}"

    def format_selection(self) -> str:
        """Return the command-line options that select this run's cases."""
        return join_command(_list_words(self._get_selection()))

    def format_rerun(self, pattern: str) -> str:
        """Return the command that runs the case `pattern` again."""
        source = self.source
        flags: dict[str, object] = {
            "--impl": source if isinstance(source, str) else None,
            "--exec": None if isinstance(source, str) else join_command(source),
            "--tolerance": None if self.tolerance == ERROR_FACTOR else self.tolerance,
        }
        if self.save is not None:
            flags |= {"--data": self.save, "--case": pattern}
        elif self.fuzz is not None:
            flags |= self._get_selection()
        else:
            flags |= self._get_selection()
            flags |= {"--group": None, "--max-lambda": None, "--case": pattern}
        return join_command(["refdlr", "validate", *_list_words(flags)])

    def _get_selection(self) -> dict[str, object]:
        return {
            "--eps": self.accuracies,
            "--lambda": self.cutoff,
            "--data": self.data,
            "--fuzz": self.fuzz,
            "--seed": self.seed,
            "--group": ",".join(as_list(self.groups)) or None,
            "--max-lambda": self.max_lambda,
            "--case": self.patterns,
        }


def _list_words(flags: dict[str, object]) -> list[str]:
    """Return each flag with its value. A list repeats the flag, and None omits it."""
    words = []
    for flag, values in flags.items():
        for value in values if isinstance(values, list) else [] if values is None else [values]:
            words += [
                flag,
                str(value).removesuffix(".0") if isinstance(value, float) else str(value),
            ]
    return words
