"""What an expansion knows of its error, and how operations hand that on.

A *draw* is the function that another data set, with other noise, might have given. An expansion
carries a few, as their deviations from itself. Each operation is repeated on them, so their spread
grows where it magnifies noise, and fades where it forgets it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from refdlr._pickling import pickled_as
from refdlr.core import halves
from refdlr.core.formulas import BaseFormulas, Formulas
from refdlr.core.protocols import Array, Terms

#: The spread of so many draws is right to about 40%. With one more, noise would cost an operation
#: over five times its own work.
DRAWS = 3
#: Linear operations are remembered up to this many, so that a loop does not pile them up.
_LONGEST_HISTORY = 100


@pickled_as("core.fit_report")
@dataclass(frozen=True)
class FitReport:
    """How well a least-squares fit follows its samples.

    A linear operation, such as ``2 * g`` or ``g[0, 1]``, hands the report on, with its errors
    multiplied by the most that the operation can enlarge them.

    Attributes
    ----------
    samples : int
        Points that were fitted.
    residual, max_residual : float
        Root mean square and largest |fit − sample|.
    chi2 : float or None
        χ² per degree of freedom, where error bars or a covariance were given.
    noise : float
        Root-mean-square noise of a sample, as estimated from the residual.
    uncertainty : float or None
        Largest standard deviation of the fitted G(τ) over [0, β], with the correlation of the
        noise taken into account. The reference gives None.
    noise_from : {"bins", "covariance", "error bars", "residual"} or None
        Where the estimate of the noise came from. Only the first two know of a correlation that
        reaches beyond a few neighbours. It is None for a fit from before release 0.5.0.
    binned : bool or None
        Whether the samples were fitted as means over cells of time. None in frequency.
    has_constant : bool or None
        Whether a constant was split off. None in time.
    completion : {"hermitian", "real"} or None
        How samples with no negative n were completed: by G(−iν) = G(iν)†, or element by element.
    undecided : {"binned", "constant"} or None
        The choice that the samples could not make. The error bar covers both models.
    bins, independent_bins : int or None
        The number of bins, and that of the blocks into which correlated neighbours were merged.
    """

    samples: int
    residual: float
    max_residual: float
    chi2: float | None
    noise: float
    uncertainty: float | None
    noise_from: str | None = None
    binned: bool | None = None
    has_constant: bool | None = None
    completion: str | None = None
    undecided: str | None = None
    bins: int | None = None
    independent_bins: int | None = None


class Source(Protocol):
    """Makes as many draws as are wanted."""

    @property
    def steps(self) -> int:
        """The linear operations that it repeats for each."""

    def deviation(self, seed: int, index: int) -> Terms:
        """That of one draw. Sources that stem from one fit agree on it."""


@pickled_as("core.provenance")
@dataclass(frozen=True, eq=False)
class Provenance:
    """All that an expansion knows of its error, beyond eps.

    Attributes
    ----------
    fit : FitReport or None
        The report of the fit that it stems from by linear operations.
    deviations : tuple
        The coefficients and the constant of three draws, less its own; empty if it has no noise.
    source : optional
        Makes more such draws for `refdlr.propagate`. A fit has one, and linear operations keep it.
    estimate : float
        The error in time that the last operation has found beyond what the coefficients show, from
        its residual or its condition number. ``error_estimate`` is the larger of the two.
    """

    fit: FitReport | None = None
    deviations: tuple[Terms, ...] = ()
    source: Source | None = None
    estimate: float = 0.0

    def __getstate__(self) -> dict[str, object]:
        """Leave out the operations that led here from a fit, and with them any further draws."""
        return vars(self) | {"source": None if isinstance(self.source, _Derived) else self.source}

    def __bool__(self) -> bool:
        """Whether anything is known."""
        return bool(self.fit or self.deviations or self.estimate)


EXACT = Provenance()


class Part(Protocol):
    """A function that enters an operation."""

    @property
    def terms(self) -> Terms: ...
    @property
    def provenance(self) -> Provenance: ...


class Computed(NamedTuple):
    """What an expansion is made of, beside its basis."""

    terms: Terms
    provenance: Provenance = EXACT

    def with_estimate(self, estimate: float) -> Computed:
        """Return the same function, with this error estimate from its last operation."""
        known = self.provenance
        return Computed(self.terms, Provenance(known.fit, known.deviations, known.source, estimate))

    def mapped(self, function: Callable[[Array], Array], gain: float = 1.0) -> Computed:
        """After a linear map of [node, ...] arrays, which enlarges errors by `gain` at most."""

        def operation(terms: Terms) -> Terms:
            return Terms(function(terms.coefficients), function(full_constant(terms)[None])[0])

        return linear(operation, [self], lambda errors: gain * errors[0])

    def of_coefficients(self, function: Callable[[Array], Array]) -> Computed:
        """After a linear map of the coefficients alone, which leaves the function as it is."""
        return linear(lambda terms: Terms(function(terms.coefficients), terms.constant), [self])

    def reshaped(self, shape: tuple[int, ...]) -> Computed:
        """With values of another shape."""

        def operation(terms: Terms) -> Terms:
            coefficients, constant = terms
            if np.ndim(constant):
                constant = constant.reshape(shape)
            return Terms(coefficients.reshape(len(coefficients), *shape), constant)

        return linear(operation, [self])

    def moved(self, source: Formulas, target: Formulas) -> Computed:
        """In another part of one grid."""
        if source.sign == target.sign:
            return self
        return self.of_coefficients(lambda array: halves.moved(source, array, target))


def full_constant(terms: Terms) -> Array:
    """The constant, in the shape of one value."""
    constant, shape = np.asarray(terms.constant), terms.coefficients.shape[1:]
    return constant if constant.shape == shape else np.broadcast_to(constant, shape)


def shifted(terms: Terms, deviation: Terms) -> Terms:
    """A function plus a deviation."""
    return Terms(terms.coefficients + deviation.coefficients, terms.constant + deviation.constant)


def draws(parts: Sequence[Part]) -> Iterator[list[Terms]]:
    """For each draw, the terms of all parts. Nothing, if none of them has noise."""
    noise = [part.provenance.deviations for part in parts]
    for k in range(DRAWS if any(noise) else 0):
        yield [
            shifted(part.terms, deviations[k]) if deviations else part.terms
            for part, deviations in zip(parts, noise, strict=True)
        ]


def of_draws(result: Terms, results_of_draws: Iterable[Terms]) -> Provenance:
    """The provenance of the result of an operation that is not linear."""
    deviations = tuple(
        Terms(each.coefficients - result.coefficients, each.constant - result.constant)
        for each in results_of_draws
    )
    return Provenance(deviations=deviations) if deviations else EXACT


def spread(formulas: BaseFormulas, deviations: Iterable[Array]) -> Array:
    """The root mean square over the draws, entry by entry and in doubles."""
    squares, count, unit = np.zeros(()), 0, 0.0
    for each in deviations:
        sizes = np.asarray(abs(formulas.numbers.rounded(each)))
        # Scaled first, the squares cannot underflow.
        unit = unit or float(sizes.max(initial=0.0))
        sizes /= unit or 1.0
        sizes *= sizes
        sizes += squares
        squares, count = sizes, count + 1
    return np.asarray(unit * np.sqrt(squares / count))


def uncertainty(formulas: BaseFormulas, provenance: Provenance) -> float:
    """The largest spread of the values in time."""
    if not provenance.deviations:
        return 0.0
    values = (formulas.overview(each.coefficients) for each in provenance.deviations)
    return float(spread(formulas, values).max(initial=0.0))


def linear(
    operation: Callable[..., Terms],
    parts: Sequence[Part],
    gains: Callable[[list[float]], float] = sum,
) -> Computed:
    """``operation(*terms of the parts)``, which is linear in them together.

    `gains` takes bounds on the errors of the parts to one on that of the result. The operation is
    kept for later draws, so it must hold no array that its caller may change.
    """
    result = operation(*[part.terms for part in parts])
    known = [part.provenance for part in parts]
    if not any(known):
        return Computed(result)
    report = _report([each.fit for each in known], gains) if any(k.fit for k in known) else None
    # The largest estimate goes on, and not their sum, which would grow in a loop that mixes.
    estimate = gains([max(each.estimate for each in known), *[0.0] * (len(known) - 1)])
    if not any(each.deviations for each in known):
        return Computed(result, Provenance(report, estimate=estimate))
    deviations = [
        each.deviations or (_zero(part.terms),) * DRAWS
        for each, part in zip(known, parts, strict=True)
    ]
    sources = [
        each.source if each.deviations else _NoNoise(own[0])
        for each, own in zip(known, deviations, strict=True)
    ]
    carried = tuple(map(operation, *deviations, strict=True))
    return Computed(result, Provenance(report, carried, _derived(operation, sources), estimate))


def _zero(terms: Terms) -> Terms:
    """Zeros of the same shapes and kind of number, which take no memory."""
    arrays = map(np.asarray, terms)
    return Terms(*(np.broadcast_to(array.flat[:1].sum() * 0, array.shape) for array in arrays))


def _report(
    reports: list[FitReport | None], gains: Callable[[list[float]], float]
) -> FitReport | None:
    """That of the least certain fit, scaled."""
    errors = [0.0 if each is None else each.uncertainty or each.noise for each in reports]
    worst = max(range(len(reports)), key=lambda k: (errors[k], reports[k] is not None))
    report = reports[worst]
    if report is None or not errors[worst]:
        return report
    gain = gains(errors) / errors[worst]
    return replace(
        report,
        residual=report.residual * gain,
        max_residual=report.max_residual * gain,
        noise=report.noise * gain,
        uncertainty=None if report.uncertainty is None else report.uncertainty * gain,
    )


class _NoNoise(NamedTuple):
    """The source of an exact function."""

    zero: Terms
    steps: int = 0

    def deviation(self, seed: int, index: int) -> Terms:
        return self.zero


class _Derived(NamedTuple):
    """The source of a linear operation's result."""

    operation: Callable[..., Terms]
    sources: list[Source]
    steps: int

    def deviation(self, seed: int, index: int) -> Terms:
        return self.operation(*(source.deviation(seed, index) for source in self.sources))


def _derived(operation: Callable[..., Terms], sources: Sequence[Source | None]) -> Source | None:
    present = [source for source in sources if source is not None]
    steps = 1 + sum(source.steps for source in present)
    if len(present) < len(sources) or steps > _LONGEST_HISTORY:
        return None
    return _Derived(operation, present, steps)
