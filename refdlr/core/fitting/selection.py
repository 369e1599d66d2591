"""Model selection: the candidates for a set of samples, and the one score that compares them.

The score is −2 ln(evidence), under one model of the noise for both fits. The *gain* of a candidate
is the amount by which it lowers the score.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from refdlr.core.fitting import binning, messages, noise_search, regression
from refdlr.core.fitting.designs import LineDesign
from refdlr.core.fitting.noise_model import NoiseModel
from refdlr.core.fitting.noise_search import fit_task
from refdlr.core.fitting.regression import Fit, Task
from refdlr.core.protocols import Array
from refdlr.errors import SingularError

#: A gain that stands for odds of a thousand to one.
DECISIVE_GAIN = 14
#: The gain that a constant needs, and that cell means need on a uniform grid.
_CONSTANT_COST, _CELL_COST = 10, 2
#: The error bar covers the losing model in full while the odds against it are below the square of
#: this factor, and beyond that in proportion to the root of the odds.
_COVERAGE_FACTOR = 3
#: Of a large batch, this many columns select the model, and half as many outliers join them.
_SUBSET_SIZE = 32
#: The phases that are tried for a lone element of a complex matrix.
_PHASES = np.exp(1j * np.pi * np.arange(24) / 24)

type OptionName = Literal["binned", "constant"]


class Candidate(NamedTuple):
    """A model that the result cannot adopt, since it contradicts the basis or an argument."""

    description: str
    task: Task
    #: Each column of the samples was multiplied by this.
    phases: Array | complex = 1


class Selection(NamedTuple):
    """The fit of the selected model."""

    fit: Fit
    #: The same for the columns that selected it, which in a small batch are all.
    subset_fit: Fit
    #: The fit of the losing model, and the fraction of their difference that the error bar covers.
    runner_up: Fit | None = None
    coverage: float = 0.0


def compute_gains(base: Fit, candidate: Fit) -> Array:
    """Return the gain of `candidate` over `base` for each column."""
    # A wrong model mistakes its misfit for noise, so the smaller estimate is the better one.
    model = min(base, candidate, key=_compute_log_noise).task.noise
    base, candidate = (refit(fit, model) for fit in (base, candidate))
    noise = np.minimum(base.noise, candidate.noise)
    return np.asarray(base.compute_score(noise) - candidate.compute_score(noise))


def pool_gains(gains: Array) -> float:
    """Return the gain of a candidate that may be true of all columns, or of a single one."""
    return float(max(gains.sum(), gains.max() - 2 * np.log(len(gains))))


def _compute_log_noise(fit: Fit) -> float:
    """Return the mean logarithm of the noise that each sample adds to those before it."""
    model, result = fit.task.noise, float(np.log(fit.noise).mean())
    if model.size is not None:
        result += np.log((model.size / model.size.max()).astype(float)).mean()
    return result - (float(np.log(model.filters[-1][0])) if model.filters else 0)


def refit(fit: Fit, model: NoiseModel) -> Fit:
    """Return the fit of the same task under other weights. Known noise has the same for all."""
    own = fit.task.noise
    if own.is_known or own is model:
        return fit
    return regression.solve(replace(fit.task, noise=model))


def toggle_option(task: Task, option: OptionName) -> Task | None:
    """Return the task with the other value of an option, or None if that is no valid model."""
    if option == "constant":
        return replace(task, has_constant=not task.has_constant)
    design = task.design
    assert isinstance(design, LineDesign)
    if design.cells is not None:
        return replace(task, design=replace(design, cells=None))
    has_cells = binning.are_distinct(design.formulas, design.points)
    return replace(task, design=design.with_cells()) if has_cells else None


def select_model(task: Task, option: OptionName | None) -> Selection:
    """Fit the samples, and select the value of an `option` that the caller left open."""
    indices = None
    if task.values.shape[1] > 2 * _SUBSET_SIZE:
        initial_fit = noise_search.fit_as_exact(task)
        if initial_fit.is_conclusive:
            return Selection(initial_fit, initial_fit)
        indices = _select_columns(initial_fit)

    def fit_subset(task: Task) -> Fit:
        return fit_task(task if indices is None else task.select_columns(indices))

    def fit_all_columns(task: Task, subset_fit: Fit) -> Fit:
        if indices is None:
            return subset_fit
        noise = subset_fit.task.noise
        if task.noise.stated:
            noise = replace(task.noise, filters=noise.filters)
        return replace(regression.solve(replace(task, noise=noise)), is_exact=subset_fit.is_exact)

    winner = task, fit_subset(task)
    other_task = None if winner[1].is_conclusive else option and toggle_option(task, option)
    loser = None
    # The reference needs a sample for each unknown, and may have none to spare for a constant.
    with suppress(SingularError):
        loser = (other_task, fit_subset(other_task)) if other_task else None
    if loser is None:
        return Selection(fit_all_columns(*winner), winner[1])
    gain, coverage = _weigh_option(winner[1], loser[1], option == "constant")
    if gain > 0:
        winner, loser = loser, winner
    runner_up = fit_all_columns(*loser) if coverage > 0.01 else None
    return Selection(fit_all_columns(*winner), winner[1], runner_up, coverage)


def _weigh_option(default: Fit, other: Fit, is_constant: bool) -> tuple[float, float]:
    """Return the net gain of `other`, and the fraction of the difference to cover."""
    gains = compute_gains(default, other)
    gain = pool_gains(gains) - _CONSTANT_COST if is_constant else float(gains.sum()) - _CELL_COST
    steps = np.diff(default.task.design.points.astype(float))
    # A histogram has noise and a uniform grid, and exact samples must be fitted to eps.
    if default.is_exact or not (is_constant or np.ptp(steps) < steps.mean() / 10):
        return gain - DECISIVE_GAIN, 0.0
    # A spurious constant would make a Green's function unusable, so it needs a further margin.
    margin = _CONSTANT_COST if is_constant else 0
    log_odds = max(-gain, gain - margin, 0) / 2
    return gain - margin, float(min(_COVERAGE_FACTOR * np.exp(-log_odds / 2), 1.0))


def _select_columns(fit: Fit) -> Array:
    """Return some columns from all over a large batch, and those that fit worst."""
    task, count = fit.task, fit.x.shape[1]
    residual_norms = np.linalg.norm(task.noise.standardise(fit.residual), axis=0)
    coefficient_sizes = abs(task.design.formulas.numbers.rounded(fit.x)).max(axis=0)
    outliers = (np.argsort(x)[-_SUBSET_SIZE // 4 :] for x in (residual_norms, coefficient_sizes))
    spread = np.linspace(0, count - 1, _SUBSET_SIZE).astype(int)
    return np.unique(np.concatenate([spread, *outliers]))


def prefers_real_completion(task: Task) -> bool:
    """Return whether matrices at n ≥ 0 obey G(−iν) = G(iν)* rather than G(−iν) = G(iν)†.

    The two differ by a factor i in the antisymmetric part, which `task` has packed as Hermitian.
    """
    is_antisymmetric = np.broadcast_to(np.tri(task.packing.shape[-1], k=-1), task.packing.shape)
    peaks = abs(task.design.formulas.numbers.rounded(task.values)).max(axis=0)
    is_visible = peaks > float(task.design.formulas.eps) * peaks.max()
    indices = np.flatnonzero(is_antisymmetric.ravel() * is_visible)
    if not indices.size:
        return False
    subset = task.select_columns(indices[np.argsort(peaks[indices])[-_SUBSET_SIZE:]])
    subset = replace(subset, moments={})
    gains = compute_gains(fit_task(subset), fit_task(_rotate_samples(subset, 1j)))
    return bool(gains.sum() > DECISIVE_GAIN)


def list_relaxations(task: Task) -> Iterator[Candidate]:
    """Yield the models that drop the parity of the basis, or the moments."""
    design = task.design
    if isinstance(design, LineDesign) and design.formulas.sign:
        full_grid = replace(design, formulas=design.formulas.whole)
        yield Candidate(messages.FULL_GRID, replace(task, design=full_grid))
    if task.moments:
        yield Candidate(messages.FREE_MOMENTS, replace(task, moments={}))


def list_complex_models(fit: Fit, task: Task) -> Iterator[Candidate]:
    """Yield the models of a G(τ) that is not real, which `fit` has assumed for lack of n < 0."""
    yield Candidate(messages.NO_COMPLETION, replace(task, real=False))
    if task.moments or fit.posterior is None or task.packing.kind == "hermitian":
        return
    # A real function can imitate one with another phase to within the noise, and be far off.
    indices = np.tile(np.arange(task.values.shape[1]), len(_PHASES))
    batch = fit.task.select_columns(indices)
    trial = regression.solve(_rotate_samples(batch, np.repeat(_PHASES, task.values.shape[1])))
    noise = np.tile(trial.noise.reshape(len(_PHASES), -1).min(axis=0), len(_PHASES))
    phases = _PHASES[trial.compute_score(noise).reshape(len(_PHASES), -1).argmin(axis=0)]
    if phases.imag.any():
        yield Candidate(messages.NO_COMPLETION, _rotate_samples(task, phases), phases)


def _rotate_samples(task: Task, phases: Array | complex) -> Task:
    noise = task.noise
    if noise.scatter is not None:
        noise = replace(noise, scatter=noise.scatter * np.reshape(phases, (-1, 1)))
    return replace(task, values=task.values * phases, noise=noise)
