"""Pivoted QR with the pivots of the textbook version, hundreds of times sooner.

The residual is rounded to doubles, in which the next six digits' worth of pivots are found.
Those columns are then projected out of the unrounded residual with two matrix products, and the
cycle repeats. Doubles only ever name columns: they are sure of the order unless two weighted
norms agree to about ten digits.
"""

import math
from typing import NamedTuple

import flint
import numpy as np
from scipy.linalg import get_blas_funcs

from refdlr.core.nodes import panels
from refdlr.core.protocols import Array
from refdlr.reference.linalg import balls
from refdlr.reference.linalg.fixed import Fixed, joined

#: A block ends when its pivots have fallen by this factor; by the second, if any pivots will do.
_BLOCK, _LOOSE_BLOCK = 1e-6, 1e-13


class Factorisation(NamedTuple):
    """A ≈ QR, with `q` [row, step] and `r` [step, column]."""

    pivots: list[int]
    q: Fixed
    r: Fixed
    #: The weighted norm of each pivot, relative to the largest of the first step.
    norms: Array


def pivoted_qr(
    matrix: Fixed,
    eps: float = 0.0,
    rank: int | None = None,
    *,
    mirrored: bool = False,
    any_pivots: bool = False,
) -> Factorisation:
    """Factor a matrix with entries in the range of doubles, at flint's precision.

    It stops after `rank` steps, or once the largest weighted norm is at most `eps` times the
    first. If `mirrored`, a middle column is taken first, and every pivot brings its mirror image.
    `any_pivots` halves the time where only Q and R matter, and the pivots may be second best.
    """
    height, width = matrix.shape
    rank = min(height, width) if rank is None else rank
    search = _Search(width, eps, rank, mirrored, _LOOSE_BLOCK if any_pivots else _BLOCK)
    # The Gram matrix of a block has the square of its fall for a condition number.
    block_bits = 112 if any_pivots else 64
    bits, residual = flint.ctx.prec, matrix
    q_blocks, r_blocks = [matrix[:, :0]], [matrix[:0]]
    while not search.done and (block := search.next_block(residual.doubles())):
        # As the residual shrinks, fewer bits keep the same absolute accuracy.
        working = max(64, bits + math.ceil(math.log2(search.norms[-len(block)])))
        with balls.precision(working):
            # A faint mirror image can make the block as ill-conditioned as the whole matrix.
            q = orthonormal(residual[:, block], working if mirrored else block_bits)
            r = q.adjoint() @ residual
            if not search.done:
                residual = residual - q @ r
        q_blocks.append(q)
        r_blocks.append(r)
    q, r = joined(q_blocks, 1), joined(r_blocks, 0)
    return Factorisation(search.pivots, q, r, np.array(search.norms))


def pivot_order(matrix: Fixed, *, mirrored: bool = False) -> list[int]:
    """The pivots alone of a matrix with full row rank.

    A well-conditioned matrix needs one block, and so no product in high precision.
    """
    search = _Search(matrix.shape[1], 0.0, matrix.shape[0], mirrored, _BLOCK)
    search.next_block(matrix.doubles())
    return search.pivots if search.done else pivoted_qr(matrix, mirrored=mirrored).pivots


def pivots_of(rounded: Array) -> list[int]:
    """The same for a well-conditioned matrix that is already in doubles."""
    return _Search(rounded.shape[1], 0.0, len(rounded), False, 0.0).next_block(rounded.copy())


def orthonormal(columns: Fixed, extra_bits: int) -> Fixed:
    """Q of the QR of a tall matrix.

    It comes from the Cholesky factor of the Gram matrix, which squares the condition number;
    `extra_bits` must pay for that.
    """
    with balls.precision(flint.ctx.prec + extra_bits):
        lower = balls.cholesky(balls.matrix((columns.adjoint() @ columns).to_balls()))
        inverse = Fixed.of(balls.solve(lower, balls.identity(lower.nrows())))
    with balls.precision(flint.ctx.prec + extra_bits // 2):
        return columns @ inverse.adjoint()


class _Search:
    """The choice of pivots, by modified Gram–Schmidt on rounded residuals."""

    def __init__(self, width: int, eps: float, rank: int, mirrored: bool, fall: float) -> None:
        self._weights, self._fall = panels.tie_weights(width), fall
        self._eps, self._rank, self._mirrored = eps, rank, mirrored
        self._first = 0.0
        self.pivots: list[int] = []
        self.norms: list[float] = []
        self.done = rank == 0

    def next_block(self, rounded: Array) -> list[int]:
        """As many further pivots as these doubles can be trusted with."""
        # Scaled to 1, the squares in the norms cannot underflow.
        rounded[:, self.pivots] = 0
        scale = float(abs(rounded).max())
        work = np.asfortranarray(rounded / (scale or 1))
        (update,) = get_blas_funcs(("geru" if work.dtype.kind == "c" else "ger",), (work,))
        width, start, floor = work.shape[1], len(self.pivots), 0.0
        while not self.done:
            norms = np.sqrt(np.einsum("ij,ij->j", work.conj(), work).real) * self._weights * scale
            norms[self.pivots] = 0
            best = int(np.argmax(norms))
            largest = float(norms[best])
            self._first = self._first or largest
            floor = floor or self._fall * largest
            if largest < floor:
                break
            if largest <= self._eps * self._first:
                self.done = True
                break
            if self._mirrored and width % 2 and not self.pivots:
                best = width // 2
            for column in dict.fromkeys([best, width - 1 - best] if self._mirrored else [best]):
                length = np.linalg.norm(work[:, column])
                q = work[:, column] / (length or 1)
                work = update(-1, q, q.conj() @ work, a=work, overwrite_a=True)
                self.pivots.append(column)
                self.norms.append(largest / self._first)
                if length * scale < floor:
                    # A mirror image this faint is itself blurred, and blurs what follows.
                    floor = np.inf
            self.done = len(self.pivots) >= self._rank
        return self.pivots[start:]
