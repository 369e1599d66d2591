"""A whole fit: model selection, the error bar, the checks and the report."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from refdlr.core.checks import sizes
from refdlr.core.checks.decision import Outcome, Violation
from refdlr.core.fitting import (
    messages,
    regression,
    selection,
    tasks,
    uncertainty,
    validation,
    window_search,
)
from refdlr.core.fitting.designs import LineDesign
from refdlr.core.fitting.noise_model import NoiseModel
from refdlr.core.fitting.regression import Fit, Task
from refdlr.core.fitting.requests import Request
from refdlr.core.fitting.samples import Samples
from refdlr.core.fitting.uncertainty import Uncertainty
from refdlr.core.formulas import Formulas
from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import Computed, FitReport, Provenance
from refdlr.core.protocols import ERROR_FACTOR, Terms
from refdlr.errors import LimitError, SingularError, are_checks_ignored

type CheckedFit = tuple[Computed, list[Outcome]]

#: The error estimate of a fit of exact samples is this many standard deviations of its posterior,
#: which misses the part of the basis's own error that the fit has absorbed.
_ESTIMATE_DEVIATIONS = 10


def run_fit(request: Request) -> CheckedFit:
    """Fit the samples, and return the function with the outcomes of its checks."""
    task = request.task
    has_scatter = task.noise.scatter is not None
    if not (task.moments or task.values.any() or has_scatter):
        return _build_zero_function(request), []
    selected = selection.select_model(task, request.open_option)
    fit, errors = selected.fit, uncertainty.estimate_uncertainty(selected)
    outcomes = [] if are_checks_ignored() else _check_fit(request, selected, errors)
    find_remedy = partial(_find_remedy, request)
    outcomes = [
        x._replace(find_remedy=find_remedy) if isinstance(x, Violation) else x for x in outcomes
    ]

    report, deviation = _build_report(request, fit, errors), errors.deviation
    # What exact samples leave open is an error of the fit, and no noise unless it is large.
    is_noise_free = not task.noise.stated and task.moment_scatter is None
    limit = fit.tolerance if fit.is_exact else fit.tolerance / ERROR_FACTOR
    estimate = _ESTIMATE_DEVIATIONS * deviation if fit.is_exact else 0.0
    record = Provenance(report, errors.draws, errors.posterior, estimate)
    if is_noise_free and deviation <= limit:
        record = Provenance(report, estimate=_ESTIMATE_DEVIATIONS * deviation)
    return Computed(_add_known_constant(request, fit.terms), record), outcomes


def _check_fit(
    request: Request, selected: selection.Selection, errors: Uncertainty
) -> list[Outcome]:
    subset_fit = selected.subset_fit
    noise = subset_fit.task.noise
    if not noise.is_known:
        noise = replace(noise, filters=()) if noise.stated else NoiseModel()
    initial_task = replace(subset_fit.task, noise=noise)
    bins = validation.check_bins(request.task, request.bin_weights)
    sampling = validation.check_sampling(selected.fit, errors.model_deviation)
    if isinstance(sampling, Violation) and subset_fit.task.design.is_incomplete:
        return [bins, sampling]
    return [
        bins,
        validation.check_assumptions(subset_fit, initial_task, request),
        validation.check_residual(subset_fit, not request.is_option_open),
        validation.check_constant(subset_fit, request),
        sampling,
    ]


def _find_remedy(request: Request) -> str:
    """Return the first change of one argument with which the fit passes its checks, or ""."""
    with suppress(LimitError, SingularError):
        for remedy, task in _list_retries(request):
            selected = selection.select_model(task, request.open_option)
            errors = uncertainty.estimate_uncertainty(selected)
            outcomes = _check_fit(request._replace(task=task), selected, errors)
            if not any(isinstance(outcome, Violation) for outcome in outcomes):
                return remedy
    return ""


def _list_retries(request: Request) -> Iterator[tuple[str, Task]]:
    task, option = request.task, request.option
    if not isinstance(design := task.design, LineDesign):
        return
    if option and not request.is_option_open and (toggled := selection.toggle_option(task, option)):
        yield messages.suggest_option(option, _get_option_value(toggled)), toggled
    for candidate in selection.list_relaxations(task):
        yield messages.REMEDIES[candidate.description], candidate.task
    w_max = window_search.search_w_max(task, request.open_option)
    yield messages.suggest_w_max(w_max), replace(task, design=design.with_w_max(w_max))


def _get_option_value(task: Task) -> bool:
    """Return that of `binned` in time, or of `constant` in frequency."""
    return task.has_constant or task.design.has_cells


def _add_known_constant(request: Request, terms: Terms) -> Terms:
    if request.known_constant is None:
        return terms
    return Terms(terms.coefficients, terms.constant + request.known_constant)


def _describe_model(request: Request, task: Task) -> FitReport:
    """Return a report that has the model, and no error."""
    edges, is_known = task.block_edges, request.known_constant is not None
    return FitReport(
        samples=request.sample_count,
        residual=0.0,
        max_residual=0.0,
        chi2=0.0 if task.noise.stated else None,
        noise=0.0,
        uncertainty=0.0,
        noise_from=task.noise.origin,
        binned=task.design.has_cells if request.option == "binned" else None,
        has_constant=task.has_constant or is_known if request.option == "constant" else None,
        completion=request.completion,
        bins=None if edges is None else int(edges[-1]),
        independent_bins=None if edges is None else len(edges) - 1,
    )


def _build_report(request: Request, fit: Fit, errors: Uncertainty) -> FitReport:
    magnitudes = abs(fit.residual)
    if fit.task.packing.kind == "pairs":
        magnitudes = np.hypot(magnitudes[:, ::2], magnitudes[:, 1::2])
    return replace(
        _describe_model(request, fit.task),
        residual=sizes.rms(magnitudes),
        max_residual=float(magnitudes.max()),
        chi2=fit.chi2 if fit.task.noise.stated else None,
        noise=uncertainty.estimate_sample_noise(fit),
        uncertainty=None if errors.posterior is None else errors.deviation,
        undecided=request.option if errors.covers_two_models else None,
    )


def _build_zero_function(request: Request) -> Computed:
    task, formulas = request.task, request.task.design.formulas
    zero = np.repeat(formulas.numbers.real(task.values[:1]), formulas.rank + 1, axis=0)
    zero = task.packing.unpacked(formulas.numbers, zero)
    terms = _add_known_constant(request, Terms(zero[:-1], zero[-1]))
    return Computed(terms, Provenance(_describe_model(request, task)))


def from_figures(
    formulas: Formulas, terms: Terms, report: FitReport | None, share: float = 0.0
) -> Provenance:
    """Return the provenance of a function that stores only the size of its noise, as up to 0.3.0.

    That size is the uncertainty in its `report`, or this `share` of its own size. It gets the draws
    of a fit to its own values, with error bars of that size.
    """
    values = formulas.at_nodes(terms.coefficients)
    size = sizes.largest(formulas, values)
    stated = 0.0 if report is None else report.uncertainty or report.noise
    noise = max(stated, share * size)
    if noise <= 2 * ERROR_FACTOR * float(formulas.eps) * size or not values.size:
        return Provenance(report)
    bars = formulas.numbers.array(np.full(len(values), noise), "noise")
    samples = Samples(LineDesign(formulas, "tau", formulas.tau), values, NoiseModel(bars, True))
    fit = regression.solve(tasks.build_task(samples, {}))
    draws = uncertainty.estimate_uncertainty(selection.Selection(fit, fit)).draws
    factor = noise / (provenance.uncertainty(formulas, Provenance(None, draws)) or noise)
    scaled = (Terms(each.coefficients * factor, each.constant * factor) for each in draws)
    return Provenance(report, tuple(scaled))
