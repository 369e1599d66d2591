"""Argument checks and axis handling, for both precisions."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from refdlr.core.protocols import Arithmetic, Array, Number, Parity, Route, Statistics
from refdlr.errors import LimitError

_MAX_INDEX = 2**61
STATISTICS: tuple[Statistics, ...] = ("fermion", "boson")
PARITIES: tuple[Parity, ...] = ("even", "odd")
ROUTES: tuple[Route, ...] = ("tau", "matsubara")
#: With a larger error, a basis has no digit.
LOOSEST_EPS = 0.1
#: Up to here, and down to its inverse, cubes of β stay within the range of doubles.
_LARGEST_BETA = 1e100
#: Lets a rounded product such as 1e-3 * 1e-3 stand for a limit itself.
LIMIT_SLACK = 1e-12


def choice[ChoiceT: str](value: object, name: str, options: Sequence[ChoiceT]) -> ChoiceT:
    """`value`, which must be one of `options`."""
    for option in options:
        if isinstance(value, str) and value == option:
            return option
    raise ValueError(f"{name} is {value!r}; use one of {', '.join(map(repr, options))}")


def statistics(value: object) -> Statistics:
    """The name of a statistics. TRIQS writes it with a capital."""
    is_capitalised = isinstance(value, str) and value in ("Fermion", "Boson")
    return choice(str(value).lower() if is_capitalised else value, "statistics", STATISTICS)


def parity(value: object) -> Parity | None:
    """The name of a parity, or None."""
    return None if value is None else choice(value, "parity", PARITIES)


def given[InputT](value: InputT | None, name: str) -> InputT:
    """An argument for which None has no meaning."""
    if value is None:
        raise TypeError(f"{name} is None; pass a number")
    return value


def flag(value: object, name: str) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}; pass True or False")
    return bool(value)


def sign(kind: Statistics) -> int:
    """ξ in G(τ − β) = ξ G(τ)."""
    return -1 if kind == "fermion" else 1


def zeta(kind: Statistics) -> int:
    """ζ in ν = (2n + ζ)π/β."""
    return 1 if kind == "fermion" else 0


def number(arithmetic: Arithmetic, value: object, name: str) -> Number:
    """One finite real number."""
    array = arithmetic.array(value, name, real=True)
    if array.ndim:
        raise TypeError(f"{name} has shape {array.shape}; pass one number")
    return array.item()


def positive(arithmetic: Arithmetic, value: object, name: str) -> Number:
    """One finite number above zero."""
    result = number(arithmetic, value, name)
    if result <= 0:
        raise ValueError(f"{name} is {value}; it must be positive")
    return result


def count(value: object, name: str, least: int = 0) -> int:
    """One whole number, `least` or more."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} is {value!r}; pass a whole number")
    if value < least:
        raise ValueError(f"{name} is {value}; it must be at least {least}")
    return int(value)


def window(
    arithmetic: Arithmetic, beta: object, w_max: object, limits: tuple[float, float], beyond: str
) -> tuple[Number, Number]:
    """β and w_max, with Λ = β·w_max inside `limits`. `beyond` says what to do otherwise."""
    beta = positive(arithmetic, beta, "beta")
    w_max = positive(arithmetic, w_max, "w_max")
    if not 1 / _LARGEST_BETA <= beta <= _LARGEST_BETA:
        raise LimitError(f"beta is {beta}; choose units in which it is between 1e-100 and 1e100")
    if not limits[0] * (1 - LIMIT_SLACK) <= beta * w_max <= limits[1] * (1 + LIMIT_SLACK):
        raise LimitError(
            f"beta * w_max is {float(beta * w_max):.12g}; it must be between {limits[0]:g} and "
            f"{limits[1]:g}. {beyond}"
        )
    return beta, w_max


def accuracy(arithmetic: Arithmetic, eps: object) -> Number:
    """eps in (0, 0.1]."""
    result = positive(arithmetic, eps, "eps")
    if result > LOOSEST_EPS:
        raise ValueError(f"eps is {eps}; it must be at most 0.1")
    return result


def require_memory(what: str, needed: float, max_memory: float, otherwise: str) -> None:
    """Refuse a job that needs more bytes than that."""
    if needed > max_memory:
        raise LimitError(
            f"{what} needs about {needed / 1e9:.3g} GB, and max_memory is {max_memory / 1e9:.3g} "
            f"GB; raise max_memory (in bytes){otherwise}"
        )


