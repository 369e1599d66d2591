"""A DLR grid from a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import SupportsFloat

import numpy as np

from refdlr import fast, reference
from refdlr._pickling import pickled_as
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion
from refdlr.core.protocols import Array, Parity, Statistics
from refdlr.errors import errstate


@pickled_as("io.grid")
@dataclass(frozen=True, eq=False)
class Grid:
    """A DLR grid from a file, in physical units and the file's order.

    Attributes
    ----------
    name, beta, w_max, eps, statistics
        As the file gives them; `eps` may be None.
    omega, tau, n : array
        Exact: Fractions, where converting the file's units would round. `tau` or `n` is None if the
        file has no such nodes.
    """

    name: str
    beta: SupportsFloat
    w_max: SupportsFloat
    eps: SupportsFloat | None
    statistics: Statistics
    omega: Array = field(repr=False)
    tau: Array | None = field(repr=False)
    n: Array | None = field(repr=False)
    #: The digits of the nodes, if they are beyond doubles.
    dps: int | None = None
    #: Why `tau` or `n` is None, by route, where the file has nodes that cannot be used.
    unusable: Mapping[str, str] = field(default_factory=dict, repr=False)
    #: If the nodes are those of an even or an odd basis.
    parity: Parity | None = None
    #: The intervals of a window with gaps.
    window: Array | None = field(default=None, repr=False)

    def basis(self, *, exact: bool = False) -> BaseDLR:
        """Adopt the grid as a basis. Missing nodes are chosen afresh.

        Parameters
        ----------
        exact : bool
            Whether to use the reference, and so keep every digit, or doubles.

        Returns
        -------
        DLR
        """
        tau, n = (None if part is None else np.sort(part) for part in (self.tau, self.n))
        described = self.beta, self.w_max, np.sort(self.omega), tau, n, self.statistics
        if exact:
            return reference.DLR.from_nodes(
                *described, eps=self.eps, parity=self.parity, dps=self.dps, window=self.window
            )
        eps = None if self.eps is None else max(float(self.eps), 1e-15)
        return fast.DLR.from_nodes(*described, eps=eps, parity=self.parity, window=self.window)


def get_export_w_max(basis: BaseDLR) -> float:
    """Return the window that another library is told: one that contains every frequency node."""
    return float(max(basis.formulas.search_parameters.w_max, abs(basis.omega).max()))


def rounding_of_times(grid: Grid, g: Expansion) -> Array:
    """What `g` gains, to first order, when the time nodes are rounded: near β that is Λ·1e-16."""
    assert grid.tau is not None
    shift = np.array([float(type(t)(float(t)) - t) for t in grid.tau])
    # So small a correction needs hardly a digit of the derivative.
    with errstate(accuracy="ignore"):
        return np.asarray((g.derivative()(grid.tau.astype(float)).T * shift).T)
