"""The error bar of a fit: its posterior, or in the reference a few fits of noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from refdlr.core.checks import sizes
from refdlr.core.fitting import bin_merging, regression
from refdlr.core.fitting.designs import LineDesign
from refdlr.core.fitting.regression import Fit, Task
from refdlr.core.fitting.selection import Selection
from refdlr.core.noise import provenance
from refdlr.core.noise.packing import Packing
from refdlr.core.noise.posterior import Posterior
from refdlr.core.noise.provenance import DRAWS
from refdlr.core.protocols import Array, Terms
from refdlr.core.support import arguments

#: Below this χ² per degree of freedom, and with this many of them, error bars are no overestimate:
#: most of the noise is common to many samples.
_MIN_CHI2, _MIN_DEGREES_OF_FREEDOM = 0.1, 30
#: A losing model is reported as undecided if it enlarges the error bar by this factor.
_UNDECIDED_GROWTH = 1.2
#: It is ignored if it moves G(τ) by less than this many standard deviations.
_NEGLIGIBLE_SHIFT = 0.3


class Uncertainty(NamedTuple):
    """The distribution of the error of a fit."""

    #: Three draws, each less the fit itself.
    draws: tuple[Terms, ...]
    posterior: Posterior | None
    #: The largest standard deviation of G(τ): in all, and if the selected model is the true one.
    deviation: float
    model_deviation: float

    @property
    def covers_two_models(self) -> bool:
        return self.deviation > _UNDECIDED_GROWTH * self.model_deviation


def estimate_uncertainty(selection: Selection) -> Uncertainty:
    """Return the uncertainty of the selected fit, with the losing model's share in it."""
    fit, _, runner_up, coverage = selection
    task, design = fit.task, fit.task.design
    shift = None
    if runner_up is not None:
        shift = (runner_up.x - fit.x) * coverage
        # The draws of a function with no constant must have none, or no Dyson equation takes them.
        shift[-1] *= task.has_constant
    if (posterior := fit.posterior) is None:
        draws = fit_white_noise(fit)
        own = _compute_spread(fit, draws)
        if shift is not None:
            shifts = (task.packing.unpacked(design.formulas.numbers, x) for x in (shift, -shift))
            terms = [Terms(each[:-1], each[-1]) for each in shifts]
            draws = tuple(provenance.shifted(draw, terms[k % 2]) for k, draw in enumerate(draws))
        return Uncertainty(draws, None, _compute_spread(fit, draws), own)
    if not (fit.is_exact or task.noise.scatter is not None):
        posterior = _scale_to_error_bars(_apply_symmetry(posterior, task), fit)
    if posterior.scatter is not None and task.block_edges is not None:
        scatter = bin_merging.expand_blocks(posterior.scatter, task.block_edges)
        posterior = replace(posterior, scatter=scatter)
    total = own = design.compute_deviation(posterior)
    if shift is not None and abs(design.compute_overview(shift)).max() > _NEGLIGIBLE_SHIFT * own:
        posterior = _add_error_source(posterior, shift)
        total = design.compute_deviation(posterior)
    return Uncertainty(posterior.deviations(design.key_quantities), posterior, total, own)


def _add_error_source(posterior: Posterior, shift: Array) -> Posterior:
    """Add one Gaussian source that moves the unknowns by `shift`, as [unknown, column]."""
    if posterior.scatter is not None:
        # As a further bin, it is common to all columns and to all fits of one run.
        return replace(posterior, scatter=np.dstack([posterior.scatter, shift.T]))
    directions = np.dstack([posterior.directions * posterior.widths[:, None, :], shift.T])
    return replace(posterior, directions=directions, widths=np.ones(directions[:, 0].shape))


def _compute_spread(fit: Fit, draws: tuple[Terms, ...]) -> float:
    formulas = fit.task.design.formulas
    values = (formulas.overview(each.coefficients) for each in draws)
    return float(provenance.spread(formulas, values).max())


