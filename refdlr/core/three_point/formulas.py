"""What a two-dimensional basis computes with. Each precision fills in the abstract methods.

Coefficients are [triangle, term, ...], first for τ₁ > τ₂. Both sets of nodes are symmetric, which
splits each fit into two real ones of half the size: in time by triangles, and in frequency by the
parts that are symmetric and antisymmetric under ν₁ ↔ ν₂.

Searches are made at β = 1, and depend on Λ and eps alone.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from refdlr.core.formulas import BaseFormulas, Formulas
from refdlr.core.protocols import (
    Array,
    LeastSquares,
    Numbers_co,
    Parameters,
    Progress,
    Route,
    Solution,
)
from refdlr.core.support import arguments
from refdlr.core.support.arguments import by_columns, columns, frozen
from refdlr.core.three_point import candidates, selection
from refdlr.core.three_point.candidates import Candidates

CUTOFF_LIMITS = (1e-3, 1e4)
MAX_MEMORY = 4e9
#: Terms are added until no other is further than this many eps from their span, in the 2-norm
#: over the candidate times. The worst-case error is then about 0.1 eps from the time nodes, and
#: 0.3 eps from the Matsubara nodes.
_SPANNED = 0.3
#: The search among frequencies has complex rows, but only the chosen terms. So one of its
#: candidates takes this share of the memory of a row with all terms.
_FREQUENCY_SHARE = 0.6
#: Entries of a matrix of terms that are held at once in an evaluation.
_CHUNK = 1 << 18
#: An overview has this many times along a side, from a corner of a triangle to the middle.
_OVERVIEW = 10


class Grid2D(NamedTuple):
    """All that defines a basis. A set of nodes is None until it is first used."""

    #: [term, 3]
    energies: Array
    #: The time nodes with τ₁ > τ₂, as [node, 2].
    upper_times: Array | None = None
    #: One Matsubara node of each four images, as [node, 2].
    indices: Array | None = None

    def checked(self, parameters: Parameters) -> Grid2D:
        """This grid as it came from a file, if it has the shapes and ranges of one."""
        numbers = parameters.numbers
        energies = numbers.array(self.energies, "energies", real=True)
        times, indices = self.upper_times, self.indices
        if times is not None:
            times = arguments.times(numbers, times, parameters.beta)
        if indices is not None:
            indices = arguments.indices(indices, "indices")
        grid = Grid2D(energies, times, indices)
        for name, array, width in zip(self._fields, grid, (3, 2, 2), strict=True):
            if array is not None and (array.shape[1:] != (width,) or not len(array)):
                raise ValueError(f"{name} has shape {array.shape}, and needs rows of {width}")
        return grid


class Fit(NamedTuple):
    """Coefficients, and how far they miss the values, in the units of values in time."""

    coefficients: Array
    miss: float


def intervals(beta: object, tau1: Array, tau2: Array) -> Array:
    """[point, 3], on whichever triangle a point lies."""
    late, early = np.maximum(tau1, tau2), np.minimum(tau1, tau2)
    return np.column_stack([-(late - beta), late - early, early])


class Formulas2D(BaseFormulas[Numbers_co]):
    """A basis on the two triangles, with the formulas of one precision."""

    #: Those of one dimension, whose rank sets the density of the candidates.
    LINE: ClassVar[type[Formulas]]

    def __init__(
        self,
        parameters: Parameters[Numbers_co],
        grid: Grid2D | None = None,
        max_memory: float = np.inf,
        progress: Progress | None = None,
    ) -> None:
        super().__init__(parameters)
        self._progress = progress
        self.grid = Grid2D(self._chosen_energies(max_memory)) if grid is None else grid
        self.energies = frozen(self.grid.energies)
        self.rank = 2 * len(self.energies)

    @cached_property
    def candidates(self) -> Candidates:
        eps = float(self.eps)
        line_rank = len(self.LINE.selector(self.parameters, False).frequencies(eps).omega)
        return Candidates(self.cutoff, eps, line_rank)

    def _chosen_energies(self, max_memory: float) -> Array:
        terms, points = self.candidates.terms(), self.candidates.intervals(for_nodes=False)
        rows = max(len(terms), len(points), _FREQUENCY_SHARE * len(self.candidates.indices()))
        needed = self.bytes_per_entry() * len(terms) * rows
        arguments.require_memory("this basis", needed, max_memory, " or eps, or lower beta * w_max")
        chosen = self.spanning_terms(points, terms, _SPANNED * float(self.eps), self._progress)
        return np.asarray(self.numbers.array(terms[np.sort(chosen)], "energies") / self.beta)

    @property
    def _unit_energies(self) -> Array:
        return self.numbers.rounded(self.energies * self.beta)

    @cached_property
    def tau(self) -> Array:
        """All time nodes, as [node, 2]."""
        upper = self.grid.upper_times
        if upper is None:
            points = self.candidates.intervals(for_nodes=True)
            q = self.orthonormal_in_time(points, self._unit_energies)
            chosen = points[selection.stable_nodes(q[None, None], self._progress)]
            shares = np.column_stack([1 - chosen[:, 0], chosen[:, 2]])
            upper = self.numbers.array(shares, "tau") * self.beta
            self.grid = self.grid._replace(upper_times=upper)
        return frozen(np.vstack([upper, upper[:, ::-1]]))

    @cached_property
    def _indices(self) -> Array:
        indices = self.grid.indices
        if indices is None:
            points = self.candidates.indices()
            q = self.orthonormal_in_frequency(points, self._unit_energies)
            q = q.reshape(2, 2, len(points), -1)
            indices = points[selection.stable_nodes(q, self._progress)]
            self.grid = self.grid._replace(indices=indices)
        return indices

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        images = candidates.images(self._indices).reshape(-1, 2)
        nodes, places = np.unique(images, axis=0, return_inverse=True)
        return frozen(nodes), places.reshape(4, -1)

    @property
    def n(self) -> Array:
        """All Matsubara nodes, as [node, 2]."""
        return self._distinct[0]

    def row_scale(self, indices: Array) -> Array:
        """Multiplied by this, values at these indices have the size of those in time."""
        scale = self.numbers.array(candidates.row_scale(*indices.T), "scale")
        return np.asarray(scale / (self.beta * self.beta))

    def _system(self, matrix: Array) -> Callable[[Array], tuple[Array, float]]:
        solve = self.solver(matrix)

        def fit(values: Array) -> tuple[Array, float]:
            x = solve(values)
            residual = self.numbers.matmul(matrix, columns(x)) - columns(values)
            return x, float(abs(self.numbers.rounded(residual)).max(initial=0.0))

        return fit

    @cached_property
    def _in_time(self) -> Callable[[Array], tuple[Array, float]]:
        upper = self.tau[: len(self.tau) // 2]
        return self._system(self.terms_in_time(intervals(self.beta, *upper.T), self.energies))

    @cached_property
    def _in_frequency(self) -> list[Callable[[Array], tuple[Array, float]]]:
        m, n = self._indices.T
        direct, swapped = (self.terms_in_frequency(*p, self.energies) for p in ((m, n), (n, m)))
        scale = self.row_scale(self._indices)[:, None]
        parts = ((direct + swapped) * scale, (direct - swapped) * scale)
        real, imag = self.numbers.real, self.numbers.imag
        return [self._system(np.vstack([real(part), imag(part)])) for part in parts]

    def fit(self, route: Route, values: Array) -> Fit:
        """From values [node, ...] at the nodes of a route."""
        if route == "tau":
            solutions, misses = zip(*map(self._in_time, np.split(values, 2)), strict=True)
            return Fit(np.array(solutions), max(misses))
        scaled = (values.T * self.row_scale(self.n)).T
        direct, swapped, mirrored, both = scaled[self._distinct[1]]
        fits = []
        for sign, system in zip((1, -1), self._in_frequency, strict=True):
            plus, minus = direct + swapped * sign, mirrored + both * sign
            fits.append(system(np.concatenate([plus + minus, (plus - minus) * -1j]) / 4))
        (symmetric, antisymmetric), misses = zip(*fits, strict=True)
        return Fit(np.array([symmetric + antisymmetric, symmetric - antisymmetric]), max(misses))

    def _summed(self, terms: Callable[[slice], Array], count: int, coefficients: Array) -> Array:
        """Σ_l terms[point, l] coefficients[l], in bounded memory."""
        step = max(1, _CHUNK // len(self.energies))

        def product(flat: Array) -> Array:
            blocks = (slice(start, start + step) for start in range(0, count, step))
            parts = [self.numbers.matmul(terms(rows), flat) for rows in blocks]
            return np.concatenate([flat[:0], *parts])

        return by_columns(product, coefficients)

    def on_triangle(self, coefficients: Array, points: Array) -> Array:
        """Values at the intervals [point, 3], from the coefficients of one triangle."""
        return self._summed(
            lambda rows: self.terms_in_time(points[rows], self.energies), len(points), coefficients
        )

    def at_tau(self, coefficients: Array, tau1: Array, tau2: Array) -> Array:
        """χ for lists of times. On the diagonal, τ₁ is the later."""
        points, upper = intervals(self.beta, tau1, tau2), tau1 >= tau2
        values = np.empty((len(points), *coefficients.shape[2:]), coefficients.dtype)
        for own, where in zip(coefficients, (upper, ~upper), strict=True):
            values[where] = self.on_triangle(own, points[where])
        return values

    def at_matsubara(self, coefficients: Array, m: Array, n: Array) -> Array:
        """χ for lists of indices."""

        def transform(own: Array, first: Array, second: Array) -> Array:
            return self._summed(
                lambda rows: self.terms_in_frequency(first[rows], second[rows], self.energies),
                len(first),
                own,
            )

        return np.asarray(transform(coefficients[0], m, n) + transform(coefficients[1], n, m))

    def overview(self, coefficients: Array) -> Array:
        """Unlike elsewhere, the coefficients are [l, ...]."""

        def operator() -> Callable[[Array], Array]:
            points = self.numbers.array(candidates.overview(self.cutoff, _OVERVIEW), "tau")
            return self.operator(self.terms_in_time(points * self.beta, self.energies))

        return np.concatenate(
            list(map(self.cached("overview", operator), np.split(coefficients, 2)))
        )

    def functions(self, route: Route, first: Array, second: Array) -> Array:
        """All basis functions as [point, l], for lists of times or of indices."""
        if route == "matsubara":
            pairs = (first, second), (second, first)
            return np.hstack([self.terms_in_frequency(*pair, self.energies) for pair in pairs])
        terms = self.terms_in_time(intervals(self.beta, first, second), self.energies)
        upper = (first >= second)[:, None]
        return np.hstack([np.where(upper, terms, terms * 0), np.where(upper, terms * 0, terms)])

    @abstractmethod
    def least_squares(self, problem: LeastSquares) -> Solution:
        """Solve in time linear in the number of samples."""

    @abstractmethod
    def bytes_per_entry(self) -> float:
        """The memory of the whole construction, per entry of the matrix of all candidates."""

    @abstractmethod
    def terms_in_time(self, points: Array, energies: Array) -> Array:
        """exp(−s·E) as [point, term], for intervals [point, 3] and energies [term, 3]."""

    @abstractmethod
    def terms_in_frequency(self, m: Array, n: Array, energies: Array) -> Array:
        """Their transforms over the triangle τ₁ > τ₂, as [point, term]."""

    @abstractmethod
    def solver(self, matrix: Array) -> Callable[[Array], Array]:
        """Least squares with a real matrix."""

    # The searches take and give doubles, at β = 1.

    @abstractmethod
    def spanning_terms(
        self, points: Array, energies: Array, distance: float, progress: Progress | None
    ) -> Array:
        """Pivot among the columns of exp(−s·E) until all are within `distance` of the span."""

    @abstractmethod
    def orthonormal_in_time(self, points: Array, energies: Array) -> Array:
        """Q of the QR of exp(−s·E)."""

    @abstractmethod
    def orthonormal_in_frequency(self, indices: Array, energies: Array) -> Array:
        """The same for the two systems in frequency, as [system, real then imaginary rows, l]."""
