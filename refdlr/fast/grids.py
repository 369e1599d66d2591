"""Composite grids and Lagrange polynomials in doubles."""

import numpy as np

from refdlr.core.nodes import panels
from refdlr.core.protocols import Array, ArrayLike
from refdlr.core.support import arguments
from refdlr.fast.arithmetic import DOUBLES, Floats

#: Closer to a node than this, a term of the barycentric formula might overflow.
_ON_A_NODE = 1e-200


def chebyshev_nodes(order: int) -> Floats:
    """Give the zeros of the Chebyshev polynomial T_order.

    Parameters
    ----------
    order : int
        The number of nodes.

    Returns
    -------
    array of shape (order,)
        Ascending, in (−1, 1).
    """
    order = arguments.count(order, "order", 1)
    return np.sin(np.pi * np.arange(1 - order, order, 2) / (2 * order))


def lagrange(order: int, x: ArrayLike) -> Floats:
    """Evaluate the Lagrange polynomials of the Chebyshev nodes.

    Parameters
    ----------
    order : int
        The number of nodes.
    x : number or array
        Points in [−1, 1].

    Returns
    -------
    array of shape (*x.shape, order)
    """
    points = DOUBLES.array(x, "x", real=True)
    return lagrange_matrix(chebyshev_nodes(order), points.ravel()).reshape(*points.shape, order)


def lagrange_matrix(nodes: Array, x: Array) -> Array:
    """ℓ_k(x) as [x, k] for nodes spread over [−1, 1], by the barycentric formula."""
    # Doubling the differences keeps their product near 1 at any order.
    weights = 1 / (2 * (nodes[:, None] - nodes) + np.eye(len(nodes))).prod(axis=1)
    gaps = x[:, None] - nodes
    hits = abs(gaps) < _ON_A_NODE
    terms = weights / np.where(hits, 1, gaps)
    on_node = hits.any(axis=1)
    terms[on_node] = hits[on_node]
    return np.asarray(terms / terms.sum(axis=1, keepdims=True))


def chebyshev_fractions() -> Array:
    """The nodes of one panel on [0, 1], each right to its last digit however small."""
    order = panels.DOUBLE_ORDER
    return np.sin(np.pi * np.arange(1, 2 * order, 2) / (4 * order)) ** 2


def composite(fractions: Array, count: int, length: float) -> Array:
    """Repeat nodes on [0, 1] over `count` dyadic panels of [0, length]."""
    edges = panels.panel_edges(count)
    return np.asarray(length * (edges[:-1, None] + np.outer(np.diff(edges), fractions)).ravel())
