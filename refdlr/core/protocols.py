"""The types and protocols that let one piece of code run in either precision."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import (
    Any,
    Generic,
    Literal,
    NamedTuple,
    Protocol,
    SupportsComplex,
    SupportsFloat,
    TypeVar,
)

from numpy.typing import NDArray

from refdlr._pickling import pickled_as

#: In shared code, a double or a number of mpmath or flint. Those libraries have no types.
type Number = Any
#: float64 or complex128 on the fast path; mpmath numbers with dtype object in the reference.
type Array = NDArray[Number]
#: What a user may pass: also a Fraction, an mpf, or a string such as "0.1".
type RealLike = SupportsFloat | str
type ArrayLike = RealLike | complex | SupportsComplex | Array | Sequence[ArrayLike]
#: Values at some nodes, or a function that gives them.
type Sampled = ArrayLike | Callable[[Array], ArrayLike]
type Statistics = Literal["fermion", "boson"]
#: The nodes that samples are at: times, or Matsubara frequencies.
type Route = Literal["tau", "matsubara"]
#: G(β − τ) = G(τ), or −G(τ).
type Parity = Literal["even", "odd"]
type Rule = Literal["guarded", "paper", "spectral", "strict", "optimal"]
#: Called with (steps done, steps in all).
type Progress = Callable[[int, int], None]

#: The worst-case error of a basis, per unit of spectral weight, is at most this many eps.
ERROR_FACTOR = 100
#: The unit roundoff of doubles, in which a user's input may be, whatever the basis's precision.
DOUBLE_ROUNDOFF = 2.0**-53


def fine_grid_margin(eps: float) -> float:
    """The least share of the worst-case error that the fine grid sees. Empirical.

    The error peaks between its points, the more so the faster it oscillates.
    """
    return 0.98 - 0.13 * min(math.log10(eps) / -13, 1) ** 2


class Arithmetic(Protocol):
    """Numbers of one precision, and the dense linear algebra on them."""

    @property
    def bits(self) -> int:
        """Bits in a mantissa."""

    @property
    def roundoff(self) -> float:
        """The unit roundoff, 2**-bits."""

    @property
    def pi(self) -> Number: ...

    def array(self, values: object, name: str, *, real: bool = False) -> Array:
        """Convert to finite numbers of this kind, or raise an error that names `name`."""

    def rounded(self, values: Array | Number) -> Array:
        """Round to doubles: for decisions, search directions and messages, never for a value."""

    def is_complex(self, values: Array) -> bool: ...
    def real(self, values: Array) -> Array: ...
    def imag(self, values: Array) -> Array: ...
    def sqrt(self, values: Array | Number) -> Number: ...
    def sin(self, values: Array | Number) -> Number: ...
    def log1p(self, values: Array) -> Array: ...
    def expm1(self, values: Array) -> Array: ...

    def matmul(self, a: Array, b: Array) -> Array:
        """The product of two matrices."""

    def solve(self, a: Array, b: Array) -> Array:
        """Solve a stack of systems, [batch, n, n] and [batch, n, m]; may raise `SingularError`."""

    def products(self, a: Array, b: Array) -> Array:
        """The products of two stacks of small matrices, which broadcast."""

    def inverse(self, a: Array) -> Array:
        """The inverses of a stack [..., n, n]; may raise `SingularError`."""

    def eigvals(self, a: Array) -> Array:
        """The complex eigenvalues [..., n] of any stack of matrices."""

    def eigh(self, h: Array) -> tuple[Array, Array]:
        """Eigenvalues [batch, n] and eigenvectors [batch, n, n] of Hermitian matrices."""

    def pack(self, values: object) -> object:
        """A form that survives pickling with every digit."""

    def unpack(self, packed: object) -> Array:
        """Undo `pack`."""


#: A type parameter would be invariant in a named tuple, and in the classes that hold one.
Numbers_co = TypeVar("Numbers_co", covariant=True, bound=Arithmetic, default=Arithmetic)


class Parameters(NamedTuple, Generic[Numbers_co]):
    """The checked parameters of a basis, and the numbers that they call for."""

    numbers: Numbers_co
    beta: Number
    w_max: Number
    #: None for a grid that is adopted without one.
    eps: Number
    #: Those of a window that has gaps.
    intervals: tuple[tuple[Number, Number], ...] | None = None


@pickled_as("core.terms")
class Terms(NamedTuple):
    """A function without its basis: ĝ as [l, ...], and the term that does not decay with ν."""

    coefficients: Array
    constant: Array | Number = 0


class Pivots(NamedTuple):
    """The pivoted QR of the kernel matrix."""

    #: Frequencies, in the order chosen.
    omega: Array
    #: The largest remaining column norm before each step, relative to the first.
    norms: Array
    #: The residual E at a rank, in doubles, up to changes that keep its 2-norm.
    residual: Callable[[int], Array]


class Nodes(NamedTuple):
    """A grid, each part ascending."""

    omega: Array
    tau: Array
    n: Array


class Worst(NamedTuple):
    """The largest error in recovering K(·, ω), over the fine grid and its ends, and that ω."""

    error: float
    omega: Number


class Interpolation(NamedTuple):
    """How the time nodes recover some poles at some points, rounded to doubles at the end."""

    #: [point, pole]: K minus its interpolant.
    errors: Array
    #: [point, k]: γ_k, the function that is 1 at the time node k, and 0 at the others.
    cardinal: Array
    #: [l, pole]: π_l, the coefficients of the interpolant.
    coefficients: Array


class Selector(Protocol):
    """The pivot searches of one precision, for one β, w_max and fine grid."""

    def frequencies(self, depth: float) -> Pivots:
        """Pivot until the norms fall to `depth`, or to the rounding level."""

    def times(self, omega: Array, orthonormal: bool = False) -> Array:
        """Pivot on the rows of K(τ, ω_l), as the paper does.

        Making its columns `orthonormal` first halves the worst-case error.
        """

    def indices(self, omega: Array, statistics: Statistics) -> Array:
        """Pivot on the rows of max(|ν|, π/β)·K(iν, ω_l), with its columns made orthonormal."""

    def polished(self, omega: Array, tau: Array, statistics: Statistics) -> Array:
        """The Matsubara nodes of an optimal grid; see `nodes.polishing`."""

    def interpolation(
        self,
        omega: Array,
        tau: Array,
        poles: Array,
        at: Literal["tau"] | Statistics,
        points: Array,
    ) -> Interpolation:
        """At times, or at the Matsubara indices of a statistics, there times max(|ν|, π/β)."""

    def tau_error(self, omega: Array, tau: Array) -> Worst:
        """How well these frequencies and times recover the kernel."""

    def matsubara_error(self, omega: Array, n: Array, statistics: Statistics) -> Worst:
        """The same from Matsubara nodes."""


class ConvolutionRule(NamedTuple):
    """The convolutions of the basis functions K_j = K(·, ω_j) with each other.

    For j ≠ k, K_j ∗ K_k = cross[j, k] K_j + cross[k, j] K_k, and cross[j, j] = 0.
    (K_j ∗ K_j)(τ_i) = diagonal[i, j].
    """

    cross: Array
    diagonal: Array


@dataclass(frozen=True)
class LeastSquares:
    """Minimise ‖design · x − values‖ for each column of `values`."""

    #: Some rows of the design matrix.
    design: Callable[[slice], Array]
    #: Those rows of some columns of the values.
    values: Callable[[slice, slice], Array]
    samples: int
    #: The size of each column of the values, as doubles.
    sizes: Array
    #: For each column, the noise of one equation is at least this.
    least_noise: Array
    #: Whether x is real. A complex sample then gives two equations.
    real: bool
    #: (C, d) for the exact conditions C · x = d, or None.
    constraints: tuple[Array, Array] | None
    #: Whether the first unknown is a constant, which no prior binds and no condition holds.
    has_constant: bool = False
    #: Some rows of L as [sample, column or 1, source], if the noise is L times white noise.
    correlation: Callable[[slice], Array] | None = None
    #: The relative error of the basis, which such noise does not cover.
    eps: float = 0.0
    #: Whether the columns of L are the deviations of bins, whose effects are wanted one by one.
    by_bin: bool = False
    #: [condition, column, bin]: the deviations of the bins of d, if it was measured.
    constraint_scatter: Array | None = None
    #: Maps coefficients to values in time, whose size bounds the width of the prior from below.
    overview: Callable[[Array], Array] = abs
    #: Relative prior widths of the coefficients. `Solution.score` uses the most probable set.
    prior_shapes: Sequence[Array] = ()


class Solution(NamedTuple):
    """The answer to a `LeastSquares` problem. Only a solver with a prior knows the later fields."""

    #: [unknown, column]
    x: Array
    #: Per column: how many numbers the fit took from the data.
    parameters: Array
    #: The error of x, as in `noise.posterior.Posterior`.
    directions: Array | None = None
    widths: Array | None = None
    #: Per column: the noise of one real equation, as it enters the coefficients.
    noise: Array | None = None
    #: Maps such a noise to −2 ln(evidence) of each column, up to a term that all models share.
    score: Callable[[Array], Array] | None = None
    #: With a `correlation`, per column: χ² over its expected value.
    chi2: Array | None = None
    #: [column, unknown, bin]: what each bin adds to the error of x, beside the `directions`.
    scatter: Array | None = None
