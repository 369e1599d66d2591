"""mpmath numbers of one precision, in a context that no one else changes."""

import math
import numbers
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from typing import Protocol, Self, SupportsFloat, cast

import mpmath
import numpy as np
from flint import acb
from mpmath.libmp import from_man_exp, from_rational, mpf_pos
from numpy.typing import NDArray

from refdlr._pickling import pickled_as
from refdlr.core.protocols import Array, Number
from refdlr.core.support import arguments
from refdlr.errors import LimitError
from refdlr.reference.linalg import balls
from refdlr.reference.linalg.balls import each

#: Digits of functions that take `dps`, unless it is given.
DEFAULT_DPS = 50
MAX_DPS = 10_000


class MpNumber(Protocol):
    """An mpf or an mpc, for type checkers; mpmath has no types of its own."""

    context: mpmath.MPContext
    real: Self
    imag: Self

    def __float__(self) -> float: ...
    def __complex__(self) -> complex: ...
    def __abs__(self) -> Self: ...
    def __neg__(self) -> Self: ...
    def __lt__(self, other: SupportsFloat) -> bool: ...
    def __le__(self, other: SupportsFloat) -> bool: ...
    def __gt__(self, other: SupportsFloat) -> bool: ...
    def __ge__(self, other: SupportsFloat) -> bool: ...
    def __add__(self, other: complex | MpNumber) -> Self: ...
    def __radd__(self, other: complex | MpNumber) -> Self: ...
    def __sub__(self, other: complex | MpNumber) -> Self: ...
    def __rsub__(self, other: complex | MpNumber) -> Self: ...
    def __mul__(self, other: complex | MpNumber) -> Self: ...
    def __rmul__(self, other: complex | MpNumber) -> Self: ...
    def __truediv__(self, other: complex | MpNumber) -> Self: ...
    def __rtruediv__(self, other: complex | MpNumber) -> Self: ...
    def __pow__(self, other: complex | MpNumber) -> Self: ...


#: An array of those.
type MpArray = NDArray[np.object_]
#: One number for one point, and an array otherwise.
type MpValues = MpNumber | MpArray


def bits_for(digits: float) -> int:
    """Bits that hold this many decimal digits."""
    return math.ceil(digits * math.log2(10)) + 3


_POOL: ContextVar[dict[int, mpmath.MPContext] | None] = ContextVar("contexts", default=None)
_OF_THREAD = threading.local()


@contextmanager
def sharing_contexts(pool: dict[int, mpmath.MPContext]) -> Iterator[None]:
    """Let all arithmetics of one precision that are made meanwhile have one context, from `pool`.

    A context takes milliseconds to make. Each object has its own otherwise, so that a user who
    changes the precision of one spoils no other.
    """
    token = _POOL.set(pool)
    try:
        yield
    finally:
        _POOL.reset(token)


