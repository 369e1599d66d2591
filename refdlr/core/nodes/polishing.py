"""Matsubara nodes, moved one at a time to where they recover poles best.

Pivoting leaves them 4 to 5 times worse than level time nodes, and this about 1.5 times. The error
is that of the time nodes, minus the interpolant of its transform. Both are small and are given to
all their digits, so doubles serve at any eps.
"""

import numpy as np
from scipy.linalg import blas

from refdlr.core.nodes import levelling, panels
from refdlr.core.protocols import Array, Number, Selector, Statistics
from refdlr.core.windows import Window

#: The candidates are 32 to an octave, and a node tries those at these distances from it.
_ORDER, _MOVES = 47, (1, -1, 3, -3)
_SWEEPS = 40
#: The points at which errors are taken miss the peaks by less than this factor.
_CLEAR_GAIN = 0.7
#: An exchange divides by a cardinal function. Where that is smaller, it only makes errors grow.
_SMALLEST_PIVOT = 0.05
#: A move, and a whole sweep, must leave at most these shares of Σ |e|¹⁶. Empirical.
_WORTH_A_MOVE, _WORTH_A_SWEEP = 0.999, 0.98
#: A move changes the best place of this many nodes on each side.
_NEIGHBOURS = 6


def polished(
    selector: Selector,
    beta: Number,
    window: Window,
    omega: Array,
    tau: Array,
    statistics: Statistics,
) -> Array:
    """The indices for a grid: never worse than those from pivoting."""
    start = selector.indices(omega, statistics)
    cutoff = float(beta * window.w_max)
    candidates = np.union1d(
        panels.matsubara_candidates(cutoff, len(omega), _ORDER, statistics), start
    )
    between = (omega[1:] + omega[:-1]) / 2
    poles = np.sort(np.append(between[window.holds(between)], window.edges))
    times = np.concatenate([[0 * beta], tau, (tau[1:] + tau[:-1]) / 2, [beta]])
    if gap := window.distance_from_zero:
        times = np.append(times, levelling.central_times(tau, beta, gap))
    in_time = selector.interpolation(omega, tau, poles, "tau", times)
    in_frequency = selector.interpolation(omega, tau, poles, statistics, candidates)
    unit = abs(in_time.errors).max() or 1.0
    chosen = np.searchsorted(candidates, start)
    try:
        # The functions that are 1 at one Matsubara node and 0 at the others, at all the points.
        cardinal = np.vstack([in_time.cardinal, in_frequency.cardinal])
        cardinal = np.linalg.solve(in_frequency.cardinal[chosen].T, cardinal.T).T
    except np.linalg.LinAlgError:
        return start
    errors = (
        np.vstack([in_time.errors, in_frequency.errors]) - cardinal @ in_frequency.errors[chosen]
    ) / unit
    errors, cardinal = (np.ascontiguousarray(each, complex) for each in (errors, cardinal))
    before = abs(errors[: len(times)]).max()
    rows = _descend(errors, cardinal, chosen + len(times), len(times))
    moved = np.sort(candidates[rows - len(times)])
    # The points here miss the peaks by a little, so a small gain is measured on the fine grid.
    if abs(errors[: len(times)]).max() < _CLEAR_GAIN * before:
        return np.asarray(moved)
    return min(moved, start, key=lambda n: selector.matsubara_error(omega, n, statistics).error)


def _descend(errors: Array, cardinal: Array, chosen: Array, times: int) -> Array:
    """Exchange chosen rows while the 16-norm of the first `times` rows of the errors falls.

    All three arrays are brought up to date.
    """
    size, work = _size(errors[:times]), np.empty_like(errors[:times])
    resting = np.zeros(len(chosen), bool)
    for _ in range(_SWEEPS):
        before = size
        for k in np.flatnonzero(~resting):
            resting[k] = True
            for row in chosen[k] + np.array(_MOVES):
                if not times <= row < len(errors) or abs(cardinal[row, k]) < _SMALLEST_PIVOT:
                    continue
                # An exchange of nodes changes everything by a matrix of rank one.
                column = cardinal[:, k] / cardinal[row, k]
                work[:] = errors[:times]
                _subtract_outer(work, column[:times], errors[row])
                trial = _size(work)
                if trial < _WORTH_A_MOVE * size:
                    _subtract_outer(errors, column, errors[row].copy())
                    _subtract_outer(cardinal, column, cardinal[row].copy())
                    cardinal[:, k], chosen[k], size = column, row, trial
                    resting[max(k - _NEIGHBOURS, 0) : k + _NEIGHBOURS + 1] = False
                    break
        if size > _WORTH_A_SWEEP * before:
            break
    return chosen


def _subtract_outer(matrix: Array, column: Array, row: Array) -> None:
    """In place, for a complex matrix in C order, which BLAS sees transposed."""
    blas.zgeru(-1, row, column, a=matrix.T, overwrite_a=True)


def _size(errors: Array) -> float:
    """Σ |e|¹⁶."""
    powers = errors.real**2 + errors.imag**2
    for _ in range(2):
        powers *= powers
    return float(np.vdot(powers, powers))
