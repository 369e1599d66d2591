"""The ways in which a case fails, as values and as exceptions; and the harness's own errors."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from typing import NamedTuple

#: The number of stack frames that are shown with an exception.
_FRAME_COUNT = 3


class FailureKind(StrEnum):
    """Why a case failed. The values are stored in reports."""

    #: The error exceeds the tolerance.
    INACCURATE = "inaccurate"
    #: The error exceeds the tolerance, but not that of the paper's method for Matsubara nodes.
    PAPER_ACCURACY = "paper-accuracy"
    INVALID_ANSWER = "invalid-answer"
    EXCEPTION = "exception"
    CRASH = "crash"
    TIMEOUT = "timeout"
    WORKAROUND = "workaround"


class Cause(NamedTuple):
    """The key by which failures are grouped."""

    kind: FailureKind
    #: The hint if there is one; else the group of an error, or the method that gave no answer.
    subject: str = ""
    #: The source line that raised the exception, in the adapter or in the check of its answer.
    origin: str = ""


class HarnessError(RuntimeError):
    """The harness itself failed, so the run says nothing about the library."""


class BadAnswer(Exception):
    """The library gave no answer that can be measured."""

    def __init__(self, message: str, kind: FailureKind = FailureKind.INVALID_ANSWER) -> None:
        super().__init__(message)
        self.kind = kind


class NotFinite(BadAnswer):
    """An answer holds NaN or an infinity, first at `index`."""

    def __init__(self, message: str, index: tuple[int, ...]) -> None:
        super().__init__(message)
        self.index = index

    def at(self, where: Mapping[str, float]) -> BadAnswer:
        """Return the same failure, with the point in its message."""
        return BadAnswer(f"{self} at {format_point(where)}" if where else str(self))


class MissingMethod(NotImplementedError):
    """A library lacks `method`, or refused a call to it and gave no reason."""

    def __init__(self, method: str) -> None:
        super().__init__(f"no {method}")
        self.method = method


@contextmanager
def attribute_to_harness(activity: str) -> Iterator[None]:
    """Turn any exception that is no statement about the library into a `HarnessError`."""
    try:
        yield
    except BadAnswer, NotImplementedError, HarnessError:
        raise
    except Exception as error:
        raise HarnessError(
            f"the harness failed while {activity}, so there is no verdict on the library: "
            f"{type(error).__name__}: {error} (at {find_origin(error)})"
        ) from error


def format_point(where: Mapping[str, float]) -> str:
    """Return the coordinates of a point as text."""
    return ", ".join(f"{name} = {value!r}" for name, value in where.items())


def describe_exception(method: str, error: BaseException) -> str:
    """Return the message for an exception that an adapter's `method` raised."""
    return f"{method} raised {type(error).__name__}: {error}"[:2000]


def format_frames(error: BaseException) -> str:
    """Return the innermost frames of an adapter's exception, each with its line of code."""
    # The first frame is the harness's own call.
    frames = [f for f in traceback.extract_tb(error.__traceback__) if "importlib" not in f.filename]
    return "\n".join(
        f"{frame.filename}:{frame.lineno}, in {frame.name}\n  {(frame.line or '')[:200]}"
        for frame in frames[1:][-_FRAME_COUNT:]
    )


def find_origin(error: BaseException) -> str:
    """Return the file and the line that raised `error`, or the exception that caused it."""
    *_, (frame, line) = traceback.walk_tb((error.__cause__ or error).__traceback__)
    return f"{frame.f_code.co_filename}:{line}"
