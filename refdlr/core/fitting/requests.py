"""From the arguments of a fit in one time or frequency to its request."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from refdlr.core.fitting import selection, tasks
from refdlr.core.fitting.designs import LegendreDesign, LineDesign
from refdlr.core.fitting.regression import Task
from refdlr.core.fitting.samples import Moments, validate_moments, validate_samples
from refdlr.core.fitting.selection import OptionName
from refdlr.core.formulas import Formulas
from refdlr.core.noise.bins import Bins, ValuesOrBins
from refdlr.core.protocols import Array, ArrayLike
from refdlr.core.support import arguments


class Request(NamedTuple):
    """A task, and what the caller has said of its model."""

    task: Task
    #: As the samples were given, before any mirror images were dropped.
    sample_count: int
    bin_weights: Array | None = None
    #: The option that applies to these samples, and whether they are to select its value.
    option: OptionName | None = None
    is_option_open: bool = False
    #: How samples with no negative n were completed, and whether that was only assumed.
    completion: str | None = None
    is_completion_assumed: bool = False
    #: A constant that the caller gave, which was subtracted from the samples.
    known_constant: Array | None = None

    @property
    def open_option(self) -> OptionName | None:
        return self.option if self.is_option_open else None


def build_tau_request(
    formulas: Formulas,
    tau: ArrayLike,
    values: ValuesOrBins,
    error: ArrayLike | None = None,
    *,
    axis: int = 0,
    moments: Moments = None,
    hermitian: bool = False,
    matrix: bool = True,
    binned: bool | None = None,
    covariance: ArrayLike | None = None,
) -> Request:
    """Check the arguments of `DLR.fit_tau`."""
    times = arguments.times(formulas.numbers, tau, formulas.beta, signed=True)
    design = LineDesign(formulas, "tau", arguments.vector(times, "tau"))
    samples = validate_samples(design, values, error, covariance, axis)
    if binned is not None and arguments.flag(binned, "binned"):
        samples = samples._replace(
            design=replace(design, points=samples.design.points).with_cells()
        )
    fixed = validate_moments(formulas, moments, samples.values.shape[1:], matrix)
    task = tasks.build_task(samples, fixed, hermitian=hermitian, matrix=matrix)
    return Request(task, len(times), samples.bin_weights, "binned", binned is None)


def build_matsubara_request(
    formulas: Formulas,
    n: ArrayLike,
    values: ValuesOrBins,
    error: ArrayLike | None = None,
    *,
    axis: int = 0,
    moments: Moments = None,
    hermitian: bool = False,
    positive_only: bool | None = None,
    constant: ArrayLike | None = None,
    matrix: bool = True,
    covariance: ArrayLike | None = None,
) -> Request:
    """Check the arguments of `DLR.fit_matsubara`, and select the completion to negative n."""
    design = LineDesign(formulas, "matsubara", arguments.vector(arguments.indices(n), "n"))
    samples = validate_samples(design, values, error, covariance, axis)
    shape = samples.values.shape[1:]
    fixed, known_constant = validate_moments(formulas, moments, shape, matrix), None
    if not (constant is None or isinstance(constant, bool | np.bool_)):
        array = formulas.numbers.array(constant, "constant")
        known_constant = arguments.like_one_value(array, shape, "constant", matrix)
        samples = samples._replace(values=samples.values - known_constant)
    has_constant = known_constant is None and bool(constant)
    is_one_sided = bool(design.points.min() >= 0)
    is_assumed = is_one_sided and positive_only is None and not hermitian
    real, hermitian = bool(positive_only), hermitian or is_assumed
    task = tasks.build_task(samples, fixed, real=real, hermitian=hermitian, matrix=matrix)
    if is_assumed and task.packing.kind == "hermitian":
        flexible = replace(task, has_constant=has_constant or constant is None)
        if real := selection.prefers_real_completion(flexible):
            task = tasks.build_task(samples, fixed, real=True, matrix=matrix)
    completion = "real" if real else "hermitian"
    return Request(
        replace(task, has_constant=has_constant),
        len(design.points),
        samples.bin_weights,
        "constant",
        constant is None,
        completion if is_one_sided and task.real else None,
        is_assumed,
        known_constant,
    )


def build_legendre_request(
    formulas: Formulas,
    bins: Bins,
    *,
    axis: int = 0,
    moments: Moments = None,
    hermitian: bool = False,
    matrix: bool = True,
) -> Request:
    """Check the arguments of `DLR.from_legendre`, for measured coefficients."""
    shape = bins.values.shape[1:]
    count = shape[axis] if -len(shape) <= axis < len(shape) else 1
    scaled = Bins(bins.values / formulas.numbers.rounded(formulas.beta), weights=bins.weights)
    samples = validate_samples(LegendreDesign(formulas, "tau", np.arange(count)), scaled, axis=axis)
    fixed = validate_moments(formulas, moments, samples.values.shape[1:], matrix)
    task = tasks.build_task(samples, fixed, hermitian=hermitian, matrix=matrix)
    return Request(task, count, samples.bin_weights)
