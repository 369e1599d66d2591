"""The design of a fit in two times or frequencies."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from refdlr.core.fitting import fitting, messages, tasks
from refdlr.core.fitting.designs import WINDOW_FACTOR, Design
from refdlr.core.fitting.fitting import CheckedFit
from refdlr.core.fitting.requests import Request
from refdlr.core.fitting.samples import validate_samples
from refdlr.core.noise.bins import ValuesOrBins
from refdlr.core.protocols import Array, ArrayLike, LeastSquares, Route, Solution
from refdlr.core.three_point.formulas import MAX_MEMORY, Formulas2D
from refdlr.errors import LimitError

#: A term in one frequency is modelled by this many poles of each sign.
_POLE_COUNT = 5
#: The eps of a wider basis is this fraction of the relative noise.
_EPS_PER_NOISE = 0.01
#: Two fits are compared on a mesh of these fractions of β.
_PROBE_FRACTIONS = 0, 0.05, 0.25, 0.5, 0.75, 0.95, 1


@dataclass(frozen=True, eq=False)
class PlaneDesign(Design):
    """Pairs of times or of Matsubara indices."""

    formulas: Formulas2D
    route: Route
    points: Array

    def compute_frequency_scale(self) -> Array:
        return self.formulas.row_scale(self.points)

    @property
    def noise_gain(self) -> float:
        return 1.0

    @property
    def is_incomplete(self) -> bool:
        """The two triangles are independent, so each needs samples."""
        first, second = self.points.T
        return self.route == "tau" and not ((first > second).any() and (first < second).any())

    @property
    def mirror_points(self) -> Array:
        return -self.points - 1

    @property
    def key_quantities(self) -> Array:
        """χ is least certain at the corners of a triangle."""
        return self.compute_time_rows(np.array([[0, 1, 1], [0, 0, 1]]) * self.formulas.beta)

    @property
    def probe_times(self) -> Array:
        mesh = np.reshape(np.meshgrid(_PROBE_FRACTIONS, _PROBE_FRACTIONS), (2, -1))
        return np.asarray(self.formulas.numbers.array(mesh, "tau") * self.formulas.beta)

    def compute_time_rows(self, times: Array) -> Array:
        return self.formulas.functions("tau", *times)

    def compute_rows(self, samples: slice) -> Array:
        return self.formulas.functions(self.route, *self.points[samples].T)

    def select_samples(self, indices: Array | slice) -> Self:
        return replace(self, points=self.points[indices])

    def list_extensions(self, relative_noise: float) -> Iterator[tuple[str, Design]]:
        formulas = self.formulas
        if self.route == "matsubara":
            # Reversing the first frequency instead would give the same span.
            yield messages.OTHER_CHANNEL, replace(self, points=self.points * [1, -1] - [0, 1])
            yield messages.ONE_FREQUENCY_TERMS, _ExtendedDesign(formulas, self.route, self.points)
        eps = formulas.eps * 0 + max(_EPS_PER_NOISE * relative_noise, float(formulas.eps))
        parameters = formulas.parameters._replace(w_max=WINDOW_FACTOR * formulas.w_max, eps=eps)
        with suppress(LimitError):
            wider = type(formulas)(parameters, None, MAX_MEMORY)
            yield messages.WIDER_WINDOW, replace(self, formulas=wider)

    def solve(self, problem: LeastSquares) -> Solution:
        return self.formulas.least_squares(problem)


class _ExtendedDesign(PlaneDesign):
    """With a constant, and functions of ν₁, of ν₂ and of ν₁ + ν₂ alone."""

    def compute_rows(self, samples: slice) -> Array:
        formulas, (m, n) = self.formulas, self.points[samples].T
        positive = formulas.cutoff * np.linspace(0, 1, _POLE_COUNT + 1)[1:] ** 2
        z = 1j * np.pi * np.array([2 * m + 1, 2 * n + 1, 2 * (m + n + 1)])
        poles = 1 / (z[..., None] - np.append(positive, -positive))
        extra = np.hstack([np.ones((len(m), 1)), *poles]) * float(formulas.beta) ** 2
        return np.hstack([super().compute_rows(samples), formulas.numbers.array(extra, "terms")])

    def compute_time_rows(self, times: Array) -> Array:
        """The extra terms are δ functions in time, and so have no values."""
        rows = super().compute_time_rows(times)
        return np.hstack([rows, np.repeat(rows[:, :1] * 0, 1 + 6 * _POLE_COUNT, axis=1)])


def fit(
    formulas: Formulas2D,
    route: Route,
    points: dict[str, Array],
    values: ValuesOrBins,
    error: ArrayLike | None,
    covariance: ArrayLike | None,
) -> CheckedFit:
    """Fit samples at two lists of points, which the keys name in errors."""
    first, second = points.values()
    if first.ndim != 1 or first.shape != second.shape or not first.size:
        shapes = " and ".join(f"{name} has shape {each.shape}" for name, each in points.items())
        raise ValueError(
            f"{shapes}; pass two lists with one entry for each sample. For a mesh, ravel the two "
            "arrays from numpy.meshgrid, and the values too"
        )
    design = PlaneDesign(formulas, route, np.column_stack([first, second]))
    samples = validate_samples(design, values, error, covariance)
    task = tasks.build_task(samples, {}, matrix=False)
    return fitting.run_fit(Request(task, len(first), samples.bin_weights))
