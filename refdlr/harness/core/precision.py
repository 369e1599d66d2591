"""The significand that a library states, and all that follows from it.

With fewer bits than a double, a case runs at an eps and in a range that the format can hold. With
more, the library is called *wide*: all that it is given and all that it answers are mpmath numbers,
in NumPy arrays of objects. The functions at the end work on both kinds of array.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from refdlr.core.protocols import Array, Number
from refdlr.reference.arithmetic import Multiprecision
from refdlr.reference.linalg.balls import each

DOUBLE_BITS = 53
#: Those of half precision, the smallest format in use.
FEWEST_BITS = 11
#: The golden data have 34 or 36 digits, which leaves room for this eps times a condition number.
SMALLEST_EPS = 1e-30
#: Wide numbers have so many digits that their rounding never shows, even times Λ.
WIDE = Multiprecision(50)
#: The digits of exact samples, for a library that is not wide, and for one that is.
SAMPLE_DPS, _WIDE_SAMPLE_DPS = 21, 38
#: The rounding of the golden data themselves.
_GOLDEN_ROUNDOFF = 1e-35
#: A basis needs an eps of this many roundings.
_ROUNDINGS_IN_EPS = 9
#: Closer to that, pivoting may pick noise. The cases for doubles keep about this distance too.
_ROUNDINGS_IN_USUAL_EPS = 64
#: A wide library runs at this eps unless told otherwise. Its mark is far below a double's rounding.
_WIDE_EPS = 1e-22
#: A library that rounds β and τ is off by Λ roundings near β. The eps of a case covers this many.
_TIMES_ROUNDED = 30
#: The largest numbers of the IEEE formats, by the bits of their significands.
_LARGEST = {11: 6e4, 24: 1e38}
_LARGEST_DOUBLE = 1e308


@dataclass(frozen=True)
class Precision:
    """A format of numbers."""

    bits: int = DOUBLE_BITS

    @property
    def is_wide(self) -> bool:
        return self.bits > DOUBLE_BITS

    @property
    def is_narrow(self) -> bool:
        return self.bits < DOUBLE_BITS

    @property
    def machine_eps(self) -> float:
        """The distance from 1 to the next number, as far as the golden data can tell."""
        return 2 * max(2.0 ** -min(self.bits, 1000), _GOLDEN_ROUNDOFF)

    @property
    def least_eps(self) -> float:
        """The smallest eps of a basis, as a power of ten."""
        exponent = math.ceil(math.log10(_ROUNDINGS_IN_EPS * self.machine_eps / 2))
        return max(float(f"1e{exponent}"), SMALLEST_EPS)

    @property
    def largest(self) -> float:
        """The end of the range, if the format is one of IEEE's."""
        return next((size for bits, size in _LARGEST.items() if self.bits <= bits), _LARGEST_DOUBLE)

    @property
    def dps(self) -> int:
        """The digits to compute exact samples with."""
        return _WIDE_SAMPLE_DPS if self.is_wide else SAMPLE_DPS

    def raised(self, eps: float, cutoff: float) -> float:
        """The least eps from this one on that the format can hold at this Λ."""
        if self.is_narrow:
            rounding_of_times = cutoff * self.machine_eps / 2 / _TIMES_ROUNDED
            eps = max(eps, min(float(f"{rounding_of_times:.0e}"), 0.1))
        return max(eps, self.least_eps)

    def usual_eps(self, eps: float, cutoff: float) -> float:
        """The eps at which to run a case that was made for this one."""
        if self.is_wide:
            eps = min(eps, _WIDE_EPS)
        if self.is_narrow:
            eps = max(eps, min(float(f"{_ROUNDINGS_IN_USUAL_EPS * self.machine_eps / 2:.0e}"), 0.1))
        return self.raised(eps, cutoff)

    def array(self, values: object) -> Array:
        """Exact numbers in the form that the library gets: doubles, or wide ones."""
        return WIDE.array(values, "a sample") if self.is_wide else WIDE.rounded(values)

    def representable(self, values: Array) -> Array:
        """Doubles, rounded to the significand of a narrow format."""
        mantissas, exponents = np.frexp(values)
        return np.asarray(np.ldexp(np.rint(np.ldexp(mantissas, self.bits)), exponents - self.bits))


def is_wide(values: Array | Number) -> bool:
    """Whether these are mpmath numbers."""
    return bool(np.asarray(values).dtype == object)


def _either(narrow: Callable[[Array], Array], wide: str) -> Callable[[Array | Number], Array]:
    def function(values: Array | Number) -> Array:
        if is_wide(values):
            return each(WIDE.convert, each(getattr(WIDE.spare_context(), wide), values))
        return np.asarray(narrow(values))

    return function


exp, expm1 = _either(np.exp, "exp"), _either(np.expm1, "expm1")
log1p, log = _either(np.log1p, "log1p"), _either(np.log, "log")
tanh = _either(np.tanh, "tanh")


def real(values: Array) -> Array:
    return WIDE.real(values) if is_wide(values) else values.real


def imag(values: Array) -> Array:
    return WIDE.imag(values) if is_wide(values) else values.imag


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of one Hermitian matrix."""
    if is_wide(matrix):
        values, vectors = WIDE.eigh(matrix[None])
        return values[0], vectors[0]
    values, vectors = np.linalg.eigh(matrix)
    return values, vectors


def inverse(matrix: Array) -> Array:
    return WIDE.inverse(matrix) if is_wide(matrix) else np.linalg.inv(matrix)
