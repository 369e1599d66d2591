"""Gram–Schmidt with certified residual norms, from inner products alone.

The k-th basis vector is q_k = Σ_i X_ki a_(p_i), for the pivots p_i and a triangular matrix X of
floating-point numbers. Whatever X is, the first k of them span the first k pivot vectors. They are
only nearly orthonormal: Q†Q = 1 + E. With R = Q†A, the squared distance of a_j from that span is

    |a_j|² − R_j† (1 + E)⁻¹ R_j,

which differs from |a_j|² − |R_j|² by at most 2‖E‖·|R_j|², if ‖E‖ ≤ 1/2. Both R and E are enclosed
in balls. Since X is exact, their radii do not grow from step to step.
"""

from flint import arb

from proof.balls import adjoint, conjugate, find_max_abs, square_modulus, widen
from proof.outputs import PrecisionError

#: Rows are kept in matrices of this height, so that adding a row copies none.
_BLOCK_HEIGHT = 32
_ZERO = arb(0)


class _RowStack:
    """A matrix that grows by rows."""

    def __init__(self, matrix_type):
        self._matrix_type, self._blocks, self._row_count = matrix_type, [], 0

    def append(self, row):
        index = self._row_count % _BLOCK_HEIGHT
        if index == 0:
            self._blocks.append(self._matrix_type(_BLOCK_HEIGHT, len(row)))
        for j, entry in enumerate(row):
            self._blocks[-1][index, j] = entry
        self._row_count += 1

    def combine(self, coefficients):
        """Return the entries of Σ_i coefficients[i]·row_i."""
        padded = coefficients + [0] * (-len(coefficients) % _BLOCK_HEIGHT)
        total = 0
        for k, block in enumerate(self._blocks):
            part = padded[k * _BLOCK_HEIGHT : (k + 1) * _BLOCK_HEIGHT]
            term = self._matrix_type([part]) * block
            total = total + term if k else term
        return total.entries()


class GramSchmidt:
    """The state after some pivots.

    `diagonal` holds |a_j|², and `compute_gram_row(p)` returns a_p† a_j for all j. `matrix_type` is
    `arb_mat` or `acb_mat`.
    """

    def __init__(self, diagonal, compute_gram_row, matrix_type):
        self.pivots = []
        #: The rows of R, and those of the conjugate of X.
        self.rows, self.coefficients = [], []
        #: |a_j|² − |R_j|².
        self.residuals = list(diagonal)
        #: An upper bound on ‖E‖.
        self.orthogonality_error = arb(0)
        self._max_diagonal = find_max_abs(diagonal)
        self._compute_gram_row, self._matrix_type = compute_gram_row, matrix_type
        self._pivot_rows, self._gram_rows = [], _RowStack(matrix_type)

    @property
    def residual_error(self):
        """A ball that holds the error of each entry of `residuals`. |R_j|² ≤ (3/2)|a_j|²."""
        return widen(3 * self.orthogonality_error * self._max_diagonal)

    def _guess_coefficients(self, previous):
        """Orthogonalise the last pivot twice. Once would let ‖E‖ grow faster than 1/residual."""
        gram = self._matrix_type([[row[p] for p in self.pivots] for row in self._pivot_rows])
        vector = self._matrix_type([[0] * len(self.rows) + [1]])
        for _ in range(2):
            overlaps = (previous * adjoint(vector * gram)).mid()
            vector = (vector - adjoint(overlaps) * previous).mid()
        norm = (vector * gram * adjoint(vector))[0, 0].real
        if not norm > 0:
            raise PrecisionError(f"the residual of pivot {len(self.rows)} is not separated from 0")
        return (vector * norm.rsqrt()).mid().entries()

    def add_pivot(self, pivot):
        step = len(self.pivots)
        self.pivots.append(pivot)
        self._pivot_rows.append(self._compute_gram_row(pivot))
        self._gram_rows.append(self._pivot_rows[-1])
        padded = [x for row in self.coefficients for x in row + [_ZERO] * (step + 1 - len(row))]
        previous = self._matrix_type(step, step + 1, padded)
        coefficients = self._guess_coefficients(previous)
        row = self._gram_rows.combine(coefficients)

        # The new row and column of E.
        at_pivots = [conjugate(row[p]) for p in self.pivots]
        errors = (previous * self._matrix_type(step + 1, 1, at_pivots)).entries()
        errors.append(sum(x * y for x, y in zip(coefficients, at_pivots, strict=True)) - 1)
        self.orthogonality_error = (self.orthogonality_error + 2 * sum(map(abs, errors))).upper()
        if not self.orthogonality_error < 0.5:
            raise PrecisionError(f"the basis has lost its orthogonality at pivot {step}")
        self.rows.append(row)
        self.coefficients.append(coefficients)
        self.residuals = [r - square_modulus(x) for r, x in zip(self.residuals, row, strict=True)]

    def find_largest_residual(self):
        """Guess the index of the largest residual."""
        return max(range(len(self.residuals)), key=lambda j: self.residuals[j].mid())
