"""Backward-stable solves with an interpolation matrix.

The matrix has a condition number near 1/eps. A factorisation still leaves a residual at rounding
level, which is all that function values need; an explicit inverse does not.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, get_blas_funcs, lu, qr, svdvals

from refdlr.core.protocols import Array
from refdlr.errors import SingularError
from refdlr.fast.arithmetic import DOUBLES, as_real

#: Right-hand sides solved at once: they stay in the processor's cache between the two sweeps.
_BLOCK = 512
#: In a larger basis, each function is only a few times fainter than the one before.
FEW_FUNCTIONS = 24
#: A singular value below this share of a matrix is the rounding of its entries.
ROUNDING_LEVEL = 4 * DOUBLES.roundoff


class Factors:
    """LU of a square matrix, or QR of a tall one for least squares. Rows are scaled first."""

    def __init__(self, matrix: Array, scale: Array | None = None) -> None:
        self._scale = None if scale is None else scale[:, None]
        if self._scale is not None:
            matrix = matrix * self._scale
        self._adjoint: Array | None = None
        rows, size = matrix.shape
        # For Λ ≪ 1, the second of a pair ±ω can differ from the other functions by less than
        # rounding, which repeated solves would magnify. A penalty of that size keeps it out.
        floor = ROUNDING_LEVEL * abs(matrix).max()
        self._is_damped = size <= FEW_FUNCTIONS and svdvals(matrix, check_finite=False)[-1] < floor
        if self._is_damped:
            matrix = np.vstack([matrix, floor * np.eye(size)])
        upper: Array
        if len(matrix) == size:
            order, lower, upper = lu(matrix, p_indices=True, check_finite=False)
            self._order = np.argsort(order)
            self._lower = np.asfortranarray(lower)
        else:
            q, upper = qr(matrix, mode="economic", check_finite=False)
            self._adjoint = q[:rows].conj().T
            if self._scale is not None:
                self._adjoint, self._scale = self._adjoint * self._scale.T, None
        self._upper = np.asfortranarray(upper)
        if not upper.diagonal().all():
            raise SingularError(
                "the interpolation matrix is singular in doubles: these nodes do not tell the "
                "basis functions apart; use fewer, or refdlr.reference"
            )

    @classmethod
    def for_real_part(cls, matrix: Array, scale: Array) -> Factors:
        """For the real part of x with a complex matrix, from Re and Im of the values, stacked.

        The QR of the matrix's stacked parts writes it as Q R with a real R, and with a complex Q
        that is nearly unitary. Only the real part of Q⁻¹·values is needed, which is half the work.
        """
        if len(matrix) == matrix.shape[1]:
            # The scale does not change x then. But QR, unlike LU, loses the digits of small rows,
            # such as those of the frequencies inside a gap.
            scale = 1 / abs(matrix).max(axis=1)
        factors = cls(np.vstack([matrix.real, matrix.imag]), np.tile(scale, 2))
        if not factors._is_damped and factors._adjoint is not None:
            real, imag = np.split(factors._adjoint.T, 2)
            inverse = np.linalg.pinv((real + 1j * imag) / scale[:, None]) * scale
            factors._adjoint = np.hstack([inverse.real, -inverse.imag])
        return factors

    def solve(self, values: Array) -> Array:
        """x with matrix · x = values, both [row, column]."""
        upper = self._upper
        if values.dtype.kind == "c" and upper.dtype.kind != "c":
            return self.solve(as_real(values)).view(complex)
        if values.shape[1] == 1 and self._adjoint is None:
            return self._solve_one(values)
        (trsm,) = get_blas_funcs(("trsm",), (upper,))
        result = np.empty((len(upper), values.shape[1]), dtype=upper.dtype)
        for start in range(0, values.shape[1], _BLOCK):
            block = values[:, start : start + _BLOCK]
            if self._scale is not None:
                block = block * self._scale
            # A block of rows is its own transpose in Fortran order, so solve from the right.
            if self._adjoint is None:
                block = block[self._order].T
                block = trsm(1, self._lower, block, 1, lower=1, trans_a=1, diag=1, overwrite_b=1)
            else:
                block = (self._adjoint @ block).T
            result[:, start : start + _BLOCK] = trsm(1, upper, block, 1, trans_a=1, overwrite_b=1).T
        return result

    def _solve_one(self, column: Array) -> Array:
        """For one column, the routine for vectors takes a third of the time."""
        if self._scale is not None:
            column = column * self._scale
        trsv: Callable[..., Array] = blas.ztrsv if self._upper.dtype.kind == "c" else blas.dtrsv
        halfway = trsv(self._lower, column[self._order, 0], lower=1, diag=1)
        return np.asarray(trsv(self._upper, halfway))[:, None]
