"""Exceptions and warnings."""

import inspect
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal

type AccuracyPolicy = Literal["raise", "warn", "ignore"]
_POLICY: ContextVar[AccuracyPolicy] = ContextVar("accuracy_policy", default="raise")
_RECORDED: ContextVar[list[str] | None] = ContextVar("recorded_errors", default=None)


class AccuracyError(ValueError):
    """A call has no result that is right to its stated error.

    Attributes
    ----------
    result
        What the call would have returned, or None if it computed nothing.
    error_estimate, tolerance : float
        The absolute error of that result, and the limit that it exceeds. The estimate is infinite
        where no correct result exists.
    """

    def __init__(
        self,
        message: str,
        result: object = None,
        error_estimate: float = math.inf,
        tolerance: float = 0.0,
    ) -> None:
        super().__init__(message)
        self.result: Any = result
        self.error_estimate = error_estimate
        self.tolerance = tolerance


class AccuracyWarning(UserWarning):
    """A correct result has a large error, or `errstate` has demoted an `AccuracyError`."""


class LimitError(ValueError):
    """A job is past a stated limit, and was refused before it started."""


class SingularError(ValueError):
    """A linear system has no unique solution at the working precision."""


class ConvergenceError(RuntimeError):
    """An iteration or a quadrature did not reach a result that can be trusted."""


class FileFormatError(ValueError):
    """A file is damaged, foreign, ambiguous, or newer than this release."""


def warn_accuracy(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the first caller outside refdlr."""
    if _POLICY.get() == "ignore":
        return
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("refdlr."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


@contextmanager
def errstate(*, accuracy: AccuracyPolicy) -> Iterator[None]:
    """Set what happens to an `AccuracyError`, in this thread or task.

    It is a context manager and a decorator, like `numpy.errstate`.

    Parameters
    ----------
    accuracy : {"raise", "warn", "ignore"}
        "warn" returns the inaccurate result with an `AccuracyWarning`. "ignore" returns it, and
        issues no `AccuracyWarning` at all. Its ``error_estimate`` is the same in either case.

    Returns
    -------
    context manager

    Examples
    --------
    >>> import refdlr
    >>> with refdlr.errstate(accuracy="ignore"):
    ...     g = refdlr.DLR(beta=10, w_max=2).free(-20)
    """
    if accuracy not in ("raise", "warn", "ignore"):
        raise ValueError(f"accuracy must be 'raise', 'warn' or 'ignore', got {accuracy!r}")
    with _POLICY.set(accuracy), _RECORDED.set(None):
        yield


@contextmanager
def record_accuracy_errors() -> Iterator[list[str]]:
    """Collect the message of each `AccuracyError` of this thread or task, and raise none."""
    messages: list[str] = []
    with errstate(accuracy="ignore"), _RECORDED.set(messages):
        yield messages


def report_inaccuracy(
    message: str, result: object = None, error_estimate: float = math.inf, tolerance: float = 0.0
) -> None:
    """Raise an `AccuracyError`, or do with it what `errstate` says."""
    if _POLICY.get() == "raise":
        raise AccuracyError(message, result, error_estimate, tolerance)
    if (recorded := _RECORDED.get()) is not None:
        recorded.append(message)
    warn_accuracy(message)


def are_checks_ignored() -> bool:
    """Return whether the outcome of a check would be neither raised, issued nor recorded."""
    return _POLICY.get() == "ignore" and _RECORDED.get() is None


def get_accuracy_policy() -> AccuracyPolicy:
    """Return the policy that the innermost `errstate` has set."""
    return _POLICY.get()
