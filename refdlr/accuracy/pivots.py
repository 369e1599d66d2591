"""Compare anyone's DLR frequencies with the greedy choices of pivoted QR.

Pivoted QR selects, at each step, the column of K(τ_i, ω_j) with the largest residual norm. The
audit replays that with the given frequencies as pivots, and measures by what factor each falls
short of the largest norm. Two columns that tie both have the factor 1, so no tie-break matters.

A library reports neither its pivot order nor its fine grid. The order is searched for. The
candidate frequencies are recognised from the nodes, and the common time grids are tried in turn.
Everything is in units of β = 1.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple, cast

import numpy as np
import scipy.linalg
from flint import arb

from refdlr.accuracy.exact_grid import MAX_RANK
from refdlr.core.nodes import panels
from refdlr.core.protocols import Array, ArrayLike, RealLike
from refdlr.core.support import arguments
from refdlr.core.windows import Window
from refdlr.errors import LimitError
from refdlr.fast.arithmetic import DOUBLES
from refdlr.reference import kernels, limits
from refdlr.reference.arithmetic import bits_for
from refdlr.reference.linalg import balls, blocked
from refdlr.reference.linalg.fixed import Fixed

type NodeKind = Literal["chebyshev", "legendre"]
type Norm = Literal["paper", "l2"]

#: The accepted excess of a ratio over 1, on a known and on an unknown grid of candidates. A node of
#: another grid misses the peak of the residual by up to half that grid's spacing.
_TOLERANCE, _OFF_GRID_TOLERANCE = 0.01, 0.1
#: The rounding error of a residual norm in doubles, relative to the first norm.
_ROUNDING = 2e-15
#: Pivots below this relative norm cannot have been selected in doubles.
_DOUBLE_LIMIT = 1e-17
#: When doubles cannot resolve the last pivot, it is sought down to 10^−digits for each of these.
_DEPTHS = (24, 48, 110, 270)
#: A node is on a grid if it matches to this relative distance, which allows for printed digits.
_NODE_MATCH = 1e-6
#: The most nodes per panel that are recognised. The reference has 338 at eps = 1e-250.
_MAX_ORDERS: dict[NodeKind, int] = {"chebyshev": 360, "legendre": 64}
#: The most pivot orders that are evaluated for one time grid.
_MAX_ORDER_TRIALS = 24
#: Time panels on [0, 1/2] beyond ⌈log₂Λ⌉. libdlr has −2, and the paper's text 0.
_PANEL_OFFSETS = (-2, 0, -1, 1)


@dataclass(frozen=True)
class PivotAudit:
    """How far a set of frequencies is from greedy pivoted QR.

    Attributes
    ----------
    ratios : tuple of float
        For each entry of `omega`, the largest residual norm at its step over its own. The greedy
        choice has 1. Differences within the rounding of doubles are not counted, unless the
        pivots fall below what doubles resolve.
    order : tuple of int
        Indices into `omega`, in the pivot order that was found.
    tolerance : float
        The accepted excess of a ratio over 1: 0.01 if the nodes lie on a known fine grid, else 0.1.
    is_greedy : bool
        Whether every node is in the window, with a ratio of at most 1 + `tolerance`.
    eps_range : pair of float
        Pivoting stops at this rank for every eps from the first value up to the second. A first
        value of 2e-15 may be the rounding of doubles, and so an upper bound.
    is_rank_correct : bool or None
        Whether `eps` is in that range, to `tolerance`. None if no `eps` was given.
    norm : {"paper", "l2"}
        The column norm of the result. The paper's is the sum of squares over the fine grid, with
        eps relative to the first pivot. "l2" is the integral over τ/β, and is reported only if the
        nodes are greedy in it. Its eps is absolute, as in cppdlr, unless only a relative one fits.
    is_paired : bool
        Whether each pivot was followed by its mirror image, as in a symmetric grid. Mirror images
        and ω = 0 are then not choices, and have the ratio 1.
    """

    ratios: tuple[float, ...]
    order: tuple[int, ...]
    tolerance: float
    is_greedy: bool
    eps_range: tuple[float, float]
    is_rank_correct: bool | None
    norm: Norm
    is_paired: bool

    @property
    def max_ratio(self) -> float:
        """The largest of `ratios`."""
        return max(self.ratios)

    def __str__(self) -> str:
        variant = (" in the L2 norm" if self.norm == "l2" else "") + (
            " in pairs" if self.is_paired else ""
        )
        status = "greedy" if self.is_greedy else "not greedy"
        low, high = self.eps_range
        rank = {None: "", True: ", which includes its eps", False: ", which excludes its eps"}
        return (
            f"{status}{variant} (largest ratio {self.max_ratio:.4g}); the rank is that of "
            f"eps = {low:.2e} to {high:.2e}{rank[self.is_rank_correct]}"
        )


class _TimeGrid(NamedTuple):
    """The rows of the kernel matrix. A late time is stored as its distance from 1."""

    early: Array
    late: Array
    norm: Norm = "paper"
    #: The square roots of quadrature weights, for `early` and then `late`.
    row_scales: Array | None = None


class _Replay(NamedTuple):
    """The result of pivoting in one order."""

    order: list[int]
    #: By step.
    ratios: Array
    #: The largest residual norm before each step, and after the last.
    max_norms: Array
    is_paired: bool

    @property
    def last_norm(self) -> float:
        """The largest residual norm before the last pivot, or the last pair."""
        return float(self.max_norms[max(len(self.order) - 1 - self.is_paired, 0)])


def audit_pivots(
    beta: RealLike,
    w_max: RealLike,
    omega: ArrayLike,
    eps: RealLike | None = None,
    *,
    window: ArrayLike | None = None,
    fine_tau: ArrayLike | None = None,
    fine_omega: ArrayLike | None = None,
) -> PivotAudit:
    """Check frequencies against the paper's pivoted QR, whatever its tie-break.

    Nodes that are not greedy can be excellent, as optimal ones are. `audit` measures their error.

    Parameters
    ----------
    beta, w_max : number
        The parameters for which the frequencies were selected.
    omega : array of shape (rank,)
        The frequencies in physical units, in any order.
    eps : number, optional
        The accuracy at which pivoting was to stop.
    window : list of pairs, optional
        The intervals of a spectrum with gaps.
    fine_tau, fine_omega : array, optional
        The times and the candidate frequencies of the kernel matrix, in physical units. They are
        needed only if they are not Chebyshev or Legendre nodes on dyadic panels.

    Returns
    -------
    PivotAudit

    Examples
    --------
    >>> import refdlr
    >>> dlr = refdlr.DLR(10, 10, 1e-6, rule="paper")
    >>> result = audit_pivots(10, 10, dlr.omega, 1e-6)
    >>> result.is_greedy, result.is_rank_correct
    (True, True)
    >>> audit_pivots(10, 10, np.linspace(-10, 10, dlr.rank)).is_greedy
    False
    """
    beta, w_max = arguments.window(
        DOUBLES, beta, w_max, limits.CUTOFF_LIMITS, "No basis is built beyond that."
    )
    cutoff = beta * w_max
    nodes = beta * _validate_vector(omega, "omega")
    if len(nodes) > MAX_RANK:
        raise LimitError(f"omega has {len(nodes)} nodes, and the limit is {MAX_RANK}")
    if len(np.unique(nodes)) < len(nodes):
        raise ValueError("omega holds a frequency twice; the nodes must be distinct")
    target = None if eps is None else float(arguments.positive(DOUBLES, eps, "eps"))
    physical = Window.plain(w_max) if window is None else Window.checked(DOUBLES, window, w_max)
    scaled = Window(tuple((beta * low, beta * high) for low, high in physical.intervals))

    margin = _NODE_MATCH * abs(nodes)
    is_inside = np.any(
        [(a - margin <= nodes) & (nodes <= b + margin) for a, b in scaled.intervals], axis=0
    ).all()

    rule = _recognise_rule(nodes, cutoff, scaled) if is_inside else None
    kind, order, panel_count = rule or ("chebyshev", 24, panels.omega_panels(cutoff))
    if fine_omega is None:
        candidates = _build_candidates(kind, order, panel_count, cutoff, scaled)
    else:
        candidates = beta * _validate_vector(fine_omega, "fine_omega")
    is_on_grid = (_find_distances(nodes, np.sort(np.append(candidates, 0))) <= margin).all()
    tolerance = _TOLERANCE if is_on_grid else _OFF_GRID_TOLERANCE
    if fine_tau is None:
        time_grids = list(_list_time_grids(kind, order, cutoff))
    else:
        tau = arguments.times(DOUBLES, _validate_vector(fine_tau, "fine_tau"), beta)
        time_grids = [_TimeGrid(tau[2 * tau <= beta] / beta, (beta - tau[2 * tau > beta]) / beta)]

    results = []
    for result in _audit_variants(time_grids, nodes, candidates, tolerance, target):
        results.append(result if is_inside else replace(result, is_greedy=False))
        if not is_inside or (result.is_greedy and result.is_rank_correct is not False):
            return results[-1]
    return max(results, key=lambda result: result.is_greedy)


def _validate_vector(values: ArrayLike, name: str) -> Array:
    array = DOUBLES.array(values, name, real=True)
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be a non-empty vector, got shape {array.shape}")
    return array


@cache
def _build_panel_rule(kind: NodeKind, order: int) -> tuple[Array, Array]:
    """Return ascending nodes on [0, 1], and Gauss weights (Legendre) or ones (Chebyshev)."""
    if kind == "legendre":
        x, weights = np.polynomial.legendre.leggauss(order)
        return (1 + x) / 2, weights / 2
    return np.sin(np.pi * (2 * np.arange(order) + 1) / (4 * order)) ** 2, np.ones(order)


def _build_candidates(
    kind: NodeKind, order: int, panel_count: int, cutoff: float, window: Window
) -> Array:
    low, high = window.panels(panels.panel_edges(panel_count) * cutoff).T
    return np.ravel(low[:, None] + np.outer(high - low, _build_panel_rule(kind, order)[0]))


def _find_distances(points: Array, grid: Array) -> Array:
    """Return the distance from each point to the nearest of the ascending `grid`."""
    nearest = grid[np.searchsorted((grid[:-1] + grid[1:]) / 2, points)]
    return np.asarray(abs(points - nearest))


def _recognise_rule(
    nodes: Array, cutoff: float, window: Window
) -> tuple[NodeKind, int, int] | None:
    """Return the kind, order and panel count of a composite grid that holds the nodes."""
    level_count = panels.omega_panels(cutoff)
    nodes = nodes[nodes != 0]
    for panel_count in (max(level_count + k, 1) for k in (0, 1, -1, 2)):
        low, high = window.panels(panels.panel_edges(panel_count) * cutoff).T
        panel = np.searchsorted(high[:-1], nodes)
        width = (high - low)[panel]
        local, margin = (nodes - low[panel]) / width, _NODE_MATCH * abs(nodes) / width
        for kind, max_order in _MAX_ORDERS.items():
            for order in (panels.DOUBLE_ORDER, *range(4, max_order + 1)):
                if (_find_distances(local, _build_panel_rule(kind, order)[0]) <= margin).all():
                    return kind, order, panel_count
    return None


def _list_time_grids(kind: NodeKind, order: int, cutoff: float) -> Iterator[_TimeGrid]:
    """Yield the time grids that libraries use, starting with that of the rule "paper"."""
    level_count = panels.omega_panels(cutoff)
    for panel_count in dict.fromkeys(max(level_count + k, 1) for k in _PANEL_OFFSETS):
        edges = panels.panel_edges(panel_count) / 2
        times = edges[:-1, None] + np.outer(np.diff(edges), _build_panel_rule(kind, order)[0])
        yield _TimeGrid(times.ravel(), times.ravel())
        if panel_count == panels.tau_panels(cutoff):
            x, weights = _build_panel_rule("legendre", max(order, panels.DOUBLE_ORDER))
            times = np.ravel(edges[:-1, None] + np.outer(np.diff(edges), x))
            scales = np.sqrt(np.outer(np.diff(edges), weights)).ravel()
            yield _TimeGrid(times, times, "l2", np.tile(scales, 2))


def _audit_variants(
    time_grids: Iterable[_TimeGrid],
    nodes: Array,
    candidates: Array,
    tolerance: float,
    eps: float | None,
) -> Iterator[PivotAudit]:
    """Yield a result for each time grid, and for symmetric nodes another with paired pivots."""
    ascending = np.argsort(nodes)
    mirrors = np.empty_like(ascending)
    mirrors[ascending] = ascending[::-1]
    is_symmetric = np.allclose(nodes[mirrors], -nodes, rtol=_NODE_MATCH, atol=0)
    for grid in time_grids:
        factor = _factor_in_doubles(grid, nodes, candidates)
        first_norm = float(_compute_column_norms(factor).max())
        for pairing in (None, mirrors) if is_symmetric else (None,):
            rounding = _ROUNDING * first_norm
            replay = _search_order(factor, pairing, tolerance, rounding)
            is_unresolved = replay.last_norm < rounding and (eps or 0) < panels.DOUBLE_EPS
            # A variant that fails in doubles is not worth the time in high precision.
            if is_unresolved and replay.ratios.max() <= 1 + tolerance:
                precise = _factor_precisely(grid, nodes, candidates)
                replay = _search_order(precise, pairing, tolerance, 0.0)
                if replay.last_norm < _DOUBLE_LIMIT * first_norm:
                    rounding = 0.0
                else:
                    replay = _search_order(precise, pairing, tolerance, rounding)
            yield _summarise_replay(replay, grid.norm, tolerance, rounding, eps)


def _summarise_replay(
    replay: _Replay, norm: Norm, tolerance: float, rounding: float, eps: float | None
) -> PivotAudit:
    first, high, low = float(replay.max_norms[0]), replay.last_norm, float(replay.max_norms[-1])

    def is_in_range(threshold: float) -> bool:
        # Near the rounding level, a library stops on rounding errors, and so a little early.
        is_converged = low - rounding <= max(threshold, 2 * rounding) * (1 + tolerance)
        return is_converged and threshold < (high + rounding) * (1 + tolerance)

    units = [first] if norm == "paper" else [1.0, first]
    matching_units = [unit for unit in units if eps is not None and is_in_range(eps * unit)]
    unit = (matching_units or units)[0]
    return PivotAudit(
        ratios=tuple(replay.ratios[np.argsort(replay.order)].tolist()),
        order=tuple(replay.order),
        tolerance=tolerance,
        is_greedy=bool(replay.ratios.max() <= 1 + tolerance),
        eps_range=(max(low, rounding) / unit, max(high, rounding) / unit),
        is_rank_correct=None if eps is None else bool(matching_units),
        norm=norm,
        is_paired=replay.is_paired,
    )


def _factor_in_doubles(grid: _TimeGrid, nodes: Array, candidates: Array) -> Array:
    """Compress the kernel matrix to shape (rank + 1, rank + candidates), with the nodes first.

    The first rows are the coordinates in an orthonormal basis of the nodes' columns, and the last
    is the norm of the remainder. That keeps every residual norm, for any order of the nodes.
    """
    omega = np.append(nodes, candidates)
    # The distance from the end of [0, 1] at which the column peaks.
    distances = np.vstack(
        [
            np.where(omega < 0, 1 - grid.early[:, None], grid.early[:, None]),
            np.where(omega < 0, grid.late[:, None], 1 - grid.late[:, None]),
        ]
    )
    # Clipping the exponent avoids subnormal numbers, which are slow.
    matrix = np.exp(-np.minimum(distances * abs(omega), 100))
    matrix /= 1 + np.exp(-np.minimum(abs(omega), 100))
    if grid.row_scales is not None:
        matrix *= grid.row_scales[:, None]
    q = scipy.linalg.qr(matrix[:, : len(nodes)], mode="economic", pivoting=True)[0]
    coordinates = q.T @ matrix
    matrix -= q @ coordinates
    # A second projection removes the rounding of the first from the remainder.
    correction = q.T @ matrix
    remainder = np.einsum("ij,ij->j", matrix, matrix) - (correction**2).sum(axis=0)
    return _stack_factor(coordinates + correction, np.sqrt(np.maximum(remainder, 0)), len(nodes))


def _factor_precisely(grid: _TimeGrid, nodes: Array, candidates: Array) -> Array:
    """Compute the same factor in high precision, with each row accurate relative to its norm.

    Householder QR in doubles keeps that accuracy, since the rows are sorted by their norms.
    """
    omega = balls.array(np.append(nodes, candidates))
    for digits in _DEPTHS:
        # Q loses orthogonality in proportion to the fall of the pivots.
        with balls.precision(bits_for(2 * digits + 8)):
            tau = np.append(balls.array(grid.early), 1 - balls.array(grid.late))
            entries = kernels.time_balls(tau, omega, arb(1))
            if grid.row_scales is not None:
                entries *= balls.array(grid.row_scales)[:, None]
            matrix = Fixed.of(entries)
            q = blocked.pivoted_qr(matrix[:, : len(nodes)], 10.0**-digits, any_pivots=True).q
            if q.shape[1] == min(len(nodes), len(tau)) or digits == _DEPTHS[-1]:
                coordinates = q.adjoint() @ matrix
                remainder = _compute_column_norms((matrix - q @ coordinates).doubles())
                break
    return _stack_factor(coordinates.doubles(), remainder, len(nodes))


def _stack_factor(coordinates: Array, remainder: Array, rank: int) -> Array:
    padding = np.zeros((rank - len(coordinates), len(remainder)))
    remainder[:rank] = 0
    return np.vstack([coordinates, padding, remainder])


def _compute_column_norms(matrix: Array) -> Array:
    """Return the 2-norm of each column, with no underflow in the squares."""
    scale = abs(matrix).max() or 1.0
    return cast(Array, np.linalg.norm(matrix / scale, axis=0) * scale)


def _search_order(
    factor: Array, mirrors: Array | None, tolerance: float, rounding: float
) -> _Replay:
    """Find an order of the nodes in which no ratio exceeds 1 + `tolerance`, or the best attempt.

    The greedy order among the nodes fails where it resolves a tie differently from the library.
    So the ties before the first failing step are resolved the other way, latest first.
    """
    best, ties = _replay_order(factor, [], mirrors, tolerance, rounding)
    visited: set[frozenset[int]] = set()
    failure = _find_first_failure(best, tolerance)
    stack = [prefix for prefix in ties if len(prefix) <= failure + 1]
    while stack and failure < len(best.order) and len(visited) < _MAX_ORDER_TRIALS:
        prefix = stack.pop()
        if frozenset(prefix) in visited:
            continue
        visited.add(frozenset(prefix))
        replay, ties = _replay_order(factor, prefix, mirrors, tolerance, rounding)
        step = _find_first_failure(replay, tolerance)
        # An order that rejoins the best one before its failure has no new ties to offer.
        if step != failure or set(replay.order[:step]) != set(best.order[:step]):
            stack += [other for other in ties if len(other) <= step + 1]
        if step > failure:
            best, failure = replay, step
    return best


def _find_first_failure(replay: _Replay, tolerance: float) -> int:
    return int(np.argmax(np.append(replay.ratios > 1 + tolerance, True)))


def _replay_order(
    factor: Array, prefix: list[int], mirrors: Array | None, tolerance: float, rounding: float
) -> tuple[_Replay, list[list[int]]]:
    """Pivot on `prefix`, and then greedily among the nodes.

    Also return the ties: each is a prefix that ends with a node whose norm was within `tolerance`
    of the selected one.
    """
    rank = len(factor) - 1
    order, ties = _complete_order(factor[:rank, :rank], prefix, mirrors, tolerance, rounding)
    q = scipy.linalg.qr(factor[:rank, order])[0]
    rotated = np.vstack([q.T @ factor[:rank], factor[rank]])
    # Row k holds the residual norms after k steps.
    norms = np.hypot.accumulate(abs(rotated[::-1]), axis=0)[::-1]
    max_norms, pivot_norms = norms.max(axis=1), norms[np.arange(rank), order]
    floor = np.maximum(max_norms[:-1] * DOUBLES.roundoff, np.finfo(float).tiny)
    ratios = np.maximum((max_norms[:-1] - rounding) / np.maximum(pivot_norms, floor), 1)
    if mirrors is not None:
        ratios[(rank + 1) % 2 :: 2] = 1
    return _Replay(order, ratios, max_norms, mirrors is not None), ties


def _complete_order(
    square: Array, prefix: list[int], mirrors: Array | None, tolerance: float, rounding: float
) -> tuple[list[int], list[list[int]]]:
    """Run Householder QR with column pivoting, where `prefix` and `mirrors` force some pivots."""
    work, rank = square.copy(), len(square)
    order: list[int] = []
    ties = []
    for step in range(rank):
        norms = _compute_column_norms(work)
        norms[order] = -np.inf
        if step < len(prefix):
            pivot = prefix[step]
        elif mirrors is not None and (rank - step) % 2:
            pivot = int(mirrors[order[-1]] if step else np.argmax(mirrors == np.arange(rank)))
        else:
            pivot = int(norms.argmax())
            close = np.flatnonzero(norms * (1 + tolerance) + rounding >= norms[pivot])
            if mirrors is None:
                ties += [[*order, int(k)] for k in close[np.argsort(norms[close])] if k != pivot]
        order.append(pivot)
        reflector = work[:, pivot] / (norms[pivot] or 1)
        reflector[0] += math.copysign(1, reflector[0])
        work = work[1:] - np.outer(reflector[1:] / abs(reflector[0]), reflector @ work)
    return order, ties