def as_array(values: object, name: str, dtype: type | None = None) -> Array:
    """`numpy.asarray`, with an error that names the argument."""
    if isinstance(values, np.ndarray) and np.any(getattr(values, "mask", False)):
        raise ValueError(f"{name} has masked entries; leave those points out")
    try:
        return np.asarray(values, dtype=dtype)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array: {error}") from None


def indices(values: object, name: str = "n") -> Array:
    """Matsubara indices as int64. Whole numbers stored as floats are accepted."""
    array = as_array(values, name)
    if array.dtype.kind not in "iufO":
        raise TypeError(
            f"{name} has type {array.dtype}; pass whole Matsubara indices, not frequencies"
        )
    try:
        with np.errstate(invalid="ignore"):
            small = np.asarray(abs(array.astype(float)) < _MAX_INDEX)
            bad = ~small | (array % 1 != 0)
    except TypeError, ValueError, OverflowError:
        raise TypeError(f"{name} is {values!r}; pass whole Matsubara indices") from None
    if bad.any():
        raise ValueError(
            f"{name} holds {array[bad].flat[0]}; a Matsubara index is a whole number below 2**61"
        )
    return array.astype(np.int64)


def times(arithmetic: Arithmetic, tau: object, beta: Number, *, signed: bool = False) -> Array:
    """Times in [0, β], or in [−β, β] if `signed`."""
    array = arithmetic.array(tau, "tau", real=True)
    low = -beta if signed else 0
    if array.size and not low <= array.min() <= array.max() <= beta:
        outside = array.max() if array.max() > beta else array.min()
        raise ValueError(f"tau holds {outside}; times must lie in [{low}, {beta}]")
    return array


def vector(array: Array, name: str) -> Array:
    """A one-dimensional array that is not empty."""
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} has shape {array.shape}; pass a list of one or more numbers")
    return array


def ascending(array: Array, name: str) -> Array:
    """A read-only copy of distinct nodes in ascending order."""
    steps = np.diff(vector(array, name))
    if (steps <= 0).any():
        at = int(np.argmax(steps <= 0))
        raise ValueError(
            f"{name} has {array[at]} before {array[at + 1]}; nodes must be distinct and ascend, "
            "so sort them, and your samples with them"
        )
    return frozen(array.copy())


def node_axis_first(array: Array, name: str, length: int, axis: int, per: str) -> Array:
    """Move `axis` to the front, after checking that it has one entry `per` node."""
    if not -array.ndim <= axis < array.ndim or array.shape[axis] != length:
        raise ValueError(
            f"{name} has shape {array.shape}; axis {axis} must have length {length}, one per {per}"
        )
    return np.moveaxis(array, axis, 0) if axis else array


def columns(array: Array) -> Array:
    """[node, ...] as [node, column]."""
    return array.reshape(len(array), math.prod(array.shape[1:]))


def by_columns(function: Callable[[Array], Array], array: Array) -> Array:
    """Apply a function of [node, column] arrays to one of [node, ...]."""
    result = function(columns(array))
    return result.reshape(len(result), *array.shape[1:])


def common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """`numpy.broadcast_shapes`, which is slow beside the work on one function."""
    distinct = set(shapes) - {()}
    return np.broadcast_shapes(*distinct) if len(distinct) > 1 else next(iter(distinct), ())


def is_square(shape: tuple[int, ...]) -> bool:
    """Whether values of this shape are square matrices."""
    return len(shape) >= 2 and shape[-1] == shape[-2]


def like_one_value(array: Array, shape: tuple[int, ...], name: str, matrix: bool) -> Array:
    """Broadcast to `shape`; for square matrices a number is that multiple of the identity."""
    if flag(matrix, "matrix") and array.ndim == 0 and is_square(shape):
        array = array * np.eye(shape[-1], dtype=int)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} has shape {array.shape}; one value has {shape}") from None


def shaped(array: Array, shape: tuple[int, ...]) -> Number:
    """`array` in `shape`; a plain number where the shape is ()."""
    return array.reshape(shape)[()]


def frozen(array: Array) -> Array:
    """Make `array` read-only."""
    array.flags.writeable = False
    return array
