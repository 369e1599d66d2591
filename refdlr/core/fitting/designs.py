"""The points of a fit, and the values of the basis functions there."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from refdlr.core.checks import sizes
from refdlr.core.fitting import binning, messages
from refdlr.core.formulas import BaseFormulas, Formulas
from refdlr.core.noise.posterior import Posterior
from refdlr.core.protocols import Array, LeastSquares, Route, Solution
from refdlr.core.sampling import legendre
from refdlr.core.support import arguments
from refdlr.core.windows import Window
from refdlr.errors import LimitError, SingularError

#: Rows of a design matrix that are held at once.
BLOCK_ROWS = 4096
#: Up to this many samples, the design matrix is kept for the many fits of one call.
_MAX_CACHED_ROWS = 20_000
#: A fit is compared with one in a window that is wider by this factor.
WINDOW_FACTOR = 4
#: The score of a model is the best among priors that end at these fractions of w_max.
_PRIOR_CUTOFFS = 0.5 ** np.arange(1, 7)
#: Samples in time are incomplete if they leave out one stretch of this fraction of [0, β].
_MAX_TIME_GAP = 1 / 3


class Design(ABC):
    """Points in one time or frequency, or in two, and a basis."""

    formulas: BaseFormulas
    route: Route
    #: Times or Matsubara indices, as [sample] or [sample, 2].
    points: Array

    @property
    def is_ordered(self) -> bool:
        """Whether the points lie on one line, along which their noise can be followed."""
        return self.points.ndim == 1

    @property
    def basis_error(self) -> float:
        """The typical error of the basis, per unit of spectral weight."""
        return float(self.formulas.eps)

    @property
    def has_cells(self) -> bool:
        """Whether the samples are means over cells of time."""
        return False

    @property
    def is_incomplete(self) -> bool:
        """Whether a part of the function is known only by extrapolation."""
        return False

    @property
    def prior_shapes(self) -> list[Array]:
        """The relative widths of the coefficients of functions with narrower spectra."""
        return []

    @cached_property
    def scale(self) -> Array:
        """The factor that gives each sample the size of a value in time, in doubles."""
        if self.route == "tau":
            return np.ones(len(self.points))
        return self.formulas.numbers.rounded(self.compute_frequency_scale())

    def get_rows(self, samples: slice) -> Array:
        """Return the basis functions at a range of the samples, as [sample, l]."""
        if len(self.points) > _MAX_CACHED_ROWS:
            return self.compute_rows(samples)
        return np.asarray(self._matrix[samples])

    @cached_property
    def _matrix(self) -> Array:
        return self.compute_rows(slice(None))

    def compute_size(self, values: Array) -> float:
        """Return the largest of some values at the samples, in the units of values in time."""
        magnitudes = abs(arguments.columns(self.formulas.numbers.rounded(values)))
        return float((magnitudes.max(axis=1, initial=0.0) * self.scale).max())

    def compute_overview(self, unknowns: Array) -> Array:
        """Return values in time that show all of a function. Further unknowns are ignored."""
        return self.formulas.overview(unknowns[: self.formulas.rank])

    def compute_deviation(self, posterior: Posterior) -> float:
        """Return the largest standard deviation of the values in time."""
        rows = self.formulas.overview(np.eye(self.formulas.rank, self.formulas.rank + 1))
        return float(posterior.standard_deviation(rows).max())

    def compute_moment_row(self, k: int) -> Array:
        """Return the k-th spectral moment of each basis function."""
        raise NotImplementedError("only functions of one time have moments")

    @property
    @abstractmethod
    def noise_gain(self) -> float:
        """The noise of G(τ) that a noise of 1 in each sample amounts to."""

    @property
    @abstractmethod
    def mirror_points(self) -> Array:
        """In frequency: the points with the opposite frequencies."""

    @property
    @abstractmethod
    def key_quantities(self) -> Array:
        """The three quantities whose noise matters most, as real doubles [quantity, l]."""

    @property
    @abstractmethod
    def probe_times(self) -> Array:
        """The times at which two fits are compared."""

    @abstractmethod
    def compute_frequency_scale(self) -> Array:
        """Compute `scale` for samples in frequency."""

    @abstractmethod
    def compute_time_rows(self, times: Array) -> Array:
        """Return the basis functions at some `probe_times`, as [time, l]."""

    @abstractmethod
    def compute_rows(self, samples: slice) -> Array:
        """Compute what `get_rows` returns."""

    @abstractmethod
    def select_samples(self, indices: Array | slice) -> Self: ...

    @abstractmethod
    def list_extensions(self, relative_noise: float) -> Iterator[tuple[str, Design]]:
        """Yield costly designs for functions that this one cannot hold, with their descriptions."""

    @abstractmethod
    def solve(self, problem: LeastSquares) -> Solution: ...


@dataclass(frozen=True, eq=False)
class LineDesign(Design):
    """Ascending times or Matsubara indices."""

    formulas: Formulas
    route: Route
    points: Array
    #: For samples that are means over cells: the start and the end of each, as [sample, 2].
    cells: Array | None = None

    def compute_frequency_scale(self) -> Array:
        return self.formulas.row_scale(self.points)

    @property
    def basis_error(self) -> float:
        # A grid is about ten times less accurate than the eps at which it was pivoted.
        eps = float(self.formulas.eps)
        return max(eps, 10 * float(self.formulas.search_parameters.eps or eps))

    @property
    def has_cells(self) -> bool:
        return self.cells is not None

    @property
    def is_incomplete(self) -> bool:
        formulas = self.formulas
        if self.route == "matsubara":
            # Only n = 0 shows a bosonic pole at ω = 0, which is a constant in time.
            has_zero_mode = formulas.window.distance_from_zero * formulas.beta < 1
            is_boson = formulas.statistics == "boson" and formulas.sign != -1
            return bool(is_boson and has_zero_mode and 0 not in self.points)
        fractions = formulas.numbers.rounded(self.points / formulas.beta)
        fractions = np.where(fractions < 0, fractions + 1, fractions)
        edges = np.concatenate([[0, 1], fractions, 1 - fractions if formulas.sign else []])
        return bool(np.diff(np.sort(edges)).max() > _MAX_TIME_GAP)

    @property
    def prior_shapes(self) -> list[Array]:
        formulas = self.formulas
        fractions = abs(formulas.numbers.rounded(formulas.omega / formulas.w_max))
        cutoffs = _PRIOR_CUTOFFS[formulas.cutoff * _PRIOR_CUTOFFS > 1]
        return [1 / (1 + (fractions / cutoff) ** 6) for cutoff in cutoffs]

    @property
    def noise_gain(self) -> float:
        # The highest frequency sets the finest detail in time that the samples can show.
        return 1.0 if self.route == "tau" else float(self.scale.max()) / np.pi

    @property
    def max_resolved_frequency(self) -> float:
        """The |ω| beyond which all poles look alike in these samples."""
        if self.route == "matsubara":
            return float(self.scale.max())
        times = np.unique(abs(self.formulas.numbers.rounded(self.points)))
        return float(2 / np.diff(times).min(initial=float(self.formulas.beta)))

    @property
    def mirror_points(self) -> Array:
        return -self.points - arguments.zeta(self.formulas.statistics)

    @property
    def key_quantities(self) -> Array:
        """G is least certain at 0 and β, and equations amplify most at the lowest frequency."""
        formulas = self.formulas
        lowest = formulas.frequency_kernel(formulas.frequencies(np.array([0])) * 1j)
        return np.vstack([formulas.functions(sizes.ends(formulas)), lowest.real + lowest.imag])

    @property
    def probe_times(self) -> Array:
        return self.formulas.whole.overview_times

    def compute_time_rows(self, times: Array) -> Array:
        return self.formulas.functions(times)

    def compute_rows(self, samples: slice) -> Array:
        formulas = self.formulas
        if self.route == "matsubara":
            return formulas.frequency_kernel(formulas.frequencies(self.points[samples]) * 1j)
        if self.cells is None:
            return formulas.functions(self.points[samples])
        return binning.compute_cell_means(formulas, self.cells[samples])

    def compute_moment_row(self, k: int) -> Array:
        return self.formulas.moment_row(k)

    def select_samples(self, indices: Array | slice) -> Self:
        cells = None if self.cells is None else self.cells[indices]
        return replace(self, points=self.points[indices], cells=cells)

    def with_cells(self) -> Self:
        """Return the design for means over the cells around these times."""
        return replace(self, cells=binning.compute_cells(self.formulas, self.points))

    def with_w_max(self, w_max: float) -> Self:
        """Return the design for a plain window, on the full grid."""
        formulas = self.formulas.whole
        window = Window.plain(arguments.number(formulas.numbers, w_max, "w_max"))
        return replace(self, formulas=formulas.widened(window, formulas.eps))

    def list_extensions(self, relative_noise: float) -> Iterator[tuple[str, Design]]:
        w_max = WINDOW_FACTOR * float(self.formulas.w_max)
        with suppress(LimitError, SingularError):
            yield messages.WIDER_WINDOW, self.with_w_max(w_max)
            if self.max_resolved_frequency > w_max / 2:
                # A nearer window does nothing for weight that lies far out.
                widest = WINDOW_FACTOR * self.max_resolved_frequency
                yield messages.WIDER_WINDOW, self.with_w_max(widest)

    def solve(self, problem: LeastSquares) -> Solution:
        return self.formulas.least_squares(problem)


class LegendreDesign(LineDesign):
    """Measured coefficients G_l/β, which have the size of values in time. Its points are the l."""

    @property
    def is_incomplete(self) -> bool:
        return False

    @property
    def noise_gain(self) -> float:
        # At the ends of [0, β], the variances of all terms add up, each 2l + 1 times.
        return len(self.points)

    @property
    def max_resolved_frequency(self) -> float:
        return len(self.points) ** 2 / float(self.formulas.beta)

    def compute_rows(self, samples: slice) -> Array:
        count, formulas = int(self.points.max()) + 1, self.formulas
        factors = legendre.compute_norms(formulas.numbers, count)[:, None] / formulas.beta
        return np.asarray((formulas.legendre_integrals(count) * factors)[self.points[samples]])
