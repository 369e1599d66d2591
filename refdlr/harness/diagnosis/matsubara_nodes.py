"""Whether a library's Matsubara nodes explain a failure, and what is wrong with them.

Two controls repeat the case with refdlr on the library's frequencies. One has the library's nodes
and the paper's unscaled solve, and must reproduce the error. The other has refdlr's nodes, and must
pass. The nodes are then compared with those that the paper's method selects.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import scipy.linalg

from refdlr import fast
from refdlr.core.expansion import Expansion
from refdlr.core.protocols import ERROR_FACTOR, Array, Statistics
from refdlr.core.support.arguments import columns, zeta
from refdlr.fast import DLR
from refdlr.harness.adapters.fast import FastAdapter
from refdlr.harness.calls.session import Session
from refdlr.harness.core.comparison import GROSS
from refdlr.harness.core.failures import FailureKind
from refdlr.harness.core.trial import Control, Outcome, Run
from refdlr.harness.diagnosis.traits import IN_EVERY_OPERATION

#: Two errors within this factor count as equal. Those that rounding dominates scatter that much.
_SAME_ERROR = 10
#: On refdlr's nodes, the error must fall by this factor.
_MIN_IMPROVEMENT = 3
#: Beyond this Λ, nodes are requested only if the case did so. Their search can take O(Λ) memory.
_MAX_UNASKED_CUTOFF = 1e5
#: Test points and candidate indices, per node.
_OVERSAMPLING = 6
_HINTS = {
    "paper": "the paper's method for Matsubara nodes, which searches only |n| <= Lambda, with rows "
    "that are not scaled by max(|nu|, pi / beta). Scaled rows, in the solve and in a wider search, "
    "meet the tolerance",
    "short-range": "a search for Matsubara nodes that ends too early. Even with scaled rows, the "
    "nodes in the library's range are too inaccurate, so search at least |n| <= Lambda",
    "poor-nodes": "Matsubara nodes that are far worse than pivoted QR would select for the "
    "library's frequencies",
}


class ControlAdapter(FastAdapter):
    """refdlr on the frequencies of the library in `session`."""

    def __init__(self, session: Session, control: Control) -> None:
        self._session, self._has_library_nodes = session, control == "library-nodes"

    def basis(self, beta: float, w_max: float, eps: float, statistics: Statistics) -> DLR:
        library_basis = self._session.kept(beta, w_max, eps, statistics)
        omega = library_basis.frequencies()
        n = np.sort(library_basis.nodes("matsubara")) if self._has_library_nodes else None
        w_max = max(w_max, float(abs(omega).max()))
        return DLR.from_nodes(beta, w_max, omega, None, n, statistics, eps=eps)

    def from_matsubara(self, basis: DLR, values: Array) -> Expansion[DLR]:
        if not self._has_library_nodes or len(basis.n) > basis.rank:
            return basis.from_matsubara(values)
        matrix = fast.matsubara_kernel(basis.n, basis.omega, basis.beta, basis.statistics)
        coefficients = np.linalg.solve(matrix, columns(values))
        return basis.from_coefficients(coefficients.reshape(values.shape))


def find_defect(failure: Outcome, run: Run) -> str:
    """Return the name of the defect of the nodes that causes `failure`; empty if none does."""
    trial, error, methods = failure.trial, failure.result.error, set(failure.evidence.suspects)
    # An operation such as `dyson` may use the nodes internally.
    may_use_nodes = bool(methods - IN_EVERY_OPERATION) and trial.cutoff <= _MAX_UNASKED_CUTOFF
    if (
        error is None
        or "basis" not in methods
        or not ("from_matsubara" in methods or may_use_nodes)
    ):
        return ""
    control = run(replace(trial, control="library-nodes"))
    # Errors that leave no correct digit are equal, whatever their size.
    if min(error, _SAME_ERROR * GROSS) > _SAME_ERROR * (control.result.error or 0):
        return ""
    improved = run(replace(trial, control="refdlr-nodes")).result
    max_error = min(error, control.result.error or 0) / _MIN_IMPROVEMENT
    is_fixed = improved.verdict == "pass" and (improved.error or 0) <= max_error
    return control.evidence.node_defect if is_fixed else ""


def annotate_defect(failure: Outcome, defect: str) -> Outcome:
    """Return `failure` with the hint for a defect that `find_defect` has confirmed."""
    return replace(failure, evidence=failure.evidence._replace(node_defect=defect)).annotate(
        kind=FailureKind.PAPER_ACCURACY if defect == "paper" else FailureKind.INACCURATE,
        hint=_HINTS[defect],
        shared="On the library's frequencies, refdlr has a like error with the library's "
        "Matsubara nodes, and passes with its own.",
    )


@lru_cache(maxsize=8)
def classify_nodes(basis: DLR) -> str:
    """Return the key in `_HINTS` that describes the Matsubara nodes of `basis`."""
    cutoff, library_range = math.ceil(basis.beta * basis.w_max), int(abs(basis.n).max())
    paper_nodes = _select_nodes(basis, max(cutoff, basis.rank), False)
    error = _compute_worst_error(basis, basis.n)
    if 2 * library_range < abs(paper_nodes).max():
        # Scaled rows are no remedy if the best nodes in the library's range are hardly better.
        best_error = _compute_worst_error(basis, _select_nodes(basis, library_range, True))
        max_error = _SAME_ERROR * ERROR_FACTOR * basis.eps
        if best_error > max(min(error / _MIN_IMPROVEMENT, max_error), _SAME_ERROR * basis.eps):
            return "short-range"
    is_like_paper = error <= _SAME_ERROR * _compute_worst_error(basis, paper_nodes)
    return "paper" if is_like_paper else "poor-nodes"


def _build_rows(basis: DLR, n: Array, omega: Array, is_scaled: bool) -> Array:
    """Return K(iν_n, ω) as [n, omega], if `is_scaled` times max(|ν_n|, π/β)·β/π."""
    rows = fast.matsubara_kernel(n, omega, basis.beta, basis.statistics)
    multiples = np.maximum(abs(2 * n + zeta(basis.statistics)), 1)
    return np.asarray(rows * multiples[:, None] if is_scaled else rows)


def _select_nodes(basis: DLR, max_index: int, is_scaled: bool) -> Array:
    """Select nodes by pivoted QR, from |n| ≤ `max_index`: all low ones, and then a sample."""
    count = _OVERSAMPLING * basis.rank
    upper = np.append(np.arange(min(count, max_index)), np.geomspace(1, max_index, count).round())
    n = np.union1d(upper, -upper).astype(np.int64)
    rows = _build_rows(basis, n, basis.omega, is_scaled)
    return np.asarray(n[scipy.linalg.qr(rows.T, pivoting=True, mode="r")[1][: basis.rank]])


def _compute_worst_error(basis: DLR, n: Array) -> float:
    """Return the largest error in time of a single pole that is recovered from the nodes `n`."""
    beta, count = basis.beta, _OVERSAMPLING * basis.rank
    limit = np.arcsinh(beta * basis.w_max)
    poles = np.sinh(np.linspace(-limit, limit, count)) / beta
    early = np.sinh(np.linspace(0, limit, count // 2)) / np.sinh(limit) * beta / 2
    tau = np.append(early, beta - early)
    matrix, values = (_build_rows(basis, n, omega, True) for omega in (basis.omega, poles))
    coefficients = scipy.linalg.lstsq(matrix, values, cond=0, lapack_driver="gelsy")[0]
    recovered = fast.kernel(tau, basis.omega, beta) @ coefficients
    return float(abs(recovered - fast.kernel(tau, poles, beta)).max())
