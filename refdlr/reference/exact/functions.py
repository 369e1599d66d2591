"""Green's functions known exactly, which never pass through a DLR.

Like an expansion, each gives ``g(tau)`` and ``g.matsubara(n)``, and each can be handed to a
basis's ``from_tau``; its ``at`` can be handed to ``from_matsubara``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import cast

import numpy as np
from flint import acb

from refdlr._pickling import State, pickled_as
from refdlr.core.protocols import Array, ArrayLike, Number, RealLike, Statistics
from refdlr.core.support import arguments
from refdlr.core.support.arguments import columns, shaped
from refdlr.reference import kernels
from refdlr.reference.arithmetic import DEFAULT_DPS, MpNumber, MpValues, Multiprecision
from refdlr.reference.exact.quadrature import Quadrature
from refdlr.reference.linalg import balls


class ExactFunction(ABC):
    """G(z) = ∫ ρ(ω) / (z − ω) dω, and G(τ) = −∫ K(τ, ω) ρ(ω) dω, with K_B for bosons."""

    shape: tuple[int, ...] = ()

    def __init__(self, beta: RealLike, statistics: Statistics, dps: int) -> None:
        self._numbers = Multiprecision(dps)
        self.beta = arguments.positive(self._numbers, beta, "beta")
        self.statistics = arguments.statistics(statistics)

    @abstractmethod
    def _integrate(self, integrands: Callable[[Array], Array]) -> Array:
        """∫ ρ f as balls [integrand, column], for a function from balls ω to [integrand, ω]."""

    def __call__(self, tau: ArrayLike) -> MpValues:
        """Evaluate the function in time.

        Parameters
        ----------
        tau : number or array
            Times in [−β, β].

        Returns
        -------
        number or array of shape (*tau.shape, *shape)
            G(τ), to the function's digits.
        """
        times = arguments.times(self._numbers, tau, self.beta, signed=True)
        return self._shaped(self._integrate(self._in_time(times)), times.shape)

    def _in_time(self, times: Array) -> Callable[[Array], Array]:
        flat, beta = times.ravel(), balls.ball(self.beta)
        negative, distances = flat < 0, balls.array(abs(flat))

        def integrands(omega: Array) -> Array:
            matrix = np.empty((len(flat), len(omega)), dtype=object)
            scale = -1 / kernels.residue_balls(omega, beta, self.statistics)
            matrix[~negative] = kernels.time_balls(distances[~negative], omega, beta, scale)
            scale *= arguments.sign(self.statistics)
            matrix[negative] = kernels.time_balls(distances[negative], -omega, beta, scale)
            return matrix

        return integrands

    def matsubara(self, n: ArrayLike) -> MpValues:
        """Evaluate the function at Matsubara frequencies.

        Parameters
        ----------
        n : int or array
            Matsubara indices: ν = (2n + 1)π/β for fermions, and 2nπ/β for bosons.

        Returns
        -------
        number or array of shape (*n.shape, *shape)
            G(iν_n), to the function's digits.
        """
        multiples = 2 * arguments.indices(n).astype(object) + arguments.zeta(self.statistics)
        return self.at(multiples * (self._numbers.pi / self.beta * 1j))

    def at(self, z: ArrayLike) -> MpValues:
        """Evaluate the function at any complex frequencies.

        Parameters
        ----------
        z : complex or array

        Returns
        -------
        number or array of shape (*z.shape, *shape)
            G(z), to the function's digits.

        Raises
        ------
        ValueError
            If z lies on a pole.
        """
        points = self._numbers.array(z, "z")
        column = balls.each(acb, balls.array(points.ravel()))[:, None]
        return self._shaped(self._integrate(lambda omega: 1 / (column - omega)), points.shape)

    def _shaped(self, values: Array, shape: tuple[int, ...]) -> MpValues:
        if not all(value.is_finite() for value in values.flat):
            raise ValueError("G is infinite at one of these points; move it off the spectrum")
        return cast(MpValues, shaped(self._numbers.from_balls(values), shape + self.shape))


@pickled_as("reference.poles")
class Poles(ExactFunction):
    """The exact function Σ_k weights[k] / (z − positions[k]).

    Parameters
    ----------
    positions : array of shape (poles,)
        Real frequencies; for bosons, not 0.
    weights : array of shape (poles, ...)
        Real or complex.
    beta : number
        The inverse temperature.
    statistics : {"fermion", "boson"}
    dps : int
        The decimal digits of the result.

    Examples
    --------
    >>> print(Poles([0], [1], beta=10, dps=20)(3))
    -0.5
    """

    def __init__(
        self,
        positions: ArrayLike,
        weights: ArrayLike,
        beta: RealLike,
        statistics: Statistics = "fermion",
        *,
        dps: int = DEFAULT_DPS,
    ) -> None:
        super().__init__(beta, statistics, dps)
        poles = arguments.vector(
            self._numbers.array(positions, "positions", real=True), "positions"
        )
        residues = self._numbers.array(weights, "weights")
        self.positions = arguments.frozen(poles)
        self.weights = arguments.frozen(
            arguments.node_axis_first(residues, "weights", len(poles), 0, "position")
        )
        self.shape = self.weights.shape[1:]
        if self.statistics == "boson" and (poles == 0).any():
            raise ValueError("positions holds 0, where a bosonic function is infinite; move it")

    def __getstate__(self) -> State:
        """Pack the numbers, which mpmath would unpickle at the global precision."""
        packed = [self._numbers.pack(part) for part in (self.positions, self.weights, self.beta)]
        return {"numbers": self._numbers, "packed": packed, "statistics": self.statistics}

    def __setstate__(self, state: State) -> None:
        if "packed" not in state:
            # Releases 0.1 and 0.2 stored the attributes.
            vars(self).update(state)
            return
        positions, weights, beta = map(state["numbers"].unpack, state["packed"])
        dps = state["numbers"].dps
        Poles.__init__(self, positions, weights, beta[()], state["statistics"], dps=dps)

    def _integrate(self, integrands: Callable[[Array], Array]) -> Array:
        # The guard bits cover the rounding of exponents as large as 1e20.
        with balls.precision(self._numbers.bits + 96):
            matrix = integrands(balls.array(self.positions))
            return np.asarray(matrix @ balls.array(columns(self.weights)))


def _unpickle(
    kind: type[Poles], plain: dict[str, object], numbers: Multiprecision, packed: dict[str, object]
) -> Poles:
    """Rebuild the poles of releases 0.3 to 0.5, whose pickles name this function."""
    poles = object.__new__(kind)
    vars(poles).update(plain, **{name: numbers.unpack(part)[()] for name, part in packed.items()})
    return poles


class SpectralDensity(ExactFunction):
    """The Green's function of any spectral density, by adaptive quadrature.

    Parameters
    ----------
    density : callable
        ρ(ω) for one mpmath number. Take functions and constants from ``omega.context``, so that
        they have its precision. A bosonic density must vanish at 0.
    edges : list
        The ends of the support, ascending, and between them every kink and singularity. Those
        as strong as 1/√ω are integrated to full accuracy, if the edge is exact: write "0.3" here,
        and ``omega.context.mpf("0.3")`` in the density. **List each narrow peak too**, by its
        centre: no quadrature finds one that falls between its nodes.
    beta, statistics
        As for `Poles`.
    dps : int
        Each value is right to this many digits of the integral of |ρ K|.

    Raises
    ------
    ConvergenceError
        When it is evaluated, if the density is too rough between the edges.

    Examples
    --------
    >>> flat = SpectralDensity(lambda omega: 0.5, [-1, 1], beta=1e6, dps=20)
    >>> print(flat(5e5))  # −π / 2β
    -1.5707963267948966192e-6
    """

    def __init__(
        self,
        density: Callable[[MpNumber], ArrayLike],
        edges: ArrayLike,
        beta: RealLike,
        statistics: Statistics = "fermion",
        *,
        dps: int = DEFAULT_DPS,
    ) -> None:
        super().__init__(beta, statistics, dps)
        if not callable(density):
            raise TypeError(f"density is {density!r}; pass a function of omega")
        self.edges = arguments.ascending(self._numbers.array(edges, "edges", real=True), "edges")
        if len(self.edges) < 2:
            raise ValueError(f"edges is {edges!r}; give both ends of the support")
        self._quadrature = Quadrature(density, edges, self.beta, dps)

    def _integrate(self, integrands: Callable[[Array], Array]) -> Array:
        return self._quadrature.integrate(integrands)[:, None]

    def as_poles(self, tau: ArrayLike) -> Poles:
        """Replace the density by the nodes and weights of its quadrature.

        Parameters
        ----------
        tau : array
            Times in [0, β] on every scale, for which the quadrature is refined.

        Returns
        -------
        Poles
            Some thousands. They give the same values at imaginary times and frequencies.
        """
        times = arguments.times(self._numbers, tau, self.beta)
        nodes, weights = map(self._numbers.from_balls, self._quadrature.rule(self._in_time(times)))
        return Poles(nodes, weights, self.beta, self.statistics, dps=self._numbers.dps)


@pickled_as("reference.semicircle")
class _Semicircle(SpectralDensity):
    """A power of the semicircle's G(z) = 2 / (z + √(z − 1) √(z + 1)), known in closed form."""

    def __init__(self, beta: RealLike, statistics: Statistics, dps: int) -> None:
        density = _semicircle_density if statistics == "fermion" else _bosonic_semicircle_density
        super().__init__(density, [-1, 1], beta, statistics, dps=dps)

    def __getstate__(self) -> State:
        beta = self._numbers.pack(self.beta)
        return {"numbers": self._numbers, "packed": beta, "statistics": self.statistics}

    def __setstate__(self, state: State) -> None:
        if "packed" not in state:
            # Releases 0.1 to 0.5 stored the attributes.
            vars(self).update(state)
            return
        beta = state["numbers"].unpack(state["packed"])[()]
        _Semicircle.__init__(self, beta, state["statistics"], state["numbers"].dps)

    def at(self, z: ArrayLike) -> MpValues:
        mp = self._numbers.context
        power = 1 if self.statistics == "fermion" else 2

        def value(z: Number) -> Number:
            return (2 / (z + mp.sqrt(z - 1) * mp.sqrt(z + 1))) ** power + mp.mpc(0)

        return cast(MpValues, balls.each(value, self._numbers.array(z, "z"))[()])


