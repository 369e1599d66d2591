"""Values of several shapes, lined up as one long stack of square matrices, a chunk at a time."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from refdlr.core.protocols import Arithmetic, Array
from refdlr.core.support import arguments

#: Entries of one array in a chunk: a few such arrays stay in the processor's cache.
_CHUNK = 1 << 16
#: A matrix that a user has multiplied together is Hermitian to this many roundings per orbital.
_ROUNDINGS = 100
#: Sums of squares between this and its inverse have neither underflowed nor overflowed.
_LARGEST_SQUARE = 1e250


class Stacks:
    """How values of the given shapes combine. The keys name them in errors.

    If `matrix`, the last two axes of a value that has two or more are a square matrix, and a
    scalar beside it is that multiple of the identity. All other axes broadcast.
    """

    def __init__(self, shapes: Mapping[str, tuple[int, ...]], matrix: bool) -> None:
        def described() -> str:
            return ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())

        sizes = [shape[-1] for shape in shapes.values() if len(shape) >= 2]
        self.matrix = arguments.flag(matrix, "matrix") and bool(sizes)
        self.size = sizes[0] if self.matrix else 1
        core = (self.size, self.size) if self.matrix else ()
        if self.matrix and any(shape and shape[-2:] != core for shape in shapes.values()):
            raise ValueError(
                f"{described()}; the last two axes must be one square matrix, or pass matrix=False "
                "to take every axis for a batch"
            )
        try:
            self.batch = arguments.common_shape(*map(self._batch_of, shapes.values()))
        except ValueError:
            raise ValueError(f"{described()}, which do not broadcast") from None
        self.shape = (*self.batch, *core)
        self.count = math.prod(self.batch)
        if 0 in self.shape:
            raise ValueError(f"{described()}; there is nothing to solve")
        self.identity = np.eye(self.size, dtype=int)
        self.everything = slice(0, self.count)

    def _batch_of(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape[:-2] if self.matrix else shape

    def chunks(self, nodes: int) -> Iterator[slice]:
        """Parts of the stack, for arrays with this many matrices to each member."""
        step = max(1, _CHUNK // (nodes * self.size**2))
        return (slice(k, min(k + step, self.count)) for k in range(0, self.count, step))

    def take(self, array: Array, chunk: slice) -> Array:
        """A chunk of [node, ...] as [node, member, n, n]; one member, if all are the same."""
        own = self._batch_of(array.shape[1:])
        size = self.size if array.ndim > 1 else 1
        stack = array.reshape(len(array), math.prod(own), size, size)
        if stack.shape[1] == self.count:
            stack = stack[:, chunk]
        elif stack.shape[1] > 1:
            members = np.arange(stack.shape[1]).reshape(own)
            stack = stack[:, np.broadcast_to(members, self.batch).flat[chunk]]
        return stack if size == self.size else stack * self.identity


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of the last two axes."""
    return np.asarray(np.conj(matrices).swapaxes(-1, -2))


def norms(numbers: Arithmetic, matrices: Array) -> Array:
    """The Frobenius norms of the last two axes, in doubles."""
    if matrices.shape[-2:] == (1, 1):
        return np.asarray(abs(numbers.rounded(matrices[..., 0, 0])), float)
    rows = np.ascontiguousarray(numbers.rounded(matrices))
    rows = rows.astype(np.result_type(rows, float), copy=False).view(float)
    rows = rows.reshape(*matrices.shape[:-2], -1)
    with np.errstate(all="ignore"):
        squares = np.einsum("...i,...i->...", rows, rows)
    in_range = 1 / _LARGEST_SQUARE < squares.max() < _LARGEST_SQUARE
    return np.asarray(np.sqrt(squares) if in_range else np.hypot.reduce(abs(rows), axis=-1))


def hermitian(numbers: Arithmetic, stack: Array, name: str) -> Array:
    """Matrices that are Hermitian up to rounding, made exactly so."""
    if stack.shape[-1] == 1 and not numbers.is_complex(stack):
        return stack
    skew, size = (float(norms(numbers, a).max()) for a in (stack - adjoint(stack), stack))
    if skew > _ROUNDINGS * stack.shape[-1] * numbers.roundoff * size:
        batch = ", or matrix=False if it is a mesh of energies" if stack.shape[-1] > 1 else ""
        raise ValueError(
            f"{name} is not Hermitian (or real): it differs from its adjoint by {skew:.1e}; "
            f"pass the mean of the two{batch}"
        )
    return np.asarray((stack + adjoint(stack)) / 2)
