"""The least rank whose level grid meets eps, and the best grid of a given rank.

1. Frequencies and times are symmetric, and are placed by asinh(βω/π) and log τ.
2. Damped Newton steps equalise the 16-norm of the error in each row and each column of cells. A
   finished grid is the first guess for one of up to 10% higher rank; if that fails, for one half
   as far.
3. Matsubara nodes start from pivoting, and move to neighbouring candidates, 32 to an octave, while
   the 16-norm of their error falls. With `symmetric=True` they are those of a symmetric grid.
4. The first rank that meets eps on the fine grid, by both routes and for both statistics, is
   taken. If the search stalls, or `"strict"` is smaller, the result is that rule's grid.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from refdlr.core.nodes.levelling import Levelling, Places
from refdlr.core.protocols import Array, Nodes, Parameters, Progress, Selector, Statistics
from refdlr.core.support.arguments import STATISTICS
from refdlr.errors import SingularError

#: From one level grid to the next, the rank grows by this share at most.
_GROWTH = 0.1
#: Matsubara nodes are at least this much worse than level time nodes, once Λ is above `_HOT`.
_MATSUBARA_FACTOR = 1.15
#: With a larger error, a grid may not come level, nor gain from one more node.
_COARSE = 1e-3
#: Up to this Λ, the lowest Matsubara frequencies are as good as any times.
_HOT = 10
#: One more node that leaves this share of the error has gained nothing.
_STALL = 0.9
#: Gains come in fits and starts, so this many ranks in a row may stall.
_PATIENCE = 7
#: Below this error, a stall is most likely rounding, which ends the gains for good.
_NEAR_ROUNDING, _PATIENCE_IN_ROUNDING = 1e-12, 2


class Verified(NamedTuple):
    """A grid for both statistics, and its worst error on the fine grid by either route."""

    error: float
    omega: Array
    tau: Array
    n: dict[Statistics, Array]

    def nodes(self, statistics: Statistics) -> Nodes:
        """Those of one statistics."""
        return Nodes(self.omega, self.tau, self.n[statistics])


def verified(selector: Selector, omega: Array, tau: Array) -> Verified:
    """Frequencies and times with their Matsubara nodes."""
    n = {kind: selector.polished(omega, tau, kind) for kind in STATISTICS}
    routes = [selector.matsubara_error(omega, n[kind], kind) for kind in STATISTICS]
    return Verified(max(selector.tau_error(omega, tau), *routes).error, omega, tau, n)


class Search:
    """Level grids of one window, each started from the nearest that is known."""

    def __init__(self, selector: Selector, parameters: Parameters, symmetric: bool) -> None:
        self._selector = selector
        self.levelling = Levelling(selector, parameters)
        self._cutoff = float(parameters.beta * parameters.w_max)
        self._symmetric = symmetric
        #: Ranks are multiples of this, since a gap has no room for a central node.
        self.step = 2 if parameters.intervals else 1
        #: Below this, rounding hides where the error is large.
        self._floor = 100 * parameters.numbers.roundoff
        # With fewer nodes than about one to every factor 5, the error is too large to guide them.
        rank = max(1, round(1.2 * self.levelling.scales / self.step)) * self.step
        even = np.linspace(-1, 1, 2 * rank + 1)[1::2]
        self._grids = {rank: self.levelling.levelled(Places(even, even), rank)}
        self._finished = {rank}

    def level(self, rank: int, rough: bool = False) -> Places:
        """The level grid of a rank; if `rough`, one that is almost level."""
        while rank not in self._grids:
            self._step(min(self._grids, key=lambda other: abs(other - rank)), rank)
        if not rough and rank not in self._finished:
            self._grids[rank] = self.levelling.levelled(self._grids[rank], rank)
            self._finished.add(rank)
        return self._grids[rank]

    def _step(self, known: int, toward: int) -> int:
        """Level a further grid roughly, and give its rank. A step that fails is halved."""
        step, start = max(1, int(known * _GROWTH / self.step)) * self.step, self._grids[known]
        rank = min(max(toward, known - step), known + step)
        grid = self.levelling.levelled(start, rank, rough=True)
        while rank > known + self.step and _COARSE > start.error > self._floor and not grid.even:
            rank = (known + rank) // (2 * self.step) * self.step
            grid = self.levelling.levelled(start, rank, rough=True)
        self._grids[rank] = grid
        return rank

    def verified(self, rank: int) -> Verified:
        """That grid with its Matsubara nodes."""
        return verified(self._selector, *self.levelling.nodes(self.level(rank)))

    def first_below(self, error: float, most: int, progress: Progress | None) -> int:
        """The first rank, up to `most`, at which the time nodes have reached `error`, or stall."""
        error = max(error, self._floor)
        most -= most % self.step
        rank = min(*self._grids, most)
        digits = math.ceil(-math.log10(error))
        while (last := self.level(rank, rough=True)).error > error and rank < most:
            if progress:
                progress(int(max(-math.log10(last.error), 0)), digits)
            rank = self._step(rank, most)
            if _COARSE > last.error < self._grids[rank].error:
                # Rounding has stalled the search.
                break
        for rough in (True, False):
            while rank > self.step and self.level(rank - self.step, rough).error <= error:
                rank -= self.step
        if progress:
            progress(digits, digits)
        return rank

    def least(self, target: float, most: int, progress: Progress | None) -> Verified | None:
        """The smallest grid found whose error is at most `target`; else the best that was tried."""
        best, stalls = None, 0
        with suppress(SingularError):
            first = self.first_below(
                target / (_MATSUBARA_FACTOR if self._cutoff > _HOT else 1), most, progress
            )
            ranks = range(first, most + 1, self.step)
            if self._symmetric and self.step == 1:
                ranks = range(first | 1, most + 1, 2)
            for rank in ranks:
                found = self.verified(rank)
                stalled = best is not None and found.error > _STALL * best.error
                stalls = stalls + 1 if stalled else 0
                if best is None or found.error < best.error:
                    best = found
                patience = _PATIENCE_IN_ROUNDING if best.error < _NEAR_ROUNDING else _PATIENCE
                if best.error <= target or stalls > patience:
                    break
        return best
