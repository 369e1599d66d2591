"""Pivoted QR in doubles."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_blas_funcs

from refdlr.core.nodes import panels
from refdlr.core.protocols import Array
from refdlr.fast.arithmetic import routine


def pivoted_qr(
    matrix: Array, mirrored: bool = False
) -> tuple[Array, Array, Callable[[int], Array]]:
    """Return the pivots, their norms, and a function from a rank to the residual there.

    The residual is given up to a rotation of its rows and the order of its columns. If
    `mirrored`, a middle column is taken first, and every other pivot brings its mirror image.
    `matrix` is overwritten.
    """
    weights = panels.tie_weights(matrix.shape[1])
    if mirrored:
        return _mirrored_qr(matrix, weights)
    factor, order = _geqp3(matrix, weights)
    norms = abs(factor.diagonal())
    return order[: len(norms)], norms, lambda k: np.triu(factor[k:, k:]) / weights[order[k:]]


def chosen_rows(matrix: Array, mirrored: bool = False) -> Array:
    """The rows, ascending, that pivoted QR picks to span a tall matrix, which is overwritten."""
    if mirrored:
        return np.sort(pivoted_qr(matrix.T, True)[0])
    return np.sort(_geqp3(matrix.T, panels.tie_weights(len(matrix)))[1][: matrix.shape[1]])


def compress(half: Array, floor: float) -> tuple[Array, Array]:
    """Q and Qᵀ·half, for an even or odd half of the kernel matrix; Q is orthonormal.

    Q spans a sample of the columns. They are taken from coarse to fine, so the last rows of the
    result fall off quickly, and those below `floor` times the largest are left out.
    """
    q = orthonormal(half[:, _spanning_columns(half.shape[1])])
    small = q.T @ half
    norms = np.einsum("ij,ij->i", small, small)
    kept = norms >= floor**2 * norms.max()
    return q[:, kept], small[kept]


def orthonormal(matrix: Array) -> Array:
    """Q of the QR of a tall matrix, by the recursive routines, which are twice as quick."""
    geqrt = routine("geqrt", matrix)
    gemqrt = routine("gemqrt", matrix)
    size = min(matrix.shape)
    reflectors, blocks, _ = geqrt(min(size, 32), matrix)
    identity = np.eye(len(matrix), size, dtype=matrix.dtype, order="F")
    return np.asarray(gemqrt(reflectors[:, :size], blocks, identity, overwrite_c=True)[0])


def _spanning_columns(width: int) -> Array:
    """Columns that span a half of the kernel matrix to rounding level. The choice is empirical.

    Six to a dyadic panel do, spaced about evenly in log ω; the two panels at the ends of the
    window need twice that. A column ω = 0 may come before the panels.
    """
    count, first = divmod(width, panels.DOUBLE_ORDER)
    starts = first + panels.DOUBLE_ORDER * np.arange(count)
    levels = [starts + node for node in (20, 10, 16, 3, 13, 7)]
    ends = [
        starts[0] + np.array([0, 23, 5, 18, 8, 14]),
        starts[-1] + np.array([23, 18, 0, 12, 21, 15]),
    ]
    chosen = np.concatenate(
        [*levels[:2], ends[1][:3], *levels[2:4], ends[1][3:], *levels[4:], ends[0]]
    )
    return np.array(list(dict.fromkeys(chosen.tolist())))


def _geqp3(matrix: Array, weights: Array) -> tuple[Array, Array]:
    scaled = np.asfortranarray(matrix)
    scaled *= weights
    geqp3 = routine("geqp3", scaled)
    factor, order, *_ = geqp3(scaled, lwork=34 * (scaled.shape[1] + 1), overwrite_a=True)
    return factor, order - 1


def _mirrored_qr(matrix: Array, weights: Array) -> tuple[Array, Array, Callable[[int], Array]]:
    """Householder QR of a real matrix by hand, since LAPACK cannot take its pivots in pairs."""
    work = np.asfortranarray(matrix)
    height, width = work.shape
    (update,) = get_blas_funcs(("ger",), (work,))
    order: list[int] = []
    norms: list[float] = []
    while len(order) < min(height, width):
        remaining = np.linalg.norm(work[len(order) :], axis=0) * weights
        remaining[order] = -1
        best = width // 2 if width % 2 and not order else int(np.argmax(remaining))
        for column in dict.fromkeys([best, width - 1 - best]):
            step = len(order)
            order.append(column)
            norms.append(float(remaining.max()))
            reflector = np.append(np.zeros(min(step, height)), work[step:, column])
            if length := np.linalg.norm(reflector):
                reflector[step] += length * (np.sign(reflector[step]) or 1)
                reflector /= np.linalg.norm(reflector)
                work = update(-2, reflector, reflector @ work, a=work, overwrite_a=True)
    return np.array(order), np.array(norms), lambda k: work[k:]
