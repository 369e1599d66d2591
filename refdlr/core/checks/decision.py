"""The one function that turns the outcome of a check into a result, an exception or a warning."""

import math
from collections.abc import Callable
from typing import NamedTuple

from refdlr.core.checks import messages
from refdlr.core.formulas import BaseFormulas
from refdlr.errors import (
    are_checks_ignored,
    errstate,
    get_accuracy_policy,
    report_inaccuracy,
    warn_accuracy,
)


class Violation(NamedTuple):
    """A failed check: the result is not right to its stated error, or none exists."""

    #: The clause of the message that says what failed.
    description: str
    #: Both are absolute. The estimate is infinite if no correct result exists.
    error_estimate: float = math.inf
    tolerance: float = 0.0
    #: Retries the operation, and returns the remedy that succeeded as a sentence, or "".
    find_remedy: Callable[[], str] = str


class Notice(NamedTuple):
    """The reason why a correct result has a large error estimate or error bar."""

    #: It holds no measured value, so that Python prints it once in a loop.
    text: str


type Outcome = Violation | Notice | None


def decide[ResultT](
    operation: str, formulas: BaseFormulas, result: ResultT, *outcomes: Outcome
) -> ResultT:
    """Return `result`, or raise `AccuracyError` for the first violation, as `errstate` says."""
    if not any(outcomes) or are_checks_ignored():
        return result
    is_ignored = get_accuracy_policy() == "ignore"
    for outcome in outcomes:
        if isinstance(outcome, Violation):
            description, error_estimate, tolerance, find_remedy = outcome
            with errstate(accuracy="ignore"):
                remedy = "" if is_ignored else find_remedy()
            message = messages.format_violation(
                operation, formulas, description, error_estimate, tolerance, remedy
            )
            report_inaccuracy(message, result, error_estimate, tolerance)
            return result
    for outcome in outcomes:
        if isinstance(outcome, Notice):
            warn_accuracy(f"{operation}: {outcome.text}")
    return result
