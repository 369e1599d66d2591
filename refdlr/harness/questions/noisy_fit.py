"""Fits to noisy samples, which must be least squares. `problems.least_squares` has the method."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from refdlr import fast
from refdlr.core.nodes.panels import DOUBLE_EPS
from refdlr.core.protocols import Array, Route
from refdlr.core.support.arguments import ROUTES, zeta
from refdlr.harness.calls.session import NAMES, LibraryBasis
from refdlr.harness.core.adapter import OutsideLimits
from refdlr.harness.core.precision import WIDE
from refdlr.harness.problems.ingredients import ANY_BASIS, Ingredients
from refdlr.harness.problems.least_squares import FIT_EPS, NOISE_LEVEL, NoisyFit, normalize_noise
from refdlr.harness.problems.points import even_points, fit_points
from refdlr.harness.problems.problem import samples
from refdlr.harness.problems.question import Question
from refdlr.harness.problems.spectra import kernel_at

#: The ratio of the largest standard deviation to the smallest, in a fit with weights.
_DEVIATION_RANGE = 10
#: A span contains a fit if the rest is below this times the noise, which only rounding leaves.
_MAX_OUTSIDE_SPAN = 1e-6


class _Layout(NamedTuple):
    """The kind of samples of a fit."""

    route: Route
    is_uniform: bool
    is_weighted: bool


def _get_points(basis: LibraryBasis, layout: _Layout) -> Array:
    """Return the points of the samples. Every Matsubara frequency has its mirror image."""
    points = (even_points if layout.is_uniform else fit_points)(basis, layout.route)
    if layout.route == "tau":
        return points
    return np.asarray(points[np.isin(-points - zeta(basis.statistics), points)])


def _get_deviations(basis: LibraryBasis, layout: _Layout) -> Array:
    """Return relative standard deviations that vary smoothly, and are even in frequency."""
    points = _get_points(basis, layout)
    if not layout.is_weighted:
        return np.ones(len(points))
    keys = points if layout.route == "tau" else abs(basis.nu(points))
    order = np.unique(keys, return_inverse=True)[1]
    return np.asarray(_DEVIATION_RANGE ** np.sin(np.log1p(order) + 4 * order / order.max()) ** 2)


def _list_frequencies(basis: LibraryBasis) -> Iterator[Array]:
    """Yield the library's frequencies, and then sets that span any basis of ever wider windows."""
    with suppress(NotImplementedError):
        omega = basis.frequencies().astype(float)
        yield np.union1d(omega, -omega) if basis.kind[0] == "basis_with_parity" else omega
    for w_max in (2 * basis.w_max, basis.max_frequency):
        yield fast.DLR(basis.beta, w_max, DOUBLE_EPS, rule="paper").omega


def _build_columns(basis: LibraryBasis, layout: _Layout, omega: Array) -> Array:
    """Return the columns [point, k] to which the noise is orthogonal, for a fit at `omega`."""
    route, points = layout.route, _get_points(basis, layout)
    columns = WIDE.rounded(kernel_at(basis, route, points, omega))
    columns = columns / _get_deviations(basis, layout)[:, None]
    if route == "matsubara" and not layout.is_weighted:
        # The library may scale its rows by a + b|ν|, which weights them by the square of that.
        # ν²K is a combination of K, 1 and ν.
        nu = basis.nu(points)
        columns = np.column_stack([columns, columns * abs(nu)[:, None], np.ones(len(nu)), nu])
    if route == "matsubara" and basis.statistics == "boson":
        # No noise at ν = 0, which a fit of a real function may count once or twice.
        columns = np.column_stack([columns, points == 0])
    return np.asarray(columns)


def _find_columns(basis: LibraryBasis, layout: _Layout, fitted: Array, tolerance: float) -> Array:
    """Return the first set of columns that spans `fitted`, or else the first of all.

    A library may fit with other frequencies than it states, and a faulty fit may lie in no span.
    """
    candidates = []
    for omega in _list_frequencies(basis):
        candidates.append(_build_columns(basis, layout, omega))
        if abs(_remove_span(fitted, candidates[-1])).max() <= tolerance:
            return candidates[-1]
    return candidates[0]


