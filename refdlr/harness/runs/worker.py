"""An implementation in a process of its own, so that a crash or a hang fails one case alone.

Trials go in and results come out as lines of JSON.
"""

import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cached_property

from refdlr._pickling import State
from refdlr.golden import Case
from refdlr.harness.calls.child import Child
from refdlr.harness.core.adapter import load_adapter
from refdlr.harness.core.description import Description
from refdlr.harness.core.failures import (
    BadAnswer,
    FailureKind,
    HarnessError,
    attribute_to_harness,
)
from refdlr.harness.core.results import flatten_result, parse_result
from refdlr.harness.core.trial import Evidence, Outcome, Trial
from refdlr.harness.runs.library import REQUESTS_PER_CASE, DrivenLibrary, Library

#: Importing a library may take this long, however short the time for a case is.
_START_SECONDS = 120.0
#: A worker has this long to end its program in good order.
_GRACE_SECONDS = 3.0
#: Our matrices are small: BLAS threads gain nothing, and on a busy machine double the time.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class Worker:
    """The harness's end: starts the process, and again after it has died.

    `source` is the name of an adapter, or the words of a program's command.
    """

    def __init__(
        self, source: str | Sequence[str], tolerance: float, transcript: str, timeout: float
    ) -> None:
        self._settings = json.dumps([source, tolerance, transcript, timeout])
        self._has_program = not isinstance(source, str)
        # A program is timed in the worker. Its last request may start just before its time is up.
        self._timeout = timeout * (REQUESTS_PER_CASE + 2) if self._has_program else timeout
        self._launch()

    def _launch(self) -> None:
        # Our own modules come first; the user's adapter may also be in the working folder.
        path = os.pathsep.join([*filter(None, map(str, sys.path)), os.curdir])
        code = f"from {__name__} import serve; serve()"
        command = [sys.executable, "-P", "-c", code, self._settings]
        self._child = Child(command, _ONE_THREAD | os.environ | {"PYTHONPATH": path})
        self._greeting: Description | None = None

    def _receive(self) -> State:
        """Return the content of the next message, or raise the exception that it reports."""
        message: State = json.loads(self._child.line())
        if "harness_error" in message:
            raise HarnessError(message["harness_error"])
        if "load_error" in message:
            raise BadAnswer(message["load_error"], FailureKind.EXCEPTION)
        return message

    def _ready(self) -> Description:
        if self._child.was_killed:
            self.close()
            self._launch()
        if self._greeting is None:
            self._child.send("", max(self._timeout, _START_SECONDS))
            fields = self._receive()
            failures = [parse_result(record) for record in fields.pop("failures")]
            self._greeting = Description(**fields, failures=failures)
        return self._greeting

    @cached_property
    def description(self) -> Description:
        """This waits until the library has loaded."""
        try:
            return self._ready()
        except BadAnswer as error:
            raise ValueError(str(error)) from None

    def judge(self, trial: Trial) -> Outcome:
        try:
            with attribute_to_harness(f"running {trial.name}"):
                self._ready()
                request = json.dumps(trial, default=vars)
                self._child.send(request + "\n", min(self._timeout, trial.seconds))
                message = self._receive()
        except BadAnswer as error:
            self.interrupt()
            if self._has_program and error.kind is FailureKind.CRASH:
                # The worker of a driver runs no code of the library.
                raise HarnessError(
                    f"a worker of the harness died in {trial.name}: {error}"
                ) from None
            return trial.fail(error)
        return Outcome(trial, parse_result(message["result"]), Evidence(*message["evidence"]))

    def interrupt(self) -> None:
        """Kill the process. That also ends a `judge` that runs in another thread."""
        self._child.kill()

    def close(self) -> None:
        self._child.end(_GRACE_SECONDS if self._has_program else 0.0)


def serve() -> None:
    """The worker's end."""
    # What the library prints goes to standard error, and not among the results.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    warnings.simplefilter("ignore")

    try:
        for message in _generate_messages(*json.loads(sys.argv[1])):
            print(json.dumps(message), file=answers)
    except HarnessError as error:
        print(json.dumps({"harness_error": str(error)}), file=answers)


def _generate_messages(
    source: str | list[str], tolerance: float, transcript: str, timeout: float
) -> Iterator[dict[str, object]]:
    """Yield the library's description, and then the outcome of each trial on standard input."""
    try:
        if isinstance(source, str):
            library = Library(load_adapter(source), tolerance, transcript)
        else:
            library = DrivenLibrary(source, tolerance, transcript, timeout)
    except ValueError as error:
        yield {"load_error": str(error)}
        return
    with closing(library), attribute_to_harness("serving a worker"):
        failures = [flatten_result(result) for result in library.description.failures]
        yield vars(library.description) | {"failures": failures}
        for fields in map(json.loads, sys.stdin):
            outcome = library.judge(Trial(**fields | {"case": Case(**fields["case"])}))
            result = flatten_result(outcome.result) | {"seconds": outcome.result.seconds}
            yield {"result": result, "evidence": outcome.evidence}
