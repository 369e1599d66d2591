"""The intermediate representation in double precision."""

import numpy as np
import scipy
from scipy.linalg import svd

from refdlr._pickling import pickled_as
from refdlr.core.ir import BaseIR, IRFormulas, Series, leading, on_fine_grid
from refdlr.core.nodes import panels
from refdlr.core.protocols import Array, RealLike, Statistics
from refdlr.core.support import arguments
from refdlr.fast import grids, pivoting
from refdlr.fast.arithmetic import Doubles, Floats, Values, checked_parameters
from refdlr.fast.dlr import DLR
from refdlr.fast.factors import Factors
from refdlr.fast.nodes import halves


class FastIRFormulas(IRFormulas[Doubles]):
    def lagrange(self, x: Array) -> Array:
        return grids.lagrange_matrix(self.tables.panel_nodes, x)

    def solve_tau(self, values: Array) -> Array:
        return arguments.by_columns(Factors(self.at_nodes).solve, values)

    def waves(self, n: Array, width: float) -> tuple[Array, Array]:
        x = (2 * n + arguments.zeta(self.statistics)) * (np.pi / 2) * width
        degrees = np.arange(len(self.tables.panel_nodes))
        bessel = scipy.special.spherical_jn(degrees, abs(x)[:, None])
        return np.exp(1j * x), bessel * np.where(x < 0, -1, 1)[:, None] ** degrees

    def companion(self, eps: float) -> DLR:
        return DLR(self.beta, self.w_max, max(eps, panels.DOUBLE_EPS), self.statistics)


@pickled_as("core.ir")
class IR(BaseIR[float, Floats, Values, Values]):
    """The orthonormal IR basis (the paper's section V) in double precision.

    Function l is right to about 1e-16·σ_0/σ_l. The last few have few digits each, but together
    they span the right space.

    Parameters
    ----------
    beta, w_max, statistics
        As for `DLR`. The statistics matter only for values in frequency.
    eps : float
        Functions with σ_l > eps·σ_0 are kept. This bounds the error in the mean over τ; unless
        `weighted`, the largest error is about √Λ/10 times that.
    weighted : bool
        Weight the frequencies by their quadrature weights too. That gives the singular values
        and functions of the integral operator, as in sparse-ir. The paper does not.

    Examples
    --------
    >>> IR(beta=1e4, w_max=1, eps=1e-14).rank
    91
    """

    FORMULAS = FastIRFormulas

    def __init__(
        self,
        beta: RealLike,
        w_max: RealLike,
        eps: RealLike = 1e-10,
        statistics: Statistics = "fermion",
        *,
        weighted: bool = False,
    ) -> None:
        parameters = checked_parameters(beta, w_max, arguments.given(eps, "eps"))
        beta, w_max = parameters.beta, parameters.w_max
        x, weights = np.polynomial.legendre.leggauss(panels.DOUBLE_ORDER)

        def rule(count: int, length: float) -> tuple[Array, Array]:
            widths = np.diff(panels.panel_edges(count)) * length
            roots = np.sqrt(np.outer(widths, weights / 2).ravel())
            return grids.composite((x + 1) / 2, count, length), roots

        early, tau_roots = rule(panels.tau_panels(beta * w_max), beta / 2)
        omega, omega_roots = rule(panels.omega_panels(beta * w_max), w_max)
        parts = []
        for half in halves(early, omega, beta):
            half *= tau_roots[:, None] * (omega_roots if weighted else 1)
            q, small = pivoting.compress(half, 0)
            triangle = np.asarray(np.linalg.qr(small.T, mode="r"))
            u, sigma, _ = svd(triangle.T, lapack_driver="gesvd")
            parts.append((sigma, q @ u / (np.sqrt(2) * tau_roots[:, None])))
        sigma, functions = leading(parameters.eps, *parts)
        tau = np.append(early, beta - early[::-1])[pivoting.chosen_rows(on_fine_grid(functions))]
        self._formulas = FastIRFormulas(
            parameters, statistics, weighted, Series(x, sigma, functions, tau)
        )
