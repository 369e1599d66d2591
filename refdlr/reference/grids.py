"""Composite Chebyshev and Legendre grids, with barycentric interpolation (section III A)."""

import math
from functools import cached_property
from itertools import pairwise
from typing import Literal, cast

import numpy as np
from flint import arb

from refdlr.core.nodes import panels
from refdlr.core.protocols import Array, ArrayLike, RealLike
from refdlr.core.support import arguments
from refdlr.core.support.arguments import columns, frozen, shaped
from refdlr.reference.arithmetic import DEFAULT_DPS, MpArray, MpValues, Multiprecision
from refdlr.reference.linalg import balls

type Kind = Literal["chebyshev", "legendre"]
KINDS: tuple[Kind, ...] = ("chebyshev", "legendre")
#: On a dyadic panel each further node gains log₁₀(3 + √8) = 0.766 digits.
_DIGITS_PER_NODE = 0.75


def order_for(eps: RealLike) -> int:
    """Say how many nodes to a panel resolve the kernel.

    Parameters
    ----------
    eps : number
        The accuracy.

    Returns
    -------
    int
        The paper's 24 down to 1e-15, and more below.

    Examples
    --------
    >>> order_for(1e-6), order_for("1e-30")
    (24, 44)
    """
    numbers = Multiprecision(20)
    digits = -float(numbers.context.log10(arguments.positive(numbers, eps, "eps")))
    return panels.DOUBLE_ORDER + max(0, math.ceil((digits - 15) / _DIGITS_PER_NODE - 1e-9))


def chebyshev_nodes(order: int, *, dps: int = DEFAULT_DPS) -> MpArray:
    """Give the zeros of the Chebyshev polynomial T_order.

    Parameters
    ----------
    order : int
        The number of nodes.
    dps : int
        The decimal digits of the result.

    Returns
    -------
    array of shape (order,)
        Ascending, in (−1, 1).
    """
    return CompositeGrid([-1, 1], order, dps=dps).nodes


def lagrange(order: int, x: ArrayLike, *, dps: int = DEFAULT_DPS) -> MpArray:
    """Evaluate the Lagrange polynomials of the Chebyshev nodes.

    Parameters
    ----------
    order, dps
        As for `chebyshev_nodes`.
    x : number or array
        Points in [−1, 1].

    Returns
    -------
    array of shape (*x.shape, order)
    """
    return CompositeGrid([-1, 1], order, dps=dps).lagrange(x)


def panel_rule(order: int, kind: Kind) -> tuple[Array, Array]:
    """Nodes on [−1, 1], ascending, and their barycentric weights, as balls."""
    signs = 1 - 2 * (np.arange(order) % 2).astype(object)
    if kind == "chebyshev":
        angles = [arb(k) / (2 * order) for k in range(1 - order, order, 2)]
        return balls.each(arb.sin_pi, angles), signs * balls.each(arb.cos_pi, angles)
    nodes, weights = gauss_legendre(order)
    return nodes, signs * balls.each(arb.sqrt, (1 - nodes * nodes) * weights)


def gauss_legendre(order: int) -> tuple[Array, Array]:
    """Nodes on [−1, 1], ascending, and quadrature weights, as balls."""
    pairs = [arb.legendre_p_root(order, k, weight=True) for k in reversed(range(order))]
    return balls.each(arb, [pair[0] for pair in pairs]), balls.each(arb, [p[1] for p in pairs])


def composite(x: Array, edges: Array) -> Array:
    """Repeat the nodes x of [−1, 1] on each panel; balls in, balls out."""
    return np.concatenate([(a + b) / 2 + x * ((b - a) / 2) for a, b in pairwise(edges)])


def on_panels(x: Array, pieces: Array) -> Array:
    """The same on panels [panel, 2] that need not touch, and are given as plain numbers."""
    return np.concatenate([composite(x, balls.array(piece)) for piece in pieces])


def dyadic_edges(count: int, length: arb) -> Array:
    """The edges of the dyadic panels of [0, length], as balls."""
    return np.asarray(balls.array(panels.panel_edges(count)) * length)


def lagrange_balls(nodes: Array, weights: Array, x: Array) -> Array:
    """ℓ_k(x) as [x, k], by the barycentric formula on the midpoints."""
    nodes, result = balls.midpoints(nodes), np.empty((len(x), len(nodes)), dtype=object)
    for row, point in enumerate(balls.midpoints(x)):
        gaps = balls.midpoints(point - nodes)
        hit = gaps == 0
        terms = balls.array(hit.astype(int)) if hit.any() else weights / gaps
        result[row] = terms / terms.sum().mid()
    return result


