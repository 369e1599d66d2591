"""Samples that are means over cells of time, as those of a histogram are."""

import numpy as np

from refdlr.core.formulas import Formulas
from refdlr.core.protocols import Array
from refdlr.core.support import arguments


def are_distinct(formulas: Formulas, tau: Array) -> bool:
    """Return whether there are two or more ascending times, none within rounding of another."""
    rounding = 8 * formulas.numbers.roundoff * np.maximum(abs(tau[1:]), abs(tau[:-1]))
    return len(tau) > 1 and bool((np.diff(tau) > rounding).all())


def compute_cells(formulas: Formulas, tau: Array) -> Array:
    """Return the start and the end of the cell around each ascending time, as [time, 2].

    Cells meet half-way. The outer two are symmetric about their times, but stop at 0 and β.
    """
    if not are_distinct(formulas, tau):
        raise ValueError("binned samples need two or more times, all different")
    middles = (tau[1:] + tau[:-1]) / 2
    earliest = -formulas.beta if tau[0] < 0 else formulas.beta * 0
    start = max(2 * tau[0] - middles[0], earliest)
    end = min(2 * tau[-1] - middles[-1], formulas.beta)
    edges = np.concatenate([[start], middles, [end]])
    return np.column_stack([edges[:-1], edges[1:]])


def compute_cell_means(formulas: Formulas, cells: Array) -> Array:
    """Return the mean of each basis function over each cell, as [cell, l]."""
    if formulas.sign:
        return formulas.of_functions(compute_cell_means(formulas.whole, cells))
    zero = formulas.beta * 0
    integrals = _integrate_kernel(formulas, np.maximum(cells, zero), formulas.omega)
    if (cells < 0).any():
        mirrored = _integrate_kernel(formulas, np.maximum(-cells[:, ::-1], zero), -formulas.omega)
        integrals += mirrored * arguments.sign(formulas.statistics)
    return np.asarray(integrals / np.diff(cells))


def _integrate_kernel(formulas: Formulas, cells: Array, omega: Array) -> Array:
    """Integrate K(·, ω), which is an exponential that decays from one end of each cell."""
    peaks = np.maximum(formulas.kernel(cells[:, 0], omega), formulas.kernel(cells[:, 1], omega))
    rates = np.where(omega == 0, 1, abs(omega))
    lengths = -formulas.numbers.expm1(-np.diff(cells) * rates) / rates
    return np.asarray(peaks * np.where(omega == 0, np.diff(cells), lengths))
