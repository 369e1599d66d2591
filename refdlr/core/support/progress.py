"""A progress bar on standard error."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

from refdlr.core.protocols import Progress

#: Seconds after which work counts as long, and shows its progress unasked.
PATIENCE = 2.0


def plain(text: str) -> str:
    """Text from outside, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


@contextmanager
def progress_bars(*titles: str, delay: float = 0.0) -> Iterator[list[Progress]]:
    """A bar for each stage of work, which appears with its first step after `delay` seconds."""
    start = time.monotonic()
    shown: dict[str, Progress] = {}
    with ExitStack() as stack:

        def update(title: str, done: int, total: int) -> None:
            if title not in shown and time.monotonic() - start >= delay:
                stack.close()
                shown[title] = stack.enter_context(_bar(title))
            if title in shown:
                shown[title](done, total)

        yield [partial(update, title) for title in titles]


@contextmanager
def progress_bar(title: str, delay: float = 0.0) -> Iterator[Progress]:
    """The same for work of one stage."""
    with progress_bars(title, delay=delay) as (bar,):
        yield bar


@contextmanager
def _bar(title: str) -> Iterator[Progress]:
    # Importing refdlr does not load rich.
    from rich import progress as bars
    from rich.console import Console

    parts = bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn()
    label = bars.TextColumn("{task.description}", markup=False)
    bar = bars.Progress(label, *parts, console=Console(stderr=True), redirect_stdout=False)
    task = bar.add_task(plain(title), total=None)
    bar.start()
    try:
        yield lambda done, total: bar.update(task, completed=done, total=total)
    finally:
        # After a hang-up there is no terminal, and the reports must still be written.
        with suppress(OSError):
            bar.stop()
