"""From values at the time nodes, or a callable of time, to measured coefficients."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from refdlr.core.checks import estimates, messages, parity, points, sizes, thresholds
from refdlr.core.checks.decision import Violation
from refdlr.core.checks.measurements import Measurement, check_measurement, check_with_retry
from refdlr.core.checks.sizes import largest
from refdlr.core.formulas import Formulas, TimeFormulas
from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import Computed
from refdlr.core.protocols import Array, Sampled, Terms
from refdlr.core.support import arguments

_DOUBLES: ContextVar[list[str] | None] = ContextVar("doubles", default=None)


class Samples(NamedTuple):
    """Values at some points, with the point axis first."""

    values: Array
    #: Their relative rounding error, where they were given with fewer digits than the basis has.
    roundoff: float


@contextmanager
def watching_for_doubles() -> Iterator[list[str]]:
    """A list that gains an entry whenever this thread gives doubles to a basis with more digits."""
    seen: list[str] = []
    with _DOUBLES.set(seen):
        yield seen


def get_input_roundoff(raw: object, array: Array) -> float:
    """Return the relative rounding of `raw` floats that became a finer `array`, or 0."""
    if array.dtype != object or (dtype := np.asarray(raw).dtype).kind not in "fc":
        return 0.0
    return float(np.finfo(dtype).eps)


def sample(formulas: TimeFormulas, values: Sampled, at: Array, axis: int, per: str) -> Samples:
    """Validate `values`, or what they return for the points `at`."""
    raw = values(at.copy()) if callable(values) else values
    array = formulas.numbers.array(raw, "values")
    roundoff = get_input_roundoff(raw, array)
    if roundoff and (seen := _DOUBLES.get()) is not None:
        seen.append(per)
    if callable(values) and array.ndim == 0:
        array, axis = np.broadcast_to(array, at.shape), 0
    return Samples(arguments.node_axis_first(array, "values", len(at), axis, per), roundoff)


def interpolate(formulas: TimeFormulas, values: Sampled, axis: int = 0) -> Array:
    """Solve the paper's g = 𝒦ĝ, with no check."""
    return formulas.solve_tau(sample(formulas, values, formulas.tau, axis, "time node").values)


def from_tau(
    formulas: TimeFormulas, values: Sampled, axis: int
) -> tuple[Computed, Violation | None]:
    """Expand node values or a callable, and check the result."""
    if callable(values):
        return expand_function(formulas, values, axis)
    array = sample(formulas, values, formulas.tau, axis, "time node").values
    terms, size = Terms(formulas.solve_tau(array)), largest(formulas, array)
    result, violation = check_node_values(formulas, terms, size)
    if formulas.sign:
        violation = parity.check_parity(formulas, "tau", array, terms, size) or violation
    return result, violation


def check_node_values(
    formulas: TimeFormulas, terms: Terms, size: float, noise: float = 0.0
) -> tuple[Computed, Violation | None]:
    """Check an expansion of node values of this `size` by its coefficients, since nothing else can.

    At Λ < 1 each of the few basis functions gains many digits. So the coefficients of noise show
    far less than its size, and those of a pole at K·w_max show K times less than its error.
    """
    error, inferred = estimates.estimate_basis_error(formulas, terms.coefficients), 0.0
    if formulas.cutoff < 1 and isinstance(formulas, Formulas) and formulas.whole.rank > 1 and size:
        weight, gain = (
            sizes.weight(formulas, terms.coefficients),
            estimates.get_noise_gain(formulas),
        )
        size_in_coefficients = size * estimates.get_coefficient_scale(formulas)
        ratio = max(weight / (size_in_coefficients * formulas.weight_scale), 1.0)
        distance = min(ratio ** (1 / (formulas.whole.rank - 1)), 1 / formulas.cutoff)
        usual = thresholds.MAX_COEFFICIENT_RATIO * size_in_coefficients
        inferred = max(error * distance, (weight - usual * formulas.weight_scale) / gain)
        # Poles that cancel look the same, and are no reason to fail.
        cancelling_weight = min(weight, usual * estimates.get_max_cancellation(formulas))
        noise += cancelling_weight / gain / thresholds.ESTIMATE_MARGIN
    measurement = Measurement(size, 0.0, error, inferred, noise)
    violation = check_measurement(formulas, measurement, messages.INEXACT_VALUES)
    return Computed(terms).with_estimate(inferred), violation


