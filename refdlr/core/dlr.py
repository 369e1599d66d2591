"""The ways to make an expansion in a DLR basis: from values, poles, a Hamiltonian or samples."""

from collections.abc import Callable
from typing import ClassVar, Self, TypedDict, Unpack, cast

import numpy as np

from refdlr.core.base_expansion import TimeExpansion, as_expansion, resolve_matrix, transfer
from refdlr.core.basis import require_same_beta
from refdlr.core.checks.decision import decide
from refdlr.core.expansion import Expansion, operand, require_in_basis, result_in
from refdlr.core.fitting import entry_points
from refdlr.core.formulas import Formulas
from refdlr.core.grid import DLRGrid
from refdlr.core.noise.bins import Bins, ValuesOrBins
from refdlr.core.noise.provenance import Computed
from refdlr.core.operations import dressing, levels, matrices
from refdlr.core.protocols import (
    Arithmetic,
    Array,
    ArrayLike,
    Number,
    Parity,
    RealLike,
    Route,
    Rule,
    Sampled,
    Statistics,
    Terms,
)
from refdlr.core.sampling import convergence, interpolation, legendre, matsubara
from refdlr.core.support import arguments


class _Options(TypedDict, total=False):
    rule: Rule
    symmetric: bool
    parity: Parity | None
    dps: int
    max_memory: float


