"""Doubles, and the limits of what they can do."""

import math
import sys
from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs

from refdlr._pickling import pickled_as
from refdlr.core.nodes import panels
from refdlr.core.protocols import Array, Number, Parameters, RealLike
from refdlr.core.support import arguments
from refdlr.errors import LimitError, SingularError, warn_accuracy

CUTOFF_LIMITS = (1e-6, 1e12)
#: Up to this size, a call to LAPACK costs several times the inversion itself.
_SMALL = 5
#: For so few columns, splitting a complex matrix into its parts costs more than it saves.
_FEW_COLUMNS = 4
type Floats = NDArray[np.float64]
#: Values of a function, which are complex only if it is. One alone is a NumPy scalar, which has
#: the members of an array with no axes.
type Values = Floats | NDArray[np.complex128]
#: Values from here to 1e-15, such as the machine epsilon, ask for all that doubles have.
_MIN_EPS = 1e-16


@pickled_as("core.doubles")
class Doubles:
    """The `Arithmetic` of float64 and complex128."""

    bits = 53
    roundoff = 2.0**-53
    pi = math.pi

    def array(self, values: object, name: str, *, real: bool = False) -> Array:
        if (type(values) is float or type(values) is int) and abs(values) <= sys.float_info.max:
            return np.array(float(values))
        array = _numeric(arguments.as_array(values, name), name)
        if real and array.dtype.kind == "c":
            if array.imag.any():
                raise TypeError(f"{name} holds {array[array.imag != 0].flat[0]}; it must be real")
            array = array.real
        finite = np.isfinite(array)
        if np.count_nonzero(finite) < finite.size:
            index = tuple(map(int, np.argwhere(~finite)[0]))
            where = f" at index {list(index)}" if index else ""
            raise ValueError(f"{name} holds {array[index]}{where}; it must be finite")
        return array

    def rounded(self, values: Array | Number) -> Array:
        return np.asarray(values)

    def is_complex(self, values: Array) -> bool:
        return values.dtype.kind == "c"

    def real(self, values: Array) -> Array:
        return values.real.copy()

    def imag(self, values: Array) -> Array:
        return values.imag.copy()

    def sqrt(self, values: Array | Number) -> Number:
        return np.sqrt(values)

    def sin(self, values: Array | Number) -> Number:
        return np.sin(values)

    def log1p(self, values: Array) -> Array:
        # NumPy's own loses the real part of a small complex number.
        small = abs(values) < 0.5
        result = np.log(1 + values)
        result[small] = 2 * np.arctanh(values[small] / (2 + values[small]))
        return np.asarray(result)

    def expm1(self, values: Array) -> Array:
        return np.asarray(np.expm1(values))

    def matmul(self, a: Array, b: Array) -> Array:
        if b.dtype.kind == "c" and a.dtype.kind != "c":
            return np.asarray(a @ as_real(b)).view(complex)
        if a.dtype.kind == "c" and b.dtype.kind != "c" and b.shape[1] > _FEW_COLUMNS:
            result = np.empty((len(a), b.shape[1]), complex)
            result.real = a.real.copy() @ b
            result.imag = a.imag.copy() @ b
            return result
        return np.asarray(a @ b)

    def products(self, a: Array, b: Array) -> Array:
        return np.asarray(a * b if a.shape[-1] == 1 else a @ b)

    def inverse(self, a: Array) -> Array:
        try:
            if a.shape[-1] == 1:
                with np.errstate(all="ignore", divide="raise"):
                    return np.asarray(1 / a)
            return np.asarray(_small_inverses(a) if a.shape[-1] <= _SMALL else np.linalg.inv(a))
        except FloatingPointError, np.linalg.LinAlgError:
            raise SingularError("the matrix is singular") from None

    def eigvals(self, a: Array) -> Array:
        return np.asarray(a[..., 0] if a.shape[-1] == 1 else np.linalg.eigvals(a), complex)

    def solve(self, a: Array, b: Array) -> Array:
        try:
            return np.asarray(np.linalg.solve(a, b))
        except np.linalg.LinAlgError:
            raise SingularError("the linear system is singular") from None

    def eigh(self, h: Array) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(h)
        return values, vectors

    def pack(self, values: object) -> object:
        return np.array(values)

    def unpack(self, packed: object) -> Array:
        return np.array(packed)


DOUBLES = Doubles()


def _small_inverses(matrices: Array) -> Array:
    """Gauss–Jordan elimination on a whole stack at once, with no exchange of rows.

    The matrices that need one, since a pivot is far below an entry under it, go to LAPACK.
    """
    size = matrices.shape[-1]
    work = np.multiply(matrices.reshape(-1, size, size).transpose(1, 2, 0), 1.0, order="C")
    stable = np.ones(work.shape[-1], bool)
    with np.errstate(all="ignore"):
        for k in range(size):
            column = work[:, k].copy()
            stable &= (abs(column[k + 1 :]) <= 3 * abs(column[k])).all(axis=0)
            work[:, k], work[k, k] = 0, 1
            work[k] *= 1 / column[k]
            for row in set(range(size)) - {k}:
                work[row] -= column[row] * work[k]
    stable &= np.isfinite(work[-1, -1])
    inverses = np.ascontiguousarray(work.transpose(2, 0, 1))
    inverses[~stable] = np.linalg.inv(matrices.reshape(inverses.shape)[~stable])
    return inverses.reshape(matrices.shape)


def as_real(matrix: Array) -> Array:
    """A complex matrix as a real one with twice the columns, which halves the work on it."""
    return np.ascontiguousarray(matrix).view(float)


def routine(name: str, matrix: Array) -> Callable[..., tuple[Array, ...]]:
    """The LAPACK routine for the type of `matrix`."""
    return cast(Callable[..., tuple[Array, ...]], get_lapack_funcs(name, (matrix,)))


def checked_parameters(
    beta: RealLike, w_max: RealLike, eps: RealLike | None
) -> Parameters[Doubles]:
    """Parameters within the limits of double precision; eps below 1e-15 is raised to that."""
    beyond = "refdlr.reference.DLR has wider limits."
    parameters = Parameters(
        DOUBLES, *arguments.window(DOUBLES, beta, w_max, CUTOFF_LIMITS, beyond), None
    )
    if eps is None:
        return parameters
    accuracy = arguments.accuracy(DOUBLES, eps)
    if accuracy < _MIN_EPS:
        raise LimitError(
            f"eps must be at least {_MIN_EPS:g} in double precision, got {eps}. "
            "Use refdlr.reference.DLR for more digits."
        )
    if accuracy < panels.DOUBLE_EPS:
        warn_accuracy(
            f"eps = {eps} is beyond double precision and is treated as {panels.DOUBLE_EPS:g}; "
            "refdlr.reference goes further"
        )
    return parameters._replace(eps=max(accuracy, panels.DOUBLE_EPS))


def _numeric(array: Array, name: str) -> Array:
    if array.dtype.kind in "iufc":
        return array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if array.dtype.kind in "OU":
        try:
            numbers = np.array([complex(item) for item in array.flat]).reshape(array.shape)
        except TypeError, ValueError, OverflowError:
            pass
        else:
            return numbers if numbers.imag.any() else numbers.real.copy()
    shown = repr(array.item()) if array.size == 1 else f"an array of {array.dtype}"
    raise TypeError(f"{name} is {shown}; pass numbers")
