"""Where an implementation runs: in this process, or in one worker for each job."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from refdlr.harness.core.options import Options
from refdlr.harness.runs.library import DrivenLibrary, Library
from refdlr.harness.runs.pool import Pool
from refdlr.harness.runs.worker import Worker

#: Each job takes a second to start and up to 300 MB, so no more than these start unasked.
_USUAL_JOBS = 8


def usable_cores(
    groups: Path = Path("/sys/fs/cgroup"), own: Path = Path("/proc/self/cgroup")
) -> int:
    """The cores that this process may run on, and that the quota of its container pays for."""
    limits, folders = [os.process_cpu_count() or 1], [groups, groups / "cpu"]
    with suppress(OSError):
        # A quota may be set on the process's own control group, or on any above it.
        for line in own.read_text().splitlines():
            path = Path(line.split(":", 2)[-1].lstrip("/"))
            folders += [top / part for top in folders[:2] for part in (path, *path.parents)]
    for folder in folders:
        # Version 2 of control groups has one file, and version 1 has two. No quota is "max" or −1.
        for names in ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0:
                    limits.append(math.ceil(quota / period))
    return min(limits)


@contextmanager
def start_workers(options: Options, transcript: str) -> Iterator[Pool]:
    """Yield one library or worker for each job. `transcript` is the file that they append to."""
    source, count = options.source, options.jobs
    if count is None:
        count = min(usable_cores(), _USUAL_JOBS) if source == "refdlr" else 1
    count, settings = 1 if transcript else count, (options.tolerance, transcript, options.timeout)
    with ExitStack() as stack:
        if isinstance(source, list) and count == 1:
            yield [stack.enter_context(closing(DrivenLibrary(source, *settings)))]
        elif isinstance(options.implementation, str):
            yield [stack.enter_context(closing(Worker(source, *settings))) for _ in range(count)]
        else:
            stack.enter_context(warnings.catch_warnings(action="ignore"))
            yield [Library(options.implementation, options.tolerance, transcript)]
