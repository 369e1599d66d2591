"""A spectral function that is a sum of parts: poles, peaks and a table.

Each continuous part is a scalar density times a weight, which may be a matrix. A bosonic density
vanishes at ω = 0, but its parts need not, and alone each would have no integral. So close to 0 each
part gives up its value there. These pieces add up to nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from refdlr.core.protocols import Array, Number, Statistics
from refdlr.core.support.arguments import columns
from refdlr.reference import kernels
from refdlr.reference.arithmetic import Multiprecision
from refdlr.reference.exact.functions import ExactFunction, Poles
from refdlr.reference.exact.quadrature import Quadrature
from refdlr.reference.exact.tables import Table, TableQuadrature
from refdlr.reference.linalg import balls

#: Each shape as a function of (ω − centre)/width, with the integral 1.
SHAPES: dict[str, Callable[[Number], Number]] = {
    "gaussian": lambda x: x.context.exp(-x * x / 2) / x.context.sqrt(2 * x.context.pi),
    "lorentzian": lambda x: 1 / (x.context.pi * (1 + x * x)),
    "semicircle": lambda x: 2 / x.context.pi * x.context.sqrt(max((1 - x) * (1 + x), 0)),
    "box": lambda x: x.context.mpf(0.5 if abs(x) <= 1 else 0),
}
#: The shapes that end one width from their centre.
BOUNDED = ("semicircle", "box")


@dataclass(frozen=True)
class Peak:
    """In mpmath numbers."""

    shape: str
    centre: Number
    width: Number

    def __call__(self, omega: Number) -> Number:
        return SHAPES[self.shape]((omega - self.centre) / self.width) / self.width

    def support(self, w_max: Number) -> tuple[Number, Number]:
        """Its ends, once it is cut off at the window."""
        if self.shape in BOUNDED:
            return max(self.centre - self.width, -w_max), min(self.centre + self.width, w_max)
        return -w_max, w_max


def working_numbers(dps: int) -> Multiprecision:
    """Those in which to give the parts, and in which the quadrature evaluates them."""
    return Multiprecision(3 * dps + 30)


class Spectrum(ExactFunction):
    """The sum of `poles`, and of densities with their weights, cut off at ±w_max."""

    def __init__(
        self,
        poles: Poles | None,
        parts: Sequence[tuple[Peak | Table, Array]],
        window: tuple[float, float],
        statistics: Statistics,
        dps: int,
    ) -> None:
        super().__init__(window[0], statistics, dps)
        self.poles, self._parts, self._dps = poles, parts, dps
        self._wide = working_numbers(dps)
        self._w_max = self._wide.convert(window[1])
        self.shape = poles.shape if poles else parts[0][1].shape
        self._quadratures = [self._quadratures_of(density) for density, _ in parts]

    def _quadratures_of(self, density: Peak | Table) -> list[Quadrature]:
        """One; or three, for a bosonic part that gives up its value near ω = 0."""
        zero, breaks = self._wide.context.zero, []
        near = self._reach_of_pieces()
        at_zero = density(zero) if self.statistics == "boson" else 0
        if self.statistics == "boson":
            # Panels grow from there, so that the kernel's pole at 0 is never near one with kinks.
            steps = int(self._wide.context.log(self._w_max / near, 2)) + 1
            breaks = [sign * near * 2**k for k in range(steps) for sign in (-1, 1)]
        if isinstance(density, Table):
            low, high, edges = density.omega[0], density.omega[-1], []
        else:
            low, high = density.support(self._w_max)
            ends = density.centre - density.width, density.centre + density.width
            edges = [end for end in ends if density.shape == "semicircle" and low <= end <= high]
            if density.shape not in BOUNDED:
                reach = (self._w_max + abs(density.centre)) / density.width
                steps = int(self._wide.context.log(max(reach, 1), 2)) + 1
                breaks += [
                    density.centre + s * density.width * 2**k for k in range(steps) for s in (-1, 1)
                ]

        def between(start: Number, end: Number) -> Quadrature:
            inside = [cut for cut in breaks if start < cut < end]
            if isinstance(density, Table):
                rows = [start, *(omega for omega in density.omega if start < omega < end), end]
                own = Table(rows, list(map(density, rows)))
                return TableQuadrature(own, inside, self.beta, self._dps)
            singular = [edge for edge in edges if start <= edge <= end]
            return Quadrature(density, singular, self.beta, self._dps, [start, *inside, end])

        if not at_zero:
            return [between(low, high)]
        middle = Quadrature(lambda w: density(w) - at_zero, [], self.beta, self._dps, [-near, near])
        return [between(low, -near), middle, between(near, high)]

    def _reach_of_pieces(self) -> Number:
        """A distance from 0 within which every part is smooth on each side. All parts share it."""
        distances = [1 / self._wide.convert(self.beta), self._w_max]
        for density, _ in self._parts:
            if isinstance(density, Table):
                distances += [abs(omega) for omega in density.omega if omega]
            else:
                distances += [
                    density.width,
                    *(abs(end) for end in density.support(self._w_max) if end),
                ]
        return min(distances) / 2

    def _integrate(self, integrands: Callable[[Array], Array]) -> Array:
        terms = [] if self.poles is None else [self.poles._integrate(integrands)]  # noqa: SLF001
        for (_, weight), quadratures in zip(self._parts, self._quadratures, strict=True):
            integrals = [quadrature.integrate(integrands) for quadrature in quadratures]
            with balls.precision(quadratures[0].bits):
                terms.append(np.outer(sum(integrals), balls.array(columns(weight[None]))))
        with balls.precision(self._wide.bits):
            return np.asarray(sum(terms))

    def continuous_weight(self) -> Array:
        """The parts' ∫ |ρ| dω, for bosons with |coth(βω/2)|, added up; in the shape of a value."""
        beta = balls.ball(self.beta)

        def sides(omega: Array) -> Array:
            factors = 1 / kernels.residue_balls(omega, beta, self.statistics)
            negative = balls.doubles(balls.each(lambda w: w.mid().sgn(), omega)) < 0
            return np.array(
                [np.where(side, factors, factors * 0) for side in (negative, ~negative)]
            )

        total = self._numbers.array(np.zeros(self.shape), "weight")
        for (density, weight), quadratures in zip(self._parts, self._quadratures, strict=True):
            if isinstance(density, Table) and min(density.values) < 0:
                quadratures = self._quadratures_of(density.magnitude())
            for quadrature in quadratures:
                total = (
                    total
                    + abs(weight) * abs(self._numbers.from_balls(quadrature.integrate(sides))).sum()
                )
        return np.asarray(total)
