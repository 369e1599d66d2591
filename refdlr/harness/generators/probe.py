"""Random input for the laws, and a library's answers as functions of that input."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from refdlr.core.protocols import Array, Route
from refdlr.harness.calls.session import NAMES, LibraryBasis
from refdlr.harness.core.comparison import Comparison
from refdlr.harness.generators.found import QUESTIONS
from refdlr.harness.problems.ingredients import plain
from refdlr.harness.problems.points import spread_indices, spread_times
from refdlr.harness.problems.problem import Problem, expand
from refdlr.harness.problems.spectra import PoleSum

#: From the weights of a function to values, in units in which all are of one size.
type LinearMap = Callable[[Array], Array]


@dataclass(frozen=True)
class Probe:
    """A function here is its weights [pole, ...] in Σ_k weights[k] K(·, poles[k]).

    The weights lie in one quadrant, so that nothing cancels, and an answer's size is its unit.
    """

    basis: LibraryBasis
    #: The routes for which the library has nodes.
    routes: list[Route]
    shape: tuple[int, ...]
    rng: np.random.Generator

    @property
    def poles(self) -> Array:
        return np.multiply(self.basis.w_max, [0.53, -0.47, 0.97, -0.93, 0.071])

    @property
    def identity(self) -> Array:
        return np.eye(self.shape[0]) if self.shape else np.ones(())

    @cached_property
    def points(self) -> dict[Route, Array]:
        """Where values are compared."""
        return {"tau": spread_times(self.basis, 24), "matsubara": spread_indices(self.basis, 24)}

    def function(self) -> Array:
        real, imag = self.rng.uniform(0.3, 1, (2, len(self.poles), *self.shape))
        weights = real if self.basis.session.limits.real_only else real + 1j * imag
        return self.basis.precision.array(weights)

    def error(self, f: Array, route: Route) -> Array:
        """That in time, of the library's expansion by this route."""
        exact = PoleSum(self.poles, f).at(self.basis, "tau", self.points["tau"])
        return np.asarray(self.values(self.expand(f, route)) - exact)

    def expand(self, f: Array, route: Route | None = None) -> object:
        return expand(self.basis, PoleSum(self.poles, f), route or self.routes[0])

    def values(self, g: object, route: Route = "tau", points: Array | None = None) -> Array:
        """Values in time, or values in frequency in the units of those."""
        points = self.points[route] if points is None else points
        answer, shape = self.basis.evaluate(g, route, points), (len(points), *self.shape)
        values = self.basis.session.numbers(answer, NAMES[route][0], shape)
        return values if route == "tau" else self._in_time(values, points)

    def _in_time(self, values: Array, n: Array) -> Array:
        return np.asarray(values.T / self.basis.in_frequency(n)).T

    def linear_operations(self) -> Iterator[tuple[str, LinearMap]]:
        """Each raises `NotImplementedError` if the library lacks what it takes."""
        partner = PoleSum(self.poles, self.function())
        given = plain(self.basis, "", self.shape, False, len(self.poles))
        given = replace(given, f=partner, g=partner, points=self.points)

        def answer(problem: Problem, place: int, weights: Array) -> Array:
            arguments = list(problem.arguments)
            arguments[place] = PoleSum(self.poles, weights)
            comparisons = replace(problem, arguments=arguments, route=self.routes[0]).ask()
            parts = [self._got(next(comparisons))]
            # A library with no frequency domain is still judged on its values in time.
            with suppress(NotImplementedError):
                parts += map(self._got, comparisons)
            return np.concatenate(parts) if len(parts) > 1 else parts[0]

        for question in QUESTIONS.values():
            if question.linear_in is not None:
                problem = cast(Problem, next(question.pose(given)))
                yield question.name, partial(answer, problem, question.linear_in)

    def _got(self, comparison: Comparison) -> Array:
        got = self.basis.session.numbers(comparison.got, comparison.what, comparison.expected.shape)
        return self._in_time(got, self.points["matsubara"]) if "n" in comparison.points else got

    def dyson_inputs(self, factor: float) -> tuple[object, object]:
        """G₀ and a weak Σ, with one level each, times and over `factor`."""
        g0, sigma = np.zeros((2, len(self.poles), *self.shape))
        unit = self.identity
        residue = np.tanh(self.basis.beta * self.poles[0] / 2)
        g0[0] = -unit / (1 if self.basis.statistics == "fermion" else residue)
        sigma[1] = -(unit + 0.3) * (0.1 * self.basis.w_max) ** 2
        g0, sigma = map(self.basis.precision.array, (g0, sigma))
        return self.expand(g0 * factor), self.expand(sigma / factor)

    def dyson(self, factor: float) -> Array:
        return self.values(self.basis.call("dyson", *self.dyson_inputs(factor)))
