"""A rigorous upper bound on the error of recovery, from either set of nodes.

docs/accuracy.md has the proof, in the notation used here.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from flint import arb

from refdlr.accuracy.exact_grid import ExactGrid
from refdlr.core.nodes import panels
from refdlr.core.protocols import Array, Route
from refdlr.reference import grids, kernels
from refdlr.reference.linalg import balls, recovery
from refdlr.reference.linalg.enclosure import Enclosure, rounding, upper

#: How often `upper_bound` reports progress.
STEPS = 10
#: Bits beyond those of δ and of W, which keep the radii from showing in the bound.
_SPARE_BITS = 32
#: The kernel on a fine grid is right to this many roundings. Its squares carry one more bit for
#: each doubling of their error, and each of at most 64 panels adds two roundings to e^(−(β − τ)ω).
_KERNEL_ROUNDINGS = 256


def upper_bound(
    grid: ExactGrid, route: Route, estimate: float, growth: float, step: Callable[[], None]
) -> float:
    """A proved bound, about twice the true error.

    `estimate` of that error, and `growth`, of the larger of P and L, only choose the degree.
    Wrong ones would make the bound loose, not false.
    """
    wanted = min(estimate / (50 * (1 + growth)), 10.0**-grid.digits * 100)
    degree = max(4, math.ceil(1 - math.log(wanted, 4)))

    def samples(poles: Array) -> Array:
        rows = partial(kernels.time_balls, grid.tau, beta=grid.beta)
        if route == "matsubara":
            rows = partial(
                kernels.matsubara_balls, grid.n, beta=grid.beta, statistics=grid.statistics
            )
        return kernels.with_sign(rows, poles, grid.sign)

    square = len(grid.tau if route == "tau" else grid.n) == grid.rank
    with grid.precision(4 if square else 8):
        inverse = balls.entries(balls.enclosed_inverse(balls.matrix(samples(grid.omega))))
        w = abs(inverse).sum()
    growth_bits = math.ceil(math.log2(max(float(w.upper()), 1)))
    bits = max(2 * degree, growth_bits) + _SPARE_BITS

    with balls.precision(bits + growth_bits):
        x = grids.panel_rule(2 * degree, "chebyshev")[0]
        # These counts make the first panels at most 1/max|ω| and 1/β long.
        time_panels = panels.omega_panels(grid.reach)
        poles = grid.poles(x, panels.omega_panels(grid.cutoff) + 1)
        solver = Enclosure.of(inverse)
        with balls.precision(bits):
            kernel_radius = _KERNEL_ROUNDINGS * rounding()
            functions = Enclosure.around(grid.on_fine_grid(x, time_panels), kernel_radius)
        l_grid = (functions @ solver).largest_sum(axis=1)
        m = p = arb(0)
        # Poles of both signs share their exponentials.
        for chunk in np.array_split(poles[np.argsort(abs(balls.doubles(poles)))], STEPS):
            if len(chunk):
                pi = solver @ Enclosure.of(samples(chunk))
                p = p.max(pi.largest_sum(axis=0))
                with balls.precision(bits):
                    exact = grid.on_fine_grid(x, time_panels, chunk)
                    errors = recovery.errors(exact, functions.middle, pi.middle)
                    # The product's radius, counted again, covers the subtraction.
                    radius = 2 * (kernel_radius + functions.radius_of_product(pi))
                m = m.max(upper(abs(errors)) + radius)
            step()

        delta, c = arb(4) ** (1 - degree), arb(2).sqrt()
        lebesgue = c * l_grid + (c + 1) * w * delta
        on_lines = c * m + (c + 1) * (1 + p) * delta
        # In frequency, a sample is within 2δ of a polynomial.
        carried = lebesgue * (1 if route == "tau" else 2)
        bound = c * on_lines + (c + 1) * (1 + carried) * delta
        return math.nextafter(float(bound.upper()), math.inf)
