"""An implementation as a whole: its main way to answer, its variants, and its workarounds."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from mpmath import MPContext

from refdlr.errors import errstate
from refdlr.fast import DLR
from refdlr.harness.calls.connection import Connection
from refdlr.harness.calls.program import Program
from refdlr.harness.calls.session import Session
from refdlr.harness.calls.transcript import record
from refdlr.harness.core.adapter import Adapter, Variant, name_of
from refdlr.harness.core.description import Description
from refdlr.harness.core.failures import (
    BadAnswer,
    FailureKind,
    HarnessError,
    attribute_to_harness,
    describe_exception,
    format_frames,
)
from refdlr.harness.core.results import WORKAROUNDS, Failure, Result
from refdlr.harness.core.trial import MACHINE_EPS, Control, Outcome, Trial
from refdlr.harness.diagnosis.matsubara_nodes import ControlAdapter, classify_nodes
from refdlr.harness.generators.groups import BY_NAME
from refdlr.harness.runs.marks import judge
from refdlr.reference.arithmetic import sharing_contexts

#: A case may take a program as long as this many requests may.
REQUESTS_PER_CASE = 10
#: The exact functions of all cases share these.
_CONTEXTS: dict[int, MPContext] = {}


class Library:
    """A session for an adapter, and one for each of its variants."""

    def __init__(self, adapter: object, tolerance: float, transcript: str = "") -> None:
        self._tolerance, self._transcript = tolerance, transcript
        faults: list[Result] = []
        variants = _variants(_declared(adapter, "variants", faults))
        workarounds = _workarounds(_declared(adapter, "workarounds", faults))
        adapters = {"": adapter} | {variant.name: variant.adapter for variant in variants}
        self._sessions = {name: Session(own, transcript) for name, own in adapters.items()}
        self._controls: dict[tuple[str, Control], Session] = {}
        self.description = Description(
            name_of(adapter),
            {variant.name: list(variant.changes) for variant in variants},
            {v.name: (list(v.groups), float(v.max_lambda)) for v in variants},
            {name: session.precision.bits for name, session in self._sessions.items()},
            workarounds + faults,
        )

    def judge(self, trial: Trial) -> Outcome:
        """Run one trial, in the variant that it names."""
        record(self._transcript, "#", trial.title)
        # An adapter that is built on refdlr is judged by its values, like any other. Some cases
        # send it noise on purpose.
        with (
            attribute_to_harness(f"running {trial.name}"),
            errstate(accuracy="ignore"),
            sharing_contexts(_CONTEXTS),
        ):
            if trial.control is None:
                return judge(self._sessions[trial.variant], trial, self._tolerance)
            return self._judge_control(trial, trial.control)

    def _judge_control(self, trial: Trial, control: Control) -> Outcome:
        library = self._sessions[trial.variant]
        if (key := (trial.variant, control)) not in self._controls:
            self._controls[key] = Session(ControlAdapter(library, control))
        session = self._controls[key]
        library.begin(trial)
        outcome = judge(session, trial, self._tolerance)
        if control == "library-nodes" and session.current and outcome.result.error is not None:
            defect = classify_nodes(cast(DLR, session.current.handle))
            return replace(outcome, evidence=outcome.evidence._replace(node_defect=defect))
        return outcome

    def close(self) -> None:
        """An adapter has nothing to end."""


class DrivenLibrary(Library):
    """The same for a program, which has `timeout` seconds for each request."""

    def __init__(
        self, command: Sequence[str], tolerance: float, transcript: str, timeout: float
    ) -> None:
        self._connection = Connection(command, timeout, transcript)
        self._failure: BadAnswer | None = None
        try:
            self._connection.open()
            super().__init__(Program(self._connection), tolerance)
        except BadAnswer as error:
            self._failure = error
            super().__init__(Adapter(), tolerance)
            self.description = replace(self.description, name=self._connection.name)
        except BaseException:
            self.close()
            raise

    def judge(self, trial: Trial) -> Outcome:
        """With a program that could not even be greeted, all trials fail."""
        connection = self._connection
        record(connection.transcript, "#", trial.title)
        if self._failure:
            return trial.fail(self._failure)
        connection.deadline = time.monotonic() + trial.seconds
        seconds = min(trial.seconds, REQUESTS_PER_CASE * connection.timeout)
        return replace(super().judge(replace(trial, seconds=seconds)), trial=trial)

    def close(self) -> None:
        self._connection.close()


def _failure(name: str, message: str, failure: Failure) -> Result:
    # In an id, "@" would stand for a variant.
    name = f"{WORKAROUNDS}/{name}".replace("@", "-")
    return Result(name, WORKAROUNDS, MACHINE_EPS, 0.0, "fail", message=message, failure=failure)


def _declared(adapter: object, method: str, faults: list[Result]) -> object:
    """What the method gives; None if there is none, or if it fails, which goes into `faults`."""
    declare = getattr(adapter, method, None)
    try:
        return declare() if callable(declare) else None
    except NotImplementedError:
        return None
    except BadAnswer, HarnessError:
        raise
    except (Exception, SystemExit) as error:
        failure = Failure(FailureKind.EXCEPTION, traceback=format_frames(error))
        faults.append(_failure(f"{method}()", describe_exception(method, error), failure))
        return None


def _variants(declared: object) -> list[Variant]:
    declared = declared or []
    if not isinstance(declared, list | tuple) or not all(isinstance(v, Variant) for v in declared):
        raise ValueError(f"variants gave {declared!r:.200}; return a list of harness.Variant")
    names = [variant.name for variant in declared]
    if len(set(names)) < len(names):
        raise ValueError(f"the variants are called {', '.join(names)}; give each its own name")
    for variant in declared:
        if unknown := set(variant.groups) - set(BY_NAME):
            raise ValueError(f"the variant {variant.name} has the unknown groups {sorted(unknown)}")
    return list(declared)


def _workarounds(declared: object) -> list[Result]:
    declared = declared or {}
    if not isinstance(declared, Mapping):
        raise ValueError(f"workarounds gave {declared!r:.200}; return a dict of names and reasons")
    failure = Failure(FailureKind.WORKAROUND)
    return [_failure(name, str(reason), failure) for name, reason in declared.items()]
