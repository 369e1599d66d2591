"""The bridge to python-flint, whose numbers are 20 times quicker than mpmath's in bulk.

A "ball" is an `arb` or an `acb`: a midpoint with a radius. Ball arrays are NumPy object arrays.
Most of the reference uses the midpoints as plain floating-point numbers; certificates use the
radii too. All of it must run inside `precision`.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import flint
import numpy as np
from flint import acb, acb_mat, arb, arb_mat, arf

from refdlr.core.protocols import Array, Number
from refdlr.errors import SingularError

type Matrix = arb_mat | acb_mat


class _Guard:
    """flint has one precision for the whole process. Our threads take turns with it."""

    lock = threading.RLock()
    #: The thread whose turn it is, the precision that it has set, and the one before its turn.
    turn: tuple[int, int, int] | None = None


def _after_fork() -> None:
    """End the turn of a thread that did not come along into the new process."""
    if _Guard.turn is None or _Guard.turn[0] != threading.get_ident():
        if _Guard.turn is not None:
            flint.ctx.prec = _Guard.turn[2]
        _Guard.lock, _Guard.turn = threading.RLock(), None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set flint's precision, and restore it."""
    with _Guard.lock:
        _require_own_precision()
        outer, saved = _Guard.turn, flint.ctx.prec
        _Guard.turn = threading.get_ident(), bits, saved if outer is None else outer[2]
        flint.ctx.prec = bits
        try:
            yield
            _require_own_precision()
        finally:
            _Guard.turn, flint.ctx.prec = outer, saved


def _require_own_precision() -> None:
    """Other code does not take turns. Every step in bulk looks whether it has interfered."""
    turn = _Guard.turn
    if turn is not None and flint.ctx.prec != turn[1] and turn[0] == threading.get_ident():
        raise RuntimeError(
            f"python-flint's precision was changed from {turn[1]} bits while refdlr was computing, "
            "so the digits cannot be trusted. It is one for the whole process: set it in no other "
            "thread while the reference runs, or use another process"
        )


def each(function: Callable[[Number], Number], values: Array | Sequence[Number]) -> Array:
    """Apply `function` to every element, giving an object array of the same shape."""
    _require_own_precision()
    array = np.asarray(values, dtype=object)
    result = np.fromiter(map(function, array.flat), object, array.size).reshape(array.shape)
    _require_own_precision()
    return result


def ball(number: Number) -> arb | acb:
    """A number of mpmath or of Python, exactly."""
    if isinstance(number, complex):
        return acb(number.real, number.imag)
    if hasattr(number, "_mpc_"):
        return acb(*map(_from_parts, number._mpc_))
    return _from_parts(number._mpf_) if hasattr(number, "_mpf_") else arb(number)


def _from_parts(parts: tuple[int, int, int, int]) -> arb:
    """Twice as quick as flint's own way to read mpmath's numbers."""
    negative, mantissa, exponent, _ = parts
    return arb(arf((int(-mantissa if negative else mantissa), exponent)))


def array(values: Array | Sequence[Number]) -> Array:
    """An array of mpmath numbers, ints or floats, exactly."""
    return each(ball, values)


def midpoints(values: Array) -> Array:
    """Drop the radii, which grow far beyond the true error in a long elimination."""
    return each(lambda number: number.mid(), values)


def parts(values: Array) -> tuple[Array, Array]:
    """The real and the imaginary parts of a ball array."""
    return each(lambda z: z.real, values), each(lambda z: z.imag, values)


def matrix(values: Array) -> Matrix:
    """A two-dimensional ball array as a flint matrix."""
    _require_own_precision()
    flat = values.ravel().tolist()
    try:
        return arb_mat(*values.shape, flat)
    except TypeError:
        return acb_mat(*values.shape, flat)


def entries(flint_matrix: Matrix) -> Array:
    """A flint matrix as a ball array."""
    _require_own_precision()
    shape = flint_matrix.nrows(), flint_matrix.ncols()
    return np.fromiter(flint_matrix.entries(), object, shape[0] * shape[1]).reshape(shape)


def doubles(values: Array) -> Array:
    """The midpoints, rounded to doubles."""
    try:
        return np.fromiter(map(float, values.flat), float, values.size).reshape(values.shape)
    except TypeError:
        return np.fromiter(map(complex, values.flat), complex, values.size).reshape(values.shape)


def adjoint(flint_matrix: Matrix) -> Matrix:
    """The conjugate transpose."""
    transposed = flint_matrix.transpose()
    return transposed.conjugate() if isinstance(flint_matrix, acb_mat) else transposed


def product(a: Array, b: Array) -> Array:
    """The product of two ball arrays."""
    return entries(matrix(a) * matrix(b))


def solve(a: Matrix, b: Matrix) -> Matrix:
    """Gaussian elimination on the midpoints of flint matrices."""
    if isinstance(a, acb_mat) != isinstance(b, acb_mat):
        a, b = acb_mat(a), acb_mat(b)
    try:
        return a.mid().solve(b.mid(), algorithm="approx").mid()
    except ZeroDivisionError:
        raise SingularError("the linear system is singular") from None


def identity(size: int) -> Matrix:
    """The identity as a flint matrix."""
    return arb_mat(size, size, np.eye(size, dtype=int).ravel().tolist())


def left_inverse(a: Matrix) -> Matrix:
    """A⁻¹, or (AᴴA)⁻¹Aᴴ for a tall matrix, which squares the condition number."""
    if a.nrows() == a.ncols():
        return solve(a, identity(a.nrows()))
    return solve(adjoint(a) * a, adjoint(a))


def enclosed_inverse(a: Matrix) -> Matrix:
    """`left_inverse` of a flint matrix, in balls that enclose the exact one.

    The radii are about the condition number squared, or for a tall matrix its fourth power,
    times the rounding. Without the preconditioner they would grow exponentially with the size.
    """
    square = a.nrows() == a.ncols()
    system, right = (a, type(a)(identity(a.nrows()))) if square else (adjoint(a) * a, adjoint(a))
    try:
        return system.solve(right, algorithm="precond")
    except ZeroDivisionError:
        raise SingularError("the matrix cannot be told from a singular one") from None


def cholesky(gram: Matrix) -> Matrix:
    """Lower-triangular L with L Lᴴ = `gram`, both flint matrices."""
    work = entries(gram.mid())
    complex_entries = isinstance(gram, acb_mat)
    for k in range(len(work)):
        row = np.conj(work[k, :k]) if complex_entries else work[k, :k]
        column = midpoints(work[k:, k] - work[k:, :k] @ row)
        if not column[0].real > 0:
            raise SingularError("the columns are linearly dependent at the working precision")
        work[k:, k] = midpoints(column / column[0].real.sqrt().mid())
        work[:k, k] = arb(0)
    return matrix(work)
