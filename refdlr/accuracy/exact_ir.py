"""An IR as an `ExactGrid`. Its functions are the polynomials through its stored values, exactly."""

import numpy as np

from refdlr.accuracy.exact_grid import ExactGrid
from refdlr.core.ir import BaseIR
from refdlr.core.nodes.panels import panel_edges
from refdlr.core.protocols import Array, Route
from refdlr.reference import grids
from refdlr.reference.linalg import balls
from refdlr.reference.linalg.fixed import Fixed, joined


class ExactIR(ExactGrid):
    """Values in frequency reach an IR through its DLR, whose grid this extends."""

    def __init__(self, ir: BaseIR) -> None:
        super().__init__(ir.dlr)
        self.rank = ir.rank
        self._x = balls.array(ir.formulas.tables.panel_nodes)
        self._values = balls.array(ir.formulas.tables.functions).reshape(-1, len(self._x), ir.rank)
        self._signs = balls.array((-1) ** np.arange(ir.rank))
        self._nodes = balls.array(ir.tau)
        with self.precision(2):
            gaps = self._x[:, None] - self._x + np.eye(len(self._x), dtype=int)
            self._weights = 1 / gaps.prod(axis=1)
            self._transform = Fixed.of(
                balls.left_inverse(balls.matrix(self._at(self._nodes)).mid())
            )
            #: From the coefficients of the DLR to those of the IR.
            self._from_dlr = self._transform @ Fixed.of(self.kernel(self._nodes))

    def _early(self, tau: Array) -> Array:
        """φ_l as [tau, l], for times up to β/2."""
        edges, distances = panel_edges(len(self._values)), tau * 2 / self.beta
        panels = np.searchsorted(edges[1:-1], balls.doubles(distances))
        values = np.empty((len(tau), self.rank), object)
        for k in np.unique(panels):
            x = (distances[panels == k] - edges[k]) * (2 / (edges[k + 1] - edges[k])) - 1
            polynomials = grids.lagrange_balls(self._x, self._weights, balls.midpoints(x))
            values[panels == k] = balls.product(polynomials, self._values[k])
        return values

    def _at(self, tau: Array) -> Array:
        late = balls.doubles(2 * tau - self.beta) > 0
        values = self._early(np.where(late, self.beta - tau, tau))
        values[late] *= self._signs
        return values

    def functions(self, tau: Array) -> Fixed:
        return Fixed.of(self._at(tau))

    def functions_on_fine_grid(self, x: Array, panels: int) -> Fixed:
        early = self._early(grids.composite(x, grids.dyadic_edges(panels, self.beta / 2)))
        return joined([Fixed.of(early), Fixed.of(early[::-1] * self._signs)], 0)

    def coefficients(self, route: Route, poles: Array) -> Fixed:
        with self.precision(2):
            if route == "tau":
                return self._transform @ Fixed.of(self.kernel(self._nodes, poles))
            return self._from_dlr @ super().coefficients(route, poles)

    def cardinal(self, route: Route, x: Array, panels: int) -> Fixed:
        with self.precision(2):
            functions = self.functions_on_fine_grid(x, panels)
            if route == "tau":
                return functions @ self._transform
            return self.recovery(route).cardinal(functions @ self._from_dlr)
