"""Left singular vectors in arbitrary precision, for matrices that pivoted QR compresses."""

import flint
import numpy as np
from flint import arb

from refdlr.core.protocols import Array
from refdlr.errors import ConvergenceError
from refdlr.reference.linalg import balls, blocked
from refdlr.reference.linalg.fixed import Fixed

_MAX_SWEEPS = 40


def truncated_svd(matrix: Fixed, depth: float) -> tuple[Array, Array]:
    """Singular values, descending, and left vectors [row, l] of a real matrix, as balls.

    The error is about `depth` times the largest singular value. With A ≈ QR and RRᵀ = LLᵀ, A and
    QL have the same values and left vectors, and L is small.
    """
    factors = blocked.pivoted_qr(matrix, depth, any_pivots=True)
    with balls.precision(2 * flint.ctx.prec):
        gram = balls.matrix((factors.r @ factors.r.adjoint()).to_balls())
    # Pivoting grades the rows of R, so that their Gram matrix loses no relative accuracy.
    vectors = _orthogonal_columns(balls.entries(balls.cholesky(gram)).T.copy(), depth)
    sigma = balls.midpoints(balls.each(arb.sqrt, (vectors * vectors).sum(axis=1)))
    order = np.argsort(-balls.doubles(sigma))
    return sigma[order], (factors.q @ Fixed.of((vectors / sigma[:, None])[order].T)).to_balls()


def _orthogonal_columns(columns: Array, depth: float) -> Array:
    """One-sided Jacobi: rotate the vectors `columns[i]` until all are orthogonal.

    The rotations of all pairs are made at once, as the Cayley transform of their angles. That is
    exactly orthogonal, and converges quadratically.
    """
    tolerance = max(depth, 2.0 ** (40 - flint.ctx.prec))
    size = len(columns)
    stacked = balls.matrix(columns).mid()
    identity = balls.identity(size)
    for _ in range(_MAX_SWEEPS):
        gram = balls.midpoints(balls.entries(stacked * stacked.transpose()))
        norms = balls.each(arb.sqrt, gram.diagonal())
        skew = abs(balls.doubles(gram / np.outer(norms, norms)))
        rows, others = np.nonzero(np.triu(skew > tolerance, 1))
        if not len(rows):
            return balls.entries(stacked)
        angles = balls.each(
            arb.atan, 2 * gram[rows, others] / (gram[rows, rows] - gram[others, others])
        )
        half = np.full((size, size), arb(0))
        half[rows, others], half[others, rows] = angles / 4, -angles / 4
        turn = balls.matrix(half).mid()
        stacked = balls.solve(identity - turn, (identity + turn) * stacked)
    raise ConvergenceError(f"the Jacobi SVD did not converge in {_MAX_SWEEPS} sweeps")
