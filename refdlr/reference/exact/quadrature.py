"""Adaptive quadrature of a spectral density against many kernels at once.

At low temperature the kernel varies on the scale 1/β near ω = 0, which a general routine misses.
So the panels start dyadic about 0. Inner panels take Gauss–Legendre rules; those that touch an
edge of the density, where it may be singular, take tanh–sinh rules.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb

from refdlr.core.protocols import Array, ArrayLike, Number
from refdlr.errors import ConvergenceError, report_inaccuracy
from refdlr.reference import grids
from refdlr.reference.arithmetic import Multiprecision, bits_for
from refdlr.reference.linalg import balls

#: Bisections allowed before the density is declared too rough.
_MAX_SPLITS = 400
#: A density that changes by the second factor toward an edge, and then by no more than the first
#: share, has its singularity just beyond that edge.
_LEVEL, _STEEP = 0.01, 10
#: How far an edge that was given as a double is from the one that was meant.
_DOUBLE_ROUNDING = 1e-16
#: A cut keeps this share of its panel's length away from any edge.
_CLEARANCE = 0.25
#: A value that is not finite is computed again with this many times the digits.
_MORE_DIGITS = (1, 2, 4, 8)


class _Panel(NamedTuple):
    a: Number
    b: Number
    #: Per integrand: the integral, an estimate of its error, and |∫ |ρ| f|. The last is at most
    #: ∫ |ρ f|, and close to it, since a kernel's phase changes little over a panel.
    value: Array
    error: Array
    size: Array


def finite_value(
    density: Callable[[Number], ArrayLike], omega: Number, numbers: Multiprecision
) -> Array:
    """ρ(ω). Very near a singularity, such as that of K(1 − ω²), it may take more digits."""
    for factor in _MORE_DIGITS:
        argument = omega if factor == 1 else Multiprecision(factor * numbers.dps).convert(omega)
        with suppress(ZeroDivisionError):
            value = density(argument)
            if all(
                isinstance(x, str) or numbers.context.isfinite(x)
                for x in np.asarray(value, object).flat
            ):
                return numbers.array(value, "the density")
    raise ValueError(
        f"the density is not finite at omega = {numbers.context.nstr(omega, 17)}; list each "
        "singularity among the edges, and compute in the precision of the argument"
    )


class Quadrature:
    """Integrals ∫ ρ(ω) f(ω) dω, each to `dps` digits of ∫ |ρ f| dω.

    Without `breaks`, the density may be singular at all its `edges`. With them, it is known: it is
    smooth between the breaks, which include its ends, and singular at the edges alone, if any.
    """

    def __init__(
        self,
        density: Callable[[Number], ArrayLike],
        edges: ArrayLike,
        beta: Number,
        dps: int,
        breaks: Sequence[Number] = (),
    ) -> None:
        self._density, self._dps = density, dps
        # Near a singularity like 1/√(ω − a), nodes come within 10^(−2 dps) of the edge.
        self._numbers = Multiprecision(3 * dps + 30)
        self.bits = bits_for(dps + 25)
        self._edges = set(self._numbers.array(edges, "edges"))
        fixed = self._edges | set(self._numbers.array(breaks, "breaks"))
        low, high = min(fixed), max(fixed)
        zero = self._numbers.context.zero
        cuts, step = {zero}, self._numbers.convert(1 / beta)
        while step < max(-low, high):
            cuts |= {step, -step}
            step *= 2
        # A cut just beside an edge would leave the singularity next to a Gauss panel.
        clear = {
            c
            for c in cuts
            if all(abs(c - e) > _CLEARANCE * max(abs(c), 1 / beta) for e in self._edges)
        }
        if low < 0 < high and 0 not in clear:
            # No node may fall on 0, where the bosonic kernel is infinite.
            self._edges.add(zero)
        self._cuts = sorted(fixed | self._edges | {cut for cut in clear if low < cut < high})
        self._rules: dict[tuple[Number, Number], list[tuple[Array, Array]]] = {}
        if not breaks:
            for edge, inward in ((low, high - low), (high, low - high)):
                self._check_edge(edge, inward)

    def _check_edge(self, edge: Number, inward: Number) -> None:
        """Raise if the density is singular a rounding error beyond an end of the support."""
        distances = (inward / 10**digits for digits in (6, 25, 30))
        values = self._numbers.array([self._density(edge + d) for d in distances], "the density")
        inside, close, closer = abs(values)
        levels_off = abs(close - closer) < _LEVEL * close
        was_steep = not inside / _STEEP < close < _STEEP * inside
        lost = close * abs(edge) * _DOUBLE_ROUNDING
        if levels_off and was_steep and lost * 10**self._dps > inside * abs(inward):
            report_inaccuracy(
                f"the edge {float(edge)} falls just short of where the density ends, and a weight "
                f'of about {float(lost):.0e} would be left out; give it exactly, such as "0.3"'
            )

    def integrate(self, integrands: Callable[[Array], Array]) -> Array:
        """`integrands` takes a ball array of ω to one of [integrand, ω]; the result is balls."""
        panels = self._refined(integrands)
        with balls.precision(self.bits):
            return np.asarray(sum(panel.value for panel in panels))

    def rule(self, integrands: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Nodes, and weights with the density in them, that integrate these; both as balls."""
        parts = []
        with balls.precision(self.bits):
            for a, b, *_ in self._refined(integrands):
                (coarse_nodes, coarse), (nodes, weights) = self._rules[a, b]
                parts.append((nodes, weights[:, 0]))
                if a in self._edges or b in self._edges:
                    parts.append((coarse_nodes, coarse[:, 0] / 2))
        nodes, weights = map(np.concatenate, zip(*parts, strict=True))
        return nodes, weights

    def _refined(self, integrands: Callable[[Array], Array]) -> list[_Panel]:
        with balls.precision(self.bits):
            panels = [self._panel(a, b, integrands) for a, b in pairwise(self._cuts)]
            for _ in range(_MAX_SPLITS):
                allowed = sum(panel.size for panel in panels) * arb(10) ** (-self._dps - 1)
                rough = next((p for p in panels if (p.error > allowed).any()), None)
                if rough is None:
                    return panels
                middle = (rough.a + rough.b) / 2
                panels = [panel for panel in panels if panel is not rough]
                panels[:0] = [
                    self._panel(*ends, integrands) for ends in pairwise((rough.a, middle, rough.b))
                ]
        raise ConvergenceError(
            f"the quadrature does not reach {self._dps} digits near omega = {float(middle):.6g}. "
            "List a kink or singularity there among the edges, and compute the density in the "
            "precision of its argument, with omega.context.sqrt and the like"
        )

    def _panel(self, a: Number, b: Number, integrands: Callable[[Array], Array]) -> _Panel:
        if (a, b) not in self._rules:
            self._rules[a, b] = self._rules_on(a, b)
        (coarse, _), (value, size) = (
            balls.product(integrands(nodes), weights).T for nodes, weights in self._rules[a, b]
        )
        if a in self._edges or b in self._edges:
            # The finer tanh–sinh rule is the coarser one, halved, and the nodes between.
            value = value + coarse / 2
        return _Panel(a, b, value, *(balls.midpoints(abs(x)) for x in (value - coarse, size)))

    def _rules_on(self, a: Number, b: Number) -> list[tuple[Array, Array]]:
        return [self._weigh(*rule) for rule in self._nodes(a, b)]

    def _nodes(self, a: Number, b: Number) -> list[tuple[Array, Array]]:
        """A coarser and a finer rule on [a, b], as mpmath numbers."""
        rules = self._edge_rules if a in self._edges or b in self._edges else self._inner_rules
        middle, half = (a + b) / 2, (b - a) / 2
        return [(x * half + middle, w * half) for x, w in rules]

    @cached_property
    def _edge_rules(self) -> list[tuple[Array, Array]]:
        with balls.precision(self._numbers.bits):
            x, w = map(self._numbers.from_balls, _tanh_sinh(self._dps))
        return [(x[::2], 2 * w[::2]), (x[1::2], w[1::2])]

    @cached_property
    def _inner_rules(self) -> list[tuple[Array, Array]]:
        order = int(0.7 * self._dps) + 6
        with balls.precision(self._numbers.bits):
            pairs = grids.gauss_legendre(order), grids.gauss_legendre(order + 5)
            return [(self._numbers.from_balls(x), self._numbers.from_balls(w)) for x, w in pairs]

    def _weigh(self, nodes: Array, weights: Array) -> tuple[Array, Array]:
        """As balls: the nodes, and the weights of ρ and of |ρ| in two columns."""
        values = np.array([finite_value(self._density, node, self._numbers) for node in nodes])
        products = balls.array(weights * values) * 1
        return balls.array(nodes), np.column_stack([products, abs(products)])


def _tanh_sinh(dps: int) -> tuple[Array, Array]:
    """Nodes on (−1, 1) and weights, as balls, reaching within 10^(−2.5 dps) of the ends."""
    step = arb(1) / (1.1 * dps + 8)
    reach = float((arb(10).log() * (2.5 * dps + 10) / arb.pi()).asinh() / step)
    t = [step * k for k in range(-int(reach), int(reach) + 1)]
    angles = balls.each(lambda s: s.sinh() * arb.pi() / 2, t)
    weights = balls.each(arb.cosh, t) / balls.each(arb.cosh, angles) ** 2 * (step * arb.pi() / 2)
    return balls.each(arb.tanh, angles), weights
