"""Eigenvalues and eigenvectors of a Hermitian matrix with rational entries.

The characteristic polynomial is exact, so degenerate levels are known to be degenerate. The
projector on the level λ_k is the product of (H − λ_j)/(λ_k − λ_j) over the other levels.
"""

import math
import operator
from itertools import accumulate
from typing import NamedTuple

from flint import acb_mat, fmpq, fmpq_mat

from proof.balls import adjoint, take_block
from proof.outputs import InvalidCaseError, get_shape, split_parts


class Eigensystem(NamedTuple):
    #: For each eigenvector, its eigenvalue, and an index that degenerate eigenvectors share.
    energies: list
    levels: list
    #: Orthonormal columns.
    vectors: acb_mat


def to_rational(number):
    return fmpq(*number.as_integer_ratio())


def read_exact_matrix(stored):
    """Return the real and the imaginary part of a stored matrix, as rational matrices."""
    shape = get_shape(stored) or (1, 1)
    return tuple(fmpq_mat(*shape, list(map(to_rational, part))) for part in split_parts(stored))


def diagonalise(real, imag):
    """Enclose the eigensystem of the matrix `real` + i·`imag`."""
    if real != real.transpose() or imag != -imag.transpose():
        raise InvalidCaseError("h is not Hermitian")
    size = real.nrows()
    # This real matrix has each eigenvalue twice.
    embedding = fmpq_mat(
        [a + b for a, b in zip(real.tolist(), (-imag).tolist(), strict=True)]
        + [a + b for a, b in zip(imag.tolist(), real.tolist(), strict=True)]
    )
    roots = [(root.real, count // 2) for root, count in embedding.charpoly().complex_roots()]
    matrix = acb_mat(real) + acb_mat(imag) * 1j
    identity = matrix**0
    factors = [matrix - identity * root for root, _ in roots]
    before = list(accumulate(factors, operator.mul, initial=identity))
    after = list(accumulate(reversed(factors), operator.mul, initial=identity))[::-1]
    energies, levels, vectors = [], [], []
    for level, (root, multiplicity) in enumerate(roots):
        gaps = math.prod(root - other for j, (other, _) in enumerate(roots) if j != level)
        projector = before[level] * after[level + 1] / gaps
        for _ in range(multiplicity):
            pivot = max(range(size), key=lambda j: projector[j, j].real.mid())
            vector = take_block(projector, range(size), [pivot])
            vector /= projector[pivot, pivot].real.sqrt()
            projector -= vector * adjoint(vector)
            energies.append(root)
            levels.append(level)
            vectors.append(vector.entries())
    return Eigensystem(energies, levels, acb_mat(vectors).transpose())
