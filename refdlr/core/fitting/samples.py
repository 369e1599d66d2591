"""Checking the samples of a fit, their noise and their moments."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refdlr.core.checks import sizes
from refdlr.core.checks.estimates import MOMENT_GROWTH
from refdlr.core.fitting import noise_model
from refdlr.core.fitting.designs import Design
from refdlr.core.fitting.noise_model import NoiseModel
from refdlr.core.formulas import BaseFormulas, Formulas
from refdlr.core.noise.bins import Bins, ValuesOrBins
from refdlr.core.protocols import ERROR_FACTOR, Array, ArrayLike
from refdlr.core.support import arguments
from refdlr.errors import LimitError

type Moments = Sequence[ValuesOrBins | None] | Array | None

#: A covariance of more samples takes minutes and gigabytes, since its cost grows as their cube.
MAX_COVARIANCE = 5000
#: The tolerance of a covariance, relative to its diagonal: text files round to five digits.
_COVARIANCE_ROUNDING = 1e-4
#: Error bars from up to a thousand bins are off a smooth curve by this fraction of themselves.
_MIN_ROUGHNESS = 0.015
#: The square of the rank correlation, in standard deviations, that counts as significant.
_SIGNIFICANT_SCORE = 14


class Samples(NamedTuple):
    """Checked samples, in the order of their design and with the sample axis first."""

    design: Design
    values: Array
    noise: NoiseModel
    #: If the values are the mean of bins: their deviations as [sample, bin, …], and their weights.
    deviations: Array | None = None
    bin_weights: Array | None = None

    def select(self, indices: Array) -> Samples:
        design, values, noise, deviations, weights = self
        deviations = None if deviations is None else deviations[indices]
        design, noise = design.select_samples(indices), noise.select_samples(indices)
        return Samples(design, values[indices], noise, deviations, weights)


def is_double_precision(formulas: BaseFormulas) -> bool:
    return formulas.numbers.bits <= np.finfo(float).nmant + 1


def validate_samples(
    design: Design,
    values: ValuesOrBins,
    error: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    axis: int = 0,
) -> Samples:
    """Check values and their noise, and sort them by their points."""
    numbers, count = design.formulas.numbers, len(design.points)
    raw = numbers.array(_get_mean(design.formulas, values), "values")
    if design.route == "tau" and numbers.is_complex(raw) and not np.any(numbers.imag(raw) != 0):
        raw = numbers.real(raw)
    indices = np.lexsort(arguments.columns(numbers.rounded(design.points)).T[::-1])
    # A slice saves the copy.
    order = slice(None) if np.array_equal(indices, np.arange(count)) else indices
    array = arguments.node_axis_first(raw, "values", count, axis, "sample")[order]
    if not array.size:
        raise ValueError(f"values has shape {raw.shape}; there is nothing to fit")
    design, noise = design.select_samples(order), NoiseModel()
    if isinstance(values, Bins):
        if error is not None or covariance is not None:
            raise ValueError("bins have their own scatter; leave error and covariance out")
        deviations = np.moveaxis(values.deviations, axis % raw.ndim + 1, 0)[order]
        return Samples(design, array, noise, deviations, values.weights)
    if covariance is not None:
        if error is not None:
            raise ValueError(
                "pass error or covariance, and not both; the covariance has the errors"
            )
        noise = _read_covariance(design, array, covariance, order)
    elif error is not None:
        bars = numbers.array(error, "error", real=True)
        if bars.shape not in ((), (count,), raw.shape):
            matrix = "; a covariance goes in as covariance=" if bars.shape == (count,) * 2 else ""
            raise ValueError(
                f"error has shape {bars.shape}; pass one number, one per sample {(count,)}, "
                f"or one per value {raw.shape}{matrix}"
            )
        if (bars <= 0).any():
            raise ValueError(
                f"error holds {bars.min()}; error bars must be positive, or None if not known"
            )
        is_per_value = bars.shape == raw.shape
        bars = np.moveaxis(bars, axis, 0) if is_per_value else np.broadcast_to(bars, count)
        noise = _read_error_bars(design, array, bars[order])
    return Samples(design, array, noise)


def _get_mean(formulas: BaseFormulas, values: ValuesOrBins) -> ArrayLike:
    if not isinstance(values, Bins):
        return values
    if not is_double_precision(formulas):
        raise ValueError("bins are for doubles; use refdlr.DLR, or pass their mean and their error")
    return values.mean


def _read_error_bars(design: Design, values: Array, bars: Array) -> NoiseModel:
    numbers = design.formulas.numbers
    rounded = numbers.rounded(bars)
    if _are_histogram_bars(design, numbers.rounded(values), rounded):
        profiles = [noise_model.compute_profile(design, c) for c in arguments.columns(rounded).T]
        size = numbers.array(np.transpose(profiles).reshape(bars.shape), "error")
        return NoiseModel(size, True, is_histogram=True)
    # Least squares in doubles that weighted a sample more heavily would not see the others.
    floor = np.median(rounded, axis=0) * np.sqrt(np.finfo(float).eps / 2)
    if (rounded < floor).any():
        bars = np.where(rounded < floor, numbers.array(floor, "error"), bars)
    return NoiseModel(bars, True)


def _are_histogram_bars(design: Design, values: Array, bars: Array) -> bool:
    """Return whether error bars fluctuate with the noise of their samples, as counts make them."""
    if not design.is_ordered or len(bars) < _SIGNIFICANT_SCORE or not bars.all():
        return False
    steps = np.diff(design.formulas.numbers.rounded(design.points))[:, None]
    spans = steps[:-1] + steps[1:]
    fraction = np.divide(steps[:-1], spans, out=np.full(spans.shape, 0.5), where=spans > 0)

    def detrend(series: Array) -> Array:
        """Subtract the line through the two neighbours of each sample."""
        series = arguments.columns(series)
        return np.asarray(series[1:-1] - series[:-2] - fraction * (series[2:] - series[:-2]))

    fluctuations = detrend(np.log(bars))
    # Counts fluctuate wherever there are any. Bars that flag some samples as bad do not.
    # A flagged sample may be the largest, so the samples are ranked by their signal-to-noise ratio.
    ratios = (abs(arguments.columns(values)) / arguments.columns(bars))[1:-1].max(axis=1)
    largest = np.argsort(ratios)[-len(ratios) // 4 :]
    if np.median(abs(fluctuations[largest])) <= _MIN_ROUGHNESS:
        return False
    ranks = (each.argsort(axis=0).argsort(axis=0) for each in (fluctuations, detrend(values.real)))
    x, y = ((each - each.mean(axis=0)) / each.std(axis=0) for each in ranks)
    # Neighbouring second differences share samples, which doubles the variance of the correlation.
    scores = (x * y).mean(axis=0) ** 2 * len(x) / 2
    return bool(scores.max() > _SIGNIFICANT_SCORE + 2 * np.log(len(scores)))


def _read_covariance(
    design: Design, values: Array, covariance: ArrayLike, order: Array | slice
) -> NoiseModel:
    formulas, count = design.formulas, len(values)
    if not is_double_precision(formulas):
        raise ValueError("a covariance is for doubles; use refdlr.DLR, or pass error bars")
    if count > MAX_COVARIANCE:
        raise LimitError(
            f"a covariance may have {MAX_COVARIANCE} samples, and there are {count}; "
            "pass the bins that it came from, as refdlr.Bins, whose cost is linear in the samples"
        )
    matrix = formulas.numbers.array(covariance, "covariance")
    if matrix.shape != (count, count):
        hint = "; standard deviations go in as error=" if matrix.ndim < 2 else ""
        raise ValueError(
            f"covariance has shape {matrix.shape}, and {count} samples need {(count, count)}{hint}"
        )
    factor = _factor_covariance(matrix[order][:, order])
    if factor.shape[1] < count:
        # A singular covariance comes from fewer bins than samples, and is weighted as bins are.
        return noise_model.choose_weights(design, NoiseModel(stated=True, factor=factor))
    bars = np.hypot.reduce(abs(factor), axis=1)
    return NoiseModel(_read_error_bars(design, values, bars).size, True, factor=factor)


def _factor_covariance(covariance: Array) -> Array:
    """Return L with L Lᴴ = `covariance`, as [sample, source]."""
    variances = covariance.diagonal().real
    if variances.min() < 0 or variances.max() == 0:
        raise ValueError(
            f"covariance has {variances.min():g} on its diagonal; variances cannot be negative, "
            "nor all 0"
        )
    bars = np.sqrt(np.maximum(variances, variances[variances > 0].min()))
    normalised = covariance / bars[:, None] / bars
    asymmetry = abs(normalised - normalised.conj().T)
    if asymmetry.max() > _COVARIANCE_ROUNDING:
        i, j = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
        raise ValueError(
            f"covariance is not symmetric (or Hermitian): it has {covariance[i, j]:g} at one "
            f"index, and {covariance[j, i]:g} at the transposed index"
        )
    eigenvalues, vectors = np.linalg.eigh(normalised)
    count = len(eigenvalues)
    if eigenvalues[0] < -_COVARIANCE_ROUNDING * np.sqrt(count):
        raise ValueError(
            "covariance is not positive semidefinite: scaled to 1 on its diagonal, it has the "
            f"eigenvalue {eigenvalues[0]:.2g}. If it is from a text file, write more digits"
        )
    # Negative eigenvalues show how large rounding makes those that should be 0.
    nonzero = eigenvalues > max(-2 * eigenvalues[0], count * np.finfo(float).eps * eigenvalues[-1])
    nonzero[-1] = True
    return np.asarray(bars[:, None] * vectors[:, nonzero] * np.sqrt(eigenvalues[nonzero]))


def validate_moments(
    formulas: Formulas, moments: Moments, shape: tuple[int, ...], matrix: bool
) -> dict[int, Array | Bins]:
    """Return the moments to hold by their order, each in the shape of one value."""
    if not (
        moments is None or isinstance(moments, list | tuple) or getattr(moments, "shape", None)
    ):
        raise TypeError(f"moments is {moments!r}; pass a list, such as [1] for the sum rule")

    def broadcast(moment: ArrayLike) -> Array:
        array = formulas.numbers.array(moment, "moments")
        return arguments.like_one_value(array, shape, "moments", matrix)

    fixed: dict[int, Array | Bins] = {}
    for k, moment in enumerate(() if moments is None else moments):
        if moment is None:
            continue
        mean = broadcast(_get_mean(formulas, moment))
        if formulas.sign and not np.any(formulas.moment_row(k) != 0):
            # A measured moment is 0 up to its noise, and a computed one up to its error.
            scale = float(formulas.w_max) ** k
            tolerance = ERROR_FACTOR * float(formulas.eps) * MOMENT_GROWTH**k * scale
            if isinstance(moment, Bins):
                tolerance += 10 * moment.error.max()
            if sizes.largest(formulas, mean) > min(tolerance, scale / 10):
                raise ValueError(
                    f"moments fixes moment {k}, which is 0 at the parity of this basis"
                )
        elif isinstance(moment, Bins):
            fixed[k] = Bins(np.array(list(map(broadcast, moment.values))), weights=moment.weights)
        else:
            fixed[k] = mean
    if len(fixed) >= formulas.rank:
        raise ValueError(
            f"moments fixes {len(fixed)} numbers, but the rank is only {formulas.rank}"
        )
    return fixed