class CompositeGrid:
    """The same rule of nodes, repeated on each of some panels.

    Parameters
    ----------
    edges : array
        The ends of the panels, ascending.
    order : int
        The nodes on each panel.
    kind : {"chebyshev", "legendre"}
    dps : int
        The decimal digits of the result.

    Examples
    --------
    >>> grid = CompositeGrid([0, 1, 2], order=4, kind="legendre", dps=20)
    >>> print(grid.interpolate(grid.nodes**3, "1.5"), (grid.weights * grid.nodes**3).sum())
    3.375 4.0
    """

    def __init__(
        self, edges: ArrayLike, order: int, kind: Kind = "chebyshev", *, dps: int = DEFAULT_DPS
    ) -> None:
        self._numbers = numbers = Multiprecision(dps)
        self._bits = numbers.bits + 32
        self.order = arguments.count(order, "order", 1)
        self.kind = arguments.choice(kind, "kind", KINDS)
        self.edges = arguments.ascending(numbers.array(edges, "edges", real=True), "edges")
        if len(self.edges) < 2:
            raise ValueError(f"edges is {edges!r}; a panel needs two")
        with balls.precision(self._bits):
            self._rule = panel_rule(self.order, self.kind)
            self.nodes = frozen(numbers.from_balls(composite(self._rule[0], self._ball_edges)))

    @property
    def _ball_edges(self) -> Array:
        return balls.array(self.edges)

    @cached_property
    def weights(self) -> MpArray:
        """Quadrature weights: the integrals of the truncated Lagrange polynomials."""
        with balls.precision(self._bits):
            x, w = gauss_legendre(self.order)
            panel = w if self.kind == "legendre" else w @ lagrange_balls(*self._rule, x)
            weights = np.outer(np.diff(self._ball_edges) / 2, panel)
            return frozen(self._numbers.from_balls(weights.ravel()))

    def lagrange(self, x: ArrayLike) -> MpArray:
        """Evaluate the paper's truncated Lagrange polynomials, each of which lives on one panel.

        Parameters
        ----------
        x : number or array
            Points between the outer edges.

        Returns
        -------
        array of shape (*x.shape, len(nodes))
        """
        return np.asarray(self.interpolate(np.eye(len(self.nodes), dtype=int), x))

    def interpolate(self, values: ArrayLike, x: ArrayLike) -> MpValues:
        """Interpolate values at the nodes, with one polynomial on each panel.

        Parameters
        ----------
        values : array of shape (len(nodes), ...)
        x : number or array
            Points between the outer edges.

        Returns
        -------
        number or array of shape (*x.shape, ...)
        """
        numbers, order = self._numbers, self.order
        array = numbers.array(values, "values")
        array = arguments.node_axis_first(array, "values", len(self.nodes), 0, "node")
        points = numbers.array(x, "x", real=True)
        flat = points.ravel()
        if flat.size and not self.edges[0] <= flat.min() <= flat.max() <= self.edges[-1]:
            raise ValueError(f"x leaves [{self.edges[0]}, {self.edges[-1]}], the grid's interval")
        panel = np.searchsorted(self.edges[1:-1], flat)
        result = np.empty((len(flat), columns(array).shape[1]), dtype=object)
        with balls.precision(self._bits):
            for k in np.unique(panel):
                a, b = self._ball_edges[k : k + 2]
                local = (2 * balls.array(flat[panel == k]) - (a + b)) / (b - a)
                block = balls.array(columns(array)[k * order : (k + 1) * order])
                summed = balls.product(lagrange_balls(*self._rule, local), block)
                result[panel == k] = numbers.from_balls(summed)
        return cast(MpValues, shaped(result, points.shape + array.shape[1:]))


def fine_grids(
    beta: RealLike,
    w_max: RealLike,
    order: int = panels.DOUBLE_ORDER,
    kind: Kind = "chebyshev",
    *,
    dps: int = DEFAULT_DPS,
) -> tuple[CompositeGrid, CompositeGrid]:
    """Give the paper's fine grids, from which the nodes of a basis are chosen.

    Parameters
    ----------
    beta, w_max
        As for `DLR`.
    order, kind, dps
        As for `CompositeGrid`.

    Returns
    -------
    tau, omega : CompositeGrid
        The first has panels that halve toward 0 and β, and the second toward 0.
    """
    numbers = Multiprecision(dps)
    beta, w_max = (
        arguments.positive(numbers, *pair) for pair in ((beta, "beta"), (w_max, "w_max"))
    )
    early = panels.panel_edges(panels.tau_panels(beta * w_max)) * (beta / 2)
    positive = panels.panel_edges(panels.omega_panels(beta * w_max)) * w_max
    return (
        CompositeGrid(np.append(early, beta - early[-2::-1]), order, kind, dps=dps),
        CompositeGrid(np.append(-positive[:0:-1], positive), order, kind, dps=dps),
    )


def half_grids(beta: arb, w_max: arb, x: Array, cutoff: float) -> tuple[Array, Array]:
    """The nodes of `fine_grids` with τ < β/2 and with ω > 0, from the balls x of one panel."""
    early = composite(x, dyadic_edges(panels.tau_panels(cutoff), beta / 2))
    positive = composite(x, dyadic_edges(panels.omega_panels(cutoff), w_max))
    return balls.midpoints(early), balls.midpoints(positive)
