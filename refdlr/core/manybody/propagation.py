"""The error bar of any function of fits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from refdlr.core.base_expansion import BaseExpansion
from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import DRAWS, Computed
from refdlr.core.protocols import Array, Progress
from refdlr.core.support import arguments, results
from refdlr.core.support.progress import PATIENCE, progress_bar
from refdlr.errors import errstate, warn_accuracy


def propagate[ValueT](
    f: Callable[..., ValueT],
    *fits: BaseExpansion,
    draws: int = 64,
    seed: int = 0,
    progress: Progress | None = None,
) -> tuple[ValueT, ValueT]:
    """Give a function of fits its error bar, by repeating it on draws of their noise.

    Parameters
    ----------
    f : callable
        Takes the fits. It returns a number or an array, or a tuple, list or dict of those. It may
        do anything on the way, such as a whole loop in NumPy.
    *fits : expansions
        Fits, what linear operations made of them, or exact functions. Fits of different data count
        as independent. Noise that reaches `f` by another way is not counted.
    draws : int
        How often `f` is repeated. The error bar is itself uncertain by 1/√(2·draws).
    seed : int
        The same seed gives the same result.
    progress : callable, optional
        Called with the draws done and the draws in all. By default, a bar appears on standard
        error after two seconds.

    Returns
    -------
    value, error
        ``f(*fits)``, and its standard deviation, entry by entry. For a complex entry that is
        √(σ_re² + σ_im²). Only the call for the value is checked for accuracy.

    Warns
    -----
    AccuracyWarning
        If an argument is noisy but no fit, so that only the three draws that it carries are known.

    Examples
    --------
    >>> import numpy as np, refdlr
    >>> dlr, tau = refdlr.DLR(beta=10, w_max=4), np.linspace(0, 10, 201)
    >>> noise = 1e-3 * np.random.default_rng(0).normal(size=201)
    >>> g = dlr.fit_tau(tau, dlr.free(0)(tau) + noise, error=1e-3)
    >>> density, error = refdlr.propagate(lambda g: g.density(), g)
    >>> print(f"{density:.2f}", 3e-4 < error < 1e-3)
    0.50 True
    """
    if not callable(f) or isinstance(f, BaseExpansion):
        raise TypeError(f"f is {f!r}; pass a function first, and then the fits that it takes")
    if not fits:
        raise TypeError("there is no fit; pass the fits after f, as in propagate(f, g)")
    for k, fit in enumerate(fits, 1):
        if not isinstance(fit, BaseExpansion):
            raise TypeError(
                f"argument {k} for f is a {type(fit).__name__}; pass each fit on its own, and let "
                "f hold all that is no expansion"
            )
    count, seed = arguments.count(draws, "draws", 2), arguments.count(seed, "seed")
    value = f(*fits)
    center = _entries(value, value)
    noisy = [fit.provenance for fit in fits if fit.provenance.deviations]
    plenty = all(each.source for each in noisy)
    if not plenty:
        count = DRAWS
        warn_accuracy(
            f"the error bar rests on {DRAWS} draws, and may be off by a factor of 2: an argument "
            "carries no more. Pass the fits themselves, and do the rest inside f. If it is a fit, "
            "from the reference or from a release before 0.4.0, fit again with refdlr.DLR"
        )

    # Sums of the differences from the value, and of their squares, take no memory per draw.
    total, squares = [0.0 * part for part in center], [0.0 * abs(part) for part in center]
    with progress_bar("draws", PATIENCE) as bar:
        for index in range(count if noisy else 0):
            drawn = [_draw(fit, seed, index, plenty) for fit in fits]
            for k, entry in enumerate(_result(f, drawn, value, center, index)):
                total[k] = total[k] + (entry - center[k])
                squares[k] = np.hypot(squares[k], abs(entry - center[k]))
            (progress or bar)(index + 1, count)
    errors = (_deviation(*sums, count) for sums in zip(total, squares, strict=True))
    return value, cast(ValueT, results.like(value, errors))


def _draw(fit: BaseExpansion, seed: int, index: int, plenty: bool) -> BaseExpansion:
    """It is as noisy as the fit, so operations that ask for the noise treat both alike."""
    known = fit.provenance
    if not known.deviations:
        return fit
    if plenty and known.source:
        deviation = known.source.deviation(seed, index)
    else:
        deviation = known.deviations[index]
    terms = provenance.shifted(fit.terms, deviation)
    return fit.of(fit.basis, Computed(terms, replace(known, source=None)), matrix=fit.matrix)


def _result(
    f: Callable[..., object],
    drawn: Sequence[BaseExpansion],
    value: object,
    center: list[Array],
    index: int,
) -> list[Array]:
    try:
        with errstate(accuracy="ignore"):
            entries = _entries(f(*drawn), value)
    except Exception as error:
        error.add_note(
            f"f worked on the fits, and failed on draw {index} of their noise; the noise may be "
            "too large for it"
        )
        raise
    if [part.shape for part in entries] != [part.shape for part in center]:
        raise ValueError(f"f gave another shape for draw {index} than for the fits")
    for part, expected in zip(entries, center, strict=True):
        if (np.isfinite(expected) & ~np.isfinite(part)).any():
            raise ValueError(
                f"f is finite for the fits, but not for draw {index} of their noise, so noise has "
                "swamped it"
            )
    return entries


def _deviation(total: Array, root_of_squares: Array, count: int) -> Array:
    """The standard deviation, in a form that squares no tiny number."""
    share = abs(total) / np.where(root_of_squares > 0, root_of_squares, 1)
    return np.asarray(root_of_squares * np.sqrt(np.maximum(1 - share**2 / count, 0) / (count - 1)))


def _entries(value: object, template: object) -> list[Array]:
    """The arrays in a result, in the order of those in `template`."""
    return [_entry(leaf) for leaf in results.leaves(value, template)]


def _entry(value: object) -> Array:
    try:
        if isinstance(value, BaseExpansion | str) or value is None:
            raise TypeError
        return np.array(value, dtype=complex)
    except TypeError, ValueError:
        raise TypeError(
            f"f returned a {type(value).__name__}; return numbers, such as g(tau) or g.density()"
        ) from None
