"""NumPy's linear functions of a value's axes, applied to each coefficient and to the constant."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.array_utils import normalize_axis_tuple

from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import Computed
from refdlr.core.protocols import Arithmetic, Array, Number, Terms

_FOURIER = {getattr(np.fft, f"{i}fft{n}"): bool(i) for i in ("", "i") for n in ("", "2", "n")}
#: Those that take one function first; those that take a list of them; and those that take one
#: among constant arrays.
OF_ONE = {
    *_FOURIER,
    *(np.fft.fftshift, np.fft.ifftshift, np.roll, np.flip, np.transpose, np.moveaxis, np.swapaxes),
    *(np.sum, np.mean, np.trace, np.diagonal, np.reshape, np.ravel, np.squeeze, np.expand_dims),
}
JOINING = {np.stack, np.concatenate}
CONTRACTING = {np.einsum, np.tensordot}
LINEAR = OF_ONE | JOINING | CONTRACTING
#: These would round, write elsewhere, or add a term that is not linear.
_REFUSED = ("out", "dtype", "initial")


class Call(NamedTuple):
    """A call of a NumPy function, with a place left open for its functions."""

    function: Callable[..., Array]
    before: Sequence[object]
    after: Sequence[object]
    options: Mapping[str, object]

    def __call__(self, *values: Array) -> Array:
        given = values if self.function in JOINING else values[0]
        return np.asarray(self.function(*self.before, given, *self.after, **self.options))


def refusal(name: str) -> TypeError:
    """For any other function of NumPy."""
    return TypeError(
        f"numpy.{name} does not work on this expansion; apply it to values, such as g(tau) or "
        "g.matsubara(n). A DLR's expansions take arithmetic, and NumPy's linear functions of the "
        "axes of a value, such as sum, transpose, einsum and fft.fftn"
    )


def _concatenate(arrays: object, /, axis: object = 0, out: object = None, **more: object) -> None:
    """The signature of `numpy.concatenate`, which NumPy 2.0 does not tell."""


def checked_arguments(
    function: Callable[..., Array], args: Sequence[object], options: Mapping[str, object]
) -> tuple[Sequence[Number], Mapping[str, object]]:
    """The arguments of a call, by position as far as they go. They must leave it a linear map."""
    signature = inspect.signature(_concatenate if function is np.concatenate else function)
    bound = signature.bind(*args, **options)
    given, name = {**options, **bound.arguments}, f"numpy.{function.__name__}"
    for refused in _REFUSED:
        if given.get(refused) is not None:
            raise TypeError(f"{name} takes no {refused} for an expansion")
    if function in OF_ONE and str(given.get("order")).upper() in ("A", "K"):
        raise TypeError(
            f"{name} takes no order={given['order']!r} for an expansion, whose values have no "
            'layout in memory; use "C" or "F"'
        )
    return bound.args, bound.kwargs


def applied(numbers: Arithmetic, call: Call, parts: Sequence[Computed]) -> Computed:
    """The call on these functions. Noise and constants go the same way."""

    def own(argument: Number) -> Number:
        """Later draws repeat the call, so it keeps no array that its caller may change."""
        is_subscripts = isinstance(argument, list) and not is_with_strings
        if call.function is np.einsum and (isinstance(argument, str) or is_subscripts):
            return argument
        return numbers.array(argument, "an array").copy()

    is_with_strings = bool(call.before) and isinstance(call.before[0], str)
    bound = call
    if call.function in CONTRACTING:
        arrays = len(call.after) if call.function is np.einsum else 1 - len(call.before)
        after = [*map(own, call.after[:arrays]), *call.after[arrays:]]
        call = call._replace(before=list(map(own, call.before)), after=after)
        sizes = partial(map, lambda a: abs(numbers.rounded(a)) if isinstance(a, np.ndarray) else a)
        bound = call._replace(
            before=list(sizes(call.before)), after=[*sizes(after[:arrays]), *after[arrays:]]
        )
    # This also lets NumPy refuse wrong axes and shapes, in its own words.
    ones = [np.ones(part.terms.coefficients.shape[1:]) for part in parts]
    gain = float(abs(bound(*ones)).max(initial=0.0))

    def operation(*terms: Terms) -> Terms:
        constants = [provenance.full_constant(each) for each in terms]
        if call.function in _FOURIER:
            transform = partial(_fourier, numbers, call, constants[0].ndim)
            return Terms(transform(terms[0].coefficients), transform(constants[0]))
        rank = len(terms[0].coefficients)
        nodes = [call(*(each.coefficients[k, ...] for each in terms)) for k in range(rank)]
        return Terms(np.stack(nodes), call(*constants))

    return provenance.linear(operation, parts, lambda errors: gain * max(errors))


def _fourier(numbers: Arithmetic, call: Call, ndim: int, values: Array) -> Array:
    """NumPy's transform of each value, which is the last `ndim` axes, in any precision."""
    bound = inspect.signature(call.function).bind(values, *call.after, **call.options)
    bound.apply_defaults()
    given, is_inverse = bound.arguments, _FOURIER[call.function]
    axes, lengths = (
        ([given["axis"]], [given["n"]]) if "axis" in given else (given["axes"], given["s"])
    )
    if axes is None:
        axes = range(-(ndim if lengths is None else len(lengths)), 0)
    axes = [axis - ndim for axis in normalize_axis_tuple(axes, ndim, allow_duplicate=True)]
    counts = [
        values.shape[axis] if length in (None, -1) else length
        for axis, length in zip(
            axes, [None] * len(axes) if lengths is None else lengths, strict=True
        )
    ]
    if values.dtype != object and len(set(axes)) == len(axes):
        # SciPy's is several times quicker for real input, and for many transforms at once.
        transform = scipy.fft.ifftn if is_inverse else scipy.fft.fftn
        return np.asarray(transform(values, counts, axes, given["norm"]))
    for axis, count in zip(axes, counts, strict=True):
        angles = numbers.array(np.arange(count), "k") * (2 * numbers.pi / count)
        roots = numbers.sin(angles + numbers.pi / 2) + numbers.sin(angles) * (
            1j if is_inverse else -1j
        )
        if given["norm"] == "ortho":
            roots = roots / numbers.sqrt(numbers.array(count, "n"))
        elif (given["norm"] == "forward") != is_inverse:
            roots = roots / count
        # Values are cut off, or padded with zeros, to that length.
        kept = np.arange(min(count, values.shape[axis]))
        matrix = roots[np.outer(np.arange(count), kept) % count]
        values = np.moveaxis(np.tensordot(matrix, values.take(kept, axis), (1, axis)), 0, axis)
    return values
