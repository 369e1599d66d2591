"""Values of any shape as the columns that a fit treats one by one, and back."""

import math
from typing import Literal, NamedTuple

import numpy as np

from refdlr._pickling import pickled_as
from refdlr.core.protocols import Arithmetic, Array
from refdlr.core.support.arguments import columns

type Kind = Literal["plain", "pairs", "hermitian"]
KINDS: tuple[Kind, ...] = ("plain", "pairs", "hermitian")


@pickled_as("core.packing")
class Packing(NamedTuple):
    """How values [point, *shape] become [point, column].

    "plain" gives each entry a column, and "pairs" two, for its real and imaginary parts.
    "hermitian" writes a matrix as S + iA, with √2·S above the diagonal and √2·A below it. That is a
    rotation, so independent noise stays so, and the columns of a Hermitian G(τ) are real.
    """

    kind: Kind
    shape: tuple[int, ...]

    @property
    def width(self) -> int:
        """The number of columns."""
        return math.prod(self.shape) * (2 if self.kind == "pairs" else 1)

    def packed(self, numbers: Arithmetic, values: Array) -> Array:
        if self.kind == "pairs":
            return columns(np.stack([numbers.real(values), numbers.imag(values)], axis=-1))
        if self.kind == "hermitian":
            root, (a, b) = self._rotation(numbers)
            above, below = values[..., a, b], values[..., b, a]
            values = values + 0j
            values[..., a, b] = (above + below) / root
            values[..., b, a] = (above - below) * -1j / root
        return columns(values)

    def unpacked(self, numbers: Arithmetic, flat: Array) -> Array:
        if self.kind == "pairs":
            return np.reshape(flat[:, ::2] + flat[:, 1::2] * 1j, (len(flat), *self.shape))
        values = flat.reshape(len(flat), *self.shape)
        if self.kind == "hermitian":
            root, (a, b) = self._rotation(numbers)
            symmetric, antisymmetric = values[..., a, b] / root, values[..., b, a] * 1j / root
            values = values + 0j
            values[..., a, b] = symmetric + antisymmetric
            values[..., b, a] = symmetric - antisymmetric
        return values

    def error_bars(self, numbers: Arithmetic, bars: Array) -> Array:
        """Those of the columns, from one for each value."""
        if self.kind == "pairs":
            return np.repeat(columns(bars), 2, axis=1)
        if self.kind == "hermitian":
            bars = numbers.sqrt((bars**2 + bars.swapaxes(-1, -2) ** 2) / 2)
        return columns(bars)

    def _rotation(self, numbers: Arithmetic) -> tuple[Array, tuple[Array, ...]]:
        """√2, and the places above the diagonal."""
        return numbers.sqrt(numbers.array([2], "two")), np.triu_indices(self.shape[-1], 1)
