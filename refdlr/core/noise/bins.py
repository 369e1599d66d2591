"""Independent averages of a Monte Carlo run, whose scatter has all the correlation of its noise."""

from collections.abc import Callable, Sequence

import numpy as np

from refdlr._pickling import pickled_as
from refdlr.core.protocols import Array, ArrayLike
from refdlr.core.support import arguments
from refdlr.core.support.arguments import frozen


@pickled_as("core.bins")
class Bins:
    """Measured values as independent averages, each over a part of a run, or over a run of its own.

    Pass them to a fit in place of the values. Its draws then come from the bins, so correlations
    between times, orbitals and spins carry through. So do those between separate fits, as long as
    bin b is the same stretch of the run in each. A fit merges neighbours that are correlated. Bins
    are for `refdlr.DLR`, in doubles.

    Parameters
    ----------
    values : array
        Two or more bins of one shape. Ten or more give a reliable error bar.
    axis : int
        The axis that runs over the bins. The others are as for the values of the fit.
    weights : array of shape (bins,), optional
        The length of each bin, or its mean sign, or the product of the two. With a sign problem, a
        bin's value is its own ⟨sign·G⟩/⟨sign⟩, as solvers give it.

    Attributes
    ----------
    values, weights : array
        Read-only, with the bins first.

    Raises
    ------
    ValueError
        For a single bin, bins of unequal shape, NaN, or weights that sum to zero.

    Examples
    --------
    >>> bins = Bins([[1.0, 2.0], [3.0, 2.0]])
    >>> bins.mean, bins.error
    (array([2., 2.]), array([1., 0.]))
    """

    __slots__ = ("_values", "_weights")

    def __init__(self, values: ArrayLike, axis: int = 0, weights: ArrayLike | None = None) -> None:
        if isinstance(axis, bool) or not isinstance(axis, int | np.integer):
            raise TypeError(
                f"axis must be an integer, got {axis!r:.60}; pass weights by keyword, as "
                "Bins(values, weights=...)"
            )
        array = _doubles(values, "the bins")
        if not -array.ndim <= axis < array.ndim:
            raise ValueError(f"the bins have shape {array.shape}, which has no axis {axis}")
        array = np.moveaxis(array, axis, 0)
        if len(array) < 2:
            raise ValueError(
                f"there are {len(array)} bins along axis {axis}; a single bin shows no scatter, so "
                "pass two or more"
            )
        if (broken := np.flatnonzero(~np.isfinite(arguments.columns(array)).all(axis=1))).size:
            raise ValueError(f"bin {broken[0]} holds NaN or an infinity; leave it out")
        self._values = frozen(np.array(array, order="C"))
        self._weights = frozen(_checked_weights(weights, len(array)))

    def __getstate__(self) -> dict[str, Array]:
        return {"values": self._values, "weights": self._weights}

    def __setstate__(self, state: dict[str, Array] | tuple[None, dict[str, Array]]) -> None:
        if isinstance(state, tuple):
            # Release 0.5 stored the slots.
            state = {name.removeprefix("_"): array for name, array in state[1].items()}
        self._values, self._weights = frozen(state["values"]), frozen(state["weights"])

    def __repr__(self) -> str:
        return f"<{len(self._values)} bins of shape {self._values.shape[1:]}>"

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        raise TypeError(
            "bins are for fit_tau, fit_matsubara, from_legendre and their moments; anywhere else, "
            "pass their mean"
        )

    @property
    def values(self) -> Array:
        """The bins, on the first axis."""
        return self._values

    @property
    def weights(self) -> Array:
        """One for each bin."""
        return self._weights

    @property
    def mean(self) -> Array:
        """Σ weight·bin / Σ weight."""
        # About the first bin, so that bins which are equal have no scatter from rounding.
        first, shares = self._values[0], self._weights / self._weights.sum()
        return np.asarray(first + np.tensordot(shares, self._values - first, 1))

    @property
    def error(self) -> Array:
        """The standard deviation of that mean, entry by entry."""
        return np.asarray(np.hypot.reduce(abs(self.deviations), axis=0))

    @property
    def deviations(self) -> Array:
        """What each bin adds to the error of the mean; their outer products sum to its covariance.

        That is to first order in the noise of both sums of the mean, the weights' too.
        """
        count = len(self._values)
        shares = self._weights / self._weights.sum() * np.sqrt(count / (count - 1))
        return np.asarray(((self._values - self.mean).T * shares).T)


type ValuesOrBins = ArrayLike | Bins


def through(
    function: Callable[..., list[Array]], inputs: Sequence[Array | Bins]
) -> list[Array | Bins]:
    """The results of a function of some bins of one run and some exact arrays, as bins.

    Their means are the function of the means. Their scatter is that of the input, to first order,
    since the function of a single bin would be biased by its square.
    """
    given = [each for each in inputs if isinstance(each, Bins)]
    means = [each.mean if isinstance(each, Bins) else each for each in inputs]
    centers = function(*means)
    if not given:
        return list(centers)
    weights = given[0].weights
    if not all(np.array_equal(each.weights, weights) for each in given):
        raise ValueError("the bins differ in their number or their weights; pass those of one run")

    def at(index: int, step: float) -> list[Array]:
        pairs = zip(inputs, means, strict=True)
        return function(
            *(m + step * (x.values[index] - m) if isinstance(x, Bins) else m for x, m in pairs)
        )

    step = 1 / len(weights)
    ahead, behind = ([at(b, side * step) for b in range(len(weights))] for side in (1, -1))
    results: list[Array | Bins] = []
    for k, center in enumerate(centers):
        slopes = np.array([a[k] - b[k] for a, b in zip(ahead, behind, strict=True)]) / (2 * step)
        results.append(Bins(center + slopes, weights=weights) if slopes.any() else center)
    return results


def _doubles(values: object, name: str) -> Array:
    try:
        array = arguments.as_array(values, name)
    except ValueError as error:
        if "regular" not in str(error):
            raise
        raise ValueError(f"{name} are ragged: they must all have one shape") from None
    try:
        if array.dtype.kind not in "biufcO":
            raise TypeError
        if array.dtype == object:
            array = array.astype(complex)
        # Solvers keep real functions in complex arrays.
        return array.astype(complex) if np.any(array.imag) else array.real.astype(float)
    except TypeError, ValueError:
        raise TypeError(
            f"{name} must be an array of numbers, with none ragged or missing"
        ) from None


def _checked_weights(given: ArrayLike | None, count: int) -> Array:
    if given is None:
        return np.ones(count)
    weights = _doubles(given, "the weights")
    if weights.shape != (count,):
        raise ValueError(f"weights has shape {weights.shape}; pass one for each of {count} bins")
    if np.any(weights.imag) or not np.isfinite(weights).all():
        raise ValueError("weights must be real and finite; for a complex sign, pass its real part")
    if abs(weights.sum()) <= count * np.finfo(float).eps * abs(weights).max():
        raise ValueError("the weights sum to zero, so the bins have no mean")
    if np.count_nonzero(weights) < 2:
        raise ValueError("only a single bin has any weight, and so there is no scatter")
    return np.array(weights.real)
