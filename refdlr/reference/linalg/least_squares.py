"""Plain weighted least squares, by normal equations with digits to spare."""

from collections.abc import Callable
from functools import partial

import numpy as np
from flint import arb

from refdlr.core.protocols import Array, LeastSquares, Solution
from refdlr.core.support.arguments import columns
from refdlr.errors import SingularError
from refdlr.reference.arithmetic import Multiprecision
from refdlr.reference.linalg import balls

_ROWS = 1024
_UNDETERMINED = (
    "the samples leave the function undetermined, so plain least squares has no unique solution; "
    "add samples, or use doubles, whose fit is regularised"
)


def solve(problem: LeastSquares, numbers: Multiprecision) -> Solution:
    """Solve in time linear in the number of samples. Constraints get Lagrange multipliers."""
    with balls.precision(4 * numbers.bits):
        gram, equations = None, 0
        for start in range(0, problem.samples, _ROWS):
            rows = slice(start, start + _ROWS)
            design, values = problem.design(rows), problem.values(rows, slice(None))
            block = balls.array(np.hstack([design, values]))
            if problem.real:
                real, imag = balls.parts(block)
                block = np.vstack([real, imag]) if numbers.is_complex(design) else real
            matrix = balls.matrix(block).mid()
            square = balls.adjoint(matrix) * matrix
            gram = square if gram is None else gram + square
            equations = equations + len(block)

        full, unknowns = balls.entries(gram), design.shape[1]
        system = full[:unknowns, :unknowns]
        right = full[:unknowns, unknowns:]
        if problem.constraints is not None:
            conditions, targets = map(balls.array, problem.constraints)
            zeros = np.full((len(conditions),) * 2, arb(0))
            system = np.block([[system, conditions.T], [conditions, zeros]])
            right = np.vstack([right, balls.parts(targets)[0] if problem.real else targets])
        free = 2 * unknowns - len(system)
        if equations < free:
            raise SingularError(
                f"{equations} samples cannot fix {free} coefficients by plain least squares; add "
                "samples, raise eps, or use refdlr.DLR, whose fit is regularised"
            )
        try:
            x = balls.entries(balls.solve(balls.matrix(system), balls.matrix(right)))[:unknowns]
        except SingularError:
            raise SingularError(_UNDETERMINED) from None
        if not np.isfinite(balls.doubles(x)).all():
            raise SingularError(_UNDETERMINED)
        return Solution(numbers.from_balls(x), np.full(x.shape[1], free))


def solver(
    matrix: Array, numbers: Multiprecision, scale: Array | None = None
) -> Callable[[Array], Array]:
    """Solves with one matrix many times. Each row counts with its `scale`.

    flint has no LU to keep. An inverse loses the digits of the condition number, which are fewer
    than dps, and so has twice the digits. The normal equations square that number.
    """
    with balls.precision((2 if len(matrix) == matrix.shape[1] else 3) * numbers.bits + 32):
        weights = 1 if scale is None else balls.array(scale)
        inverse = balls.left_inverse(balls.matrix((balls.array(matrix).T * weights).T))
        if scale is not None:
            inverse = balls.matrix(balls.entries(inverse) * weights).mid()

    return partial(times, numbers, inverse)


def times(numbers: Multiprecision, matrix: balls.Matrix, values: Array) -> Array:
    """Multiply the node axis of `values` by a matrix that has twice the digits."""
    with balls.precision(2 * numbers.bits + 32):
        product = balls.entries(matrix * balls.matrix(balls.array(columns(values))))
        return numbers.from_balls(product).reshape(len(product), *values.shape[1:])
