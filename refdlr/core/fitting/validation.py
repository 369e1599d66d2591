"""Checks of a fit: whether it explains its samples, and whether they determine it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy

from refdlr.core.checks import sizes
from refdlr.core.checks.decision import Notice, Violation
from refdlr.core.fitting import (
    messages,
    noise_model,
    noise_search,
    regression,
    selection,
    uncertainty,
)
from refdlr.core.fitting.designs import LineDesign
from refdlr.core.fitting.regression import Fit, Task
from refdlr.core.fitting.requests import Request
from refdlr.core.fitting.selection import DECISIVE_GAIN, Candidate
from refdlr.core.protocols import Array
from refdlr.errors import SingularError

#: χ² per degree of freedom above which error bars are reported as too small, and the limit.
_HIGH_CHI2, _MAX_CHI2 = 3, 25
#: A residual is smooth if neighbours have this correlation.
_SMOOTH_CORRELATION = 0.95
#: A smooth residual up to this fraction of the samples is ordinary in a solver's output, which may
#: have a spliced tail or a Legendre filter. It goes into the error bar.
_MAX_MISFIT = 0.05
#: Two fits differ if noise alone would put them so far apart with this probability.
_SIGNIFICANCE = 1e-5
#: A wider window has ended a misfit if it lowers the noise by this factor.
_MAX_NOISE_RATIO = 30
#: G(τ) is undersampled where it is this many times less certain than the samples.
_MAX_NOISE_GAIN = 10
#: It is undetermined once that is this fraction of its size, for noisy and for exact samples.
_MAX_NOISY_ERROR, _MAX_ERROR = 1, 0.25
#: Below this fraction, no notice is given.
_NEGLIGIBLE_ERROR = 0.01
#: Noisy samples that end below this fraction of w_max cannot tell a constant from a pole.
_MIN_FREQUENCY_FRACTION = 0.1
#: With fewer bins, an error bar is itself uncertain by over a quarter.
_MIN_BINS = 10
#: The largest relative error of the sum of the bins' weights.
_MAX_SIGN_ERROR = 0.2


def check_bins(task: Task, weights: Array | None) -> Violation | Notice | None:
    """Check that the scatter of the bins can stand for the error of their mean."""
    if weights is None:
        return None
    sign_error = np.std(weights, ddof=1) * np.sqrt(len(weights)) / abs(weights.sum())
    if weights.min() < 0 < weights.max() and sign_error > _MAX_SIGN_ERROR:
        return Violation(messages.SIGN_PROBLEM)
    if task.noise.scatter is None or task.block_edges is None:
        return Notice(messages.IDENTICAL_BINS)
    block_weights = np.add.reduceat(abs(weights), task.block_edges[:-1])
    effective_count = block_weights.sum() ** 2 / (block_weights**2).sum()
    return Notice(messages.FEW_BINS) if round(effective_count) < _MIN_BINS else None


def check_residual(fit: Fit, is_explicit: bool) -> Violation | Notice | None:
    """Check that the residual is noise, or a small smooth misfit, and that there is a signal."""
    if fit.is_exact:
        return None
    task, noise = fit.task, fit.task.noise
    is_histogram = noise.is_histogram or (is_explicit and task.design.has_cells)
    notice = (
        Notice(messages.HISTOGRAM_WITHOUT_BINS) if is_histogram and not noise.is_known else None
    )
    # With few degrees of freedom or few bins, χ² scatters widely.
    bin_count = np.inf if noise.scatter is None else noise.scatter.shape[2]
    scatter = DECISIVE_GAIN / max(min(fit.degrees_of_freedom, bin_count - 1), 1)
    if noise.stated and fit.chi2 <= _HIGH_CHI2 + scatter:
        return notice
    fraction, correlation = _measure_residual(fit)
    is_smooth = correlation > _SMOOTH_CORRELATION
    if is_smooth and fraction > _MAX_MISFIT:
        return Violation(messages.describe_misfit(fraction, _MAX_MISFIT))
    if noise.stated:
        limit = _MAX_CHI2 * (1 + scatter / _HIGH_CHI2)
        if fit.chi2 > limit and not (is_smooth and task.design.route == "matsubara"):
            return Violation(messages.describe_chi2(fit.chi2, limit))
        return Notice(messages.SMALL_ERROR_BARS)
    return notice if _has_signal(fit) else Violation(messages.PURE_NOISE)


def _measure_residual(fit: Fit) -> tuple[float, float]:
    """Return its rms over that of the samples, and the correlation of its neighbours."""
    task = fit.task
    residual = task.noise.standardise(fit.residual)
    values = task.noise.standardise(task.design.formulas.numbers.rounded(task.values))
    correlation = float(noise_model.compute_correlation(residual)[1])
    return sizes.rms(residual) / (sizes.rms(values) or 1.0), correlation


def _has_signal(fit: Fit) -> bool:
    """Return whether the fit has a decisive gain over the zero function."""
    task, model = fit.task, fit.task.noise
    if model.size is not None and model.size.max() > _MAX_NOISE_GAIN * model.size.min():
        # Noise that grows as ν² can leave a signal in too few samples to prove it.
        return True
    values = model.standardise(task.design.formulas.numbers.rounded(task.values))
    largest = 1.0 if model.size is None else float(model.size.max())
    norms = np.hypot.reduce(abs(model.decorrelate(values, 0))) * largest
    gains = np.minimum(norms / fit.noise, 1e100) ** 2 - fit.compute_score(fit.noise)
    return selection.pool_gains(gains) > DECISIVE_GAIN


def check_sampling(fit: Fit, deviation: float) -> Violation | Notice | None:
    """Check that G(τ), whose largest standard deviation is `deviation`, is determined."""
    design, model = fit.task.design, fit.task.noise
    noise = uncertainty.estimate_sample_noise(fit)
    if model.stated and model.size is not None:
        noise = max(noise, sizes.rms(design.formulas.numbers.rounded(model.size)))
    amplified_noise = 0.0 if fit.is_exact else _MAX_NOISE_GAIN * noise * design.noise_gain
    if design.is_incomplete:
        in_time = design.route == "tau"
        tolerance = max(min(amplified_noise, _MAX_ERROR * fit.size) * in_time, fit.tolerance)
        description = messages.INCOMPLETE_TIMES if in_time else messages.MISSING_ZERO_INDEX
        return Violation(description, deviation, tolerance) if deviation > tolerance else None
    if deviation <= max(amplified_noise, fit.tolerance, _NEGLIGIBLE_ERROR * fit.size):
        return None
    tolerance = (_MAX_ERROR if fit.is_exact else _MAX_NOISY_ERROR) * fit.size
    if deviation > tolerance:
        return Violation(messages.UNDETERMINED, deviation, tolerance)
    # The corners of the triangles are far less certain than the samples in any fit in two times.
    return Notice(messages.UNDERSAMPLED) if design.is_ordered else None


def check_constant(fit: Fit, request: Request) -> Violation | None:
    """Check that a selected constant cannot as well be a pole at the edge of the window."""
    design = fit.task.design
    if fit.is_exact or request.open_option != "constant" or not fit.task.has_constant:
        return None
    assert isinstance(design, LineDesign)
    min_frequency = _MIN_FREQUENCY_FRACTION * float(design.formulas.w_max)
    is_ambiguous = design.max_resolved_frequency < min_frequency
    return Violation(messages.AMBIGUOUS_CONSTANT) if is_ambiguous else None


def check_assumptions(fit: Fit, task: Task, request: Request) -> Violation | None:
    """Check that no model which the result cannot adopt is both more probable and different.

    `task` is that of `fit`, with the noise as the caller gave it.
    """
    if fit.is_conclusive:
        return None
    best: tuple[float, Violation | None] = DECISIVE_GAIN, None
    for candidate in _list_candidates(fit, task, request):
        with suppress(SingularError):
            if not _is_promising(fit, candidate.task):
                continue
            other = noise_search.fit_task(candidate.task)
            gain = selection.pool_gains(selection.compute_gains(fit, other))
            if gain > best[0] and (violation := compare_fits(fit, other, candidate)):
                best = gain, violation
    return best[1]


def _is_promising(fit: Fit, task: Task) -> bool:
    """Return whether a model has any gain under the weights of `fit`, which is cheap to find."""
    if task.noise.is_known:
        return True
    # An autoregression can absorb the very misfit that this model would end.
    base = (
        selection.refit(fit, replace(fit.task.noise, filters=())) if fit.task.noise.filters else fit
    )
    trial = regression.solve(replace(task, noise=base.task.noise))
    return selection.pool_gains(selection.compute_gains(base, trial)) > 0


def compute_noise_ratio(fit: Fit, other: Fit) -> float:
    """Return how many times more noise `fit` needs to explain the samples than `other`."""
    noise, other_noise = map(uncertainty.estimate_sample_noise, (fit, other))
    return noise / max(other_noise, noise * np.finfo(float).eps, np.finfo(float).tiny)


def _list_candidates(fit: Fit, task: Task, request: Request) -> Iterator[Candidate]:
    yield from selection.list_relaxations(task)
    if request.is_completion_assumed:
        yield from selection.list_complex_models(fit, task)
    option = None if request.is_option_open else request.option
    if option and (toggled := selection.toggle_option(task, option)):
        yield Candidate(messages.OTHER_OPTION, toggled)
    # Another basis is costly. With no prior, noise alone makes the coefficients large.
    has_prior = fit.is_exact or fit.posterior is not None
    is_reweighted = fit.task.noise.size is not None and not task.noise.stated
    if has_misfit(fit) or is_reweighted or (has_prior and fit.has_large_coefficients):
        for description, design in task.design.list_extensions(_measure_residual(fit)[0]):
            yield Candidate(description, replace(task, design=design))


def has_misfit(fit: Fit) -> bool:
    """Return whether the residual is larger than the stated noise, or smoother than white noise."""
    chance = 3 / float(np.sqrt(max(fit.degrees_of_freedom, 1)))
    is_large = fit.task.noise.stated and fit.chi2 > 1 + chance
    return not fit.is_exact and (is_large or _measure_residual(fit)[1] > chance)


def compare_fits(fit: Fit, other: Fit, candidate: Candidate) -> Violation | None:
    """Return a violation if `other`, which is more probable, contradicts G(τ) of `fit`."""
    task, times = fit.task, fit.task.design.probe_times
    numbers = task.design.formulas.numbers
    rows, other_rows = (each.task.design.compute_time_rows(times) for each in (fit, other))
    values = numbers.matmul(rows, fit.x[:-1]) * candidate.phases
    difference = abs(numbers.rounded(numbers.matmul(other_rows, other.x[:-1]) - values))
    deviation = uncertainty.compute_deviations(other, other_rows)
    if candidate.description in (messages.WIDER_WINDOW, messages.OTHER_OPTION):
        # More freedom also follows a spliced tail more closely, and that misfit is in the error
        # bar. But if it ends the misfit, the model was wrong.
        own = uncertainty.compute_deviations(fit, rows).max(axis=0)
        is_cured = compute_noise_ratio(fit, other) > _MAX_NOISE_RATIO
        if (
            is_cured
            and not other.has_large_coefficients
            and other.degrees_of_freedom > DECISIVE_GAIN
        ):
            own = deviation = np.zeros(deviation.shape)
        elif candidate.description == messages.OTHER_OPTION and not has_misfit(fit):
            # An explicit option stands as long as it explains the samples.
            return None
        deviation = np.hypot(deviation, own)
    elif fit.solution.scatter is not None:
        # The noise of measured moments moves `fit` alone.
        shifts = rows @ fit.solution.scatter[:, :-1]
        deviation = np.hypot(deviation, np.hypot.reduce(abs(shifts), axis=2).T)
    freedom = other.degrees_of_freedom if task.block_edges is None else len(task.block_edges) - 2
    factor = -scipy.special.stdtrit(max(freedom, 1), _SIGNIFICANCE / difference.shape[1])
    tolerance = (3 if other.is_exact else factor) * deviation + fit.tolerance
    worst = np.argmax(difference - tolerance)
    if difference.flat[worst] <= tolerance.flat[worst]:
        return None
    description = messages.describe_better_model(candidate.description)
    return Violation(description, float(difference.flat[worst]), float(tolerance.flat[worst]))
