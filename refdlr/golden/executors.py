"""Where long jobs are computed: here, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Protocol

from refdlr._version import __version__
from refdlr.core.support import arguments

#: `ProcessPoolExecutor` raises ValueError for more workers on Windows.
_MAX_WINDOWS_WORKERS = 61


class Job(Protocol):
    """A piece of work that can be sent to another process."""

    @property
    def id(self) -> str: ...


def run_jobs[JobT: Job, ResultT](
    function: Callable[[JobT], ResultT],
    work: Sequence[JobT],
    jobs: int,
    scheduler: str | None,
    remedy: str,
) -> Iterator[tuple[JobT, ResultT]]:
    """Yield each job with `function`'s result for it. They start in order, and end in any.

    If a worker dies, raise `BrokenExecutor`. Its message ends with `remedy`, which says how the
    calling command is restarted.
    """
    if arguments.count(jobs, "jobs", 1) > 1 and scheduler is not None:
        raise ValueError("jobs and scheduler were both given; a cluster has its own workers")
    if not work or (jobs == 1 and scheduler is None):
        yield from ((job, function(job)) for job in work)
        return
    with _local(min(jobs, len(work))) if scheduler is None else _cluster(scheduler) as executor:
        try:
            futures = {executor.submit(function, job): job for job in work}
        except BrokenExecutor:
            raise _build_worker_error(work[-1], remedy) from None
        for future in as_completed(futures):
            error = None if future.cancelled() else future.exception()
            # Dask's KilledWorker is told by its name, since Dask may not be installed.
            died = isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"
            if died or future.cancelled():
                raise _build_worker_error(futures[future], remedy)
            yield futures[future], future.result()


def _build_worker_error(job: Job, remedy: str) -> BrokenExecutor:
    return BrokenExecutor(
        f"a worker died or was lost before {job.id} was done; {remedy}, and use fewer workers if "
        "it ran out of memory"
    )


@contextmanager
def _local(jobs: int) -> Iterator[Executor]:
    if sys.platform == "win32":
        jobs = min(jobs, _MAX_WINDOWS_WORKERS)
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        _require_start(pool)
        yield pool
    except BaseException:
        # Left alone, the pool would wait for running cases, which can take minutes.
        pool.kill_workers()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _require_start(pool: Executor) -> None:
    """A new process runs the user's script again, and dies if that starts processes itself."""
    try:
        pool.submit(_version).result()
    except BrokenExecutor:
        raise BrokenExecutor(
            "a worker died as it started; use one job. From a script, which each worker imports "
            'again, several jobs need a file with the call under `if __name__ == "__main__":`'
        ) from None


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def wait() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "a scheduler needs Dask: install refdlr with the extra 'cluster'"
        ) from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        versions = set(client.run(_version).values())
        if versions - {__version__}:
            raise ValueError(f"workers run refdlr {sorted(versions)}; install {__version__} on all")
        yield client.get_executor(pure=False)


def _version() -> str:
    return __version__
