"""One call of a library and its right answer: what golden cases, structure and laws all make."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from refdlr import reference
from refdlr.core.protocols import Array, Number, Route
from refdlr.core.support.arguments import sign
from refdlr.golden import models
from refdlr.golden.fields import factors
from refdlr.harness.calls.session import NAMES, LibraryBasis
from refdlr.harness.core.comparison import Comparison, Comparisons, Points
from refdlr.harness.core.methods import METHODS, Role
from refdlr.harness.core.precision import WIDE
from refdlr.harness.core.trial import Trial
from refdlr.harness.problems.spectra import PoleSum
from refdlr.reference.exact.functions import ExactFunction

#: Input that is made up on the spot, or that of a golden case.
type Function = PoleSum | ExactFunction
_SAMPLED_BY: dict[Role, Route] = {Role.IN_TIME: "tau", Role.IN_FREQUENCY: "matsubara"}


@dataclass(frozen=True)
class Problem:
    """A method of an adapter, its arguments after the basis, and the checks of its answer.

    A `Function` among the arguments becomes what its role asks for. That is an expansion, made by
    `route`; or samples, at the points that precede it, and with none at the nodes.
    """

    basis: LibraryBasis
    method: str
    arguments: Sequence[object]
    route: Route = "tau"
    #: Each sets what a library has answered beside what is right.
    checks: Sequence[Callable[[object], Comparison]] = ()

    def equals(
        self,
        what: str,
        expected: Array | Number,
        unit: Array | float = 1.0,
        points: Points | None = None,
        mistaken: Mapping[str, Array] | None = None,
        read: Callable[[object], object] = lambda answer: answer,
    ) -> Self:
        """The same with one more check, of the numbers that `read` takes from the answer."""

        def check(answer: object) -> Comparison:
            got = read(answer)
            return Comparison(what, got, np.asarray(expected), unit, points or {}, mistaken or {})

        return replace(self, checks=[*self.checks, check])

    def has_values(
        self,
        route: Route,
        points: Array,
        expected: Array,
        unit: float,
        what: str = "",
        mistaken: Mapping[str, Array] | None = None,
    ) -> Self:
        """The same for an answer that is an expansion. `unit` is that of an error in time."""
        usual, name = NAMES[route]
        scale = unit if route == "tau" else unit * self.basis.in_frequency(points)

        def read(g: object) -> Array:
            return self.basis.evaluate(g, route, points)

        return self.equals(what or usual, expected, scale, {name: points}, mistaken, read)

    def as_stored(
        self,
        trial: Trial,
        output: str = "tau",
        what: str = "",
        mistaken: Mapping[str, Array] | None = None,
    ) -> Self:
        """The same for an output of a golden case: values at its points, or a number."""
        expected, unit, inputs = trial.expected(output), trial.unit(), trial.inputs
        if output == "matsubara":
            n = np.array(inputs["n"])
            return self.has_values("matsubara", n, expected, unit, what, mistaken)
        if "tau" in inputs:
            return self.has_values("tau", np.array(inputs["tau"]), expected, unit, what, mistaken)
        return self.equals(what, expected, unit)

    def ask(self) -> Comparisons:
        """Call the library. A check is made only when its comparison is wanted."""
        answer = self.basis.call(self.method, *self._given())
        for check in self.checks:
            yield check(answer)

    def _given(self) -> Iterator[object]:
        roles = [role for role in METHODS[self.method].arguments if role is not Role.BASIS]
        basis, points = self.basis, None
        # One function in two places gives one object.
        expansions: dict[tuple[LibraryBasis, int], object] = {}
        for role, argument in zip(roles, self.arguments, strict=True):
            if isinstance(argument, LibraryBasis):
                basis = argument
                yield basis.handle
            elif not isinstance(argument, PoleSum | ExactFunction):
                points = argument
                yield argument
            elif route := _SAMPLED_BY.get(role):
                at = basis.nodes(route) if points is None else np.asarray(points)
                yield samples(basis, argument, route, at)
            else:
                if (key := (basis, id(argument))) not in expansions:
                    expansions[key] = expand(basis, argument, self.route)
                yield expansions[key]


type Problems = Iterator[Problem]


def samples(basis: LibraryBasis, f: Function, route: Route, points: Array) -> Array:
    """A function at times or at Matsubara indices, if the library takes such a one."""
    if isinstance(f, PoleSum | reference.Poles) and basis.session.limits.real_only:
        basis.session.limits.check_real(WIDE.rounded(f.weights))
    if isinstance(f, PoleSum):
        return f.at(basis, route, points)
    if route == "matsubara":
        return basis.precision.array(f.matsubara(points))
    # G(β + t) = ξ G(t), which never rounds β + t.
    signs = np.where(points < 0, sign(f.statistics), 1)
    return np.asarray((basis.precision.array(f(points)).T * signs).T)


def expand(basis: LibraryBasis, f: Function, route: Route = "tau") -> object:
    """The library's expansion of a function, from samples at its own nodes."""
    return basis.call(f"from_{route}", samples(basis, f, route, basis.nodes(route)))


def stored_functions(trial: Trial) -> list[reference.Poles]:
    """The one function of a golden case, or its two factors."""
    inputs = trial.inputs
    specs = [inputs["function"]] if "function" in inputs else factors(inputs)
    return [models.poles(spec, inputs["beta"], trial.precision.dps) for spec in specs]
