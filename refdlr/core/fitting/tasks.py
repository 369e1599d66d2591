"""Packing checked samples as the columns of a task."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from refdlr.core.fitting import bin_merging, noise_model
from refdlr.core.fitting.designs import Design
from refdlr.core.fitting.noise_model import NoiseModel
from refdlr.core.fitting.regression import Task
from refdlr.core.fitting.samples import Samples, is_double_precision
from refdlr.core.noise.bins import Bins
from refdlr.core.noise.packing import Kind, Packing
from refdlr.core.protocols import Array
from refdlr.core.support import arguments


def build_task(
    samples: Samples,
    moments: Mapping[int, Array | Bins],
    *,
    real: bool = False,
    hermitian: bool = False,
    matrix: bool = True,
) -> Task:
    """Pack the samples. G(τ) may be known to be `real` element by element, or `hermitian`."""
    numbers, shape = samples.design.formulas.numbers, samples.values.shape[1:]
    is_matrix = arguments.flag(matrix, "matrix") and arguments.is_square(shape) and shape[-1] > 1
    means = {k: each.mean if isinstance(each, Bins) else each for k, each in moments.items()}
    any_complex = numbers.is_complex(samples.values) or any(
        np.any(numbers.imag(each) != 0) for each in means.values()
    )
    if samples.design.route == "matsubara" and (pairs := _find_mirror_pairs(samples.design)):
        # Solvers often store G(−iν) as the conjugate of G(iν), which is then no new sample.
        is_real = not hermitian and _is_conjugate(samples, *pairs, False)
        if is_real or (not real and _is_conjugate(samples, *pairs, is_matrix)):
            real, hermitian = real or is_real, not (real or is_real)
            samples = samples.select(pairs[0])
    design, values, noise, deviations, _ = samples
    kind: Kind = "plain"
    if hermitian and is_matrix and not real:
        kind = "hermitian"
    elif design.route == "tau" and any_complex and not (real or hermitian):
        kind = "pairs"
    packing = Packing(kind, shape)

    def pack_bins(bins: Array | None) -> Array | None:
        """Turn [point, bin, …] into [point, column, bin]."""
        if bins is None or not bins.any():
            return None
        flat = packing.packed(numbers, bins.reshape(-1, *shape))
        return flat.reshape(*bins.shape[:2], -1).swapaxes(1, 2)

    scatter, moment_scatter = pack_bins(deviations), pack_bins(_stack_deviations(samples, moments))
    measured = moment_scatter if scatter is None else scatter
    edges = None if measured is None else bin_merging.find_block_edges(measured)
    if edges is not None and moment_scatter is not None:
        moment_scatter = bin_merging.merge_bins(moment_scatter, edges)
    if edges is not None and scatter is not None:
        scatter = bin_merging.merge_bins(scatter, edges)
        noise = noise_model.choose_weights(design, NoiseModel(stated=True, scatter=scatter))
    elif noise.size is not None and noise.size.ndim > 1:
        noise = replace(noise, size=packing.error_bars(numbers, noise.size))
    return Task(
        design,
        packing.packed(numbers, values),
        packing,
        noise,
        design.route == "matsubara" or numbers.is_complex(values),
        real or hermitian or design.route == "tau",
        {k: packing.packed(numbers, moment[None])[0] for k, moment in means.items()},
        moment_scatter=moment_scatter,
        block_edges=edges,
    )


def _stack_deviations(samples: Samples, moments: Mapping[int, Array | Bins]) -> Array | None:
    """Return the deviations of the moments as [moment, bin, …], or None if none was measured."""
    measured = [each for each in moments.values() if isinstance(each, Bins)]
    if not measured:
        return None
    count = len(measured[0].weights if samples.bin_weights is None else samples.bin_weights)
    if other_counts := {len(each.weights) for each in measured} - {count}:
        raise ValueError(
            f"a moment has {other_counts.pop()} bins, where the other input has {count}; bin b "
            "must be the same stretch of the run in all of them"
        )
    zeros = np.zeros(measured[0].values.shape)
    return np.array([x.deviations if isinstance(x, Bins) else zeros for x in moments.values()])


def _find_mirror_pairs(design: Design) -> tuple[Array, Array] | None:
    """Return the sample indices of +ν and −ν, or None if `design.points` is not symmetric."""
    points, images = (arguments.columns(a) for a in (design.points, design.mirror_points))
    order, mirror_order = np.lexsort(points.T), np.lexsort(images.T)
    if not np.array_equal(points[order], images[mirror_order]):
        return None
    partners = np.empty_like(order)
    partners[order] = mirror_order
    upper = np.flatnonzero(np.arange(len(order)) >= partners)
    return upper, partners[upper]


def _is_conjugate(samples: Samples, upper: Array, lower: Array, transposed: bool) -> bool:
    """Compare to within eps. The reference's plain least squares keeps all its samples."""
    design, values = samples.design, samples.values
    if not is_double_precision(design.formulas):
        return False
    # A few rows decide it for most large arrays.
    for rows in (slice(2), slice(None)):
        expected, actual = values[upper[rows]], values[lower[rows]].conj()
        subset = design.select_samples(upper[rows])
        difference = expected - (actual.swapaxes(-1, -2) if transposed else actual)
        tolerance = float(design.formulas.eps) * subset.compute_size(expected)
        if subset.compute_size(difference) > tolerance:
            return False
    return True
