"""Libraries that differ from the fast path, and are right."""

import functools
import math

import numpy as np

import refdlr
from refdlr.harness import Adapter, FastAdapter


class PaperRule(FastAdapter):
    def basis(self, beta, w_max, eps, statistics):
        return refdlr.DLR(beta, w_max, eps, statistics, rule="paper")


class Symmetric(FastAdapter):
    def basis(self, beta, w_max, eps, statistics):
        return refdlr.DLR(beta, w_max, eps, statistics, symmetric=True)


class Strict(FastAdapter):
    def basis(self, beta, w_max, eps, statistics):
        return refdlr.DLR(beta, w_max, eps, statistics, rule="strict")


class Optimal(FastAdapter):
    def basis(self, beta, w_max, eps, statistics):
        return optimal(beta, w_max, eps).with_statistics(statistics)


@functools.lru_cache(8)
def optimal(*window):
    return refdlr.DLR(*window, rule="optimal")


class Cautious(FastAdapter):
    def basis(self, beta, w_max, eps, statistics):
        return refdlr.DLR(beta, 1.2 * w_max, max(eps / 30, 1e-15), statistics, rule="paper")


class Wider(FastAdapter):
    """On these grids, rounding alone once passed 100 eps at eps = 1e-14."""

    def basis(self, beta, w_max, eps, statistics):
        return refdlr.DLR(beta, 1.3 * w_max, max(eps / 3, 1e-15), statistics, rule="paper")


class Tabulated(FastAdapter):
    """Grids for the decades of the cutoff from 10 on, and for every second decade of eps."""

    def basis(self, beta, w_max, eps, statistics):
        cutoff = 10.0 ** max(math.ceil(math.log10(beta * w_max)), 1)
        tabulated = max(100.0 ** math.floor(math.log10(eps) / 2), 1e-15)
        return refdlr.DLR(beta, cutoff / beta, tabulated, statistics, rule="paper")


class Reordered(FastAdapter):
    def frequencies(self, basis):
        return np.roll(basis.omega, 1)

    def tau_nodes(self, basis):
        return basis.tau[::-1]

    def matsubara_nodes(self, basis):
        return np.roll(basis.n, 2)

    def from_tau(self, basis, values):
        return basis.from_tau(values[::-1])

    def from_matsubara(self, basis, values):
        return basis.from_matsubara(np.roll(values, -2, axis=0))


class NodeValues(Adapter):
    """Keeps a function as its values at the time nodes."""

    def basis(self, beta, w_max, eps, statistics):
        return refdlr.DLR(beta, w_max, eps, statistics)

    def tau_nodes(self, basis):
        return basis.tau

    def from_tau(self, basis, values):
        return values

    def at_tau(self, basis, g, tau):
        return basis.from_tau(g)(tau)
