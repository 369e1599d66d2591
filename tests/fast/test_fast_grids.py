"""Chebyshev nodes, and what the search for nodes measures on the fine grid, in doubles."""

import numpy as np
import pytest
from support import EPS, STATISTICS, fast_dlr

from refdlr import fast, reference
from refdlr.core.nodes import panels
from refdlr.fast.nodes import FastSelector

BETA, W_MAX = 7.3, 4.1


@pytest.mark.parametrize("order", [1, 2, 7, 24])
def test_lagrange_polynomials_of_chebyshev_nodes(order):
    nodes = -np.cos(np.pi * (np.arange(order) + 0.5) / order)
    assert abs(fast.chebyshev_nodes(order) - nodes).max() <= 2 * EPS
    x = np.array([-1, -0.31, 0, nodes[-1], 1])
    expected = np.array(reference.lagrange(order, x), float)
    assert abs(fast.lagrange(order, x) - expected).max() <= order**2 * EPS


@pytest.mark.parametrize(("cutoff", "count"), [(0.3, 1), (2, 1), (2.001, 2), (64, 6), (64.1, 7)])
def test_the_panels_are_the_logarithm_of_the_cutoff_rounded_up(cutoff, count):
    assert (panels.omega_panels(cutoff), panels.tau_panels(cutoff)) == (count, max(count - 2, 1))


def recovery_errors(dlr, tau, poles):
    def kernel(times, omega):
        return np.array(reference.kernel(times, omega, BETA, dps=20), float)

    coefficients = np.linalg.solve(kernel(dlr.tau, dlr.omega), kernel(dlr.tau, poles))
    return kernel(tau, poles) - kernel(tau, dlr.omega) @ coefficients


def test_the_errors_of_interpolation():
    dlr, tau, poles = fast_dlr(BETA, W_MAX, 1e-4), np.linspace(0, BETA, 9), np.array([-4, 0.3, 2])
    found = FastSelector(BETA, W_MAX, False).interpolation(dlr.omega, dlr.tau, poles, "tau", tau)
    assert abs(found.errors - recovery_errors(dlr, tau, poles)).max() <= 100 * EPS


def test_the_worst_pole_has_the_worst_error():
    dlr = fast_dlr(BETA, W_MAX, 1e-4)
    worst = FastSelector(BETA, W_MAX, False).tau_error(dlr.omega, dlr.tau)
    errors = recovery_errors(dlr, np.linspace(0, BETA, 801), np.array([worst.omega]))
    # The two grids in time differ, and the error is smooth between their points.
    assert abs(errors).max() == pytest.approx(worst.error, rel=0.02)


@pytest.mark.parametrize("statistics", STATISTICS)
def test_an_optimal_symmetric_grid_has_mirrored_matsubara_nodes(statistics):
    nu = fast_dlr(BETA, W_MAX, 1e-4, statistics, rule="optimal", symmetric=True).nu
    assert set(nu) == set(-nu)


@pytest.mark.parametrize("parity", [None, "even"])
def test_frequencies_must_be_real(parity):
    with pytest.raises(TypeError, match="omega.*must be real"):
        fast.DLR.from_nodes(BETA, W_MAX, [0, 1 + 1j], parity=parity)
