"""A parity as a number, which multiplies as the functions do."""

from enum import IntEnum

from refdlr.core.protocols import Parity, Statistics
from refdlr.core.support import arguments


class Sign(IntEnum):
    """s in G(β − τ) = s G(τ), or in G(−iν) = s G(iν); 0 for a function with no parity."""

    EVEN = 1
    ODD = -1
    NONE = 0

    @classmethod
    def of(cls, parity: object) -> Sign:
        """From a user's "even", "odd" or None."""
        name = arguments.parity(parity)
        return cls.NONE if name is None else cls[name.upper()]

    @property
    def parity(self) -> Parity | None:
        return None if self is Sign.NONE else "even" if self is Sign.EVEN else "odd"

    def of_product(self, other: Sign) -> Sign:
        return Sign(self * other)

    def of_sum(self, other: Sign) -> Sign:
        return self if self is other else Sign.NONE

    def of_derivative(self) -> Sign:
        return Sign(-self)

    def transformed(self, statistics: Statistics) -> Sign:
        """From time to frequency, or back. A fermion that is even in time is odd in ν."""
        return Sign(self * arguments.sign(statistics))
