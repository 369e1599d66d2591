"""From what an implementation answers in one trial to the verdict."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from refdlr.core.nodes.panels import DOUBLE_EPS
from refdlr.errors import LimitError
from refdlr.golden.designs import LINEAR
from refdlr.golden.fields import accuracies
from refdlr.harness.calls.session import Session
from refdlr.harness.core.adapter import OutsideLimits
from refdlr.harness.core.comparison import A_DOUBLE, SNAPPED, STALE, Comparison
from refdlr.harness.core.failures import (
    BadAnswer,
    FailureKind,
    MissingMethod,
    find_origin,
    format_frames,
)
from refdlr.harness.core.results import Failure, Result, WorstPoint
from refdlr.harness.core.trial import Evidence, Outcome, Trial
from refdlr.harness.generators.groups import BY_NAME
from refdlr.harness.questions import rank

_BY_DESIGN = {A_DOUBLE, SNAPPED, STALE}


class _Measured(NamedTuple):
    error: float
    limit: float
    comparison: Comparison
    #: The adapter's methods that had been called by then.
    methods: frozenset[str]


def judge(session: Session, trial: Trial, tolerance: float) -> Outcome:
    """Run one trial. Whatever goes wrong in the implementation fails this trial alone."""
    start, fitted = time.monotonic(), trial
    if trial.bits != session.precision.bits:
        # A random case, which was drawn for doubles.
        eps = session.precision.raised(trial.eps, trial.cutoff)
        fitted = replace(trial, eps=eps, bits=session.precision.bits)
    session.begin(fitted)
    result, evidence = _measure_trial(session, fitted, tolerance)
    evidence = evidence._replace(
        methods=sorted(session.methods),
        answered_methods=sorted(session.answered_methods),
        pivots=session.pivots,
    )
    if (basis := session.current) is not None:
        evidence = evidence._replace(statistics=basis.statistics)
        if result.error is not None or result.group == "rank":
            with suppress(NotImplementedError, BadAnswer, LimitError):
                # Beyond doubles the paper's rank is only estimated, and so is not shown.
                paper_rank = rank.of_paper(fitted) if fitted.eps >= DOUBLE_EPS else None
                result = replace(result, rank=basis.rank, paper_rank=paper_rank)
    return Outcome(trial, replace(result, seconds=time.monotonic() - start), evidence)


def mark(trial: Trial, tolerance: float, has_basis: bool) -> float:
    """The largest error that passes: a share for the basis's eps, and one for rounding.

    A stable solve for r coefficients leaves a residual of r roundings, which then grows as the
    basis's own error does. r is the paper's rank, so that no library can widen its mark.
    """
    rounding = 0.0
    if has_basis:
        with suppress(LimitError):
            rounding = rank.of_paper(trial) * trial.precision.machine_eps / 2
    return tolerance * (trial.eps + rounding)


def _check_fairness(trial: Trial) -> None:
    """Leave out what no library of this precision could answer, or the data could not judge."""
    precision, beta = trial.precision, trial.inputs.get("beta", 1.0)
    # Products of β or w_max reach their fourth power.
    if precision.is_narrow and max(beta, 1 / beta) > precision.largest**0.25:
        raise OutsideLimits(f"stated limit: beta is beyond the range of {trial.bits} bits")
    if precision.is_wide and trial.case.outputs and trial.eps < 10.0 ** (1 - trial.case.digits):
        raise OutsideLimits(f"the data have only {trial.case.digits} digits")
    was_raised = "eps" in trial.inputs and trial.eps > max(accuracies(trial.inputs))
    multiplies = not BY_NAME[trial.group].linear
    if was_raised and (multiplies or precision.is_narrow) and trial.cutoff * trial.eps > 2 * LINEAR:
        raise OutsideLimits("at this cutoff, the errors of so loose an eps multiply")


def _measure_trial(session: Session, trial: Trial, tolerance: float) -> tuple[Result, Evidence]:
    measured: list[_Measured] = []
    try:
        session.limits.check_cutoff(trial.cutoff)
        _check_fairness(trial)
        for comparison in BY_NAME[trial.group].judge(session, trial):
            limit = comparison.limit
            if limit is None:
                limit = mark(trial, tolerance, session.current is not None)
            called = frozenset(session.methods)
            measured.append(_Measured(comparison.error(), limit, comparison, called))
    except NotImplementedError as error:
        # A library with no frequency domain, say, is still judged on its values in time.
        failed = any(each.error > each.limit for each in measured)
        if not measured or (isinstance(error, OutsideLimits) and not failed):
            method = error.method if isinstance(error, MissingMethod) else ""
            return trial.result("not supported", str(error)), Evidence(missing_method=method)
    except BadAnswer as error:
        frames = format_frames(error.__cause__) if error.__cause__ else ""
        result = trial.fail(error).annotate(traceback=frames).result
        return result, Evidence(last_method=session.last_method, origin=find_origin(error))
    if not measured:
        return trial.result("pass"), Evidence()
    worst = max(measured, key=lambda each: each.error / each.limit)
    wrong = [each for each in measured if each.error > each.limit]
    result = replace(
        trial.result("fail" if wrong else "pass", worst.comparison.what),
        error=worst.error,
        limit=worst.limit,
        point=WorstPoint(*worst.comparison.worst_point()),
        failure=Failure(FailureKind.INACCURATE if wrong else None),
    )
    suspects = sorted(wrong[0].methods) if wrong else []
    return result, Evidence(suspects=suspects, clues=_clues(session, trial, measured))


def _clues(
    session: Session, trial: Trial, measured: list[_Measured]
) -> tuple[tuple[str, str, bool], ...]:
    # A law compares a library with itself, and special input has symmetries of its own. Neither
    # shows a convention, though they do show a lack of digits, and what they were made to show.
    derived = BY_NAME[trial.group].derived
    if derived and not trial.precision.is_wide:
        measured = [each for each in measured if _BY_DESIGN & each.comparison.mistaken.keys()]
    statistics = session.current and session.current.statistics
    kind = f"{trial.variant}/{trial.group}/{trial.route}/{statistics}"
    return tuple(
        (f"{kind}/{each.comparison.what}", name, fits)
        for each in measured
        for name, fits in each.comparison.clues(trial.inputs.get("beta", 1.0), each.limit)
        if name in _BY_DESIGN or not derived
    )