def _remove_span(values: Array, columns: Array) -> Array:
    """Return the part of `values` [point, ...] that is orthogonal to each of `columns`."""
    # With no truncation, every column lies in the span of Q to its own rounding.
    q = np.linalg.qr(columns)[0]
    # The second projection removes the rounding of the first.
    for _ in range(2):
        values = values - np.tensordot(q, np.tensordot(q.conj().T, values, 1), 1)
    return values


def _make_real_in_time(values: Array, n: Array) -> Array:
    """Return the part of `values` at the indices `n` that has G(−iν) = G(iν)*."""
    order = np.argsort(n)
    return np.asarray((values + values[order[::-1][np.argsort(order)]].conj()) / 2)


def _pose(layout: _Layout, given: Ingredients) -> Iterator[NoisyFit]:
    setting, route, eps = given.basis, layout.route, FIT_EPS
    if setting.precision.is_narrow:
        eps = setting.precision.usual_eps(eps, setting.beta * setting.w_max)
    basis = setting.session.kept(setting.beta, setting.w_max, eps, setting.statistics, setting.kind)
    points, deviations = _get_points(basis, layout), _get_deviations(basis, layout)
    signal = (WIDE.rounded(samples(basis, given.f, route, points)).T / deviations).T
    scale = given.f.weight * (1 if route == "tau" else float(basis.in_frequency(points).max()))

    def fit(whitened: Array) -> Array:
        arguments = points, (whitened.T * deviations).T
        if layout.is_weighted:
            g = basis.call(f"fit_{route}_with_errors", *arguments, NOISE_LEVEL * scale * deviations)
        else:
            g = basis.call(f"fit_{route}", *arguments)
        values = basis.session.numbers(basis.evaluate(g, route, points), "the fit", signal.shape)
        return np.asarray(WIDE.rounded(values).T / deviations).T

    noise = given.entries(len(points), *given.shape)
    is_symmetric = route == "matsubara" and not given.is_complex
    if is_symmetric:
        noise = _make_real_in_time(noise + 1j * given.entries(*noise.shape), points)
    fitted = fit(signal + NOISE_LEVEL * scale * noise)
    columns = _find_columns(basis, layout, fitted, _MAX_OUTSIDE_SPAN * NOISE_LEVEL * scale)
    if 3 * columns.shape[1] > 2 * len(points):
        raise OutsideLimits("the harness has too few samples for a noisy fit in this basis")

    def build_noise(is_faint: bool) -> Array:
        profile = np.ones(len(points))
        if is_faint and route == "matsubara" and not layout.is_weighted:
            # Like the error of exact samples, it falls as 1/ν.
            profile = basis.in_frequency(points)
        result = (_remove_span(noise, columns * profile[:, None]).T * profile).T
        # The mirror image is orthogonal to the columns too, but not to the rounding in Q.
        return normalize_noise(_make_real_in_time(result, points) if is_symmetric else result)

    names = {NAMES[route][1]: points}
    yield NoisyFit(basis, signal, build_noise, scale, columns.shape[1], names, fit)


#: The name, whether the grid is uniform, and whether the samples have error bars.
_FITS = [
    ("noisy-fit-{}", False, False),
    ("noisy-uniform-fit-{}", True, False),
    ("noisy-fit-{}-with-errors", False, True),
]
QUESTIONS = [
    Question(
        name.format(route),
        position=36,
        # A special basis changes how samples are folded and weighted, and not how they are read.
        reads=("values", *ANY_BASIS) if is_weighted else ("values",),
        pose=partial(_pose, _Layout(route, is_uniform, is_weighted)),
        largest_cutoff=1e3,
        in_doubles=is_uniform,
        traits=("fit noisy samples",),
        since=(0, 6),
    )
    for name, is_uniform, is_weighted in _FITS
    for route in ROUTES
]
