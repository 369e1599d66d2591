"""How many functions any linear representation needs. docs/accuracy.md has the proof."""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import arb

from refdlr import fast, reference
from refdlr.core.basis import Basis
from refdlr.core.nodes import levelling, optimal
from refdlr.core.protocols import Number, Parameters, Parity, Progress, RealLike
from refdlr.core.signs import Sign
from refdlr.core.support import arguments
from refdlr.core.support.progress import PATIENCE, progress_bar
from refdlr.errors import LimitError, SingularError
from refdlr.fast.arithmetic import CUTOFF_LIMITS, DOUBLES
from refdlr.fast.nodes import FastSelector
from refdlr.reference import kernels, limits
from refdlr.reference.arithmetic import bits_for
from refdlr.reference.linalg import balls

#: Doubles level grids down to this error, and hold the promise of "optimal" down to the second.
_LEVELLED, _PROMISED = 1e-14, 1e-13
#: The optimal grid of the same rank may be this many times better than the one that is audited.
_ROOM = 30


class Optimality(NamedTuple):
    """How far a grid is from the best, by the larger of its two worst-case errors."""

    #: The worst-case error of the optimal grid with this rank; None if that is above 0.1.
    best_error: float | None
    #: The rank at which an optimal grid has this error, and the least that is possible.
    optimal_rank: int
    minimum_rank: int


def _bits_of_proof(cutoff: Number, eps: Number) -> int:
    """Enough to enclose an inverse of the kernel matrix, whose entries reach 1/eps."""
    return bits_for(3 * limits.digits_of(eps) + 4 * limits.digits_of(cutoff) + 30)


class LowerBound:
    """For one Λ. Doubles only choose the points of the proof, and any points would do."""

    def __init__(self, cutoff: float, sign: int = 0) -> None:
        self._sign = sign
        parameters = Parameters(DOUBLES, 1.0, cutoff, _LEVELLED)
        self._search = optimal.Search(FastSelector(1.0, cutoff, False), parameters, False)
        self._cutoff = cutoff

    def start(self, eps: float, progress: Progress | None = None) -> int:
        """The rank of the level grid that reaches eps, or the limit of doubles."""
        whole = self._whole_start(eps, progress)
        return whole // 2 if self._sign else whole

    def _whole_start(self, eps: float, progress: Progress | None = None) -> int:
        return self._search.first_below(max(eps, _LEVELLED), 10**4, progress)

    def error(self, rank: int, eps: float) -> arb:
        """No `rank` functions are closer to all poles than this ball. `eps` is about its size."""
        # A half takes its points from a whole grid, whose middle cell only even functions need.
        whole = {0: rank, 1: 2 * rank, -1: 2 * rank + 1}[self._sign]
        grid = self._search.level(min(whole, self._whole_start(eps) + 2))
        omega, tau = (levelling.middles(levelling.stretched(p, whole)) for p in grid[:2])
        omega, tau = omega[-rank - 1 :], tau[: rank + 1]
        places = self._search.levelling
        poles = places.frequencies(omega)
        early = places.times(-abs(tau), whole)
        with balls.precision(_bits_of_proof(self._cutoff, eps)):
            times = np.where(tau > 0, 1 - balls.array(early), balls.array(early))
            # The ends are those of the window, rounded inward.
            inside = balls.array(poles * (1 - 2.0**-50))
            kernel = partial(kernels.time_balls, times, beta=arb(1))
            matrix = balls.matrix(kernels.with_sign(kernel, inside, self._sign))
            try:
                return 1 / abs(balls.entries(balls.enclosed_inverse(matrix))).sum()
            except SingularError:
                return arb(0)


def _from_reference_nodes(cutoff: Number, eps: Number, parity: Parity | None) -> int:
    """The same proof, on the nodes of a reference basis: for an eps that doubles cannot level.

    While it fails, the time and the pole with the largest entry of the inverse are left out.
    """
    try:
        basis = reference.DLR(1, cutoff, eps, parity=parity, rule="paper")
    except LimitError:
        return 1
    with balls.precision(_bits_of_proof(cutoff, eps)):
        kernel = partial(kernels.time_balls, balls.array(basis.tau[: basis.rank]), beta=arb(1))
        matrix = kernels.with_sign(kernel, balls.array(basis.omega), int(Sign.of(parity)))
        while len(matrix) > 1:
            inverse = abs(balls.entries(balls.enclosed_inverse(balls.matrix(matrix))))
            if 1 / inverse.sum() > balls.ball(eps):
                break
            pole, time = np.unravel_index(balls.midpoints(inverse).argmax(), inverse.shape)
            matrix = np.delete(np.delete(matrix, time, axis=0), pole, axis=1)
    return len(matrix)


def minimum_rank(
    cutoff: RealLike,
    eps: RealLike,
    parity: Parity | None = None,
    *,
    progress: Progress | None = None,
) -> int:
    """Prove how many functions any linear representation needs.

    That holds for a DLR, the IR, or any other set of functions of time, however the coefficients
    are found.

    Parameters
    ----------
    cutoff : number
        Λ = β·w_max.
    eps : number
        A worst-case error.
    parity : {None, "even", "odd"}
        If given, only the poles (K(τ, ω) ± K(τ, −ω))/2 need to be held.
    progress : callable, optional
        Called with the steps done, and those in all as far as they are known. By default, a bar
        appears on standard error after two seconds.

    Returns
    -------
    int
        No representation of lower rank has so small an error.

    Examples
    --------
    >>> minimum_rank(100, 1e-6)
    20
    """
    parameters = limits.parameters(1, cutoff, arguments.given(eps, "eps"), None)
    bound = LowerBound(float(parameters.w_max), int(Sign.of(parity)))
    size = float(parameters.eps)

    steps = itertools.count(1)

    def step(*_: int) -> None:
        done = next(steps)
        (progress or bar)(done, done + 1)

    def falls_short(rank: int) -> bool:
        step()
        return bool(bound.error(rank, size) > balls.ball(parameters.eps))

    with progress_bar("lower bound", PATIENCE) as bar:
        short, stride = bound.start(size, step), 4
        while short and not falls_short(short):
            short -= 1
        if size < _LEVELLED:
            short = max(short, _from_reference_nodes(parameters.w_max, parameters.eps, parity) - 1)
        # Each rank that is proved to fall short proves it of all below.
        while stride:
            if falls_short(short + stride):
                short += stride
            else:
                stride //= 2
        last = next(steps)
        (progress or bar)(last, last)
    return short + 1


def optimality(basis: Basis, error: float) -> Optimality:
    """For a grid whose worst-case error is `error`."""
    cutoff = float(basis.beta * basis.w_max)
    eps, parity = min(error, 0.1), basis.formulas.sign.parity
    in_doubles = CUTOFF_LIMITS[0] <= cutoff <= CUTOFF_LIMITS[1] and eps > _ROOM * _PROMISED
    kind = fast.DLR if in_doubles else reference.DLR
    best: float | None
    try:
        best = float(kind.of_rank(1, cutoff, basis.rank, parity=parity).eps)
    except LimitError:
        best = float(reference.DLR.of_rank(1, cutoff, basis.rank, parity=parity).eps)
    except ValueError:
        best = None
    rank = kind(1, cutoff, eps, rule="optimal", parity=parity).rank
    # The search leaves a margin for what its fine grid misses, and the audited grid needs none.
    best = None if best is None else min(best, error)
    return Optimality(best, min(rank, basis.rank), minimum_rank(cutoff, eps, parity))
