"""A three-point function expanded in a two-dimensional basis, in either precision."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Self

import numpy as np

from refdlr._pickling import pickled_as
from refdlr.core.base_expansion import LinearExpansion, added
from refdlr.core.checks.decision import decide
from refdlr.core.checks.measurements import Measurement
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion
from refdlr.core.noise import provenance
from refdlr.core.protocols import Arithmetic, Array, Number, Terms
from refdlr.core.sampling import interpolation
from refdlr.core.three_point.function import ThreePointFunction

if TYPE_CHECKING:
    from refdlr.core.three_point.basis import BaseDLR2D  # noqa: F401


@pickled_as("core.expansion2d")
class Expansion2D(LinearExpansion["BaseDLR2D"], ThreePointFunction):
    """A three-point function in a `refdlr.DLR2D`: immutable, and tied to its basis.

    Make one with the basis's ``from_…`` and ``fit_…`` methods. Expansions can be added,
    multiplied by numbers or arrays, and indexed like their values.

    Parameters
    ----------
    basis, coefficients
        Its parts, which are not checked here.
    """

    __slots__ = ()
    _NO_PRODUCT = (
        "expansions cannot be multiplied; multiply their values at the nodes, and expand those"
    )

    @property
    def _numbers(self) -> Arithmetic:
        return self._basis.formulas.numbers

    @property
    def beta(self) -> Number:
        """The inverse temperature."""
        return self._basis.beta

    @property
    def coefficients(self) -> Array:
        """Read-only, with shape (rank, *shape). The first half is for τ₁ > τ₂."""
        return self._coefficients

    @property
    def _by_triangle(self) -> Array:
        return self._coefficients.reshape(2, self._basis.rank // 2, *self.shape)

    def _at_tau(self, tau1: Array, tau2: Array) -> Array:
        return self._basis.formulas.at_tau(self._by_triangle, tau1, tau2)

    def _at_matsubara(self, m: Array, n: Array) -> Array:
        return self._basis.formulas.at_matsubara(self._by_triangle, m, n)

    def __add__(self, other: Expansion2D | int) -> Self:
        # Python's sum starts from 0.
        if isinstance(other, int) and other == 0:
            return self
        if not isinstance(other, Expansion2D):
            raise TypeError(
                f"cannot add {type(other).__name__} to a three-point expansion: it holds no "
                "constant, so keep that apart"
            )
        if other.basis != self._basis:
            raise ValueError(
                f"cannot add expansions in {self._basis!r} and {other.basis!r}; "
                "basis.from_tau(chi) moves one to any basis with the same beta"
            )
        return self.of(self._basis, provenance.linear(added, [self, other]))

    __radd__ = __add__

    def __sub__(self, other: Expansion2D) -> Self:
        return -(-self + other)

    def equal_time[DLRT: BaseDLR](self, dlr: DLRT) -> Expansion[DLRT]:
        """Close the two fermionic legs: the function τ ↦ χ(τ + 0, τ).

        In frequency that is (1/β) Σ_m χ[m, l − m − 1] e^(−iν_m 0⁺), at the bosonic index l.

        Parameters
        ----------
        dlr : DLR
            With the same β, in either precision. If it is fermionic, its bosonic twin is used.

        Returns
        -------
        Expansion
            Bosonic, with the error of `from_tau` plus a few times that of this function.

        Raises
        ------
        AccuracyError
            If `dlr` cannot hold it.
        """
        if not isinstance(dlr, BaseDLR):
            raise TypeError(f"dlr is {dlr!r}; pass a DLR")
        self.require_beta(dlr.beta, dlr.formulas.numbers)
        boson = dlr.with_statistics("boson")
        target = boson.formulas

        formulas, numbers = self._basis.formulas, self._numbers

        def edge(coefficients: Array) -> Callable[[Array], Array]:
            def function(tau: Array) -> Array:
                parts = [numbers.array(t, "tau") for t in (target.beta - tau, tau * 0, tau)]
                return formulas.on_triangle(np.split(coefficients, 2)[0], np.column_stack(parts))

            return function

        def closed(terms: Terms) -> Terms:
            return Terms(interpolation.interpolate(target, edge(terms.coefficients)))

        # Its errors follow the size of all of χ, even where the edge is far smaller.
        error = self.error_estimate
        source = Measurement(0.0, noise=max(self.uncertainty, error))
        checked, violation = interpolation.expand_function(
            target, edge(self._coefficients), 0, source
        )
        result = provenance.linear(closed, [self]).with_estimate(
            max(error, checked.provenance.estimate)
        )
        return decide("equal_time", target, Expansion.of(boson, result), violation)
