import numpy as np
import pytest
from support import EPS, exact, miss, mp

import refdlr
from refdlr import reference
from refdlr.core.nodes import panels
from refdlr.reference import grids


def test_chebyshev_nodes_are_the_cosines():
    expected = [-mp.cos((2 * j + 1) * mp.pi / 14) for j in range(7)]
    assert miss(reference.chebyshev_nodes(7, dps=60), expected) < 1e-60


@pytest.mark.parametrize(("kind", "degree"), [("chebyshev", 7), ("legendre", 15)])
def test_rules_are_exact_for_polynomials(kind, degree):
    grid = reference.CompositeGrid([0, "0.3", 2], 8, kind)
    assert (
        miss((grid.weights * grid.nodes**degree).sum(), mp.mpf(2) ** (degree + 1) / (degree + 1))
        < 1e-44
    )
    x = np.array([0, grid.nodes[3], grid.edges[1], 1.25, 2])
    assert miss(grid.interpolate(grid.nodes**7 * 1j, x), exact(x) ** 7 * 1j) < 1e-45
    with pytest.raises(ValueError, match="x leaves"):
        grid.interpolate(grid.nodes, 2.5)


@pytest.mark.parametrize(
    ("cutoff", "panels"), [(0.01, (1, 1)), (8, (1, 3)), (8.001, (2, 4)), (1e4, (12, 14))]
)
def test_panels_follow_the_cutoff(cutoff, panels):
    tau, omega = reference.fine_grids(2, cutoff / 2, 3)
    assert (len(tau.nodes), len(omega.nodes)) == (6 * panels[0], 6 * panels[1])
    assert miss(tau.nodes + tau.nodes[::-1], [2] * len(tau.nodes)) < 1e-49


def test_both_precisions_count_panels_alike_at_a_power_of_two():
    assert panels.omega_panels(exact(0.1) * 80) == panels.omega_panels(0.1 * 80) == 3


@pytest.mark.parametrize("eps", [1e-15, 1e-20, 1e-40])
def test_the_order_resolves_the_kernel_and_two_thirds_of_it_do_not(eps):
    order = reference.order_for(eps)
    assert reference.interpolation_error(16, order) < eps
    assert reference.interpolation_error(16, order * 2 // 3) > eps


def test_a_basis_raises_an_order_that_is_too_low(monkeypatch):
    monkeypatch.setattr(grids, "order_for", lambda eps: 6)
    dlr = reference.DLR(4, 1, 1e-12)
    assert (
        reference.interpolation_error(
            4, dlr.formulas.selector(dlr.formulas.parameters, False).order
        )
        < 1e-12
    )


def test_each_panel_has_its_own_polynomial():
    grid, x = reference.CompositeGrid([-1, 0, 1, 3], 3), np.array([-0.5, 0.5, 2])

    def kinked(x):
        return abs(x) + abs(x - 1) * x

    assert miss(grid.interpolate(kinked(grid.nodes), x), kinked(exact(x))) < 1e-45
    with pytest.raises(ValueError, match="order"):
        reference.CompositeGrid([0, 1], 0)


@pytest.mark.parametrize(("module", "error"), [(reference, 1e-45), (refdlr.fast, 8 * EPS)])
def test_nodes_and_lagrange_polynomials_of_order_two(module, error):
    x, root = exact([-1, 0.25, 1]), mp.sqrt(2)
    assert miss(module.chebyshev_nodes(2), [-1 / root, 1 / root]) < error
    expected = np.column_stack([(1 - x * root) / 2, (1 + x * root) / 2])
    assert miss(module.lagrange(2, x.astype(float)), expected) < error


def test_complex_edges_are_refused():
    with pytest.raises(TypeError, match="must be real"):
        reference.CompositeGrid([0, 1 + 1j], 4)
