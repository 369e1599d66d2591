"""Small Hubbard and Anderson clusters, by exact diagonalisation and with no DLR.

The work is done with four times the digits that are asked for, since the poles of Σ follow from
those of G by a secular equation. Every cut is relative, so the units do not matter. A result that
is exponentially small, such as Σ of an almost empty site, is computed again with more digits.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import product
from typing import cast

import numpy as np
from flint import arb

from refdlr._pickling import pickled_as
from refdlr.core.operations.stacks import adjoint, hermitian
from refdlr.core.protocols import Array, ArrayLike, Number, RealLike, Statistics
from refdlr.core.support import arguments
from refdlr.errors import LimitError, report_inaccuracy
from refdlr.reference.arithmetic import DEFAULT_DPS, MpNumber, MpValues, Multiprecision
from refdlr.reference.exact import fock, secular
from refdlr.reference.exact.fock import CHANNELS, Channel, Sector
from refdlr.reference.exact.functions import Poles
from refdlr.reference.exact.three_point import ExactThreePoint
from refdlr.reference.linalg import balls

#: Σ takes a second for three sites, and minutes for four.
MAX_SITES = 4
#: Terms are left out, and energies taken for equal, this many digits below the last.
_GUARD = 8
#: The most digits that are added to resolve a small result. Beyond that it takes minutes.
_MOST_ADDED = 1000


class SelfEnergy(Poles):
    """Poles, and the Hartree term `constant`, which only values in frequency include."""

    constant: Array

    def at(self, z: ArrayLike) -> MpValues:
        return np.asarray(np.asarray(super().at(z)) + self.constant)


class Susceptibility(Poles):
    """Bosonic poles, and the part `static` that is constant in time, and β times that at ν = 0."""

    static: Array

    def __call__(self, tau: ArrayLike) -> MpValues:
        return np.asarray(np.asarray(super().__call__(tau)) + self.static)

    def at(self, z: ArrayLike) -> MpValues:
        at_zero = np.asarray(self._numbers.array(z, "z") == 0).astype(int)
        return np.asarray(super().at(z) + np.multiply.outer(at_zero, self.static * self.beta))


@pickled_as("reference.cluster")
class Cluster:
    """H = Σ_ijσ h_ij c†_iσ c_jσ + Σ_i U_i n_i↑ n_i↓, in the grand canonical ensemble.

    Functions are matrices over the sites, with the interface of `Poles`. They are right to `dps`
    digits of their largest values. Both spins have the same G and Σ.

    Parameters
    ----------
    h : number or Hermitian matrix
        Levels and hopping, real or complex, of up to four sites.
    U : number or list
        The interaction on every site, or on each. A bath site has 0.
    beta : number
        The inverse temperature.
    mu : number
        The chemical potential.
    dps : int
        The decimal digits of the result.

    Raises
    ------
    LimitError
        If there are too many sites.

    Examples
    --------
    >>> atom = Cluster(0, U=2, beta=10, mu=1, dps=20)
    >>> print(atom.sigma.constant[0, 0], atom.sigma(3)[0, 0])  # U/2, and U²/4 at ω = 0
    1.0 -0.5
    """

    def __init__(
        self,
        h: ArrayLike,
        U: ArrayLike,
        beta: RealLike,
        mu: RealLike = 0,
        *,
        dps: int = DEFAULT_DPS,
    ) -> None:
        shape = np.atleast_2d(arguments.as_array(h, "h")).shape
        if len(shape) != 2 or not arguments.is_square(shape) or 0 in shape:
            raise ValueError(f"h has shape {shape}; pass a number or a square matrix")
        self.sites = shape[0]
        if self.sites > MAX_SITES:
            raise LimitError(f"h has {self.sites} sites; the limit is {MAX_SITES}")
        self._numbers = Multiprecision(dps)
        self._wide = wide = Multiprecision(4 * (dps + _GUARD) + 20)
        # Strings and fractions keep all their digits, for a cluster with more of them.
        self._given = tuple(np.array(part, dtype=object) for part in (h, U, beta, mu))
        interaction = wide.array(U, "U", real=True)
        self._U = arguments.like_one_value(interaction, (self.sites,), "U", False)
        self._beta = arguments.positive(wide, beta, "beta")
        self._mu = arguments.number(wide, mu, "mu")
        self._h = hermitian(wide, np.atleast_2d(wide.array(h, "h")), "h")
        #: The size of the energies.
        self._scale = max(abs(self._h).max(), abs(self._U).max(), abs(self._mu)) or 1 / self._beta
        self._tolerance = wide.convert(10) ** -(dps + _GUARD)
        #: Energies that are closer than this count as equal.
        self._resolution = self._tolerance * min(self._scale, 1 / self._beta)
        counts = range(self.sites + 1)
        self._sectors = {key: self._diagonalised(*key) for key in product(counts, counts)}
        self._lowest = min(sector.energies.min() for sector in self._sectors.values())
        self._partition = sum(self._boltzmann(sector).sum() for sector in self._sectors.values())

    def __getstate__(self) -> dict[str, Number]:
        """Pack the numbers, which mpmath would unpickle at the global precision."""
        packed = [self._wide.pack(part) for part in self._given]
        return {"numbers": self._wide, "packed": packed, "dps": self._numbers.dps}

    def __setstate__(self, state: dict[str, Number]) -> None:
        if "packed" in state:
            h, U, beta, mu = map(state["numbers"].unpack, state["packed"])
            Cluster.__init__(self, h, U, beta, mu, dps=state["dps"])
            return
        # Release 0.2 stored the attributes, with h − μ for h.
        h = state["_h"] + np.eye(state["sites"], dtype=int) * state["_mu"]
        Cluster.__init__(
            self, h, state["_U"], state["_beta"], state["_mu"], dps=state["_numbers"].dps
        )

    def _resolving(self, size: Callable[[Cluster], Number], what: str) -> Cluster:
        """This cluster, with enough digits for a result whose `size` is far below 1."""
        cluster, added = self, 0
        while 0 < (small := abs(size(cluster))) < self._wide.convert(10) ** -(added + _GUARD // 2):
            if added == _MOST_ADDED:
                report_inaccuracy(
                    f"{what} is below 1e-{_MOST_ADDED} of its usual size, where its digits end"
                )
                break
            added = min(int(-self._wide.context.log10(small)) + 1, _MOST_ADDED)
            h, U, beta, mu = self._given
            cluster = Cluster(h, U, beta, mu, dps=self._numbers.dps + added)
        return cluster

    def _diagonalised(self, up: int, down: int) -> Sector:
        def hopping(count: int) -> Array:
            if not count:
                return np.zeros((1, 1), int)
            c = fock.creators(self.sites, count - 1)
            return np.asarray(np.einsum("ij,iab,jcb->ac", self._h, c, c))

        first, second = hopping(up), hopping(down)
        pairs = product(fock.states(self.sites, up), fock.states(self.sites, down))
        filled = [[[i in state for i in range(self.sites)] for state in pair] for pair in pairs]
        occupations = np.array(filled, int).swapaxes(0, 1)
        matrix = np.kron(first, np.eye(len(second), dtype=int))
        matrix = matrix + np.kron(np.eye(len(first), dtype=int), second)
        matrix = matrix + np.diag(occupations.prod(axis=0) @ self._U)
        energies, vectors = self._wide.eigh(matrix[None])
        return Sector(energies[0] - self._mu * (up + down), vectors[0], occupations, energies[0])

    def _boltzmann(self, sector: Sector) -> Array:
        return balls.each(self._wide.context.exp, (self._lowest - sector.energies) * self._beta)

    def _probabilities(self, sector: Sector) -> Array:
        return np.asarray(self._boltzmann(sector) / self._partition)

    def _mean(self, observable: Callable[[Array], Array]) -> Number:
        """The thermal mean of a function of the occupations."""
        return sum(
            (abs(s.vectors) ** 2 @ self._probabilities(s)) @ observable(s.occupations)
            for s in self._sectors.values()
        )

    def _rounded(self, value: Number) -> MpNumber:
        return cast(MpNumber, self._numbers.convert(value))

    @property
    def grand_potential(self) -> MpNumber:
        """−ln Z / β."""
        weights = np.concatenate([self._boltzmann(sector) for sector in self._sectors.values()])
        excited = np.delete(weights, weights.argmax()).sum()
        return self._rounded(self._lowest - self._wide.context.log1p(excited) / self._beta)

    @property
    def energy(self) -> MpNumber:
        """⟨H⟩, without the term −μN."""
        sectors = self._sectors.values()
        return self._rounded(sum(self._probabilities(s) @ s.bare_energies for s in sectors))

    @property
    def interaction_energy(self) -> MpNumber:
        """Σ_i U_i ⟨n_i↑ n_i↓⟩."""
        return self._rounded(self._mean(lambda n: n.prod(axis=0)) @ self._U)

    def _transitions(self) -> Iterator[tuple[Array, Array]]:
        for (up, down), sector in self._sectors.items():
            if up < self.sites:
                larger = self._sectors[up + 1, down]
                others = len(fock.states(self.sites, down))
                creators = np.kron(fock.creators(self.sites, up), np.eye(others, dtype=int)[None])
                elements = adjoint(larger.vectors) @ creators @ sector.vectors
                thermal = np.add.outer(self._probabilities(larger), self._probabilities(sector))
                amplitudes = (elements * self._wide.sqrt(thermal)).reshape(self.sites, -1)
                yield np.subtract.outer(larger.energies, sector.energies).ravel(), amplitudes.T

    @cached_property
    def _lehmann(self) -> tuple[Array, Array]:
        """E and V in G = V†(z − E)⁻¹V."""
        energies, amplitudes = map(np.concatenate, zip(*self._transitions(), strict=True))
        kept = abs(amplitudes).max(axis=1) > self._tolerance
        return energies[kept], amplitudes[kept]

    def _summed(
        self, positions: Array, weights: Array, statistics: Statistics
    ) -> tuple[Array, Array, Number, Statistics]:
        """The arguments of `Poles`, with equal positions merged and empty ones left out."""
        order = np.argsort(positions, kind="stable")
        positions, weights = positions[order], weights[order]
        starts = np.flatnonzero(np.diff(positions, prepend=-np.inf) > self._resolution)
        if starts.size:
            positions = positions[starts]
            weights = np.add.reduceat(weights, starts)
        # What each pole adds to the function of time.
        sizes = [abs(weight).max() for weight in weights]
        if statistics == "boson":
            sizes = list(
                sizes / abs(balls.each(self._wide.context.tanh, positions * self._beta / 2))
            )
        least = self._tolerance * max(sizes, default=0)
        kept = [size > least for size in sizes]
        if not any(kept):
            return np.ones(1), np.zeros((1, self.sites, self.sites)), self._beta, statistics
        real = not self._wide.is_complex(self._h)
        weights = self._wide.real(weights[kept]) if real else weights[kept]
        return positions[kept], weights, self._beta, statistics

    def _resolvent(self, energies: Array, rows: Array) -> tuple[Array, Array, Number, Statistics]:
        return self._summed(energies, np.conj(rows)[:, :, None] * rows[:, None, :], "fermion")

    @cached_property
    def g(self) -> Poles:
        """G_ij(τ) = −⟨c_i(τ) c†_j⟩."""
        return Poles(*self._resolvent(*self._lehmann), dps=self._numbers.dps)

    def _free_levels(self, hartree: bool) -> tuple[Array, Array]:
        h = self._h + self._hartree if hartree else self._h
        energies, vectors = self._wide.eigh(h[None])
        return energies[0] - self._mu, vectors[0]

    def free(self, hartree: bool = False) -> Poles:
        """The Green's function with no interaction, G₀ = (z + μ − h)⁻¹.

        Parameters
        ----------
        hartree : bool
            Whether h includes the constant of Σ.

        Returns
        -------
        Poles
            Of shape (sites, sites).
        """
        energies, vectors = self._free_levels(hartree)
        return Poles(*self._resolvent(energies, adjoint(vectors)), dps=self._numbers.dps)

    @cached_property
    def _hartree(self) -> Array:
        return np.diag(self._mean(lambda n: n[1]) * self._U)

    def _weight_of_sigma(self) -> Number:
        """By its sum rule U² n (1 − n), in units of the energies."""
        filled = self._mean(lambda n: n[1])
        empty = self._mean(lambda n: 1 - n[1])
        return (filled * empty * (self._U / self._scale) ** 2).max()

    @cached_property
    def _inverse(self) -> tuple[Array, Array]:
        """The poles of Σ, and their couplings as [pole, site]."""
        unit = self._resolution / self._tolerance
        with balls.precision(self._wide.bits):
            energies = balls.array(self._lehmann[0] / unit)
            rows = balls.array(self._lehmann[1])
            poles, couplings = secular.inverse_poles(energies, rows, arb(self._tolerance))
            return self._wide.from_balls(poles) * unit, self._wide.from_balls(couplings) * unit

    def _sigma_with(self, numbers: Multiprecision) -> SelfEnergy:
        poles, couplings = self._inverse
        # A site with no interaction has no self-energy, where rounding would leave a trace.
        couplings = np.where(self._U != 0, couplings, couplings * 0)
        sigma = SelfEnergy(*self._resolvent(poles, couplings), dps=numbers.dps)
        sigma.constant = arguments.frozen(numbers.array(self._hartree, "the Hartree term"))
        return sigma

    @cached_property
    def sigma(self) -> SelfEnergy:
        """Σ = G₀⁻¹ − G⁻¹."""
        fine = self._resolving(Cluster._weight_of_sigma, "the self-energy")
        return fine._sigma_with(self._numbers)

    def trace_log(self, hartree: bool = False) -> MpNumber:
        """(1/β) Σ_ν ln det(1 − G₀Σ) e^(iν0⁺) of one spin.

        Parameters
        ----------
        hartree : bool
            Whether G₀ includes the constant of Σ, as in `free`. Σ is the rest.

        Returns
        -------
        number
            An energy, right to `dps` digits of the largest energy in H, or of 1/β.
        """
        mp = self._wide.context

        def potential(energies: Array) -> Number:
            return sum(mp.log(1 + mp.exp(-self._beta * e)) for e in energies.flat) / self._beta

        poles = np.append(self._inverse[0], self._free_levels(hartree)[0])
        return self._rounded(potential(self._lehmann[0]) - potential(poles))

    def _variance(self, observable: Callable[[Array], Array]) -> Number:
        """The largest over the sites: the size of a susceptibility."""
        mean = self._mean(observable)
        return self._mean(lambda n: (observable(n) - mean) ** 2).max()

    def _susceptibility(self, observable: Callable[[Array], Array]) -> Susceptibility:
        fine = self._resolving(lambda other: other._variance(observable), "the susceptibility")
        terms, static = fine._correlation(observable)
        chi = Susceptibility(*terms, dps=self._numbers.dps)
        chi.static = arguments.frozen(self._numbers.array(static, "the static part"))
        return chi

    def _correlation(
        self, observable: Callable[[Array], Array]
    ) -> tuple[tuple[Array, Array, Number, Statistics], Array]:
        """The arguments of `Poles`, and the part that is constant in time."""
        mean = self._mean(observable)
        gaps, weights, static = [], [], -np.outer(mean, mean)
        for sector in self._sectors.values():
            diagonal = observable(sector.occupations).T[:, :, None]
            p = self._probabilities(sector)
            elements = adjoint(sector.vectors) @ (diagonal * sector.vectors)
            for m, n in np.ndindex(len(p), len(p)):
                pair = np.outer(elements[:, m, n], elements[:, n, m])
                if abs(gap := sector.energies[n] - sector.energies[m]) < self._resolution:
                    static = static + pair * p[m]
                else:
                    gaps.append(gap)
                    weights.append(pair * (p[n] - p[m]))
        terms = self._summed(np.array(gaps, object), np.array(weights, object), "boson")
        # Where symmetry forbids a static part, rounding leaves one.
        static = self._wide.real(static)
        rounding = self._tolerance**3 * self._variance(observable)
        return terms, np.where(abs(static) > rounding, static, 0)

    @cached_property
    def charge_susceptibility(self) -> Susceptibility:
        """⟨n_i(τ) n_j⟩ − ⟨n_i⟩⟨n_j⟩, which is positive."""
        return self._susceptibility(lambda n: n[0] + n[1])

    @cached_property
    def spin_susceptibility(self) -> Susceptibility:
        """⟨S^z_i(τ) S^z_j⟩, with S^z = (n↑ − n↓)/2."""
        return self._susceptibility(lambda n: (n[0] - n[1]) / 2)

    def _three_point(self, channel: Channel, site: int, numbers: Multiprecision) -> ExactThreePoint:
        with balls.precision(self._wide.bits):
            blocks = fock.blocks(self._sectors, channel, site, self._lowest, self._partition)
        return ExactThreePoint(numbers, self._beta, blocks, not self._wide.is_complex(self._h))

    def three_point(self, channel: Channel, site: int = 0) -> ExactThreePoint:
        """Give a three-point function χ(τ₁, τ₂) = ⟨T A(τ₁) C(τ₂) B(0)⟩ of one site.

        Parameters
        ----------
        channel : {"density", "spin", "pair"}
            (A, C, B) is (c↑, c↑†, n↑ + n↓), (c↑, c↑†, n↑ − n↓) or (c↑, c↓, c↑†c↓†). Nothing is
            subtracted.
        site : int
            From 0.

        Returns
        -------
        function
            With ``chi(tau1, tau2)`` and ``chi.matsubara(m, n)``, as a `refdlr.Expansion2D` has.
            Values are right to `dps` digits of the largest. Its `w_max` is the window that a basis
            needs, and its `weight` the unit of that basis's errors.

        Examples
        --------
        >>> dimer = Cluster([[0, -1], [-1, 0]], U=4, beta=5, mu="0.7", dps=15)
        >>> print(f"{float(dimer.three_point('spin')(3, 1)):.12f}")
        -0.031307864137
        """
        channel = arguments.choice(channel, "channel", CHANNELS)
        if arguments.count(site, "site") >= self.sites:
            raise ValueError(f"site is {site}; the sites are 0 to {self.sites - 1}")
        chi = self._three_point(channel, site, self._numbers)
        # The eigenstates have digits to spare for a function down to this size.
        if chi.weight > self._tolerance:
            return chi
        fine = self._resolving(
            lambda other: other._three_point(channel, site, self._numbers).weight,
            "the three-point function",
        )
        return fine._three_point(channel, site, self._numbers)


def _unpickle(numbers: Multiprecision, given: list[object], dps: int) -> Cluster:
    """Rebuild a cluster of releases 0.3 to 0.5, whose pickles name this function."""
    h, U, beta, mu = map(numbers.unpack, given)
    return Cluster(h, U, beta, mu, dps=dps)
