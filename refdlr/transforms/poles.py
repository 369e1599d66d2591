"""What tables make of single poles, and what they should. It is worked out with no rounding."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from refdlr.core.nodes import panels
from refdlr.core.protocols import Array
from refdlr.core.signs import Sign
from refdlr.core.support import arguments
from refdlr.core.windows import Window
from refdlr.reference import grids, kernels
from refdlr.reference.linalg import balls
from refdlr.transforms.tables import AXES, Tables

#: Enough for errors of 1e-17, with entries of 1e20 and Λ up to 1e15.
_BITS = 256
#: At zero temperature, a β is taken at which the slowest pole has fallen by e to minus this.
_FROZEN = 200


class TableErrors(NamedTuple):
    """One table at work, as [point, pole], in the units of its error and rounded to doubles."""

    error: Array
    expected: Array


def finite_beta(tables: Tables) -> float:
    """Its β, or for an infinite one, a β that no time can tell from that."""
    if tables.beta < math.inf:
        return tables.beta
    return float(2 * max(tables.tau) + _FROZEN / Window(tables.window).distance_from_zero)


def panels_of(tables: Tables) -> Array:
    """As [panel, 2]: the window, cut so that every kernel is smooth on each piece."""
    window, finest = Window(tables.window), 1 / finite_beta(tables)
    if tables.nu is not None:
        if tables.statistics == "fermion" and 0 in tables.nu and not window.distance_from_zero:
            raise ValueError("nu holds 0, where a fermionic pole at 0 is infinite; give a window")
        finest = abs(tables.nu[tables.nu != 0]).min(initial=finest)
    pieces = window.panels(
        panels.panel_edges(panels.omega_panels(tables.w_max / finest)) * tables.w_max
    )
    # A pole with a parity is its own mirror image.
    return pieces[pieces[:, 0] >= 0] if tables.parity else pieces


def chebyshev_poles(pieces: Array, order: int) -> Array:
    """Balls: `order` Chebyshev nodes on each panel."""
    with balls.precision(_BITS):
        x = grids.panel_rule(order, "chebyshev")[0]
        return grids.on_panels(x, pieces)


def outcomes(tables: Tables, omega: Array) -> Iterator[tuple[str, TableErrors]]:
    """By table, for the poles at the balls `omega`."""
    sign, results = int(Sign.of(tables.parity)), {}
    with balls.precision(_BITS):
        beta = arb(finite_beta(tables))

        def in_time(tau: Array) -> Array:
            values = kernels.with_sign(partial(kernels.time_balls, tau, beta=beta), omega, sign)
            return balls.entries(kernels.fixed_point(values))

        tau = balls.array(tables.tau)
        values, at_beta = {"tau": in_time(tau)}, in_time(np.array([beta]))
        right = {"to_tau": values["tau"], "density": -at_beta}
        right["matsubara_sum"] = at_beta * arguments.sign(tables.statistics)
        if tables.reflect is not None:
            right["reflect"] = in_time(beta - tau)
        if tables.nu is not None:
            nu = balls.array(tables.nu)
            if tables.n is not None:
                nu = kernels.frequency_nodes(tables.n, beta, tables.statistics)
            z = balls.each(lambda each: acb(0, each), nu)
            kernel = partial(kernels.frequency_balls, z, beta=beta, statistics=tables.statistics)
            right["to_matsubara"] = values["n"] = kernels.with_sign(kernel, omega, sign)
        for name, table in tables.present.items():
            got = balls.product(balls.array(np.atleast_2d(table)), values[AXES[name][-1]])
            results[name] = TableErrors(
                balls.doubles(got - right[name]), balls.doubles(right[name])
            )
    for name, outcome in results.items():
        if name == "to_matsubara":
            assert tables.nu is not None
            # At zero temperature, the gap takes the place of the lowest frequency.
            lowest = np.pi / tables.beta or Window(tables.window).distance_from_zero
            scale = np.maximum(abs(tables.nu), lowest)[:, None] / np.pi
            outcome = TableErrors(outcome.error * scale, outcome.expected * scale)
        yield name, outcome
