"""Helpers for balls and ball matrices."""

from flint import acb_mat, arb, arb_mat


def find_max_abs(values):
    result = arb(0)
    for value in values:
        result = result.max(abs(value))
    return result


def widen(bound):
    """Return a ball that holds [−bound, bound]."""
    return arb(0, arb(bound).abs_upper())


def square_modulus(x):
    return x * x if isinstance(x, arb) else x.real * x.real + x.imag * x.imag


def conjugate(x):
    """Conjugate a number or a matrix, which may be real."""
    return x if isinstance(x, arb | arb_mat) else x.conjugate()


def adjoint(matrix):
    return conjugate(matrix).transpose()


def take_block(matrix, rows, columns):
    return type(matrix)(len(rows), len(columns), [matrix[i, j] for i in rows for j in columns])


def take_abs(matrix):
    """Return the absolute values of the entries, as a real matrix."""
    return arb_mat(matrix.nrows(), matrix.ncols(), [abs(x) for x in matrix.entries()])


def sum_matrices(matrices):
    first, *others = matrices
    return sum(others, first)


def build_diagonal(entries):
    matrix = acb_mat(len(entries), len(entries))
    for k, entry in enumerate(entries):
        matrix[k, k] = entry
    return matrix
