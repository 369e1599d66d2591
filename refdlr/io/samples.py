"""A Green's function from a file."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal, TypedDict, Unpack

import numpy as np

from refdlr import fast
from refdlr._pickling import pickled_as
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion
from refdlr.core.fitting import window_search
from refdlr.core.noise.bins import Bins
from refdlr.core.protocols import Array, ArrayLike, Statistics
from refdlr.errors import AccuracyError
from refdlr.io.grid import Grid, rounding_of_times

type Domain = Literal["tau", "matsubara", "coefficients"]


class FitOptions(TypedDict, total=False):
    """The options of `refdlr.DLR.fit_tau` and `refdlr.DLR.fit_matsubara`."""

    moments: Sequence[ArrayLike | None] | None
    hermitian: bool
    positive_only: bool
    constant: ArrayLike
    matrix: bool
    binned: bool | None
    covariance: ArrayLike


def _validate_legendre_options(options: FitOptions) -> None:
    if others := set(options) - {"moments", "hermitian", "matrix"}:
        raise ValueError(f"{min(others)} is no option for Legendre coefficients")


@pickled_as("io.samples")
@dataclass(frozen=True, eq=False)
class Samples:
    """A Green's function from a file.

    Attributes
    ----------
    domain : {"tau", "matsubara", "coefficients"}
    points : array
        Times, Matsubara indices n, or the frequencies that the coefficients belong to.
    values, error : array, and array or None
        With the point axis first, in refdlr's conventions.
    statistics : str or None
        None where the file does not tell.
    w_max : float or None
        The window, if the file suggests one.
    grid : Grid or None
        The DLR grid that the points are the nodes of, if any.
    notes : tuple of str
        What the reader inferred, to be shown to the user.
    positive_only : bool
        Whether the file stores only n ≥ 0 by design. The fit completes them as the values show.
    matrix : bool
        Whether the last two axes of the values, if they are square, are a matrix.
    places : array or None
        The place of each point in the file, where the reader has sorted them.
    legendre : array or None
        The Legendre coefficients, if `values` are samples of their series.
    bins : Bins or None
        Those that `values`, or else `legendre`, is the mean of.
    columns : tuple of str
        For text, the role of each column.
    sources : dict or None
        For text, what decided "columns", "beta" and "statistics": "option", "header", "comment",
        "grid", "values" or "sum rule".
    """

    name: str
    domain: Domain
    beta: float
    statistics: Statistics | None
    points: Array = field(repr=False)
    values: Array = field(repr=False)
    error: Array | None = field(default=None, repr=False)
    w_max: float | None = None
    grid: Grid | None = None
    notes: tuple[str, ...] = ()
    positive_only: bool = False
    matrix: bool = True
    places: Array | None = field(default=None, repr=False)
    legendre: Array | None = field(default=None, repr=False)
    bins: Bins | None = None
    columns: tuple[str, ...] = field(default=(), repr=False)
    sources: Mapping[str, str] | None = field(default=None, repr=False)

    def fit[DLRT: BaseDLR](self, basis: DLRT, **options: Unpack[FitOptions]) -> Expansion[DLRT]:
        """Fit the samples.

        Parameters
        ----------
        basis : DLR
            With the β and the statistics of the samples.
        **options
            Those of its ``fit_tau`` or ``fit_matsubara``. A covariance replaces `error`.

        Returns
        -------
        Expansion
            With the report and the warnings of that method.
        """
        if float(basis.beta) != self.beta or self.statistics not in (None, basis.statistics):
            raise ValueError(
                f"{self.name} has beta = {self.beta} and the statistics {self.statistics}; "
                f"the basis has {basis.beta} and {basis.statistics}"
            )
        name = "fit_matsubara" if self.domain == "matsubara" else "fit_tau"
        method: Callable[..., Expansion[DLRT]] = getattr(basis, name)
        options.setdefault("matrix", self.matrix)
        if self.domain == "coefficients":
            return self.on_time_nodes().fit(basis, **options)
        if self.legendre is not None and self.bins is not None:
            _validate_legendre_options(options)
            series: Callable[..., Expansion[DLRT]] = basis.from_legendre
            return series(self.bins, **options)
        error = None if options.get("covariance") is not None else self.error
        return method(self.points, self.bins or self.values, error, **options)

    def find_w_max(self, eps: float = 1e-10, **options: Unpack[FitOptions]) -> float:
        """Find a window for the samples, by fits in ever wider ones.

        Parameters
        ----------
        eps : float
            That of the basis.
        **options
            Those that `fit` will get.

        Returns
        -------
        float
            A w_max with a margin, to two digits.
        """
        if self.statistics is None:
            raise ValueError(f"the statistics of {self.name} are unknown; read it with statistics=")
        if self.domain == "coefficients":
            return self.on_time_nodes().find_w_max(eps, **options)
        formulas = fast.DLR(self.beta, 1 / self.beta, eps, self.statistics).formulas
        options.setdefault("matrix", self.matrix)
        if self.legendre is not None and self.bins is not None:
            _validate_legendre_options(options)
            return window_search.find_w_max(formulas, "legendre", None, self.bins, **options)
        error = None if options.get("covariance") is not None else self.error
        values = self.bins or self.values
        return window_search.find_w_max(
            formulas, self.domain, self.points, values, error, **options
        )

    def expansion(self) -> Expansion:
        """Return the function in its own DLR grid. Noisy values are fitted in that grid."""
        if self.grid is None:
            raise ValueError(f"{self.name} is not on a DLR grid; use fit(basis)")
        basis = self.grid.basis()
        values = self.values[np.argsort(self.points)]
        if self.domain == "coefficients":
            return basis.from_coefficients(values)
        with suppress(AccuracyError):
            if self.domain == "matsubara":
                return basis.from_matsubara(values)
            shift = rounding_of_times(self.grid, basis.from_tau(values))
            return basis.from_tau(values + shift[np.argsort(self.points)])
        # Interpolation rejects the noise of a solver that measures on the nodes.
        return self.fit(basis)

    def on_time_nodes(self) -> Samples:
        """The values that DLR coefficients stand for."""
        own = self.expansion()
        return replace(self, domain="tau", points=own.basis.tau, values=own(own.basis.tau))

    def below(self, nu_max: float) -> Samples:
        """Leave out high frequencies, at which a solver's Σ is often wrong.

        Parameters
        ----------
        nu_max : float
            The largest |ν| to keep.

        Returns
        -------
        Samples
        """
        if self.domain != "matsubara":
            raise ValueError(f"{self.name} is no function of frequency, so none can be cut off")
        kept = abs(2 * self.points + (self.statistics != "boson")) * np.pi / self.beta <= nu_max
        if not kept.any():
            raise ValueError(f"{self.name} has no frequency up to {nu_max:g}")
        bins = self.bins and Bins(self.bins.values[:, kept], weights=self.bins.weights)
        error = None if self.error is None else self.error[kept]
        cut = replace(self, points=self.points[kept], values=self.values[kept], error=error)
        return replace(cut, bins=bins, grid=None, places=None)


@pickled_as("io.unreadable")
@dataclass(frozen=True)
class Unreadable:
    """A Green's function in a file that a DLR in one variable cannot hold, or that is damaged.

    Attributes
    ----------
    name, reason : str
    """

    name: str
    reason: str
