"""The model of the noise in a list of samples, which sets the weights of a fit.

Monte Carlo noise is correlated between neighbours, and in a self-energy it grows as ν². If it is
treated as white, it hides the signal, and the error bars are far too small.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.linalg import solve_toeplitz

from refdlr.core.fitting.designs import Design
from refdlr.core.protocols import Array
from refdlr.core.support.arguments import columns

#: Variances are averaged over this many neighbours on each side, but at most this fraction of all.
_RADIUS, _MAX_RADIUS_FRACTION = 12, 1 / 8
#: Fewer samples do not show the correlation of neighbours.
_MIN_CORRELATION_SAMPLES = 64
#: This many bins and columns show it well enough.
_MAX_CORRELATION_COLUMNS = 64
#: A sample is predicted from at most this many before it.
_MAX_ORDER = 6


@dataclass(frozen=True)
class NoiseModel:
    """Noise as its size at each sample, times a stationary autoregressive process of variance 1."""

    #: [sample] or [sample, column]; None for one size throughout.
    size: Array | None = None
    #: Whether `size` is a set of error bars, and not only the noise's shape.
    stated: bool = False
    #: Filter k maps a sample and the k before it to its innovation, with variance 1.
    filters: tuple[Array, ...] = ()
    #: L, as [sample, source], if the covariance L Lᴴ is known. `size` then only sets weights.
    factor: Array | None = None
    #: [sample, column, bin]: the deviations of bins, which are such an L for each column.
    scatter: Array | None = None
    #: Whether the given error bars were those of a histogram, and were replaced by a profile.
    is_histogram: bool = False

    def select_samples(self, indices: Array | slice) -> NoiseModel:
        parts = self.size, self.factor, self.scatter
        size, factor, scatter = (None if part is None else part[indices] for part in parts)
        return replace(self, size=size, factor=factor, scatter=scatter)

    def select_columns(self, indices: Array) -> NoiseModel:
        size = self.size if self.size is None or self.size.ndim == 1 else self.size[:, indices]
        scatter = None if self.scatter is None else self.scatter[:, indices]
        return replace(self, size=size, scatter=scatter)

    @property
    def is_known(self) -> bool:
        """Whether its whole correlation is given, and need not be estimated."""
        return self.factor is not None or self.scatter is not None

    @property
    def origin(self) -> str:
        """The value of `FitReport.noise_from`."""
        if self.is_known:
            return "covariance" if self.scatter is None else "bins"
        return "error bars" if self.stated else "residual"

    @property
    def redundancy(self) -> float:
        """The number of neighbours that count as one independent sample."""
        return float(self.filters[-1].sum() ** -2) if self.filters else 1.0

    @property
    def order(self) -> int:
        """The number of earlier samples that `decorrelate` reads."""
        return max(len(self.filters) - 1, 0)

    def standardise(self, values: Array) -> Array:
        """Return doubles as [sample, column], in units of the size."""
        size = 1.0 if self.size is None else columns(self.size).astype(float)
        return np.asarray(columns(values) / size)

    def decorrelate(self, block: Array, start: int) -> Array:
        """Filter the rows from sample `start` on. Unless that is 0, `order` rows are history."""
        if not self.filters:
            return block
        result = self.filters[-1][0] * block
        for lag, factor in enumerate(self.filters[-1][1:], 1):
            result[lag:] += factor * block[:-lag]
        for k, initial in enumerate(self.filters[:-1][: len(block)] if start == 0 else ()):
            result[k] = np.tensordot(initial, block[k::-1], 1)
        return np.asarray(result)


def choose_weights(design: Design, noise: NoiseModel) -> NoiseModel:
    """Return `noise`, whose bins or singular covariance are known, with weights for the fit.

    The error bar is right for any weights. In time they gain nothing, and bias an insulator.
    """
    sources = noise.factor if noise.scatter is None else noise.scatter
    assert sources is not None
    profile = compute_profile(design, sources)
    if design.route == "tau" or not design.is_ordered:
        return replace(noise, size=np.full(len(profile), profile.min()))
    subset = columns(sources)[:, :: sources[0].size // _MAX_CORRELATION_COLUMNS + 1]
    return fit_autoregression(replace(noise, size=profile), [subset])


def compute_profile(design: Design, noise: Array) -> Array:
    """Return standard deviations to weight samples by, from noisy estimates [sample, …] of them.

    An estimate is correlated with the noise of its own sample, and as a weight it would bias the
    fit, so each sample gets the mean variance of its neighbours. A small variance is not trusted
    either. In time it means that rare events have not been sampled, as in the gap of an insulator,
    so the lower limit is the mean over all times. In frequency it means that the solver has spliced
    in a tail, so the noise falls no faster than 1/ν.
    """
    peak = float(abs(noise).max()) or 1.0
    variances = np.linalg.norm(columns(noise) / peak, axis=1) ** 2
    mean = float(variances.mean()) or 1.0
    if not design.is_ordered:
        return np.asarray(peak * np.sqrt(np.maximum(variances, mean)))
    radius = min(_RADIUS, int(len(variances) * _MAX_RADIUS_FRACTION))
    if design.route == "tau":
        return np.asarray(peak * np.sqrt(np.maximum(_average_neighbours(variances, radius), mean)))
    order, profile = np.argsort(design.scale, kind="stable"), np.empty(len(variances))
    wide, narrow = (_average_neighbours(variances[order], r) for r in (radius, radius // 3))
    wide = np.maximum(wide, mean * np.finfo(float).eps ** 1.5)
    # Where the noise grows steeply, a wide average overestimates it by about its own growth.
    ahead = np.append(wide[2 * radius :], np.repeat(wide[-1], 2 * radius))
    deviations = np.sqrt(np.minimum(wide, np.maximum(narrow, wide * (wide / ahead))))
    profile[order] = np.maximum.accumulate(deviations * design.scale[order])
    return np.asarray(peak * profile / design.scale)


def _average_neighbours(values: Array, radius: int) -> Array:
    """Return the mean of the values within `radius` of each, without itself."""
    if not radius:
        return values
    window = np.insert(np.ones(2 * radius), radius, 0)
    sums, counts = scipy.ndimage.correlate1d(
        [values, np.ones(len(values))], window, mode="constant"
    )
    return np.asarray(sums / counts)


def fit_autoregression(noise: NoiseModel, residuals: Sequence[Array]) -> NoiseModel:
    """Return `noise` with the filters that Schwarz's criterion selects for some residuals."""
    count = len(residuals[0])
    if count < _MIN_CORRELATION_SAMPLES:
        return noise
    lags = np.mean([compute_correlation(noise.standardise(each)) for each in residuals], axis=0)
    # A little white noise keeps the filters from trusting what the correlated part leaves out.
    lags[1:] /= 1.01
    filters, costs = [np.ones(1)], [0.0]
    for order in range(1, _MAX_ORDER + 1):
        weights = solve_toeplitz(lags[:order], lags[1 : order + 1])
        unexplained = 1 - weights @ lags[1 : order + 1]
        filters.append(np.append(1, -weights) / np.sqrt(unexplained))
        costs.append(count * np.log(unexplained) + order * np.log(count))
    # A fit absorbs the slow part of white noise, which leaves its residual anticorrelated.
    correlated = replace(noise, filters=tuple(filters[: np.argmin(costs) + 1]))
    return correlated if correlated.redundancy > 1 else replace(noise, filters=())


def compute_correlation(residual: Array) -> Array:
    """Return the autocorrelation of a residual at lags 0, 1, …, pooled over its columns."""
    peaks = abs(residual).max(axis=0)
    x = residual[:, peaks > 0] / peaks[peaks > 0]
    if not x.size:
        return np.asarray(np.eye(1, _MAX_ORDER + 1)[0])
    x = x / np.linalg.norm(x, axis=0)
    lags = [np.vdot(x[: max(len(x) - lag, 0)], x[lag:]).real for lag in range(_MAX_ORDER + 1)]
    return np.asarray(np.divide(lags, lags[0]))