def semicircle(beta: RealLike, *, dps: int = DEFAULT_DPS) -> SpectralDensity:
    """Give the paper's fermionic example, ρ(ω) = (2/π) √(1 − ω²).

    Parameters
    ----------
    beta, dps
        As for `Poles`.

    Returns
    -------
    SpectralDensity
    """
    return _Semicircle(beta, "fermion", dps)


def bosonic_semicircle(beta: RealLike, *, dps: int = DEFAULT_DPS) -> SpectralDensity:
    """Give a damped bosonic mode, ρ(ω) = (8/π) ω √(1 − ω²).

    Parameters
    ----------
    beta, dps
        As for `Poles`.

    Returns
    -------
    SpectralDensity
        Its G(z) is the semicircle's, squared.
    """
    return _Semicircle(beta, "boson", dps)


def two_poles(beta: RealLike, *, dps: int = DEFAULT_DPS) -> Poles:
    """Give the paper's fermionic example with half its weight at −1/3 and half at 1.

    Parameters
    ----------
    beta, dps
        As for `Poles`.

    Returns
    -------
    Poles
    """
    return Poles([Fraction(-1, 3), 1], [0.5, 0.5], beta, dps=dps)


def _semicircle_density(omega: Number) -> Number:
    return 2 / omega.context.pi * omega.context.sqrt((1 - omega) * (1 + omega))


def _bosonic_semicircle_density(omega: Number) -> Number:
    return 4 * omega * _semicircle_density(omega)
