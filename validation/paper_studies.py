"""The computations behind the paper's figures and numbers, each done once."""

from functools import cache
from typing import Any

import numpy as np

import refdlr
from refdlr import reference, syk

EPS = (1e-6, 1e-10, 1e-14)
#: Λ/β in the convergence studies. The spectra end at 1.
FRACTIONS = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2)
LADDER = 50 * 2.0 ** np.arange(8)
FUNCTIONS = {"semicircle": reference.semicircle, "two poles": reference.two_poles}


@cache
def exact(name: str, beta: float) -> Any:
    return FUNCTIONS[name](beta, dps=18)


@cache
def curve(name: str, beta: float) -> tuple[Any, Any]:
    """Times that resolve the function, and its exact values."""
    grid = reference.fine_grids(beta, 4, 8, "legendre")[0]
    tau = np.union1d(grid.nodes.astype(float), grid.edges.astype(float))
    return tau, exact(name, beta)(tau).astype(float)


def recovered(name: str, beta: float, w_max: float, eps: float, route: str) -> refdlr.Expansion:
    dlr, function = refdlr.DLR(beta, w_max, eps, rule="paper"), exact(name, beta)
    # The study measures the error of windows that are too narrow, so no check may reject them.
    if route == "tau":
        return dlr.from_tau(function(dlr.tau), check=False)
    return dlr.from_matsubara(function.matsubara(dlr.n), check=False)


@cache
def convergence(name: str, beta: float, eps: float, route: str) -> tuple[list[int], list[float]]:
    """The rank and the largest error in time, for each of `FRACTIONS`."""
    tau, values = curve(name, beta)
    expansions = [recovered(name, beta, fraction, eps, route) for fraction in FRACTIONS]
    return [g.basis.rank for g in expansions], [abs(g(tau) - values).max() for g in expansions]


@cache
def singular_values(cutoff: float) -> Any:
    """Of the kernel matrix A. Those below 1e-16 of the first are rounding."""
    tau, omega = (grid.nodes.astype(float) for grid in reference.fine_grids(1, cutoff))
    early = refdlr.kernel(tau[: len(tau) // 2], omega, 1)
    return np.linalg.svd(np.vstack([early, early[::-1, ::-1]]), compute_uv=False)


@cache
def syk_solution() -> syk.Solution:
    """As the paper solves it: β = 1e4, Λ = 5β, w = 0.15, and a tolerance of 1e-12."""
    return syk.solve(refdlr.DLR(1e4, 5, 1e-14, rule="paper"), method="mixing", tolerance=1e-12)


@cache
def syk_error() -> tuple[Any, Any]:
    """Times, and the error of `syk_solution` against a solution with 20 digits."""
    precise = syk.solve(reference.DLR(1e4, syk.cutoff_for(1e-20), "1e-20", rule="paper")).g
    tau = np.linspace(0, 1e4, 1001)
    return tau, abs((precise(tau) - syk_solution().g(tau)).astype(float))


@cache
def compressibilities() -> list[float]:
    return [
        syk.compressibility(refdlr.DLR(beta, 10, 1e-14, rule="paper"), method="richardson")
        for beta in LADDER
    ]
