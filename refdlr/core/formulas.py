"""What a basis computes with. Each precision has its own formulas, and shared code calls them.

Their input is already checked. Coefficients and values have the node axis first, and any shape
behind it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Generic, Self, cast

import numpy as np

from refdlr.core.guard_band import get_search_parameters
from refdlr.core.protocols import (
    Array,
    ConvolutionRule,
    LeastSquares,
    Nodes,
    Number,
    Numbers_co,
    Parameters,
    Route,
    Rule,
    Selector,
    Solution,
    Statistics,
    Terms,
    fine_grid_margin,
)
from refdlr.core.signs import Sign
from refdlr.core.support import arguments
from refdlr.core.support.arguments import by_columns, frozen
from refdlr.core.windows import Window

#: Kernel entries held at once when many frequencies are evaluated.
_CHUNK = 1 << 17


class BaseFormulas(ABC, Generic[Numbers_co]):  # noqa: UP046
    """What the formulas of all bases have in common, in one time or in two."""

    rank: int
    #: The spectral weight of a function of size 1. It is more only in an odd basis at small Λ.
    weight_scale = 1.0
    #: About the size of each basis function, as a column. It is less only in an odd basis.
    function_sizes: float | Array = 1.0

    def __init__(self, parameters: Parameters[Numbers_co]) -> None:
        self.parameters = parameters
        self.numbers = parameters.numbers
        self.beta = parameters.beta
        self.w_max = parameters.w_max
        self.window = Window.of(parameters)
        self.gaps = self.window.gaps(self.w_max)
        #: Λ, as a double.
        self.cutoff = float(self.beta * self.w_max)
        self._cache: dict[Hashable, object] = {}

    def cached[ValueT](self, key: Hashable, compute: Callable[[], ValueT]) -> ValueT:
        """Something that depends on the grid alone, such as a matrix, computed once."""
        if key not in self._cache:
            self._cache[key] = compute()
        return cast(ValueT, self._cache[key])

    @property
    def eps(self) -> Number:
        return self.parameters.eps

    def apply(self, matrix: Array, array: Array) -> Array:
        """Multiply the node axis of `array` by `matrix`."""
        return by_columns(lambda flat: self.numbers.matmul(matrix, flat), array)

    def operator(self, matrix: Array) -> Callable[[Array], Array]:
        """`apply` for a matrix that is used many times."""
        return partial(self.apply, matrix)

    @abstractmethod
    def overview(self, coefficients: Array) -> Array:
        """Values at times that show all of a function, its ends too."""


class TimeFormulas(BaseFormulas[Numbers_co]):
    """What the DLR and the IR have in common: functions of time, and nodes that fix them."""

    #: The parity of all its functions about β/2, as in `refdlr.core.halves`.
    sign = Sign.NONE

    def __init__(
        self, parameters: Parameters[Numbers_co], statistics: Statistics, tau: Array, rank: int
    ) -> None:
        super().__init__(parameters)
        self.statistics = statistics
        self.tau = frozen(tau)
        self.rank = rank

    @property
    def sign_in_frequency(self) -> Sign:
        return self.sign.transformed(self.statistics)

    @cached_property
    def overview_times(self) -> Array:
        """The nodes, then one time in each gap between them and the ends, and then 0 and β.

        A window on one side has its nodes at one end, and what it lacks shows at the other. So
        for a window that is not symmetric, the times in the gaps come with their mirror images.
        """
        ends = np.array([self.beta * 0, self.beta])
        edges = np.insert(ends, 1, self.tau)
        between = (edges[:-1] + edges[1:]) / 2
        if not self.window.is_symmetric:
            between = np.append(between, self.beta - between)
        return frozen(np.concatenate([self.tau, between, ends]))

    def overview(self, coefficients: Array) -> Array:
        return self.at_tau(coefficients, self.overview_times)

    @property
    def whole(self) -> TimeFormulas:
        """The grid of which this is the even or the odd half; otherwise this one."""
        return self

    def unfolded(self, coefficients: Array) -> Array:
        """The coefficients of the same function on the `whole` grid."""
        return coefficients

    @property
    @abstractmethod
    def dlr_formulas(self) -> Formulas:
        """Those of a DLR for the same window."""

    @abstractmethod
    def sum(self, tau: Array, omega: Array, coefficients: Array) -> Array:
        """Σ_l K(τ, ω_l) ĝ_l for τ in [0, β] and any frequencies, in bounded memory."""

    @abstractmethod
    def functions(self, tau: Array) -> Array:
        """The basis functions as [tau, l], for a list of times."""

    @abstractmethod
    def at_tau(self, coefficients: Array, tau: Array) -> Array:
        """G(τ) for a list of times in [−β, β]."""

    @abstractmethod
    def at_indices(self, terms: Terms, n: Array) -> Array:
        """G(iν_n), with its constant, for a list of Matsubara indices."""

    @abstractmethod
    def solve_tau(self, values: Array) -> Array:
        """Coefficients from the values at the time nodes."""


class Formulas(TimeFormulas[Numbers_co]):
    """A DLR grid with the formulas of one precision. `rule` is None for an adopted grid."""

    def __init__(
        self,
        parameters: Parameters[Numbers_co],
        statistics: Statistics,
        nodes: Nodes,
        rule: Rule | None,
    ) -> None:
        super().__init__(parameters, statistics, nodes.tau, len(nodes.omega))
        self.omega = frozen(nodes.omega)
        self.n = frozen(nodes.n)
        self.rule = rule
        self.symmetric = bool(np.array_equal(self.omega, -self.omega[::-1]))
        self._twins: dict[Statistics, Formulas[Numbers_co]] = {statistics: self} if rule else {}

    @cached_property
    def eps(self) -> Number:
        """For a grid that was adopted without one, its measured worst-case error."""
        if self.parameters.eps is not None:
            return self.parameters.eps
        error = self.selector(self.parameters, False).tau_error(self.omega, self.tau).error
        return arguments.number(self.numbers, min(max(error, self.numbers.roundoff), 0.1), "eps")

    @property
    def search_parameters(self) -> Parameters[Numbers_co]:
        """The window and the eps for which its nodes were selected."""
        return get_search_parameters(self.parameters, self.rule)

    @cached_property
    def nu(self) -> Array:
        return frozen(self.frequencies(self.n))

    @property
    def dlr_formulas(self) -> Self:
        return self

    @property
    def whole(self) -> Formulas:
        return self

    def is_on_grid_of(self, other: Formulas) -> bool:
        """Whether the two are parts of one grid, whatever their statistics."""
        mine, others = self.whole.omega, other.whole.omega
        return mine is others or np.array_equal(mine, others)

    def folded(self, coefficients: Array) -> Array:
        """From coefficients on the `whole` grid, those of the part that this basis holds."""
        return coefficients

    def of_functions(self, array: Array, axis: int = -1) -> Array:
        """From anything linear in each function of the `whole` grid, the same for this basis."""
        return array

    def widened(self, window: Window, eps: Number, symmetric: bool = False) -> Formulas[Numbers_co]:
        """A guarded grid for another window, in which to retry an operation."""
        key = "wider", window, eps, symmetric
        return self.cached(key, lambda: self.variant(window, eps, "guarded", symmetric))

    def functions(self, tau: Array) -> Array:
        """The basis functions as [tau, l], for a list of times in [−β, β]."""
        negative = tau < 0
        matrix = self.kernel(abs(tau), self.omega)
        if negative.any():
            matrix[negative] = self.kernel(-tau[negative], -self.omega) * arguments.sign(
                self.statistics
            )
        return matrix

    def evaluated(self, name: Hashable, times: Array, coefficients: Array) -> Array:
        """The values at times that recur, whose matrix is kept under `name`."""
        return self.cached(name, lambda: self.operator(self.functions(times)))(coefficients)

    def at_nodes(self, coefficients: Array) -> Array:
        """The values at the time nodes."""
        return self.evaluated("nodes in time", self.tau, coefficients)

    def evaluate_at_matsubara_nodes(self, coefficients: Array) -> Array:
        """The values at the Matsubara nodes, without a constant."""
        operator = self.cached(
            "nodes in frequency", lambda: self.operator(self.frequency_kernel(self.nu * 1j))
        )
        return operator(coefficients)

    def overview(self, coefficients: Array) -> Array:
        return self.evaluated("overview", self.overview_times, coefficients)

    def row_scale(self, n: Array) -> Array:
        """max(|ν_n|, π/β): times this, values in frequency have the size of those in time.

        Unscaled, high frequencies would lose a factor Λ in accuracy.
        """
        return np.asarray(np.maximum(abs(self.frequencies(n)), self.numbers.pi / self.beta))

    @cached_property
    def _tau_solver(self) -> Callable[[Array], Array]:
        return self.solver(self.kernel(self.tau, self.omega))

    @cached_property
    def _matsubara_solver(self) -> Callable[[Array], Array]:
        return self.solver(self.frequency_kernel(self.nu * 1j), self.row_scale(self.n))

    def solve_tau(self, values: Array) -> Array:
        return self._tau_solver(values)

    def solve_matsubara(self, values: Array) -> Array:
        """Coefficients from the values at the Matsubara nodes."""
        return self._matsubara_solver(values)

    def solve_matsubara_as_real(self, values: Array) -> Array:
        """The real part of that, which a precision may find sooner."""
        return self.numbers.real(self.solve_matsubara(values))

    def reflected(self, coefficients: Array) -> Array:
        """The coefficients of G(β − τ), which is a sum over K(τ, −ω_l)."""
        self.window.require_symmetric("reflection")
        if self.symmetric:
            return coefficients[::-1]
        mirror = self.cached("mirror", lambda: self.operator(self.kernel(self.tau, -self.omega)))
        return self.solve_tau(mirror(coefficients))

    def twin(self, statistics: Statistics) -> Formulas[Numbers_co]:
        """This grid for the given statistics, with Matsubara nodes that refdlr chose.

        Those of an adopted grid may be much worse than its time nodes.
        """
        if statistics not in self._twins:
            nodes = Nodes(self.omega, self.tau, self._indices(statistics))
            twin = type(self)(self.parameters, statistics, nodes, self.rule)
            # The twin of a twin is then no third grid.
            self._twins[statistics], twin._twins = twin, self._twins  # noqa: SLF001
        return self._twins[statistics]

    def _indices(self, statistics: Statistics) -> Array:
        paired = self.symmetric and self.rank % 2 == 1
        if self.gaps:
            paired = self.symmetric and np.array_equal(self.nu, -self.nu[::-1])
        if self.rule != "optimal" or not self.window.is_one_band:
            return self.selector(self.search_parameters, paired).indices(self.omega, statistics)
        # An optimal grid's frequencies are in pairs, whether or not its indices had to be.
        if paired and np.array_equal(self.nu, -self.nu[::-1]):
            selector = self.selector(self.parameters, True)
            n = selector.indices(self.omega, statistics)
            error = selector.matsubara_error(self.omega, n, statistics).error
            if error <= self.eps * fine_grid_margin(float(self.eps)):
                return n
        return self.selector(self.parameters, False).polished(self.omega, self.tau, statistics)

    def at_tau(self, coefficients: Array, tau: Array) -> Array:
        negative = tau < 0
        values = self.sum(abs(tau) if negative.any() else tau, self.omega, coefficients)
        if negative.any():
            # K(β − τ, ω) = K(τ, −ω), which never rounds β − τ.
            mirrored = self.sum(-tau[negative], -self.omega, coefficients)
            values[negative] = arguments.sign(self.statistics) * mirrored
        return values

    def at_frequency(self, terms: Terms, z: Array) -> Array:
        """G(z), with its constant, for a list of complex frequencies."""
        values = np.empty((len(z), *terms.coefficients.shape[1:]), dtype=z.dtype)
        step = max(1, _CHUNK // self.rank)
        for start in range(0, len(z), step):
            kernel = self.frequency_kernel(z[start : start + step])
            values[start : start + step] = self.apply(kernel, terms.coefficients)
        if np.any(terms.constant != 0):
            values += terms.constant
        return values

    def at(self, terms: Terms, route: Route, points: Array) -> Array:
        """Values at a list of times, or of Matsubara indices."""
        if route == "tau":
            return self.at_tau(terms.coefficients, points)
        return self.at_indices(terms, points)

    def at_indices(self, terms: Terms, n: Array) -> Array:
        return self.at_frequency(terms, self.frequencies(n) * 1j)

    def on_node_values(self, array: Array, route: Route = "tau") -> Array:
        """Make an operator [i, l, ...] on coefficients act on the values at the nodes.

        It divides by the kernel matrix. Multiplying by its inverse would lose all digits.
        """
        rows = np.moveaxis(array, 1, -1)
        flat = rows.reshape(-1, self.rank)
        if route == "tau":
            result = self.divided(flat, self.kernel(self.tau, self.omega))
        else:
            scale = self.row_scale(self.n)
            result = (
                self.divided(flat, self.frequency_kernel(self.nu * 1j) * scale[:, None]) * scale
            )
        return np.ascontiguousarray(
            np.moveaxis(result.reshape(*rows.shape[:-1], result.shape[-1]), -1, 1)
        )

    def require_square(self, what: str) -> None:
        """Refuse an adopted grid with spare time nodes, where `what` needs one per frequency."""
        if len(self.tau) != self.rank:
            raise ValueError(
                f"{what} needs one time node per frequency, and this grid has {len(self.tau)} for "
                f"{self.rank}; adopt it with tau=None"
            )

    def moment_row(self, k: int, omega: Array | None = None) -> Array:
        """The k-th spectral moment of each K(·, ω); by default, of the basis functions."""
        omega = self.omega if omega is None else omega
        return np.asarray(-self.residue(omega) * omega**k)

    @staticmethod
    @abstractmethod
    def selector(parameters: Parameters[Numbers_co], symmetric: bool) -> Selector:
        """The pivot searches for a window."""

    @abstractmethod
    def variant(
        self, window: Window, eps: Number, rule: Rule, symmetric: bool
    ) -> Formulas[Numbers_co]:
        """The grid in this precision, β and statistics, for another window, eps or rule."""

    @abstractmethod
    def frequencies(self, n: Array) -> Array:
        """ν for the Matsubara indices n."""

    @abstractmethod
    def kernel(self, tau: Array, omega: Array) -> Array:
        """K(τ, ω) as [tau, omega], for τ in [0, β]."""

    @abstractmethod
    def frequency_kernel(self, z: Array) -> Array:
        """K(z, ω_l) as [z, l]."""

    @abstractmethod
    def residue(self, omega: Array) -> Array:
        """The numerator of K(z, ω): 1 for fermions, tanh(βω/2) for bosons."""

    @abstractmethod
    def solver(self, matrix: Array, scale: Array | None = None) -> Callable[[Array], Array]:
        """Solves with an interpolation matrix; with a tall one, by least squares.

        Each row counts with its `scale`.
        """

    @abstractmethod
    def divided(self, rows: Array, matrix: Array) -> Array:
        """X with X · matrix = rows, for an interpolation matrix; for a tall one, the least X."""

    @abstractmethod
    def convolution_rule(self, time_ordered: bool) -> ConvolutionRule:
        """The paper's C̃."""

    @abstractmethod
    def inner(self, f: Array, g: Array) -> Number:
        """∫ F* G dτ, summed over the columns of the coefficients [l, column]."""

    @abstractmethod
    def legendre_integrals(self, count: int) -> Array:
        """∫ P_k(2τ/β − 1) K(τ, ω_l) dτ as [k, l], for k < `count`."""

    @abstractmethod
    def least_squares(self, problem: LeastSquares) -> Solution:
        """Solve in time linear in the number of samples."""
