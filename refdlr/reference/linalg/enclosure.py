"""A matrix in fixed point with one radius for all its entries: a ball, at the speed of BLAS.

At p bits a `Fixed` keeps L ≥ (p + 41)/20 digits, so cutting off the rest changes it by less than
2^(−p) of its largest entry. A product of depth n leaves out at most L + 1 products of two digits in
its first lost place, and so errs by less than n (L + 1) 2^(−p) times the two largest entries; twice
that if they are complex. `rounding` covers all of this for L up to 1000.
"""

from typing import NamedTuple

import flint
import numpy as np
from flint import arb

from refdlr.core.protocols import Array
from refdlr.reference.linalg.fixed import Fixed

#: Rounding to doubles, taking magnitudes and adding up a million of them loses less than this.
_SLACK = 1 + 2.0**-30
#: Below this, magnitudes in doubles lose digits to underflow.
_SMALLEST = 1e-290


def rounding() -> arb:
    """A bound on the relative error of one operation in fixed point, at flint's precision."""
    return arb((1, 12 - int(flint.ctx.prec)))


def upper(magnitudes: Array) -> arb:
    """An upper bound on the exact values of magnitudes that were formed in doubles."""
    return arb(float(magnitudes.max())) * _SLACK


class Enclosure(NamedTuple):
    """No entry of the exact matrix is further than `radius` from that of `middle`."""

    middle: Fixed
    radius: arb
    #: The magnitudes of the entries of `middle`, in doubles.
    magnitudes: Array

    @classmethod
    def around(cls, middle: Fixed, radius: arb) -> Enclosure:
        magnitudes = abs(middle.doubles())
        # The bounds on rounding are relative to the largest entry, so that must show.
        if middle.digits.any() and not (middle.digits[0].any() and magnitudes.max() > _SMALLEST):
            raise ArithmeticError(
                "an enclosure needs a leading digit, and a size that doubles hold"
            )
        return cls(middle, radius, magnitudes)

    @classmethod
    def of(cls, values: Array) -> Enclosure:
        """From a ball array."""
        rough = cls.around(Fixed.of(values), arb(0))
        widest = max(value.rad() for value in values.flat)
        return rough._replace(radius=widest + rounding() * upper(rough.magnitudes))

    @property
    def largest(self) -> arb:
        """An upper bound on every entry."""
        return upper(self.magnitudes) + self.radius

    def largest_sum(self, axis: int) -> arb:
        """An upper bound on the sums of the magnitudes along an axis."""
        return upper(np.sum(self.magnitudes, axis)) + self.radius * self.magnitudes.shape[axis]

    def radius_of_product(self, other: Enclosure) -> arb:
        """That of `self @ other`."""
        inherited = self.radius * other.largest + self.largest * other.radius
        return (inherited + rounding() * self.largest * other.largest) * len(other.magnitudes)

    def __matmul__(self, other: Enclosure) -> Enclosure:
        return self.around(self.middle @ other.middle, self.radius_of_product(other))
