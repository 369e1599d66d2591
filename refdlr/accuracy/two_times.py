"""The worst-case error of a two-dimensional basis, by a search over terms and points.

A term, a time or a pair of frequencies is named by two numbers in [0, 1] and one of three cases.
These are drawn at random, so none but the ends is a point that built the basis. Each later round
draws around the worst of the round before. The nodes are symmetric, so terms on one triangle do.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refdlr._pickling import pickled_as
from refdlr.core.protocols import Array, Progress, Route
from refdlr.core.support.arguments import ROUTES
from refdlr.core.three_point import candidates
from refdlr.core.three_point.basis import BaseDLR2D
from refdlr.core.three_point.formulas import Formulas2D, intervals

#: Draws of the first round per basis function: in doubles, and in the far slower reference.
_PER_FUNCTION, _PER_PRECISE_FUNCTION = 2.0, 0.4
#: The fewest draws of the first round in doubles.
_FEWEST = 1000
#: Later rounds have this share of the draws, around this many of the worst.
_LATER, _KEPT = 0.25, 12
#: How far the draws of each later round stray, in units of the spacing of the first.
_SPREADS = (1.0, 0.3)
#: Errors peak at the ends, so draws start this far beyond them, and are clipped.
_BEYOND = 0.06
#: Frequencies are tried up to this many times the outermost node.
_FAR = 30


@pickled_as("accuracy.audit2d")
@dataclass(frozen=True)
class Audit2D:
    """The largest errors that were found for a term of size 1, with the basis's own rounding.

    They are sampled, and so may be some 10% below the worst case.

    Attributes
    ----------
    rank : int
    tau_error, matsubara_error : float
        In χ(τ₁, τ₂), after recovery from the time nodes and from the Matsubara nodes.
    tau_error_in_frequency, matsubara_error_in_frequency : float
        The same in χ[m, n], over β².
    """

    rank: int
    tau_error: float
    matsubara_error: float
    tau_error_in_frequency: float
    matsubara_error_in_frequency: float


class _Draws(NamedTuple):
    #: [draw, 2] in [0, 1], and [draw] in 0, 1, 2.
    places: Array
    cases: Array

    @classmethod
    def anywhere(cls, rng: np.random.Generator, count: int) -> _Draws:
        places = rng.uniform(-_BEYOND, 1 + _BEYOND, (count, 2))
        return cls(places.clip(0, 1), rng.integers(3, size=count))

    def around(self, errors: Array, rng: np.random.Generator, count: int, spread: float) -> _Draws:
        """The worst of these, and draws near them."""
        chosen = np.resize(np.argsort(-errors)[:_KEPT], count)
        steps = rng.normal(0, spread, (count, 2))
        steps[:_KEPT] = 0
        return _Draws((self.places[chosen] + steps).clip(0, 1), self.cases[chosen])

    def shifted(self, first: Array, pairs: Array) -> Array:
        triples = np.column_stack([first, pairs])
        return np.take_along_axis(triples, (np.arange(3) - self.cases[:, None]) % 3, axis=1)


class _Search:
    def __init__(self, formulas: Formulas2D, route: Route) -> None:
        self._formulas, self._route = formulas, route

    def recovered(self, terms: _Draws) -> tuple[Array, Array]:
        """Their energies, and their coefficients as [triangle, l, term]."""
        formulas = self._formulas
        pairs = candidates.energies(formulas.cutoff, terms.places) / formulas.cutoff
        shares = terms.shifted(np.zeros(len(pairs)), pairs.clip(0, 1))
        energies = formulas.numbers.array(shares, "energies") * formulas.w_max
        if self._route == "matsubara":
            values = formulas.terms_in_frequency(formulas.n[:, 0], formulas.n[:, 1], energies)
        else:
            upper = formulas.tau[: len(formulas.tau) // 2]
            values = formulas.terms_in_time(intervals(formulas.beta, *upper.T), energies)
            values = np.vstack([values, values * 0])
        return energies, formulas.numbers.real(formulas.fit(self._route, values).coefficients)

    def errors(self, energies: Array, coefficients: Array, domain: Route, points: _Draws) -> Array:
        """As doubles [point, term]."""
        formulas, numbers = self._formulas, self._formulas.numbers
        if domain == "tau":
            short = numbers.array(candidates.durations(formulas.cutoff, points.places), "tau")
            s = points.shifted(np.maximum(1 - short.sum(axis=1), 0), short) * formulas.beta
            both = formulas.on_triangle(coefficients.swapaxes(0, 1), s)
            both[:, 0] -= formulas.terms_in_time(s, energies)
            return np.asarray(abs(numbers.rounded(both)).max(axis=1))
        reach = _FAR * abs(formulas.n).max()
        # The square keeps many draws among the lowest frequencies, where errors are largest.
        pairs = np.rint(reach ** (points.places**2)).astype(np.int64) - 1
        m, n, _ = points.shifted(-pairs.sum(axis=1) - 1, pairs).T
        exact = formulas.terms_in_frequency(m, n, energies)
        errors = (formulas.at_matsubara(coefficients, m, n) - exact) / formulas.beta**2
        return abs(numbers.rounded(errors))


def audit(basis: BaseDLR2D, progress: Progress | None) -> Audit2D:
    """Search by both routes, in both domains."""
    rng = np.random.default_rng(0)
    count = int(max(_PER_FUNCTION * basis.rank / 2, _FEWEST))
    if basis.energies.dtype == object:
        count = int(_PER_PRECISE_FUNCTION * basis.rank / 2) + 4 * _KEPT
    later, spacing = max(int(_LATER * count), _KEPT), (3 / count) ** 0.5
    found = {}
    for route in ROUTES:
        search, first = _Search(basis.formulas, route), _Draws.anywhere(rng, count)
        expanded = search.recovered(first)
        for domain in ROUTES:
            terms, points = first, _Draws.anywhere(rng, count)
            errors = search.errors(*expanded, domain, points)
            for spread in _SPREADS:
                terms = terms.around(errors.max(axis=0), rng, later, spread * spacing)
                points = points.around(errors.max(axis=1), rng, later, spread * spacing)
                errors = search.errors(*search.recovered(terms), domain, points)
            found[domain, route] = float(errors.max())
            if progress:
                progress(len(found), len(ROUTES) ** 2)
    return Audit2D(basis.rank, *(found[domain, route] for domain in ROUTES for route in ROUTES))
