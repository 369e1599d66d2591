"""The size of a basis. Gross waste fails; a table of grids, or a margin of safety, does not."""

import math
import sys
from contextlib import suppress
from functools import lru_cache

from refdlr import accuracy, fast
from refdlr.core.nodes import panels
from refdlr.fast.arithmetic import CUTOFF_LIMITS
from refdlr.harness.calls.session import LibraryBasis, Session
from refdlr.harness.core.comparison import Comparison
from refdlr.harness.core.failures import BadAnswer
from refdlr.harness.core.trial import Trial, in_window
from refdlr.harness.problems.question import Group

#: The two accuracies from which the rank beyond doubles is estimated, as digits.
_MEASURED = 8, 14
#: The pivots are audited up to this Λ. Beyond it, the audits take seconds.
_MAX_AUDIT_CUTOFF = 1e4


@lru_cache(maxsize=256)
def _rank(cutoff: float, eps: float) -> int:
    """Beyond doubles this is an estimate, and a little high: a digit adds ever fewer functions."""
    if eps >= panels.DOUBLE_EPS:
        return fast.DLR(1, cutoff, eps, rule="paper").rank
    few, many = (_rank(cutoff, 10.0**-digits) for digits in _MEASURED)
    per_digit = (many - few + 1) / (_MEASURED[1] - _MEASURED[0])
    return many + math.ceil(per_digit * (-math.log10(eps) - _MEASURED[1]))


def of_paper(trial: Trial) -> int:
    """The rank by the paper's rule: the reference's where the data has it, else from doubles."""
    stored = trial.case.group in ("windows", "structure") and "rank" in trial.case.outputs
    if stored and trial.eps == trial.inputs["eps"]:
        return int(trial.case.expected("rank"))
    return _rank(trial.cutoff, trial.eps)


def most(cutoff: float, eps: float) -> int:
    """The rank for ten times the window and a thousandth of eps, plus 5% and 2.

    Tables of grids may start as late as Λ = 100 and eps = 1e-6.
    """
    wide = min(max(10 * cutoff, 100), CUTOFF_LIMITS[1])
    tight = min(eps / 1000, 1e-6)
    if eps >= panels.DOUBLE_EPS:
        tight = max(tight, panels.DOUBLE_EPS)
    return int(1.05 * _rank(wide, tight)) + 2


def _audit_frequencies(basis: LibraryBasis) -> dict[str, object]:
    """Return the entry of `Report.pivots` for the library's basis."""
    omega = basis.frequencies().astype(float)
    audit = accuracy.audit_pivots(basis.beta, basis.w_max, omega, basis.eps)
    return {
        "max_ratio": min(audit.max_ratio, sys.float_info.max),
        "is_greedy": audit.is_greedy,
        "is_rank_correct": audit.is_rank_correct,
        "summary": str(audit),
    }


def _judge(session: Session, trial: Trial) -> list[Comparison]:
    basis = session.basis(trial.inputs["statistics"])
    limit = most(trial.cutoff, trial.eps)
    if basis.rank > limit:
        raise BadAnswer(f"the rank is above {limit}, which is generous for this window and eps")
    if trial.cutoff <= _MAX_AUDIT_CUTOFF and trial.eps >= panels.DOUBLE_EPS:
        # The audit is for information, so a library may lack frequencies, or have invalid ones.
        with suppress(NotImplementedError, BadAnswer, ValueError):
            session.pivots = _audit_frequencies(basis)
    return []


GROUPS = [Group("rank", 27, in_window, _judge, sources=("windows",), linear=True)]
