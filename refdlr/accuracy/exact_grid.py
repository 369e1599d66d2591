"""A basis's exact nodes as balls, and the precision that working with them takes."""

import math
from contextlib import AbstractContextManager
from functools import lru_cache

import numpy as np

from refdlr.core.dlr import BaseDLR
from refdlr.core.nodes.panels import panel_edges
from refdlr.core.protocols import Array, Route
from refdlr.errors import LimitError, SingularError
from refdlr.reference import grids, kernels
from refdlr.reference.arithmetic import bits_for
from refdlr.reference.linalg import balls, fine_kernel
from refdlr.reference.linalg.balls import Matrix
from refdlr.reference.linalg.fixed import Fixed
from refdlr.reference.linalg.recovery import Recovery

_MAX_DIGITS = 280
MAX_RANK = 2000
#: Beyond this βω, the fine grid has too many panels.
_MAX_REACH = 1e18
#: A condition number is believed if the precision has this many digits more.
_SPARE_DIGITS = 15


class ExactGrid:
    """The nodes of a basis, exactly. Its methods must run inside `precision`.

    For a basis with a parity, the kernel is (K(τ, ω) ± K(τ, −ω))/2 throughout.
    """

    def __init__(self, basis: BaseDLR) -> None:
        if basis.rank > MAX_RANK:
            raise LimitError(f"the rank is {basis.rank}; it must be at most {MAX_RANK}")
        self.rank = basis.rank
        self.n = basis.n
        self.sign = int(basis.formulas.sign)
        self.statistics = basis.statistics
        self.beta = balls.ball(basis.beta)
        self.window, self.gaps, self._w_max = (
            basis.formulas.window,
            basis.formulas.gaps,
            basis.w_max,
        )
        self.omega = balls.array(basis.omega)
        self.tau = balls.array(basis.tau)
        self.cutoff = float(basis.beta * basis.w_max)
        #: Λ of the window or of the frequencies, if an adopted grid has some beyond it.
        self.reach = max(self.cutoff, float(basis.beta * abs(basis.omega).max()))
        if self.reach > _MAX_REACH:
            raise LimitError(f"beta * omega reaches {self.reach:g}; it must stay below 1e18")
        #: log₁₀ of the sum of the entries of |𝒦⁻¹|: about the digits that the basis resolves.
        self.digits = self._condition_digits()
        if self.sign:
            # A half skips every other order in Λ, so its error is that much further down.
            self.digits += math.ceil(max(2 - math.log10(self.cutoff), 0))
        if self.gaps:
            # The same goes for narrow intervals, in powers of their width.
            width = sum(high - low for low, high in self.window.intervals)
            self.digits += math.ceil(math.log10(2 * basis.w_max / width))
        self._recoveries: dict[Route, Recovery] = {}

    def _condition_digits(self) -> int:
        for trial in (60, 160, 2 * _MAX_DIGITS):
            with balls.precision(bits_for(trial if len(self.tau) == self.rank else 2 * trial)):
                try:
                    inverse = balls.left_inverse(self.kernel(self.tau))
                except SingularError:
                    continue
                digits = math.ceil(float(abs(balls.entries(inverse)).sum().log()) / math.log(10))
            if digits < min(trial - _SPARE_DIGITS, _MAX_DIGITS):
                return max(digits, 1)
        raise SingularError(
            f"the time nodes do not tell the basis functions apart to {_MAX_DIGITS} digits; "
            "check the units of omega and tau"
        )

    def precision(self, factor: int = 1) -> AbstractContextManager[None]:
        """Room for `factor` times the digits of the condition number, those of Λ, and 20 more."""
        return balls.precision(bits_for(factor * self.digits + abs(math.log10(self.reach)) + 20))

    def precision_of_errors(self) -> AbstractContextManager[None]:
        """Enough for six digits of an error, if no time near β has to be formed."""
        return balls.precision(bits_for(self.digits + max(-math.log10(self.cutoff), 0) + 8))

    def times(self, x: Array, panels: int) -> Array:
        """The nodes x of [−1, 1] on `panels` dyadic panels at each end of [0, β]."""
        early = grids.composite(x, grids.dyadic_edges(panels, self.beta / 2))
        return np.append(early, self.beta - early[::-1])

    def pieces(self, panels: int) -> Array:
        """As [panel, 2]: `panels` dyadic panels on each side of ω = 0, cut to fit the window."""
        return self.window.panels(panel_edges(panels) * self._w_max)

    def poles(self, x: Array, panels: int) -> Array:
        """The nodes x of [−1, 1] on each of those."""
        return grids.on_panels(x, self.pieces(panels))

    def kernel(self, tau: Array, omega: Array | None = None) -> Matrix:
        """K(τ, ω) as a flint matrix; by default at the basis's frequencies."""
        omega = self.omega if omega is None else omega
        matrix = kernels.time_matrix(tau, omega, self.beta)
        if self.sign:
            return (matrix + kernels.time_matrix(tau, -omega, self.beta) * self.sign) / 2
        return matrix

    def on_fine_grid(self, x: Array, panels: int, omega: Array | None = None) -> Fixed:
        """`kernel` at the `times` for these arguments, far sooner, and with no radii."""
        early = grids.composite(x, grids.dyadic_edges(panels, self.beta / 2))
        matrix = fine_kernel.whole(early, len(x), self.omega if omega is None else omega, self.beta)
        if self.sign:
            # The times are symmetric, and K(τ, −ω) = K(β − τ, ω).
            both = matrix + matrix[::-1] if self.sign == 1 else matrix - matrix[::-1]
            return both * Fixed.of(balls.array([[0.5]]))
        return matrix

    def functions(self, tau: Array) -> Fixed:
        """The basis functions as [tau, l]."""
        return Fixed.of(self.kernel(tau))

    def functions_on_fine_grid(self, x: Array, panels: int) -> Fixed:
        """The same at the `times` for these arguments."""
        return self.on_fine_grid(x, panels)

    def coefficients(self, route: Route, poles: Array) -> Fixed:
        """The expansions of the poles from the nodes of a route, as [l, pole]."""
        return self.recovery(route).coefficients(poles)

    def cardinal(self, route: Route, x: Array, panels: int) -> Fixed:
        """On the fine grid, the functions that are 1 at one node of a route, and else 0."""
        return self.recovery(route).cardinal(self.functions_on_fine_grid(x, panels))

    def recovery(self, route: Route) -> Recovery:
        """From the nodes of a route."""
        if route not in self._recoveries:
            nodes, statistics = (self.tau, None) if route == "tau" else (self.n, self.statistics)
            with self.precision_of_errors():
                self._recoveries[route] = Recovery(
                    self.omega, nodes, self.beta, statistics, self.sign
                )
        return self._recoveries[route]


@lru_cache(maxsize=2)
def _cached(basis: BaseDLR) -> ExactGrid:
    return ExactGrid(basis)


def exact_grid(basis: BaseDLR) -> ExactGrid:
    """The grid of a basis. The last two are kept, with their inverses."""
    if not isinstance(basis, BaseDLR):
        raise TypeError(f"basis is {basis!r}; pass a DLR")
    return _cached(basis)
