"""Checks of the linear quantities that amplify the error in time: moments, dG/dτ and G(z)."""

import math

import numpy as np

from refdlr.core.checks import estimates, sizes, thresholds
from refdlr.core.checks.measurements import Measurement
from refdlr.core.formulas import Formulas
from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import Computed
from refdlr.core.protocols import Array, Terms
from refdlr.core.support.arguments import columns

#: Frequencies whose errors are estimated at once.
_CHUNK = 1 << 12
#: In most cases the error of G(z) is below this fraction of that of the worst pole. Measured.
_TYPICAL_FRACTION = 0.2


def compute_moment(formulas: Formulas, coefficients: Array, k: int) -> Array:
    """Return the k-th spectral moment."""
    row = formulas.cached(("moment row", k), lambda: formulas.moment_row(k)[None])
    return np.asarray(formulas.apply(row, coefficients)[0])


def estimate_scales(formulas: Formulas, coefficients: Array, error: float) -> tuple[float, float]:
    """Return the size of a function in time, and the energy on which it varies.

    A moment may vanish by symmetry, so it is compared with the size times a power of that energy.
    The energy comes from the first two moments, and is at least the smaller of π/β and w_max.
    """
    size = sizes.largest(formulas, formulas.at_nodes(coefficients))
    energy = min(math.pi / float(formulas.beta), float(formulas.w_max))
    for k in (1, 2) if size else ():
        moment = sizes.largest(formulas, compute_moment(formulas, coefficients, k))
        certain = max(moment - error * estimates.get_moment_amplification(formulas, k), 0.0)
        energy = max(energy, (certain / size) ** (1 / k))
    return size, min(energy, float(formulas.w_max))


def measure_moment(formulas: Formulas, g: Computed, k: int, moment: Array) -> Measurement:
    """Measure the k-th `moment` of a function."""
    error = estimates.estimate_error(formulas, g)
    size, energy = estimate_scales(formulas, g.terms.coefficients, error)
    draws = (compute_moment(formulas, each.coefficients, k) for each in g.provenance.deviations)
    noise = provenance.spread(formulas, draws).max(initial=0.0) if g.provenance.deviations else 0
    return Measurement(
        max(sizes.largest(formulas, moment), size * energy**k),
        input_error=error * estimates.get_moment_amplification(formulas, k),
        noise=float(noise),
    )


def measure_derivative(formulas: Formulas, g: Computed, noise: float) -> Measurement:
    """Measure dG/dτ, whose error is largest at the ends. `noise` is that of the derivative."""
    error, grid = estimates.estimate_error(formulas, g), formulas.whole

    def compute_amplification() -> float:
        ends = sizes.ends(grid)
        return float(
            estimates.estimate_amplification(grid, lambda w: w * grid.kernel(ends, w)).max()
        )

    size, energy = estimate_scales(formulas, g.terms.coefficients, error)
    amplification = grid.cached("derivative amplification", compute_amplification)
    return Measurement(size * energy, input_error=error * amplification, noise=noise)


def measure_continuation(formulas: Formulas, g: Computed, z: Array, values: Array) -> Measurement:
    """Measure the `values` of a function at the frequencies `z`, where they are worst."""
    grid, rounded = formulas.whole, formulas.numbers.rounded
    if not values.size:
        return Measurement(0.0)

    def estimate_chunk(chunk: Array) -> Array:
        def evaluate_poles(omega: Array) -> Array:
            distances = omega - chunk[:, None]
            # Only a boson is finite at z = ω = 0, and at any other pole the estimate is huge.
            is_pole = distances == 0
            kernel = grid.residue(omega) / np.where(is_pole, 1, distances)
            return np.where(is_pole, grid.beta / 2, kernel)

        return estimates.estimate_amplification(grid, evaluate_poles)

    chunks = (z[start : start + _CHUNK] for start in range(0, len(z), _CHUNK))
    errors = (
        _TYPICAL_FRACTION
        * estimates.estimate_error(formulas, g)
        * np.concatenate(list(map(estimate_chunk, chunks)))
    )
    # A function may vanish at z, and then counts with the least size that its weight suggests.
    weight = sizes.largest(formulas, formulas.at_nodes(g.terms.coefficients))
    floor = weight / (abs(rounded(z)) + max(float(grid.w_max), math.pi / float(grid.beta)))
    magnitudes = np.maximum(abs(rounded(columns(values))).max(axis=1), floor)
    magnitudes *= np.where(rounded(z).real == 0, thresholds.IMAGINARY_AXIS_FACTOR, 1)
    worst = int(np.argmax(errors / np.where(magnitudes > 0, magnitudes, np.inf)))
    noise = 0.0
    if deviations := g.provenance.deviations:
        draws = (formulas.at_frequency(Terms(*each), z[[worst]]) for each in deviations)
        noise = float(provenance.spread(formulas, draws).max())
    return Measurement(float(magnitudes[worst]), input_error=float(errors[worst]), noise=noise)
