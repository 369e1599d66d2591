"""How well the fine grids resolve the kernel (the paper's section IV A)."""

import numpy as np

from refdlr.core.nodes import panels
from refdlr.core.protocols import Array, RealLike
from refdlr.core.support import arguments
from refdlr.reference import grids
from refdlr.reference.arithmetic import Multiprecision, bits_for
from refdlr.reference.linalg import balls, fine_kernel
from refdlr.reference.linalg.fixed import Fixed, joined

#: The error of a Chebyshev interpolant peaks at the ends of a panel and at the extrema between.
_PROBES = (-1.0, -0.5, 0.0, 1.0)


def interpolation_error(cutoff: RealLike, order: int = panels.DOUBLE_ORDER) -> float:
    """Measure how well the fine grids resolve the kernel.

    The error of the composite Chebyshev interpolants of K is taken at the ends of every panel and
    at points between, while the other variable runs over 8 points to each of its panels.

    Parameters
    ----------
    cutoff : number
        Λ = β·w_max.
    order : int
        The nodes on each panel.

    Returns
    -------
    float
        The error in τ or in ω, whichever is larger.

    Examples
    --------
    >>> interpolation_error(1e4, order=24) < 1e-17
    True
    """
    size = float(arguments.positive(Multiprecision(20), cutoff, "cutoff"))
    order = arguments.count(order, "order", 1)
    with balls.precision(bits_for(order + 20)):
        one, w_max = balls.ball(1), balls.ball(size)
        rule = grids.panel_rule(order, "chebyshev")
        probes = balls.array(_PROBES)
        weights = Fixed.of(grids.lagrange_balls(*rule, probes))
        others = balls.array(np.linspace(-1, 1, 9))

        def kernel(in_tau: Array, in_omega: Array) -> Fixed:
            """K(β − τ, ω) = K(τ, −ω), so two quarters of the window stand for all of it."""
            early = grids.half_grids(one, w_max, in_tau, size)[0]
            positive = grids.half_grids(one, w_max, in_omega, size)[1]
            return joined(fine_kernel.near_and_far(early, len(in_tau), positive, one), 0)

        def error(at_nodes: Fixed, at_probes: Fixed) -> float:
            def side_by_side(values: Fixed, count: int) -> Fixed:
                return values.map(lambda digit: np.hstack(np.split(digit, len(digit) // count)))

            miss = weights @ side_by_side(at_nodes, order) - side_by_side(at_probes, len(probes))
            return float(abs(miss.doubles()).max())

        return max(
            error(*(kernel(x, others) for x in (rule[0], probes))),
            error(*(kernel(others, x).adjoint() for x in (rule[0], probes))),
        )
