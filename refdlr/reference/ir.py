"""The intermediate representation in arbitrary precision (the paper's section V)."""

import numpy as np
from flint import acb, arb

from refdlr._pickling import pickled_as
from refdlr.core.ir import BaseIR, IRFormulas, Series, leading, on_fine_grid
from refdlr.core.nodes import panels
from refdlr.core.protocols import Array, Number, RealLike, Statistics
from refdlr.core.support import arguments
from refdlr.reference import grids, limits
from refdlr.reference.arithmetic import MpArray, MpNumber, MpValues, Multiprecision, bits_for
from refdlr.reference.dlr import DLR
from refdlr.reference.exact import bessel
from refdlr.reference.linalg import balls, blocked
from refdlr.reference.linalg.fine_kernel import halves
from refdlr.reference.linalg.fixed import Fixed
from refdlr.reference.linalg.svd import truncated_svd

#: Doubles guide the factorisations, and their range ends soon after.
_MOST_DIGITS = 280
#: The even and the odd half each keep functions this far below eps, since the cut is made for both
#: together.
_BELOW_EPS = 1e-3


class ReferenceIRFormulas(IRFormulas[Multiprecision]):
    def lagrange(self, x: Array) -> Array:
        with balls.precision(self.numbers.bits + 32):
            rule = grids.panel_rule(len(self.tables.panel_nodes), "legendre")
            return self.numbers.from_balls(grids.lagrange_balls(*rule, balls.array(x)))

    def solve_tau(self, values: Array) -> Array:
        solved = self.numbers.solve(self.at_nodes[None], arguments.columns(values)[None])
        return solved.reshape(values.shape)

    def waves(self, n: Array, width: float) -> tuple[Array, Array]:
        multiples = (2 * n + arguments.zeta(self.statistics)).astype(object)
        count = len(self.tables.panel_nodes)
        with balls.precision(self.numbers.bits + 96):
            z = multiples * acb(0, arb.pi() * width / 2)
            # i_k(ix) = i^k j_k(x)
            turns = balls.each(lambda k: acb(0, -1) ** k, range(count))
            values = np.array([bessel.scaled(point, count) * turns for point in z])
            phases = balls.each(acb.exp, z)
            values = values.reshape(len(n), count)
            return self.numbers.from_balls(phases), self.numbers.from_balls(values)

    def companion(self, eps: Number) -> DLR:
        return DLR(self.beta, self.w_max, eps, self.statistics, dps=self.numbers.dps)


@pickled_as("reference.ir")
class IR(BaseIR[MpNumber, MpArray, MpValues, MpArray]):
    """The orthonormal IR basis in arbitrary precision, with the interface of `refdlr.IR`.

    Parameters
    ----------
    beta, w_max, eps, statistics, weighted
        As for `refdlr.IR`. Unless `weighted`, the singular values belong to the paper's grid in
        ω, which has `order_for(eps)` nodes to a panel.
    digits : int
        Every singular value is right to this many digits, and so is every function, relative to
        its largest value. The grid in τ is as fine as that takes.
    dps, max_memory
        As for `refdlr.reference.DLR`.

    Examples
    --------
    >>> ir = IR(beta=1, w_max=1, eps=1e-6, weighted=True, digits=20)
    >>> ir.rank, float(ir.singular_values[0])
    (5, 0.68880209...)
    """

    FORMULAS = ReferenceIRFormulas

    def __init__(
        self,
        beta: RealLike,
        w_max: RealLike,
        eps: RealLike = "1e-10",
        statistics: Statistics = "fermion",
        *,
        weighted: bool = False,
        digits: int = 30,
        dps: int | None = None,
        max_memory: float = limits.MAX_MEMORY,
    ) -> None:
        digits = arguments.count(digits, "digits", 1)
        parameters = limits.parameters(beta, w_max, arguments.given(eps, "eps"), dps, extra=digits)
        numbers = parameters.numbers
        cutoff = float(parameters.beta * parameters.w_max)
        eps = parameters.eps
        arguments.statistics(statistics)
        # Function l is a sum of kernels divided by σ_l, which magnifies every error by 1/eps.
        needed = limits.digits_of(eps) + digits + 2
        if needed > _MOST_DIGITS:
            raise ValueError(f"digits is {digits}; with eps it must stay within 278 digits")
        depth = 10.0**-needed
        working = needed + limits.digits_of(cutoff) + 16
        orders = grids.order_for(depth), grids.order_for(depth if weighted else eps)
        limits.check_memory(cutoff, orders, working, max_memory)

        with balls.precision(bits_for(working)):
            half = balls.ball(parameters.beta) / 2
            ball_w_max = balls.ball(parameters.w_max)
            early, tau_roots = _rule(orders[0], panels.tau_panels(cutoff), half)
            omega, omega_roots = _rule(orders[1], panels.omega_panels(cutoff), ball_w_max)
            parts = []
            for part in halves(early, orders[0], omega, 2 * half):
                part = part * Fixed.of(tau_roots[:, None])
                part = part * Fixed.of(omega_roots[None]) if weighted else part
                sigma, u = truncated_svd(part, depth)
                kept = int((balls.doubles(sigma / sigma[0]) > float(eps) * _BELOW_EPS).sum())
                functions = u[:, :kept] / (tau_roots[:, None] * arb(2).sqrt())
                parts.append((numbers.from_balls(sigma[:kept]), numbers.from_balls(functions)))
            sigma, functions = leading(eps, *parts)
            chosen = sorted(blocked.pivot_order(Fixed.of(balls.array(on_fine_grid(functions).T))))
            x, times = map(numbers.from_balls, (grids.gauss_legendre(orders[0])[0], early))
        tables = Series(
            x, sigma, functions, np.append(times, parameters.beta - times[::-1])[chosen]
        )
        self._formulas = ReferenceIRFormulas(parameters, statistics, weighted, tables)


def _rule(order: int, panels: int, length: arb) -> tuple[Array, Array]:
    """Composite Gauss–Legendre nodes on [0, length], and the roots of their weights."""
    x, weights = grids.gauss_legendre(order)
    edges = grids.dyadic_edges(panels, length)
    roots = balls.each(arb.sqrt, np.outer(np.diff(edges) / 2, weights).ravel())
    return balls.midpoints(grids.composite(x, edges)), balls.midpoints(roots)
