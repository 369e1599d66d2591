"""Adapters on the paper's frequencies, with Matsubara nodes of their own."""

import numpy as np
import scipy.linalg

import refdlr
from refdlr.harness import FastAdapter, Limits


class UnscaledRows(FastAdapter):
    """The paper's Matsubara nodes: pivoted QR on the rows as they are."""

    limits = Limits(max_cutoff=1e5)

    def select_nodes(self, basis, max_index=None, power=0):
        max_index = max_index or int(basis.beta * basis.w_max) + 40
        n = np.arange(-max_index, max_index)
        rows = refdlr.matsubara_kernel(n, basis.omega, basis.beta, basis.statistics)
        rows *= np.maximum(abs(2 * n + (basis.statistics == "fermion")), 1)[:, None] ** power
        return n[scipy.linalg.qr(rows.T, pivoting=True, mode="r")[1][: basis.rank]]

    def basis(self, beta, w_max, eps, statistics):
        paper = refdlr.DLR(beta, w_max, eps, statistics, rule="paper")
        n = np.sort(self.select_nodes(paper))
        return refdlr.DLR.from_nodes(beta, w_max, paper.omega, paper.tau, n, statistics, eps=eps)


class ShortRange(UnscaledRows):
    """Scaled rows, but a search that ends at |n| = Λ/50."""

    def select_nodes(self, basis):
        max_index = max(int(basis.beta * basis.w_max / 50), basis.rank)
        return super().select_nodes(basis, max_index, power=1)


class OneSided(UnscaledRows):
    """Sound nodes, with the negative ones mirrored."""

    def select_nodes(self, basis):
        n = np.unique(abs(basis.n))
        return np.append(n, np.setdiff1d(np.arange(9 * basis.rank), n))[: basis.rank]