@pickled_as("reference.numbers")
class Multiprecision:
    """The `Arithmetic` of mpf and mpc numbers with `dps` digits.

    Threads share the context, so only mpmath functions that leave its precision alone may be
    called on it; those that raise it for a while need a `borrowed` context.
    """

    def __init__(self, dps: int) -> None:
        self.dps = arguments.count(dps, "dps", 15)
        if self.dps > MAX_DPS:
            raise LimitError(f"dps is {dps}; it must be at most {MAX_DPS}")
        self.bits = bits_for(self.dps)
        self.roundoff = 2.0 ** -min(self.bits, 1020)
        pool = _POOL.get()
        if pool is None:
            pool = {}
        if self.bits not in pool or pool[self.bits].prec != self.bits:
            pool[self.bits] = self.scratch()
        self.context = pool[self.bits]
        self.pi = +self.context.pi

    def __getstate__(self) -> dict[str, int]:
        return {"dps": self.dps}

    def __setstate__(self, state: dict[str, int]) -> None:
        Multiprecision.__init__(self, state["dps"])

    def scratch(self) -> mpmath.MPContext:
        """A new context of this precision."""
        context = mpmath.MPContext()
        context.prec = self.bits
        return context

    def spare_context(self, extra_bits: int = 0) -> mpmath.MPContext:
        """This thread's spare context. Convert its numbers before it is borrowed again."""
        if not hasattr(_OF_THREAD, "context"):
            _OF_THREAD.context = self.scratch()
        _OF_THREAD.context.prec = self.bits + extra_bits
        return _OF_THREAD.context

    def convert(self, value: Number) -> Number:
        """One number, rounded to this precision. Floats and mpf mean their binary value."""
        context = self.context
        if type(value) is context.mpf or type(value) is context.mpc:
            return value
        if isinstance(value, bool | np.bool_):
            raise TypeError("not a number")
        if isinstance(value, numbers.Rational):
            parts = int(value.numerator), int(value.denominator)
            return context.make_mpf(from_rational(*parts, self.bits, "n"))
        if hasattr(value, "func") and hasattr(value, "_mpf_"):
            # A constant such as mpmath.pi, which would otherwise take the global precision.
            return context.make_mpf(value.func(self.bits, "n"))
        if hasattr(value, "_mpf_"):
            return context.make_mpf(mpf_pos(value._mpf_, self.bits, "n"))
        if isinstance(value, np.longdouble) and np.isfinite(value):
            return self.convert(Fraction(*value.as_integer_ratio()))
        if isinstance(value, float | np.floating):
            return context.mpf(float(value))
        if isinstance(value, complex | np.complexfloating) or hasattr(value, "_mpc_"):
            return context.mpc(self.convert(value.real), self.convert(value.imag))
        if isinstance(value, str | Decimal):
            return +context.convert(str(value))
        raise TypeError("not a number")

    def array(self, values: object, name: str, *, real: bool = False) -> Array:
        def checked(value: Number) -> Number:
            try:
                number = self.convert(value)
            except TypeError, ValueError, AttributeError, ZeroDivisionError:
                raise TypeError(
                    f"{name} holds {value!r}; pass a regular array of numbers"
                ) from None
            if not self.context.isfinite(number):
                raise ValueError(f"{name} holds {value}; it must be finite")
            if real and number.imag:
                raise TypeError(f"{name} holds {value}; it must be real")
            return number.real if real else number

        return each(checked, arguments.as_array(values, name, object))

    def from_balls(self, values: Array | Number) -> Array:
        """The midpoints of a ball array, rounded to this precision."""
        context, bits = self.context, self.bits

        def parts(value: Number) -> Number:
            mantissa, exponent = value.mid().man_exp()
            return from_man_exp(int(mantissa), int(exponent), bits, "n")

        def rounded(value: Number) -> Number:
            if type(value) is acb:
                return context.make_mpc((parts(value.real), parts(value.imag)))
            return context.make_mpf(parts(value))

        return each(rounded, values)

    def rounded(self, values: Array | Number) -> Array:
        array = np.asarray(values)
        return array.astype(complex if self.is_complex(array) else float)

    def is_complex(self, values: Array) -> bool:
        if values.dtype != object:
            return values.dtype.kind == "c"
        return any(hasattr(value, "_mpc_") for value in values.flat)

    def real(self, values: Array) -> Array:
        return each(self.context.re, values)

    def imag(self, values: Array) -> Array:
        return each(self.context.im, values)

    def sqrt(self, values: Array | Number) -> Number:
        return each(self.context.sqrt, values)[()]

    def sin(self, values: Array | Number) -> Number:
        return each(self.context.sin, values)[()]

    def log1p(self, values: Array) -> Array:
        with balls.precision(self.bits + 8):
            return self.from_balls(each(lambda z: acb(z).log1p(), balls.array(values)))

    def expm1(self, values: Array) -> Array:
        with balls.precision(self.bits + 8):
            return self.from_balls(each(lambda x: x.expm1(), balls.array(values)))

    def products(self, a: Array, b: Array) -> Array:
        return np.asarray(a @ b)

    def inverse(self, a: Array) -> Array:
        stack = a.reshape(-1, *a.shape[-2:])
        identity = self.array(np.eye(a.shape[-1], dtype=int), "identity")
        return self.solve(stack, np.broadcast_to(identity, stack.shape)).reshape(a.shape)

    def eigvals(self, a: Array) -> Array:
        if a.shape[-1] == 1:
            return np.asarray(a[..., 0] + 0j)
        context = self.spare_context(20)
        matrices = map(context.matrix, a.reshape(-1, *a.shape[-2:]).tolist())
        values = [context.eig(matrix, right=False) for matrix in matrices]
        return self.array(values, "eigenvalues").reshape(a.shape[:-1]) + 0j

    def matmul(self, a: Array, b: Array) -> Array:
        with balls.precision(self.bits + 8):
            return self.from_balls(balls.product(balls.array(a), balls.array(b)))

    def solve(self, a: Array, b: Array) -> Array:
        result = np.empty(b.shape, dtype=object)
        with balls.precision(self.bits + 8):
            for k, pair in enumerate(zip(a, b, strict=True)):
                system, right = (balls.matrix(balls.array(part)) for part in pair)
                result[k] = self.from_balls(balls.entries(balls.solve(system, right)))
        return result

    def eigh(self, h: Array) -> tuple[Array, Array]:
        context = self.spare_context(20)
        pairs = [context.eigh(context.matrix(matrix.tolist())) for matrix in h]
        values = self.array([list(pair[0]) for pair in pairs], "eigenvalues", real=True)
        return values, self.array([pair[1].tolist() for pair in pairs], "eigenvectors")

    def pack(self, values: object) -> object:
        """Nested lists of exact strings; mpmath would unpickle at the global precision."""
        array = self.array(values, "values")
        return array.shape, [to_text(value) for value in array.flat]

    def unpack(self, packed: object) -> Array:
        shape, texts = cast(tuple[tuple[int, ...], list[str]], packed)
        return each(self.from_text, texts).reshape(shape)

    def from_text(self, text: str) -> Number:
        """Undo `to_text`."""
        parts = [
            from_man_exp(int(mantissa, 16), int(exponent))
            for mantissa, exponent in (part.split("p") for part in text.split())
        ]
        if len(parts) == 1:
            return self.context.make_mpf(parts[0])
        real, imag = parts
        return self.context.make_mpc((real, imag))


def to_text(number: Number) -> str:
    """A number exactly, as a hexadecimal float such as -0x1bp-4; a complex number is two."""
    if hasattr(number, "_mpc_"):
        return f"{to_text(number.real)} {to_text(number.imag)}"
    sign, mantissa, exponent, _ = number._mpf_
    return f"{'-' if sign else ''}{int(mantissa):#x}p{int(exponent)}"
