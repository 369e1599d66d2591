"""The paper's fine grids, and the groups that store them."""

import math
from itertools import pairwise

from flint import arb

from proof.outputs import Reals, make_scalar


def count_levels(cutoff):
    """Return max(⌈log₂Λ⌉, 1) for a double Λ."""
    mantissa, exponent = math.frexp(cutoff)
    return max(exponent - (mantissa == 0.5), 1)


def get_order(eps):
    """Return the nodes per panel: 24 down to eps = 1e-15, and four more for each three digits."""
    return 24 + max(0, math.ceil((-math.log10(eps) - 15) * 4 / 3 - 1e-9))


def list_dyadic_edges(length, panel_count):
    return [arb(0), *(arb(length) / 2**k for k in reversed(range(panel_count)))]


def list_chebyshev_nodes(order):
    return [(arb(k) / (2 * order)).sin_pi() for k in range(1 - order, order, 2)]


def build_panel_rule(kind, order):
    """Return pairs of a node and a weight on [−1, 1]: Gauss's, or those of Fejér's first rule."""
    if kind == "legendre":
        return [arb.legendre_p_root(order, k, weight=True) for k in reversed(range(order))]
    rule = []
    for x in list_chebyshev_nodes(order):
        series = sum(x.chebyshev_t(2 * j) / (4 * j * j - 1) for j in range(1, order // 2 + 1))
        rule.append((x, arb(2 - 4 * series) / order))
    return rule


def map_to_panels(nodes, panels):
    """Repeat `nodes` of [−1, 1] on each panel (a, b)."""
    return [(a + b + x * (b - a)) / 2 for a, b in panels for x in nodes]


def build_quadrature(kind, order, edges):
    """Return the nodes and the weights of a composite rule."""
    nodes, weights = zip(*build_panel_rule(kind, order), strict=True)
    scaled = [weight * (b - a) / 2 for a, b in pairwise(edges) for weight in weights]
    return map_to_panels(nodes, pairwise(edges)), scaled


def enclose_grids(case):
    inputs = case["inputs"]
    beta, level_count = arb(inputs["beta"]), count_levels(inputs["beta"] * inputs["w_max"])
    early = list_dyadic_edges(beta / 2, max(level_count - 2, 1))
    positive = list_dyadic_edges(inputs["w_max"], level_count)
    edges_by_axis = {
        "tau": early + [beta - t for t in early[-2::-1]],
        "omega": [-w for w in positive[:0:-1]] + positive,
    }
    expected = {}
    for axis, edges in edges_by_axis.items():
        nodes, weights = build_quadrature(inputs["kind"], inputs["order"], edges)
        expected[axis] = Reals((len(nodes),), nodes)
        expected[f"{axis}_weights"] = Reals((len(nodes),), weights)
    return expected


def enclose_lemma_d(case):
    nodes = list_chebyshev_nodes(case["inputs"]["order"])

    def lagrange(k, x):
        return math.prod((x - y) / (nodes[k] - y) for j, y in enumerate(nodes) if j != k)

    values = [[arb(lagrange(k, x)) for k in range(len(nodes))] for x in case["inputs"]["x"]]
    sums = [sum(v * v for v in row) for row in values]
    return {"sum": Reals((len(sums),), sums), "bound": make_scalar(2 - arb(1) / len(nodes))}