def measure_in_time(
    formulas: TimeFormulas, coefficients: Array, function: Sampled, axis: int = 0
) -> Measurement:
    """Compare an expansion with `function` between the time nodes."""
    exact, roundoff = sample(formulas, function, points.get_test_times(formulas), axis, "time")
    residual = largest(formulas, points.evaluate_at_test_times(formulas, coefficients) - exact)
    size, basis_error = (
        largest(formulas, exact),
        estimates.estimate_basis_error(formulas, coefficients),
    )
    return Measurement(size, residual, basis_error, roundoff * size)


def expand_function(
    formulas: TimeFormulas,
    function: Sampled,
    axis: int = 0,
    source: Measurement = Measurement(0.0),  # noqa: B008
    cause: str = messages.AMPLIFIED,
) -> tuple[Computed, Violation | None]:
    """Expand a callable of time, and check it between the nodes.

    `source` has what is known of the function itself: its error, its noise and its least size.
    """

    def measure(grid: TimeFormulas, coefficients: Array) -> Measurement:
        size, residual, basis_error, rounding, _ = measure_in_time(
            grid, coefficients, function, axis
        )
        input_error = max(rounding, source.input_error)
        return Measurement(max(size, source.size), residual, basis_error, input_error, source.noise)

    def retry(grid: Formulas) -> Measurement:
        return measure(grid, interpolate(grid, function, axis))

    coefficients = interpolate(formulas, function, axis)
    measurement = measure(formulas, coefficients)
    result = Computed(Terms(coefficients)).with_estimate(measurement.error_estimate)
    return result, check_with_retry(formulas, measurement, retry, cause)


def transfer(
    source: TimeFormulas, g: Computed, target: TimeFormulas, with_constant: bool
) -> tuple[Computed, Violation | None]:
    """Move a function with its noise to another basis of the same β, and check that it fits."""

    def as_function(coefficients: Array) -> Callable[[Array], Array]:
        return _on_times_of(target, source.whole, source.unfolded(coefficients))

    def move(terms: Terms) -> Terms:
        constant = target.numbers.array(terms.constant if with_constant else 0, "constant")
        return Terms(interpolate(target, as_function(terms.coefficients)), constant)

    error = estimates.estimate_error(source, g)
    # An error of the source that its own operation has accepted is no fault of this one.
    allowed = max(provenance.uncertainty(source, g.provenance), error)
    known = Measurement(0.0, noise=allowed)
    checked, violation = expand_function(target, as_function(g.terms.coefficients), source=known)
    return provenance.linear(move, [g]).with_estimate(
        max(error, checked.provenance.estimate)
    ), violation


def _on_times_of(
    target: TimeFormulas, source: TimeFormulas, coefficients: Array
) -> Callable[[Array], Array]:
    """A function in `source`, evaluated in the finer of the two precisions."""
    if isinstance(source, Formulas) and target.numbers.bits > source.numbers.bits:
        omega, finer = (target.numbers.array(a, "g") for a in (source.omega, coefficients))
        return lambda tau: target.whole.sum(tau, omega, finer)

    def evaluate(tau: Array) -> Array:
        # The two β may differ by rounding, so late times count back from the end.
        early = source.numbers.array(tau, "tau")
        late = source.beta - source.numbers.array(target.beta - tau, "tau")
        return source.at_tau(coefficients, np.where(2 * tau > target.beta, late, early))

    return evaluate
