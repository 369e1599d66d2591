"""Least-squares fits to many samples: exact ones, and some that are spoiled."""

from collections.abc import Callable
from functools import partial

import numpy as np

from refdlr.core.protocols import Array, Route
from refdlr.core.support.arguments import ROUTES
from refdlr.harness.core.adapter import OutsideLimits
from refdlr.harness.problems.ingredients import ANY_BASIS, FUNCTION, Ingredient, Ingredients
from refdlr.harness.problems.points import even_points
from refdlr.harness.problems.problem import Problems, samples
from refdlr.harness.problems.question import Question

_Pose = Callable[[Route, Ingredients], Problems]
#: This share of the samples is off by so many eps. A fit that ignores their bars then misses the
#: mark a hundred times, and one that weighs them is left with 1e-5 eps.
_SPOILED_SHARE, _SPOILED_BY = 0.15, 1e5
#: Below this index, no neighbour makes up for a spoiled frequency.
_LOWEST_SPOILED = 100


def _pose(route: Route, given: Ingredients) -> Problems:
    yield given.gives(f"fit_{route}", [given.samples[route], given.f], given.f, given.f.weight)


def _uniform(route: Route, given: Ingredients) -> Problems:
    points = even_points(given.basis, route)
    yield given.gives(f"fit_{route}", [points, given.f], given.f, given.f.weight)


def _with_errors(route: Route, given: Ingredients) -> Problems:
    """The spoiled samples are all off by one bar, to one side, and so do not average out."""
    basis, f, points = given.basis, given.f, even_points(given.basis, route)
    is_spoiled = given.rng.random(len(points)) < _SPOILED_SHARE
    scale: Array | float = 1.0
    if route == "matsubara":
        if basis.session.limits.real_only:
            raise OutsideLimits("stated limit: real values only")
        is_spoiled &= abs(points) > _LOWEST_SPOILED
        scale = basis.in_frequency(points)
    errors = basis.eps * f.weight * np.where(is_spoiled, _SPOILED_BY, 1) * scale
    values = (samples(basis, f, route, points).T + errors * is_spoiled).T
    yield given.gives(f"fit_{route}_with_errors", [points, values, errors], f, f.weight)


_ON_UNIFORM_GRIDS: list[tuple[str, int, tuple[Ingredient, ...], _Pose]] = [
    ("uniform-fit-{}", 32, ("values", "poles"), _uniform),
    ("fit-{}-with-errors", 34, ("values", "parity"), _with_errors),
]
QUESTIONS = [
    Question(
        f"fit-{route}",
        position=30 + k,
        reads=(*FUNCTION, *ANY_BASIS, "samples", "layout"),
        pose=partial(_pose, route),
    )
    for k, route in enumerate(ROUTES)
]
QUESTIONS += [
    Question(
        name.format(route),
        position=position + k,
        reads=reads,
        pose=partial(pose, route),
        in_doubles=True,
        since=(0, 5),
    )
    for name, position, reads, pose in _ON_UNIFORM_GRIDS
    for k, route in enumerate(ROUTES)
]
