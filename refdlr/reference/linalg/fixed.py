"""Large matrices in fixed point, whose products run ten times quicker than flint's.

A matrix is a sum of digit matrices in base 2²⁰. The digits are whole numbers, and so small that
BLAS multiplies and adds them with no rounding at all, although it holds them in doubles. Results
keep flint's precision, counted from their largest entry; there are no radii.

A product is long multiplication: digit i of one factor times digit j of the other, as whole
matrices, goes into place i + j. Places below the precision are never formed. Then carries run from
the last place to the first, until every digit is within ±2¹⁹ again.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import flint
import numpy as np
from flint import acb, arb

from refdlr.core.protocols import Array
from refdlr.reference.linalg import balls

_BITS = 20
_BASE = float(1 << _BITS)
#: So many products of two digits, complex ones too, add up to less than 2⁵³.
_MOST_TERMS = 1 << 13


def _length() -> int:
    """Digits to keep. The first of each factor may hold a single bit."""
    return int(flint.ctx.prec) // _BITS + 3


@dataclass(frozen=True)
class Fixed:
    """Σ_k digits[k] · 2^(20 (top − k)), with digits of either sign up to 2¹⁹."""

    digits: Array
    top: int

    @classmethod
    def of(cls, values: Array | balls.Matrix) -> Fixed:
        """The midpoints of a ball array, or of a flint matrix."""
        array = values if isinstance(values, np.ndarray) else balls.entries(values)
        if acb in set(map(type, array.flat)):
            both = cls.of(np.stack(balls.parts(array)))
            return cls(both.digits[:, 0] + 1j * both.digits[:, 1], both.top)
        pairs = map(arb.man_exp, map(arb.mid, array.flat))
        integers = np.fromiter(map(int, chain.from_iterable(pairs)), object, 2 * array.size)
        mantissas = integers[::2]
        # An entry below this limit is far below the last digit of any matrix.
        exponents = np.maximum(integers[1::2], -(1 << 40)).astype(np.int64)
        heights = np.fromiter(map(int.bit_length, mantissas), np.int64, array.size) + exponents
        top = int(heights[nonzero].max() if (nonzero := mantissas != 0).any() else 0) // _BITS
        # Three digits at a time fit a machine's integer.
        groups = math.ceil(_length() / 3)
        shifts = exponents - _BITS * (top + 1 - 3 * groups)
        whole = mantissas << np.maximum(shifts, 0) >> np.maximum(-shifts, 0)
        digits = np.zeros((3 * groups + 1, len(whole)))
        for k in range(3 * groups, 0, -3):
            low = (whole & (1 << 60) - 1 if k > 3 else whole).astype(np.int64)
            whole = whole >> 60
            digits[k - 2 : k + 1] = low >> 40, (low >> 20) & 0xFFFFF, low & 0xFFFFF
        return _normal(digits.reshape(len(digits), *array.shape), top + 1)

    def to_balls(self) -> Array:
        """As a ball array, exactly."""
        if np.iscomplexobj(self.digits):
            real, imag = (self.map(part).to_balls() for part in (np.real, np.imag))
            return np.asarray(np.frompyfunc(acb, 2, 1)(real, imag))
        whole = np.zeros(self.shape, object)
        for start in range(0, len(self.digits), 3):
            group = self.digits[start : start + 3].astype(np.int64)
            shifts = _BITS * np.arange(len(group))[::-1]
            whole = (whole << _BITS * len(group)) + (group.T << shifts).sum(axis=-1).T
        last = _BITS * (self.top + 1 - len(self.digits))
        with balls.precision(_BITS * (len(self.digits) + 1)):
            return np.asarray(np.array(arb((1, last)), object) * whole)

    def doubles(self) -> Array:
        """Rounded to doubles."""
        total = np.zeros(self.shape, self.digits.dtype)
        for digit in self.digits[::-1]:
            total /= _BASE
            total += digit
        return np.asarray(total * 2.0 ** (_BITS * self.top / 2) * 2.0 ** (_BITS * self.top / 2))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.digits.shape[1:]

    def map(self, rearrange: Callable[[Array], Array]) -> Fixed:
        """Apply a function that only moves entries or changes their signs."""
        return Fixed(np.stack([rearrange(digit) for digit in self.digits]), self.top)

    def adjoint(self) -> Fixed:
        """The conjugate transpose."""
        return Fixed(self.digits.conj().swapaxes(1, 2), self.top)

    def __getitem__(self, index: slice | tuple[slice | Sequence[int] | Array, ...]) -> Fixed:
        parts = index if isinstance(index, tuple) else (index,)
        return Fixed(self.digits[(slice(None), *parts)], self.top)

    def __neg__(self) -> Fixed:
        return Fixed(-self.digits, self.top)

    def __add__(self, other: Fixed) -> Fixed:
        return self._sum(other, np.add)

    def __sub__(self, other: Fixed) -> Fixed:
        return self._sum(other, np.subtract)

    def _sum(self, other: Fixed, combine: np.ufunc) -> Fixed:
        total, top = _room([self, other], self.shape)
        for part, operation in ((self, np.add), (other, combine)):
            places = total[top - part.top :][: len(part.digits)]
            operation(places, part.digits[: len(places)], out=places)
        return _normal(total, top)

    def __mul__(self, other: Fixed) -> Fixed:
        """The product of each pair of entries."""
        return self._product(other, np.multiply, np.broadcast_shapes(self.shape, other.shape), 1)

    def __matmul__(self, other: Fixed) -> Fixed:
        terms = self.shape[1]
        if terms > _MOST_TERMS:
            half = terms // 2
            return self[:, :half] @ other[:half] + self[:, half:] @ other[half:]
        return self._product(other, np.matmul, (self.shape[0], other.shape[1]), terms)

    def _product(self, other: Fixed, times: np.ufunc, shape: tuple[int, ...], terms: int) -> Fixed:
        length = _length()
        kind = np.result_type(self.digits, other.digits)
        # Two digits in front take the carries.
        total = np.zeros((length + 2, *shape), kind)
        part = np.empty(shape, kind)
        pending = 0
        # Where the first digits are full, the last place is below the precision.
        first = max(abs(self.digits[0]).max(initial=0), 1) * max(
            abs(other.digits[0]).max(initial=0), 1
        )
        needed = min(length, math.ceil((flint.ctx.prec + 41 - math.log2(first)) / _BITS))
        for i, left in enumerate(self.digits[:needed]):
            if (pending := pending + terms) > _MOST_TERMS:
                _carry(total)
                pending = terms
            for j, right in enumerate(other.digits[: needed - i]):
                total[2 + i + j] += times(left, right, out=part)
        return _normal(total, self.top + other.top + 2)


def joined(parts: Sequence[Fixed], axis: int) -> Fixed:
    """The matrices above one another, or for `axis` 1 side by side."""
    edges = np.cumsum([0, *(part.shape[axis] for part in parts)])
    shape = list(parts[0].shape)
    shape[axis] = edges[-1]
    total, top = _room(parts, tuple(shape))
    for part, places in zip(parts, np.split(total, edges[1:-1], axis + 1), strict=True):
        own = places[top - part.top :][: len(part.digits)]
        own[:] = part.digits[: len(own)]
    return Fixed(total[1:], top - 1)


def _room(parts: Sequence[Fixed], shape: tuple[int, ...]) -> tuple[Array, int]:
    """Zeros for the digits of all the parts, with one in front for a carry; and their top."""
    top = max(part.top for part in parts)
    end = min(part.top - len(part.digits) for part in parts)
    kind = np.result_type(*(part.digits for part in parts))
    return np.zeros((min(top - end, _length()) + 1, *shape), kind), top + 1


def _carry(digits: Array) -> None:
    carry = np.empty_like(digits[0])
    for k in range(len(digits) - 1, 0, -1):
        np.rint(np.multiply(digits[k], 1 / _BASE, out=carry), out=carry)
        digits[k - 1] += carry
        carry *= _BASE
        digits[k] -= carry


def _normal(digits: Array, top: int) -> Fixed:
    """Carry, for which there must be room in front, and drop the leading zeros."""
    _carry(digits)
    first = next((k for k, digit in enumerate(digits) if digit.any()), len(digits) - 1)
    return Fixed(digits[first : first + _length()], top - first)
