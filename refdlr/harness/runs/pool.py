"""Batches of trials that run side by side, and whose results come in the order of the batches."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial
from queue import SimpleQueue

from refdlr.harness.calls.child import POLL_SECONDS
from refdlr.harness.core.trial import Outcome, Run, Trial
from refdlr.harness.runs.library import Library
from refdlr.harness.runs.worker import Worker

#: Work for one job, which may choose its next trial by the results so far.
type Batch = Callable[[Run], Iterator[Outcome]]
#: One judge for each job.
type Pool = Sequence[Library] | Sequence[Worker]


def work(judges: Pool, batches: Sequence[Batch], take: Callable[[Outcome], bool]) -> None:
    """Hand each outcome to `take`, until that returns False.

    On an interrupt, it also gets the outcomes that were finished ahead of their turn.
    """
    if len(judges) == 1:
        for outcome in (outcome for batch in batches for outcome in batch(judges[0].judge)):
            if not take(outcome):
                break
        return
    workers = [judge for judge in judges if isinstance(judge, Worker)]
    stop, idle = threading.Event(), SimpleQueue[Worker]()
    for worker in workers:
        idle.put(worker)

    def run(worker: Worker, trial: Trial) -> Outcome:
        outcome = worker.judge(trial)
        # A worker that was killed from here has given no verdict.
        if stop.is_set():
            raise CancelledError
        return outcome

    def serve(batch: Batch, finished: deque[Outcome]) -> None:
        worker = idle.get()
        try:
            for outcome in () if stop.is_set() else batch(partial(run, worker)):
                finished.append(outcome)
        finally:
            idle.put(worker)

    started: dict[Future[None], deque[Outcome]] = {}
    with ThreadPoolExecutor(len(workers)) as threads:
        try:
            for batch in batches:
                finished = deque[Outcome]()
                started[threads.submit(serve, batch, finished)] = finished
            for future, finished in started.items():
                while not future.done() or finished:
                    if not finished:
                        wait([future], POLL_SECONDS)
                    elif not take(finished.popleft()):
                        return
                future.result()
        except KeyboardInterrupt:
            stop.set()
            for finished in started.values():
                while finished:
                    take(finished.popleft())
            raise
        finally:
            stop.set()
            while not all(future.done() for future in started):
                for worker in workers:
                    worker.interrupt()
                wait(started, POLL_SECONDS)
