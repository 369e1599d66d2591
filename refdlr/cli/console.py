"""What all commands share: results on standard output, everything else on standard error."""

import functools
import json
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager

import numpy as np
import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from refdlr.core.support.progress import plain
from refdlr.errors import AccuracyError, AccuracyWarning, ConvergenceError

FAILED, BAD_INPUT = 1, 2


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the errors and warnings of a command into messages and exit statuses."""

    @functools.wraps(command)
    def run(*args: object, **kwargs: object) -> None:
        # A stream in a legacy code page must not fail on a Greek letter in someone's file name.
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        try:
            with _stopping_in_order(), warnings.catch_warnings():
                warnings.simplefilter("default", AccuracyWarning)
                warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
                command(*args, **kwargs)
        except BrokenPipeError:
            raise
        except (AccuracyError, ConvergenceError, BrokenExecutor) as error:
            note(f"error: {error}")
            raise typer.Exit(FAILED) from None
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            note(f"error: {'out of memory' if isinstance(error, MemoryError) else error}")
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            note("interrupted")
            raise typer.Exit(130) from None

    return run


@contextmanager
def _stopping_in_order() -> Iterator[None]:
    """Being told to stop, or hung up on, cleans up as Ctrl-C does. `nohup` is respected."""
    main = threading.current_thread() is threading.main_thread()
    wanted = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    taken = [number for number in wanted if main and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def note(message: str) -> None:
    """A line on standard error."""
    print(plain(message), file=sys.stderr)


def print_json(content: object) -> None:
    """Print JSON. mpmath numbers become strings, complex ones ``{"re": …, "im": …}``."""
    print(json.dumps(content, indent=1, default=_encoded, allow_nan=False))


def _encoded(value: object) -> object:
    if isinstance(value, complex | np.ndarray) and np.iscomplexobj(value):
        return {"re": value.real, "im": value.imag}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)
) -> None:
    """Print a table that is never cut to the terminal's width, since that would drop digits."""
    table = Table(box=None, pad_edge=False)
    for k, title in enumerate(header):
        table.add_column(Text(plain(title)), justify="left" if k in left else "right", no_wrap=True)
    for row in rows:
        table.add_row(
            *(Text(plain(cell), "bold red" if cell.startswith("FAIL") else "") for cell in row)
        )
    Console(width=100_000).print(table)


def print_facts(facts: Mapping[str, object]) -> None:
    """Print one name and value to a line."""
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{name:<{width}}  {plain(str(value))}")
