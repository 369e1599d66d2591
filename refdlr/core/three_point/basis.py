"""Everything about a two-dimensional basis that is not arithmetic."""

from collections.abc import Callable
from typing import ClassVar, TypedDict, cast

import numpy as np
from numpy.typing import NDArray

from refdlr.core.basis import BaseBasis
from refdlr.core.checks.decision import decide
from refdlr.core.noise import provenance
from refdlr.core.noise.bins import ValuesOrBins
from refdlr.core.protocols import Arithmetic, Array, ArrayLike, Number, Parameters, Route, Terms
from refdlr.core.sampling import interpolation
from refdlr.core.support import arguments
from refdlr.core.three_point import fitting, node_checks
from refdlr.core.three_point.expansion import Expansion2D
from refdlr.core.three_point.formulas import Formulas2D, Grid2D
from refdlr.core.three_point.function import ThreePointFunction

#: Values at the nodes, or a function of two arrays that gives them.
type Sampled2D = ArrayLike | Callable[[Array, Array], ArrayLike]


class _State(TypedDict):
    """What a pickle holds. It is a stored format."""

    numbers: Arithmetic
    window: object
    grid: tuple[object, object, Array | None]


class BaseDLR2D[RealT = Number, RealsT: Array = Array](BaseBasis[RealT]):
    """The interface that `refdlr.DLR2D` and `refdlr.reference.DLR2D` share."""

    _formulas: Formulas2D
    FORMULAS: ClassVar[type[Formulas2D]]

    def __getstate__(self) -> _State:
        numbers, (energies, times, indices) = self._formulas.numbers, self._formulas.grid
        return {
            "numbers": numbers,
            "window": numbers.pack([self.beta, self.w_max, self.eps]),
            "grid": (
                numbers.pack(energies),
                None if times is None else numbers.pack(times),
                indices,
            ),
        }

    def __setstate__(self, state: _State) -> None:
        numbers, (energies, times, indices) = state["numbers"], state["grid"]
        parameters = Parameters(numbers, *numbers.unpack(state["window"]).tolist())
        upper = None if times is None else numbers.unpack(times)
        self._formulas = self.FORMULAS(parameters, Grid2D(numbers.unpack(energies), upper, indices))

    def _key(self) -> tuple[object, ...]:
        """Bases are equal if their precision, window and terms are."""
        return self._formulas.numbers.bits, self.beta, self.w_max, *self.energies.flat

    @property
    def formulas(self) -> Formulas2D:
        """The formulas of this basis's precision, which take arrays and check nothing."""
        return self._formulas

    @property
    def energies(self) -> RealsT:
        """The E of the basis functions exp(−s·E) on one triangle, as [rank / 2, 3]."""
        return cast(RealsT, self._formulas.energies)

    @property
    def tau(self) -> RealsT:
        """The time nodes as [node, 2], about a fifth more than the rank. None has τ₁ = τ₂."""
        return cast(RealsT, self._formulas.tau)

    @property
    def n(self) -> NDArray[np.int64]:
        """The Matsubara nodes as pairs of indices, [node, 2]."""
        return self._formulas.n

    def from_coefficients(self, coefficients: ArrayLike, *, axis: int = 0) -> Expansion2D:
        """Make an expansion from its coefficients.

        Parameters
        ----------
        coefficients : array of shape (rank, ...)
            The first half is for τ₁ > τ₂.
        axis : int
            The axis that runs over the basis functions.

        Returns
        -------
        Expansion2D
        """
        return Expansion2D(self, self._checked_coefficients(coefficients, axis, "function"))

    def from_tau(self, values: Sampled2D, *, axis: int = 0, check: bool = True) -> Expansion2D:
        """Expand a function of two times from its values at the time nodes.

        Parameters
        ----------
        values : array of shape (len(tau), ...), or callable
            χ at `tau`, or a function of the two arrays τ₁ and τ₂.
        axis : int
            The node axis of the values.
        check : bool
            If False, the result is returned whatever its error.

        Returns
        -------
        Expansion2D
            Its error is at most eps times the summed magnitudes of the function's terms.

        Raises
        ------
        AccuracyError
            If it misses the values, of which there are more than it needs, by over 100 eps: the
            function has weight outside the window, or is noisy.
        """
        self._require_beta_of(values)
        if isinstance(values, Expansion2D):
            return self._transfer("from_tau", values, check)

        def sample(formulas: Formulas2D) -> tuple[ArrayLike, int]:
            if not callable(values):
                return values, axis
            raw = values(*formulas.tau.T.copy())
            is_constant = np.asarray(raw).ndim == 0
            return (
                (np.broadcast_to(np.asarray(raw), len(formulas.tau)), 0)
                if is_constant
                else (raw, axis)
            )

        return self._expand("tau", sample, callable(values), check)

    def from_matsubara(
        self, values: Sampled2D, *, axis: int = 0, check: bool = True
    ) -> Expansion2D:
        """Expand a function of two frequencies from its values at the Matsubara nodes.

        Parameters
        ----------
        values : array of shape (len(n), ...), or callable
            χ at `n`; or a function of the two arrays iν₁ and iν₂; or another three-point function,
            such as that of a cluster.
        axis, check
            As for `from_tau`.

        Returns
        -------
        Expansion2D
            With the error of `from_tau`. It is complex; take its `real` if χ(τ₁, τ₂) is real. The
            values must have all their digits far out: noise that does not fall as χ does is
            magnified some 1e5 times, so use `fit_matsubara` for measured values.

        Raises
        ------
        AccuracyError
            As for `from_tau`, and if χ has a term that depends on one frequency alone, or on none.
        """
        owner = getattr(values, "__self__", values)
        self._require_beta_of(owner)
        if isinstance(owner, Expansion2D):
            return self._transfer("from_matsubara", owner, check)

        def sample(formulas: Formulas2D) -> tuple[ArrayLike, int]:
            if isinstance(owner, ThreePointFunction):
                return owner.matsubara(*formulas.n.T), axis
            if not callable(values):
                return values, axis
            multiples = formulas.numbers.array(2 * formulas.n.T + 1, "n")
            return values(*multiples * (formulas.numbers.pi / formulas.beta * 1j)), axis

        return self._expand("matsubara", sample, callable(values), check)

    def fit_tau(
        self,
        tau1: ArrayLike,
        tau2: ArrayLike,
        values: ValuesOrBins,
        error: ArrayLike | None = None,
        *,
        covariance: ArrayLike | None = None,
    ) -> Expansion2D:
        """Fit samples at any pairs of times, such as a grid of them.

        Parameters
        ----------
        tau1, tau2 : array of shape (samples,)
            Times in [0, β]. Where they are equal, τ₁ counts as the later.
        values : array of shape (samples, ...), or Bins of such
        error, covariance : optional
            As for `DLR.fit_tau`. With neither, the noise is taken to be white and of one size.

        Returns
        -------
        Expansion2D
            With the `fit` and the `uncertainty` of `DLR.fit_tau`.

        Raises
        ------
        AccuracyError
            If the fit does not explain the samples.
        """
        times = (arguments.times(self._formulas.numbers, t, self.beta) for t in (tau1, tau2))
        samples = dict(zip(("tau1", "tau2"), times, strict=True))
        fitted, outcomes = fitting.fit(self._formulas, "tau", samples, values, error, covariance)
        return decide("fit_tau", self._formulas, Expansion2D.of(self, fitted), *outcomes)

    def fit_matsubara(
        self,
        m: ArrayLike,
        n: ArrayLike,
        values: ValuesOrBins,
        error: ArrayLike | None = None,
        *,
        covariance: ArrayLike | None = None,
    ) -> Expansion2D:
        """Fit samples at any pairs of Matsubara frequencies, such as a box of them.

        Parameters
        ----------
        m, n : array of shape (samples,)
            Indices of both signs, as for `Expansion2D.matsubara`.
        values, error, covariance
            As for `fit_tau`.

        Returns
        -------
        Expansion2D
            As from `fit_tau`. It is complex; take its `real` if χ(τ₁, τ₂) is real.

        Raises
        ------
        AccuracyError
            If the fit does not explain the samples, as for those of the other channel.
        """
        samples = {"m": arguments.indices(m, "m"), "n": arguments.indices(n)}
        fitted, outcomes = fitting.fit(
            self._formulas, "matsubara", samples, values, error, covariance
        )
        return decide("fit_matsubara", self._formulas, Expansion2D.of(self, fitted), *outcomes)

    def _transfer(self, operation: str, chi: Expansion2D, check: bool) -> Expansion2D:
        """Move a function from another basis, with its draws."""

        def sample(formulas: Formulas2D, terms: Terms = chi.terms) -> Array:
            values = Expansion2D(chi.basis, terms.coefficients)(*formulas.tau.T)
            return formulas.numbers.array(values, "values")

        def move(terms: Terms) -> Terms:
            coefficients, _ = self._formulas.fit("tau", sample(self._formulas, terms))
            return Terms(coefficients.reshape(self.rank, *chi.shape))

        # An error of the source that its own operation has accepted is no fault of this one.
        error = chi.error_estimate
        noise = max(chi.uncertainty, error)
        checked, violation = node_checks.expand(
            self._formulas, "tau", sample(self._formulas), sample, noise=noise
        )
        result = provenance.linear(move, [chi]).with_estimate(
            max(error, checked.provenance.estimate)
        )
        return decide(
            operation, self._formulas, Expansion2D.of(self, result), violation if check else None
        )

    def _require_beta_of(self, function: object) -> None:
        if isinstance(function, ThreePointFunction):
            function.require_beta(self.beta, self._formulas.numbers)

    def _expand(
        self,
        route: Route,
        sample: Callable[[Formulas2D], tuple[ArrayLike, int]],
        can_retry: bool,
        check: bool,
    ) -> Expansion2D:
        """Expand what `sample` gives at the nodes of a basis: the values, and their node axis."""

        def validate(formulas: Formulas2D, values: ArrayLike, axis: int) -> Array:
            count = len(formulas.tau if route == "tau" else formulas.n)
            array = formulas.numbers.array(values, "values")
            return arguments.node_axis_first(array, "values", count, axis, "node")

        formulas = self._formulas
        raw, axis = sample(formulas)
        values = validate(formulas, raw, axis)
        sampler = (lambda grid: validate(grid, *sample(grid))) if can_retry else None
        roundoff = interpolation.get_input_roundoff(raw, values)
        result, violation = node_checks.expand(formulas, route, values, sampler, roundoff=roundoff)
        chi = Expansion2D.of(self, result)
        return decide(f"from_{route}", formulas, chi, violation) if check else chi