class BaseDLR[RealT = Number, RealsT: Array = Array, ValueT = Number, ValuesT: Array = Array](
    DLRGrid[RealT, RealsT, ValueT, ValuesT]
):
    """The interface that `refdlr.DLR` and `refdlr.reference.DLR` share."""

    #: Reads arguments before the precision is known.
    _ROUGH: ClassVar[Arithmetic]

    @classmethod
    def converge(
        cls,
        function: Callable[[Array], ArrayLike],
        beta: RealLike,
        eps: RealLike = 1e-10,
        statistics: Statistics = "fermion",
        *,
        domain: Route = "tau",
        start: RealLike | None = None,
        limit: RealLike | None = None,
        **options: Unpack[_Options],
    ) -> Expansion[Self]:
        """Expand a function whose spectrum is not known, doubling w_max until it is resolved.

        Parameters
        ----------
        function : callable
            Of an array of times in [0, β], or of the array iν if `domain` is "matsubara".
        beta, eps, statistics
            As for `DLR`.
        domain : {"tau", "matsubara"}
            What `function` takes.
        start, limit : number, optional
            The first and the last w_max to try; by default 1/β and 1e9/β.
        **options
            Passed on to the basis, such as ``rule`` or ``symmetric``.

        Returns
        -------
        Expansion
            With the error of `from_tau`. The window that was needed is its ``basis.w_max``.

        Raises
        ------
        ConvergenceError
            If no cutoff up to `limit` will do.
        """
        scale = float(arguments.positive(cls._ROUGH, beta, "beta"))
        first = 1 / scale if start is None else arguments.positive(cls._ROUGH, start, "start")
        last = 1e9 / scale if limit is None else arguments.positive(cls._ROUGH, limit, "limit")
        make: Callable[..., BaseDLR] = cls

        def build(w_max: Number) -> Formulas:
            return make(beta, w_max, eps, statistics, **options).formulas

        formulas, result = convergence.converge(build, function, domain, first, last)
        return Expansion.of(cls.from_formulas(formulas), result)

    def from_coefficients(
        self,
        coefficients: ArrayLike,
        *,
        axis: int = 0,
        constant: ArrayLike = 0,
        matrix: bool = True,
    ) -> Expansion[Self]:
        """Make the expansion G(τ) = Σ_l K(τ, ω_l) ĝ_l from its coefficients.

        Parameters
        ----------
        coefficients : array of shape (rank, ...)
            The ĝ_l, in the units of G(τ).
        axis : int
            The axis that runs over the basis functions.
        constant : number or array
            A term that does not decay with ν.
        matrix : bool
            Whether square values are matrices, beside which a number is that multiple of the
            identity. If False they are a mesh, in every later operation too.

        Returns
        -------
        Expansion
        """
        array = self._checked_coefficients(coefficients, axis, "frequency")
        offset = matsubara.validate_constant(self.formulas, constant, array, matrix)
        return Expansion.of(self, Computed(Terms(array, offset)), matrix=matrix)

    def from_tau(
        self,
        values: Sampled,
        *,
        axis: int = 0,
        check: bool = True,
        error: ArrayLike | None = None,
        matrix: bool = True,
    ) -> Expansion[Self]:
        """Expand a function of time from its values at the time nodes (the paper's section IV C).

        Parameters
        ----------
        values : array of shape (rank, ...), or callable
            G at `tau`, or a function of an array of times.
        axis : int
            The node axis of the values.
        check : bool
            If False, the result is returned whatever its error, and a callable is evaluated at the
            nodes alone.
        error : number or array, optional
            The standard deviation of noisy values, as for `fit_tau`. The result carries that noise.
        matrix : bool
            As for `from_coefficients`.

        Returns
        -------
        Expansion
            With the default rule and eps ≥ 1e-12, its error is at most eps times the function's
            spectral weight. Values that are inexact show in its `error_estimate`.

        Raises
        ------
        AccuracyError
            If it misses a callable between the nodes by over 100 eps, or if its estimate is above
            1e-3 of the values. So it is for ``from_tau(np.eye(rank))``: use `matrix` for that.

        Examples
        --------
        >>> import numpy as np, refdlr
        >>> dlr = refdlr.DLR(beta=10, w_max=2, eps=1e-12)
        >>> g = dlr.from_tau(lambda tau: -np.exp(-tau) / (1 + np.exp(-10)))
        >>> print(f"{g.matsubara(0):.6f}")  # 1 / (iπ/10 − 1)
        -0.910170-0.285938j
        """
        formulas, matrix = self._formulas, arguments.flag(matrix, "matrix")
        if error is not None:
            samples = interpolation.sample(formulas, values, formulas.tau, axis, "time node").values
            bars = _move_node_axis(error, axis, samples)
            return self.fit_tau(formulas.tau, samples, bars, matrix=matrix, binned=False)
        if (g := as_expansion(values, self)) is not None:
            result, violation = transfer(g, self, with_constant=False)
            matrix = matrix and g.matrix
        elif check:
            result, violation = interpolation.from_tau(formulas, values, axis)
        else:
            result = Computed(Terms(interpolation.interpolate(formulas, values, axis)))
        expansion: Expansion[Self] = Expansion.of(self, result, matrix=matrix)
        return decide("from_tau", formulas, expansion, violation) if check else expansion

    def from_matsubara(
        self,
        values: Sampled,
        *,
        axis: int = 0,
        constant: ArrayLike | None = None,
        check: bool = True,
        error: ArrayLike | None = None,
        matrix: bool = True,
    ) -> Expansion[Self]:
        """Expand a function of frequency from its values at the Matsubara nodes (the paper's IV D).

        Parameters
        ----------
        values : array of shape (len(n), ...), or callable
            G at the nodes, or a function of the array iν.
        axis : int
            The node axis of the values.
        constant : bool, number or array, optional
            A term that does not decay with ν, to keep apart as `Expansion.constant`. By default
            one is split off if the values show it; False excludes it, and True always finds it.
            From a callable it is the limit of large ν. From an array it is the constant that leaves
            the smallest coefficients, which costs G(τ) about a digit.
        check : bool
            As for `from_tau`. If False, no constant is split off unless `constant` says so.
        error, matrix
            As for `from_tau`. For complex values, an error bar is √(σ_re² + σ_im²).

        Returns
        -------
        Expansion
            Its error is as for `from_tau`; in frequency, that over max(|ν|, π/β)/π. It is complex;
            take its `real` if G(τ) is known to be real.

        Raises
        ------
        AccuracyError
            As `from_tau` does, as for values that grow with ν.
        """
        formulas, matrix = self._formulas, arguments.flag(matrix, "matrix")
        if error is not None:
            z = formulas.nu * 1j
            samples = interpolation.sample(formulas, values, z, axis, "Matsubara node").values
            bars = _move_node_axis(error, axis, samples)
            return self.fit_matsubara(
                formulas.n, samples, bars, positive_only=False, constant=constant, matrix=matrix
            )
        if not check:
            offset = False if constant is None else constant
            terms = matsubara.interpolate(formulas, values, axis, offset, matrix)
            return Expansion.of(self, Computed(terms), matrix=matrix)
        result, violation = matsubara.from_matsubara(formulas, values, axis, constant, matrix)
        expansion: Expansion[Self] = Expansion.of(self, result, matrix=matrix)
        return decide("from_matsubara", formulas, expansion, violation)

    def from_poles(
        self, positions: ArrayLike, weights: ArrayLike, *, axis: int = 0, matrix: bool = True
    ) -> Expansion[Self]:
        """Expand a sum of poles, Σ_k weights[k] / (iν − positions[k]).

        Parameters
        ----------
        positions : number or array of shape (poles,)
            Real frequencies.
        weights : array of shape (poles, ...)
            Real or complex.
        axis : int
            The axis of the weights that runs over the poles.
        matrix : bool
            As for `from_coefficients`.

        Returns
        -------
        Expansion
            With the error of `from_tau`. A bosonic pole at a has the spectral weight coth(βa/2).

        Raises
        ------
        AccuracyError
            If poles outside the window, or a lack of the basis's parity, leave an error above
            100 eps.

        Warns
        -----
        AccuracyWarning
            If a bosonic pole lies very near 0.
        """
        poles = self.formulas.numbers.array(positions, "positions", real=True)
        residues = self.formulas.numbers.array(weights, "weights")
        if poles.ndim == 0:
            poles, residues, axis = poles[None], residues[None], 0
        arguments.vector(poles, "positions")
        residues = arguments.node_axis_first(residues, "weights", len(poles), axis, "position")
        result, outcomes = levels.poles(self.formulas, poles, residues)
        expansion: Expansion[Self] = Expansion.of(
            self, result, matrix=arguments.flag(matrix, "matrix")
        )
        return decide("from_poles", self.formulas, expansion, *outcomes)

    def from_legendre(
        self,
        coefficients: ValuesOrBins,
        *,
        axis: int = 0,
        moments: entry_points.Moments = None,
        hermitian: bool = False,
        matrix: bool = True,
    ) -> Expansion[Self]:
        """Expand a Legendre series G(τ) = Σ_l √(2l + 1) G_l P_l(2τ/β − 1) / β, as TRIQS has it.

        Parameters
        ----------
        coefficients : array of shape (terms, ...), or Bins of such
            The G_l. Bins are fitted, and need not reach the end of the series.
        axis : int
            The axis that runs over l.
        moments, hermitian, matrix
            For bins, as for `fit_tau`.

        Returns
        -------
        Expansion
            With the error of `from_tau`; from bins, with the report and the noise of `fit_tau`.

        Raises
        ------
        AccuracyError
            If the missing terms may be above 1e-3 of G, or G has weight outside the window.
        """
        formulas = self.formulas
        if isinstance(coefficients, Bins):
            fitted, outcomes = entry_points.fit_legendre(
                formulas,
                coefficients,
                axis=axis,
                moments=moments,
                hermitian=hermitian,
                matrix=matrix,
            )
            return decide(
                "from_legendre", formulas, Expansion.of(self, fitted, matrix=matrix), *outcomes
            )
        if moments is not None or hermitian:
            raise ValueError("moments and hermitian are for a fit; pass the coefficients as Bins")
        series = formulas.numbers.array(coefficients, "coefficients")
        count = series.shape[axis] if -series.ndim <= axis < series.ndim else 0
        series = arguments.node_axis_first(series, "coefficients", count or 1, axis, "polynomial")
        result, violation = legendre.from_series(formulas, series)
        return decide(
            "from_legendre", formulas, Expansion.of(self, result, matrix=matrix), violation
        )

    def free(
        self, h: ArrayLike, *, overlap: ArrayLike | None = None, matrix: bool = True
    ) -> Expansion[Self]:
        """Expand the Green's function of free particles, (iν·overlap − h)⁻¹.

        Parameters
        ----------
        h, overlap, matrix
            As for `dressed`.

        Returns
        -------
        Expansion
            In the shape of `h`, with the error and the exceptions of `from_poles`.

        Examples
        --------
        >>> import refdlr
        >>> g = refdlr.DLR(beta=10, w_max=2).free([[0, 1], [1, 0]])
        >>> print(g.shape, f"{g.density()[0, 0]:.6f}")
        (2, 2) 0.500000
        """
        hamiltonian = levels.Hamiltonian(self.formulas, h, overlap, matrix=matrix)
        return self._expand_levels("free", hamiltonian, 0, matrix)

    def _expand_levels(
        self, operation: str, hamiltonian: levels.Hamiltonian, mu: Number, matrix: bool
    ) -> Expansion[Self]:
        target = dressing.part_for(self.formulas, hamiltonian, None, mu)
        result, outcomes = levels.free(self.formulas.whole, hamiltonian, mu)
        g = result_in(self, target, result.moved(self.formulas.whole, target), matrix)
        return decide(operation, target, g, *outcomes)

    def dressed(
        self,
        h: ArrayLike,
        sigma: Expansion | None = None,
        mu: RealLike = 0,
        overlap: ArrayLike | None = None,
        number: ArrayLike | None = None,
        *,
        matrix: bool | None = None,
    ) -> Expansion[Self]:
        """Solve the Dyson equation from a Hamiltonian: G = (iν·overlap + μ·number − h − Σ)⁻¹.

        Unlike with `refdlr.dyson`, only G need lie in the window, and a constant in Σ costs no
        accuracy.

        Parameters
        ----------
        h : number or array
            An energy, a list of energies, or Hermitian matrices of shape (..., n, n).
        sigma : Expansion, optional
            The self-energy, which may have a `constant`.
        mu : number
            The chemical potential.
        overlap : array, optional
            That of orbitals that are not orthonormal: positive definite, and shaped like `h`.
        number : array, optional
            The particle number; by default the overlap, or else the identity. Pass σ_z for Nambu
            spinors.
        matrix : bool, optional
            If False, `h` is a mesh of energies of any shape, and so is G in every later operation.
            That is the default if `sigma` is a mesh.

        Returns
        -------
        Expansion
            G, in the shape that all arguments broadcast to; a scalar beside a matrix is that
            multiple of the identity. The error is as for `refdlr.dyson`. In a basis with a parity,
            G has one only if h − μ + Σ is odd in ν; otherwise it is on the whole grid.

        Raises
        ------
        AccuracyError
            As `refdlr.dyson` does.
        SingularError
            If G is infinite at a Matsubara frequency.

        Examples
        --------
        >>> import refdlr
        >>> dlr = refdlr.DLR(beta=10, w_max=3, eps=1e-12)
        >>> print(f"{dlr.dressed(0.5, dlr.free(0) + 1, mu=1.5).density():.8f}")
        0.50000000
        """
        formulas = self.formulas
        shape = None if sigma is None else require_in_basis(self, sigma, "sigma").shape
        shift = arguments.number(formulas.numbers, mu, "mu")
        matrix = resolve_matrix(matrix, sigma)
        hamiltonian = levels.Hamiltonian(formulas, h, overlap, number, shape, matrix)
        if sigma is None:
            return self._expand_levels("dressed", hamiltonian, shift, matrix)
        self_energy = operand(sigma, "sigma")
        target = dressing.part_for(formulas, hamiltonian, self_energy, shift)
        result, outcomes = dressing.dressed(target, hamiltonian, self_energy, shift)
        g = result_in(self, target, hamiltonian.from_frame(result), matrix)
        return decide("dressed", target, g, *outcomes)

    def fit_tau(
        self,
        tau: ArrayLike,
        values: ValuesOrBins,
        error: ArrayLike | None = None,
        *,
        axis: int = 0,
        moments: entry_points.Moments = None,
        hermitian: bool = False,
        matrix: bool = True,
        binned: bool | None = None,
        covariance: ArrayLike | None = None,
    ) -> Expansion[Self]:
        """Fit samples at any times in [−β, β], such as Monte Carlo data.

        In doubles the fit is regularised by the noise, which is estimated if it is not given. The
        reference does plain weighted least squares. See docs/fitting.md.

        Parameters
        ----------
        tau : array of shape (samples,)
        values : array of shape (samples, ...), or Bins of such
            Only bins know all the correlation of a solver's noise, so pass those if you have them.
        error : number or array, optional
            Standard deviations: one for all, one per sample, or one per value.
        axis : int
            The sample axis of the values and errors, or of one bin.
        moments : list, optional
            Spectral moments 0, 1, … to hold exactly; None skips one. ``[1]`` is the sum rule. One
            that was measured is `Bins`, and its noise enters the draws.
            For a matrix-valued function a number stands for that multiple of the identity.
        hermitian : bool
            Make G(τ) a Hermitian matrix, or real if it is no matrix.
        matrix : bool
            If False, square values are a batch, and no matrix.
        binned : bool, optional
            The samples are means over cells that meet half-way between the times, as in the
            histogram of a Monte Carlo solver. The cells at 0 and β are then half as wide.
            By default the samples decide, and the error bar covers both models if they cannot.
        covariance : array of shape (samples, samples), optional
            In place of `error`, for doubles and up to 5000 samples. It may be singular. Each
            component has it, independently of the others.

        Returns
        -------
        Expansion
            Its `fit` tells how well it follows the samples. Its error is about its `uncertainty`,
            and for exact samples as for `from_tau`. `refdlr.propagate` gives other error bars.

        Raises
        ------
        AccuracyError
            If the fit does not explain the samples, or they leave the function undetermined.

        Warns
        -----
        AccuracyWarning
            If the error bar is itself uncertain, as with fewer than ten bins.
        """
        fitted, outcomes = entry_points.fit_tau(
            self.formulas,
            tau,
            values,
            error,
            axis=axis,
            moments=moments,
            hermitian=hermitian,
            matrix=matrix,
            binned=binned,
            covariance=covariance,
        )
        return decide(
            "fit_tau", self.formulas, Expansion.of(self, fitted, matrix=matrix), *outcomes
        )

    def fit_matsubara(
        self,
        n: ArrayLike,
        values: ValuesOrBins,
        error: ArrayLike | None = None,
        *,
        axis: int = 0,
        moments: entry_points.Moments = None,
        hermitian: bool = False,
        positive_only: bool | None = None,
        constant: ArrayLike | None = None,
        matrix: bool = True,
        covariance: ArrayLike | None = None,
    ) -> Expansion[Self]:
        """Fit samples at any Matsubara frequencies.

        Parameters
        ----------
        n : int or array
            Matsubara indices: ν = (2n + 1)π/β for fermions, and 2nπ/β for bosons.
        values, error, axis, moments, hermitian, matrix, covariance
            As for `fit_tau`. For complex samples, an error bar is √(σ_re² + σ_im²), and the
            covariance is the mean of δG_i δG_j*, as `numpy.cov` gives it.
        positive_only : bool, optional
            Let each sample stand for −ν too, by G(−iν) = G(iν)*, so that G(τ) is real. By
            default, samples with no negative n are completed in this way, or for square
            matrices by G(−iν) = G(iν)†.
        constant : bool, number or array, optional
            A term that does not decay with ν, to keep apart as `Expansion.constant`. True fits it,
            and False excludes it. By default it is fitted if the samples show one.

        Returns
        -------
        Expansion
            With the report, the error and the exceptions of `fit_tau`.
        """
        fitted, outcomes = entry_points.fit_matsubara(
            self.formulas,
            n,
            values,
            error,
            axis=axis,
            moments=moments,
            hermitian=hermitian,
            positive_only=positive_only,
            constant=constant,
            matrix=matrix,
            covariance=covariance,
        )
        return decide(
            "fit_matsubara", self.formulas, Expansion.of(self, fitted, matrix=matrix), *outcomes
        )

    def matrix(
        self,
        operation: Callable[[Expansion[Self]], ArrayLike | Expansion],
        route: Route = "tau",
        *,
        constant: bool = False,
    ) -> ValuesT:
        """Turn a linear operation into a matrix on the values at the nodes.

        Parameters
        ----------
        operation : callable
            It gets a batch of expansions, and gives an array that has that axis last. An
            expansion as its result stands for its values at its own nodes.
        route : {"tau", "matsubara"}
            Whether the matrix acts on values at `tau` or at `n`.
        constant : bool
            Whether functions may have a term that does not decay with ν. A function is then a
            vector with one more entry: the values of ``g - g.constant``, and last ``g.constant``.

        Returns
        -------
        array of shape (..., nodes), or (..., nodes + 1) with a constant
            M, with ``M @ values == operation(dlr.from_tau(values))`` to the error of the operation
            for the values of any Green's function in the window.

        Raises
        ------
        AccuracyError
            If the operation raises it for some pole in the window, as a product does that leaves
            it; or if rounding spoils the matrix.
        ValueError
            If the operation is not linear, or gives a constant that values in time would lose.

        Examples
        --------
        >>> import refdlr
        >>> dlr = refdlr.DLR(beta=10, w_max=2, eps=1e-14)
        >>> weights = dlr.matrix(lambda g: g.density())
        >>> print(f"{weights @ dlr.free(0.5)(dlr.tau):.12f}")
        0.006692850924
        """
        arguments.choice(route, "route", arguments.ROUTES)
        arguments.flag(constant, "constant")

        def of_terms(terms: Terms) -> Array:
            result = operation(Expansion(self, *terms))
            if isinstance(result, Expansion):
                result = matrices.vector(result.basis.formulas, result.terms, route, constant)
            return self.formulas.numbers.array(result, "the operation's result")

        result, violation = matrices.matrix(self.formulas, of_terms, route, constant)
        return decide("matrix", self.formulas, cast(ValuesT, result), violation)

    def from_expansion(self, g: TimeExpansion) -> Expansion[Self]:
        """Move a function into this basis; the same as ``g.to(self)``.

        Parameters
        ----------
        g : Expansion or IRExpansion
            In any basis with the same β.

        Returns
        -------
        Expansion
        """
        require_same_beta(g.basis, self)
        if isinstance(g, Expansion) and self in (g.basis, g.basis.with_parity(None)):
            same = Computed(g.terms, g.provenance).moved(g.basis.formulas, self.formulas)
            return Expansion.of(self, same, matrix=g.matrix)
        result, violation = transfer(g, self, with_constant=True)
        return decide("to", self.formulas, Expansion.of(self, result, matrix=g.matrix), violation)


def _move_node_axis(error: ArrayLike, axis: int, samples: Array) -> ArrayLike:
    """Move the node axis of error bars to the front, if there is one for each of the `samples`."""
    bars = arguments.as_array(error, "error")
    return np.moveaxis(bars, axis, 0) if bars.ndim == samples.ndim else bars
