"""Estimating the size and the correlation of the noise from the residual of a fit."""

from dataclasses import replace

import numpy as np

from refdlr.core.checks import sizes
from refdlr.core.fitting import noise_model, regression
from refdlr.core.fitting.noise_model import NoiseModel
from refdlr.core.fitting.regression import Fit, Task
from refdlr.core.noise.packing import Packing

#: Each pass follows the signal more closely, and so mistakes less of it for noise.
_MAX_PASSES = 8
#: The samples are exact if the rms residual is below this many errors of the basis, or roundings.
_EXACT_RESIDUAL = 3
#: A profile is adopted if it changes the ratio of two weights by this factor. The first one
#: must do so without the extremes, which also occur in white noise.
_MIN_PROFILE_CHANGE, _OUTLIER_FRACTION = 2.5, 0.02
#: The search for the correlation stops once the redundancy grows by less than this factor.
_MIN_REDUNDANCY_GROWTH = 1.1
#: A fit for white noise leaves at least 1/5 of the variance of noise correlated by 0.9.
_MAX_VARIANCE_GROWTH = 5


def fit_task(task: Task) -> Fit:
    """Fit, and estimate from the residual what `task.noise` does not give."""
    fit = fit_as_exact(task)
    if fit.is_exact:
        return fit
    if not task.noise.stated and task.design.route == "matsubara":
        fit = regression.solve(task)
    if task.noise.is_known or fit.solution.directions is None or not task.design.is_ordered:
        return fit
    return _estimate_correlation(fit if task.noise.stated else _estimate_profile(fit))


def fit_as_exact(task: Task) -> Fit:
    """Fit samples as if they had no noise but what is stated, and record whether that holds."""
    design, formulas = task.design, task.design.formulas
    if task.noise.stated:
        return regression.solve(task)
    if design.route == "matsubara":
        # The errors of exact samples fall as 1/ν. Equal weights would lose a factor Λ.
        task = replace(task, noise=NoiseModel(formulas.numbers.array(1 / design.scale, "scale")))
    fit = regression.solve(task)
    rounding = formulas.numbers.roundoff * design.compute_size(task.values)
    basis_error = design.basis_error * formulas.weight_scale * fit.sample_size
    limit = _EXACT_RESIDUAL * max(basis_error, rounding)
    is_exact = sizes.rms(fit.residual * design.scale[:, None]) <= limit
    return replace(fit, is_exact=True) if is_exact else fit


def _estimate_profile(fit: Fit) -> Fit:
    task = fit.task
    for _ in range(_MAX_PASSES):
        profile = noise_model.compute_profile(task.design, fit.residual)
        margin = _OUTLIER_FRACTION if fit.task.noise.size is None else 0
        low, high = np.quantile(fit.task.noise.standardise(profile), [margin, 1 - margin])
        if high < _MIN_PROFILE_CHANGE * low:
            break
        fit = regression.solve(replace(task, noise=NoiseModel(profile)))
    return fit


def _estimate_correlation(initial_fit: Fit) -> Fit:
    """Fit an autoregression to the residual, and iterate.

    A fit absorbs the slow part of the noise, so its residual is less correlated than the noise is.
    The residual of a draw has that part restored, as large as the current model predicts.
    """
    task, fit, residuals = initial_fit.task, initial_fit, [initial_fit.residual]
    for _ in range(_MAX_PASSES):
        noise = noise_model.fit_autoregression(task.noise, residuals)
        if noise.redundancy < _MIN_REDUNDANCY_GROWTH * fit.task.noise.redundancy:
            break
        trial = regression.solve(replace(task, noise=noise))
        # Noise keeps its size under new weights. A misfit that was taken for noise grows.
        if trial.chi2 >= _MAX_VARIANCE_GROWTH * initial_fit.chi2:
            break
        fit, posterior = trial, trial.posterior
        assert posterior is not None
        flat = replace(posterior, packing=Packing("plain", (task.values.shape[1],)))
        draws = flat.deviations(task.design.key_quantities)
        shifts = [task.compute_residual(fit.x + np.vstack(draw)) - fit.residual for draw in draws]
        residuals = [fit.residual + sign * shift for shift in shifts for sign in (1, -1)]
    if task.design.route == "matsubara":
        # There the correlation is often that of a spliced tail, which is no random process. It
        # widens the error bar, and must not move the fit.
        return replace(fit, solution=fit.solution._replace(x=initial_fit.x))
    return fit
