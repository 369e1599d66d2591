"""Rank-revealing pivoted QR and the interpolative decomposition (the paper's section III B)."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from refdlr.core.protocols import ArrayLike, RealLike
from refdlr.core.support import arguments
from refdlr.reference import textbook
from refdlr.reference.arithmetic import DEFAULT_DPS, MpArray, Multiprecision
from refdlr.reference.linalg import balls, blocked
from refdlr.reference.linalg.fixed import Fixed

type Method = Literal["blocked", "textbook"]
_METHODS: tuple[Method, ...] = ("blocked", "textbook")
#: Residuals must stay in the range of doubles, which guide the blocked search.
SMALLEST_EPS = 1e-290


class PivotedQR(NamedTuple):
    """A ≈ q @ r, where q is orthonormal and ``r[:, pivots]`` is upper triangular."""

    pivots: NDArray[np.int64]
    q: MpArray
    r: MpArray


class InterpolativeDecomposition(NamedTuple):
    """The paper's A ≈ BP, where B is ``A[:, pivots]`` and ``P[:, pivots]`` is the identity.

    The decomposition of Bᵀ gives the paper's B = R𝒦: its `b` is 𝒦ᵀ and its `p` is Rᵀ.
    """

    pivots: NDArray[np.int64]
    b: MpArray
    p: MpArray


def pivoted_qr(
    a: ArrayLike,
    eps: RealLike | None = None,
    *,
    rank: int | None = None,
    method: Method = "blocked",
    dps: int = DEFAULT_DPS,
) -> PivotedQR:
    """Column-pivoted QR of a real or complex matrix.

    Parameters
    ----------
    a : matrix
    eps : number, optional
        Stop once the largest remaining column norm is at most `eps` times the first. By
        default, and at the latest, stop at the rounding level of `dps` digits.
    rank : int, optional
        Stop after this many steps.
    method : {"blocked", "textbook"}
        Both pick the same pivots; "textbook" is the readable definition, and slow.
    dps : int
        The decimal digits of the result.

    Returns
    -------
    PivotedQR
        The `pivots` in the order chosen, `q` as [row, step] and `r` as [step, column].

    Notes
    -----
    To break ties, the norms of the right half of the columns count 1 + 2⁻¹⁰ times.

    Examples
    --------
    >>> pivoted_qr([[1, 2, 3], [2, 4, 5]]).pivots.tolist()
    [2, 1]
    """
    numbers = Multiprecision(dps)
    matrix = numbers.array(a, "a")
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"a has shape {matrix.shape}; pass a matrix")
    steps = min(*matrix.shape, matrix.size if rank is None else arguments.count(rank, "rank"))
    floor = max(100 * numbers.roundoff, SMALLEST_EPS)
    if eps is not None and not floor <= arguments.positive(numbers, eps, "eps"):
        raise ValueError(f"eps is {eps}; with dps = {dps} it must be at least {floor:.0e}")
    stop = floor if eps is None else float(numbers.convert(eps))
    # Twice the digits keep Q orthonormal, however far the pivots fall.
    wide = Multiprecision(2 * dps)
    if arguments.choice(method, "method", _METHODS) == "textbook":
        columns = wide.array(matrix.T, "a").tolist()
        pivots, q_columns, r_rows = textbook.pivoted_qr(wide.context, columns, stop, steps)
        q = numbers.array(q_columns, "q").reshape(-1, matrix.shape[0]).T
        r = numbers.array(r_rows, "r").reshape(-1, matrix.shape[1])
    else:
        with balls.precision(wide.bits):
            scale = balls.ball(abs(matrix).max() or 1)
            result = blocked.pivoted_qr(Fixed.of(balls.array(matrix) / scale), stop, steps)
            q, r = map(numbers.from_balls, (result.q.to_balls(), result.r.to_balls() * scale))
            pivots = result.pivots
    for step, pivot in enumerate(pivots):
        r[step + 1 :, pivot] = numbers.context.zero
    return PivotedQR(np.array(pivots, dtype=int), q, r)


def interpolative_decomposition(
    a: ArrayLike,
    eps: RealLike | None = None,
    *,
    rank: int | None = None,
    method: Method = "blocked",
    dps: int = DEFAULT_DPS,
) -> InterpolativeDecomposition:
    """Write a matrix in terms of some of its own columns: A ≈ BP.

    Parameters
    ----------
    a, eps, rank, method, dps
        As for `pivoted_qr`.

    Returns
    -------
    InterpolativeDecomposition
        The `pivots`, those columns `b`, and `p` as [pivot, column].

    Examples
    --------
    >>> result = interpolative_decomposition([[1, 2, 4], [3, 6, 12]], dps=20)
    >>> result.pivots.tolist(), [str(x) for x in result.p[0]]
    ([2], ['0.25', '0.5', '1.0'])
    """
    numbers = Multiprecision(dps)
    pivots, _, r = pivoted_qr(a, eps, rank=rank, method=method, dps=dps)
    p = numbers.solve(r[None][:, :, pivots], r[None])[0] if len(pivots) else r
    p[:, pivots] = numbers.array(np.eye(len(pivots), dtype=int), "identity")
    return InterpolativeDecomposition(pivots, numbers.array(a, "a")[:, pivots], p)