def _scale_to_error_bars(posterior: Posterior, fit: Fit) -> Posterior:
    """Keep the noise that the error bars state and the residual lacks: no fit averages it."""
    noise, freedom = fit.task.noise, fit.degrees_of_freedom
    if not noise.stated or noise.is_known or noise.is_histogram:
        return posterior
    if fit.chi2 > _MIN_CHI2 or freedom < _MIN_DEGREES_OF_FREEDOM:
        return posterior
    averaged_count = len(fit.task.values) / np.maximum(fit.solution.parameters, 1)
    factors = np.sqrt(np.maximum(averaged_count / noise.redundancy, 1))
    return replace(posterior, widths=posterior.widths * factors[:, None])


def _apply_symmetry(posterior: Posterior, task: Task) -> Posterior:
    """If the samples are even or odd to the last digit, make the draws so too.

    That holds for a real χ(iν), and for values in time that a solver has symmetrised. The fit has
    shared their noise between both parities, so the one that has it all gets twice the variance.
    """
    design, values = task.design, task.values
    if not (isinstance(design, LineDesign) and task.real and design.formulas.window.is_symmetric):
        return posterior
    formulas, frequency_sign = design.formulas, arguments.sign(design.formulas.statistics)
    if design.route == "matsubara":
        asymmetries = {frequency_sign: values.imag, -frequency_sign: values.real}
    elif task.noise.factor is None and np.allclose(
        design.points + design.points[::-1], formulas.beta, rtol=1 / len(values), atol=0
    ):
        asymmetries = {1: values - values[::-1], -1: values + values[::-1]}
    else:
        return posterior
    for sign, asymmetry in asymmetries.items():
        if not asymmetry.any():
            coefficients, constant = np.split(posterior.directions.swapaxes(0, 1), [-1])
            images = [sign * formulas.reflected(coefficients), sign * frequency_sign * constant]
            directions = posterior.directions + np.concatenate(images).swapaxes(0, 1)
            return replace(posterior, directions=directions / np.sqrt(2))
    return posterior


def compute_deviations(fit: Fit, rows: Array) -> Array:
    """Return the standard deviations of some linear quantities, as [quantity, column]."""
    plain = Packing("plain", (fit.x.shape[1],))
    if fit.posterior is not None:
        posterior = replace(fit.posterior, packing=plain)
        return posterior.standard_deviation(np.pad(rows, ((0, 0), (0, 1))))
    formulas = fit.task.design.formulas
    draws = fit_white_noise(replace(fit, task=replace(fit.task, packing=plain)))
    values = [abs(formulas.numbers.rounded(formulas.apply(rows, x.coefficients))) for x in draws]
    return np.asarray(np.hypot.reduce(values) / np.sqrt(DRAWS))


def estimate_sample_noise(fit: Fit) -> float:
    """Return the rms noise of a sample, from the residual."""
    count = len(fit.residual) * int(np.prod(fit.task.packing.shape))
    return sizes.rms(fit.residual) * float(
        np.sqrt(fit.residual.size / max(min(fit.degrees_of_freedom, count), 1.0))
    )


def fit_white_noise(fit: Fit) -> tuple[Terms, ...]:
    """Return draws for a fit that has no posterior. The noise of exact samples is the basis's."""
    task, design = fit.task, fit.task.design
    numbers = design.formulas.numbers
    rng = np.random.default_rng(np.frombuffer(np.float64(sizes.rms(fit.residual)), np.uint32))
    size: float | Array = estimate_sample_noise(fit)
    if task.noise.stated and task.noise.size is not None:
        size = arguments.columns(numbers.rounded(task.noise.size)) * max(fit.chi2, 1) ** 0.5
    elif fit.is_exact:
        size = float(design.formulas.eps) / 100 * fit.sample_size / design.scale[:, None]
    # All draws are fitted at once, as further columns.
    indices = np.tile(np.arange(task.values.shape[1]), DRAWS)
    normal = rng.standard_normal((DRAWS, *task.values.shape, 2))
    is_complex = task.is_complex and design.route != "tau"
    white = size * (normal @ [1, 1j] / 2**0.5 if is_complex else normal[..., 0])
    batch = task.select_columns(indices)
    zeros = {k: moment * 0 for k, moment in batch.moments.items()}
    batch = replace(batch, values=numbers.array(np.hstack(list(white)), "noise"), moments=zeros)
    solutions = np.split(regression.solve(batch).x, DRAWS, axis=1)
    unknowns = (task.packing.unpacked(numbers, x) for x in solutions)
    return tuple(Terms(each[:-1], each[-1]) for each in unknowns)
