"""A Green's function expanded in a DLR basis, in either precision."""

import math
import sys
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Self, cast

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from refdlr._pickling import pickled_as
from refdlr.core import halves
from refdlr.core.base_expansion import (
    BaseExpansion,
    LinearExpansion,
    TimeExpansion,
    added,
    inherit_matrix,
    resolve_matrix,
)
from refdlr.core.basis import BaseBasis
from refdlr.core.checks import estimates, functionals, sizes
from refdlr.core.checks.decision import decide
from refdlr.core.checks.estimates import MOMENT_GROWTH
from refdlr.core.checks.measurements import check_measurement
from refdlr.core.checks.operands import Operand
from refdlr.core.fitting import fitting
from refdlr.core.formulas import Formulas
from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import EXACT, Computed, Provenance
from refdlr.core.noise.provenance import FitReport as FitReport
from refdlr.core.operations import convolution, matrices, products
from refdlr.core.protocols import Array, ArrayLike, Statistics, Terms
from refdlr.core.sampling import legendre
from refdlr.core.signs import Sign
from refdlr.core.support import arguments
from refdlr.core.support.arguments import columns, shaped
from refdlr.errors import LimitError

if TYPE_CHECKING:
    from refdlr.core.dlr import BaseDLR


#: An expansion whose basis gives values of these types.
type _Expanding[ValueT, ValuesT: Array] = Expansion[BaseDLR[object, Array, ValueT, ValuesT]]
#: No precision on offer leaves a digit of a higher moment.
MAX_MOMENT = 1000


@pickled_as("core.expansion")
class Expansion[DLRT: BaseDLR = BaseDLR](TimeExpansion[DLRT], LinearExpansion[DLRT]):
    """G(τ) = Σ_l K(τ, ω_l) ĝ_l: immutable, and tied to its basis.

    Make one with a basis's ``from_…`` and ``fit_…`` methods. It has a `shape`: () for a scalar
    function, (n, n) for a matrix, or anything else for a batch.

    Parameters
    ----------
    basis, coefficients, constant, fit
        Its parts, which are not checked here. The last is a `FitReport` or a `Provenance`.

    Examples
    --------
    >>> import refdlr
    >>> g = refdlr.DLR(beta=10, w_max=2, eps=1e-12).free(0.5)
    >>> print(f"{g(0):.8f} {g.density():.8f} {g.matsubara(0):.6f}")
    -0.99330715 0.00669285 -1.433914-0.900954j
    """

    __slots__ = ()
    _NO_PRODUCT = (
        "f * g is not defined for two expansions; use f.convolve(g) for the product in frequency, "
        "or f.product(g) for that in time"
    )

    def __init__(
        self,
        basis: DLRT,
        coefficients: Array,
        constant: ArrayLike = 0,
        fit: FitReport | Provenance | None = None,
    ) -> None:
        self._fill(basis, Terms(coefficients, constant), EXACT)
        if isinstance(fit, FitReport):
            fit = fitting.from_figures(basis.formulas, self.terms, fit)
        self._provenance = fit or EXACT

    @property
    def constant[ValueT, ValuesT: Array](self: _Expanding[ValueT, ValuesT]) -> ValueT:
        """The term of G(iν) that does not decay, such as a Hartree shift; usually zero.

        In time it is a δ(τ), which ``g(tau)`` leaves out. Values in frequency, convolutions and
        the Dyson equation include it.
        """
        return cast(ValueT, self._constant[()])

    def at[ValueT, ValuesT: Array](self: _Expanding[ValueT, ValuesT], z: ArrayLike) -> ValueT:
        """Evaluate the function at any complex frequencies.

        Off the Matsubara points this is analytic continuation, which amplifies the error more and
        more toward the real axis.

        Parameters
        ----------
        z : complex or array

        Returns
        -------
        number or array of shape (*z.shape, *shape)
            G(z), with its constant. Its estimated error is below 1e-3 of its size, or 1e-2 on the
            imaginary axis.

        Raises
        ------
        AccuracyError
            If it would be larger, as near the real axis.
        ValueError
            If z is one of the basis's frequencies.
        """
        formulas = self._basis.formulas
        points = formulas.numbers.array(z, "z")
        flat = points.ravel()
        poles = np.append(formulas.omega, -formulas.omega if formulas.sign else [])
        for point in flat[formulas.numbers.imag(flat) == 0]:
            if (formulas.residue(poles)[poles == point] != 0).any():
                raise ValueError(f"z holds {point}, a pole of the basis; move off the real axis")
        values = formulas.at_frequency(self.terms, flat + 0j)
        measurement = functionals.measure_continuation(
            formulas, self._computed(), flat + 0j, values
        )
        result = cast(ValueT, shaped(values, points.shape + self.shape))
        return decide("at", formulas, result, check_measurement(formulas, measurement))

    def _in(self, part: Formulas, computed: Computed, matrix: bool | None = None) -> Self:
        matrix = self._matrix if matrix is None else matrix
        return cast(Self, result_in(self._basis, part, computed, matrix))

    def _combine(self, other: Expansion, part: Formulas, computed: Computed) -> Self:
        """Wrap the result of an element-wise operation on two expansions."""
        has_matrix = self._matrix or other.matrix
        return self._in(part, computed, has_matrix and inherit_matrix(computed, (self, other)))

    def _in_common_basis(self, members: Sequence[object]) -> tuple[BaseBasis, list[Computed]]:
        functions = [
            each
            if isinstance(each, BaseExpansion)
            else constant_in(self._basis, cast(Array, each), "an array")
            for each in members
        ]
        for each in functions:
            require_same_basis(self, each, "join")
        part, computed = _in_one_part(cast(list[Expansion], functions))
        return self._in(part, computed[0]).basis, computed

    def __add__(self, other: Expansion | ArrayLike) -> Self:
        """The sum with an expansion, or with a constant in frequency.

        A number or a scalar function beside a square matrix is that multiple of the identity.
        """
        if not isinstance(other, Expansion):
            other = constant_in(self._basis, other, "the constant")
        require_same_basis(self, other, "add")
        summands: list[Expansion] = [self, other]
        for k, (scalar, partner) in enumerate((summands[:], summands[::-1])):
            if not scalar.shape and partner.matrix and arguments.is_square(partner.shape):
                summands[k] = scalar * np.eye(partner.shape[-1], dtype=int)
        part, both = _in_one_part(summands)
        return self._combine(other, part, provenance.linear(added, both))

    __radd__ = __add__

    def __sub__(self, other: Expansion | ArrayLike) -> Self:
        return -(-self + other)

    def __rsub__(self, other: ArrayLike) -> Self:
        return -self + other

    def __matmul__(self, matrix: ArrayLike) -> Self:
        right = self._constant_matrix(matrix)
        gain = sizes.largest(self._basis.formulas, abs(right[0]).sum(axis=max(right.ndim - 3, 0)))
        result = self._computed().mapped(lambda array: convolution.product(array, right), gain)
        return self.of(self._basis, result)

    def __rmatmul__(self, matrix: ArrayLike) -> Self:
        left = self._constant_matrix(matrix)
        gain = sizes.largest(self._basis.formulas, abs(left).sum(axis=-1))
        result = self._computed().mapped(lambda array: convolution.product(left, array), gain)
        return self.of(self._basis, result)

    def _constant_matrix(self, matrix: ArrayLike) -> Array:
        if isinstance(matrix, Expansion):
            raise TypeError(
                "f @ g is not defined for two expansions; use f.convolve(g) for the product in "
                "frequency, or f.product(g, 'ab,bc->ac') for that in time"
            )
        array = self._basis.formulas.numbers.array(matrix, "matrix")
        if (array.ndim < 2 and len(self.shape) < 2) or not (array.ndim and self.shape):
            raise ValueError(f"the shapes {self.shape} and {array.shape} hold no matrix; use *")
        return array[None].copy()

    @property
    def mT(self) -> Self:
        """The transpose of the last two axes."""
        if len(self.shape) < 2:
            raise ValueError(f"the shape {self.shape} has no two axes to transpose")
        return self._map(lambda array: array.swapaxes(-1, -2))

    def adjoint(self) -> Self:
        """G(τ)†, which in frequency is G(−iν)†. With fewer than two axes, the conjugate."""
        return self._map(np.conj).mT if len(self.shape) >= 2 else self._map(np.conj)

    def trace(self) -> Self:
        """The trace over the last two axes."""
        if not arguments.is_square(self.shape):
            raise ValueError(f"the shape {self.shape} does not end in a square matrix")
        return self._map(lambda array: np.trace(array, axis1=-2, axis2=-1), self.shape[-1])

    def sum(self, axis: int | tuple[int, ...] | None = None) -> Self:
        """Add up components, such as orbitals or momenta.

        Parameters
        ----------
        axis : int or tuple, optional
            Axes of `shape`; by default all.

        Returns
        -------
        Expansion
            Without those axes.
        """
        axes = normalize_axis_tuple(
            range(len(self.shape)) if axis is None else axis, len(self.shape)
        )
        terms = math.prod(self.shape[k] for k in axes)
        return self._map(lambda array: array.sum(axis=tuple(k + 1 for k in axes)), terms)

    def mean(self, axis: int | tuple[int, ...] | None = None) -> Self:
        """Average over components, as for the local function of a lattice.

        Parameters
        ----------
        axis : int or tuple, optional
            Axes of `shape`; by default all.

        Returns
        -------
        Expansion
            Without those axes.
        """
        total = self.sum(axis)
        return total / (self._constant.size // max(math.prod(total.shape), 1))

    def reshape(self, shape: int | Sequence[int], *more: int) -> Self:
        """Arrange the same components in another shape.

        Parameters
        ----------
        shape, *more : int or tuple
            The new `shape`, as for `numpy.ndarray.reshape`.

        Returns
        -------
        Expansion
        """
        new = self._constant.reshape((*np.atleast_1d(shape).tolist(), *more)).shape
        return self._map(lambda array: array.reshape(len(array), *new))

    def reflect(self) -> Self:
        """The function τ ↦ G(β − τ). It adds an error like that of ``from_tau``.

        Its spectrum is the mirror image, so the window must be symmetric.
        """
        formulas = self._basis.formulas
        sign = arguments.sign(formulas.statistics)

        def reflected(terms: Terms) -> Terms:
            return Terms(formulas.reflected(terms.coefficients), sign * terms.constant)

        return self._in(formulas, provenance.linear(reflected, [self]))

    def derivative(self) -> Self:
        """dG/dτ inside (0, β), of the other parity, with the error of ``moment(1)``."""
        own = self._basis.formulas
        formulas, part = own.whole, halves.part(own, own.sign.of_derivative())
        gain = MOMENT_GROWTH * float(max(formulas.w_max, 1 / formulas.beta))

        def slope(terms: Terms) -> Terms:
            return Terms(part.folded((own.unfolded(terms.coefficients).T * -formulas.omega).T))

        result = provenance.linear(slope, [self], lambda errors: gain * errors[0])
        noise = provenance.uncertainty(part, result.provenance)
        measurement = functionals.measure_derivative(own, self._computed(), noise)
        derivative = self._in(part, result.with_estimate(measurement.error_estimate))
        return decide("derivative", own, derivative, check_measurement(own, measurement))

    def product(self, other: Expansion, subscripts: str | None = None) -> Self:
        """Multiply two functions at equal times: F(τ)G(τ). A bubble is ``f.product(g.reflect())``.

        Parameters
        ----------
        other : Expansion
            On the same grid, and like this one with no constant. Its statistics may differ.
        subscripts : str, optional
            As for `numpy.einsum`, such as ``"ab,ba->"``. By default element by element.

        Returns
        -------
        Expansion
            A boson for two factors of a kind, and otherwise a fermion. Parities multiply. The error
            is that of ``from_tau``, relative to max |F|·max |G|.

        Raises
        ------
        AccuracyError
            If the sum of the two spectra leaves the window.

        Examples
        --------
        >>> import refdlr
        >>> g = refdlr.DLR(beta=10, w_max=2).free(0)
        >>> bubble = g.product(g.reflect())
        >>> print(bubble.basis.statistics, f"{bubble(3):.6f}")
        boson 0.250000
        """
        require_same_basis(self, other, "multiply", across_statistics=True)
        if np.count_nonzero(self._constant) or np.count_nonzero(other.terms.constant):
            raise ValueError(
                "a factor has a constant, which is a delta function in time; multiply "
                "g - g.constant, and add that term yourself"
            )
        alike = self._basis.statistics == other.basis.statistics
        own = self._basis.formulas
        part = halves.part(own, own.sign.of_product(other.basis.formulas.sign))
        factors = operand(self, "the first factor"), operand(other, "the second factor")
        result, violation = products.product(part, *factors, subscripts)
        statistics: Statistics = "boson" if alike else "fermion"
        if statistics != part.statistics:
            part = part.twin(statistics)
        if subscripts is None:
            product = self._combine(other, part, result)
        else:
            product = self._in(part, result, inherit_matrix(result, (self, other)))
        return decide("product", part, product, violation)

    def convolve(
        self, other: Expansion, time_ordered: bool = False, *, matrix: bool | None = None
    ) -> Self:
        """Convolve two functions in time, which multiplies them in frequency.

        That is ∫₀^β F(τ − τ′) G(τ′) dτ′. The cost is O(rank²) per scalar function.

        Parameters
        ----------
        other : Expansion
            In the same basis.
        time_ordered : bool
            If True, the integral ends at τ.
        matrix : bool, optional
            Functions with two or more axes multiply as `numpy.matmul` does. Others, or all if this
            is False, multiply element by element. By default it is False if one of them is a mesh.

        Returns
        -------
        Expansion
            Each factor adds up to eps times its weight, times the larger of ∫|G| dτ of the other
            and its weight over w_max. Parities in ν multiply, so two even fermions give an odd one.
            A time-ordered result has none.
        """
        require_same_basis(self, other, "convolve")
        formulas = self._basis.formulas
        matrix = resolve_matrix(matrix, self, other)
        f, g = operand(self), operand(other)
        sign = Sign.NONE if time_ordered else f.sign_in_frequency.of_product(g.sign_in_frequency)
        part = halves.part_in_frequency(formulas, sign)

        def convolve(left: Terms, right: Terms) -> tuple[Terms, tuple[float, float]]:
            left = f._replace(terms=left).unfolded().terms
            right = g._replace(terms=right).unfolded().terms
            (coefficients, constant), peaks = convolution.convolve(
                formulas.whole, left, right, time_ordered, matrix
            )
            return Terms(part.folded(coefficients), constant), peaks

        terms, (f_peak, g_peak) = convolve(f.terms, g.terms)
        draws = (convolve(*each)[0] for each in provenance.draws([f, g]))
        estimate = estimates.CORRELATION * (f.basis_error * g_peak + g.basis_error * f_peak)
        result = Computed(terms, provenance.of_draws(terms, draws)).with_estimate(estimate)
        return self._in(part, result, matrix and inherit_matrix(result, (self, other)))

    def convolution_matrix[ValueT, ValuesT: Array](
        self: _Expanding[ValueT, ValuesT], time_ordered: bool = False
    ) -> ValuesT:
        """Give convolution with this function as a matrix on node values: the paper's Σ̄.

        Parameters
        ----------
        time_ordered : bool
            As for `convolve`.

        Returns
        -------
        array of shape (rank, rank, *shape)
            ``h[i] = Σ_j matrix[i, j] · g[j]``. In doubles, trust its action on exact Green's
            functions, which has the error of `convolve`, and not its single entries.

        Raises
        ------
        AccuracyError
            If rounding spoils the matrix, as for a noisy function, or at eps = 1e-15 and Λ = 1e12.
        """
        formulas = self._basis.formulas
        formulas.require_square("a convolution matrix")
        matrix, violation = matrices.of_convolution(formulas, self._computed(), time_ordered)
        matrix = matrix + np.multiply.outer(np.eye(formulas.rank, dtype=int), self._constant)
        return decide("convolution_matrix", formulas, cast(ValuesT, matrix), violation)

    def inner[ValueT, ValuesT: Array](
        self: _Expanding[ValueT, ValuesT], other: Expansion
    ) -> ValueT:
        """Integrate the product of two functions: ∫₀^β F(τ)* G(τ) dτ, summed over all components.

        Parameters
        ----------
        other : Expansion
            Of the same basis and shape.

        Returns
        -------
        number
            The error is as for `convolve`.
        """
        require_same_basis(self, other, "take the inner product of")
        if self.shape != other.shape:
            raise ValueError(f"the shapes {self.shape} and {other.shape} differ; inner needs one")
        part, (f, g) = _in_one_part([self, other])
        return cast(
            ValueT, part.inner(columns(f.terms.coefficients), columns(g.terms.coefficients))
        )

    def density[ValueT, ValuesT: Array](self: _Expanding[ValueT, ValuesT]) -> ValueT:
        """The occupation −G(β⁻), with the error of G. Element [a, b] of a matrix is ⟨c†_b c_a⟩."""
        formulas = self._basis.formulas
        return cast(ValueT, -formulas.at_tau(self._coefficients, np.array([formulas.beta]))[0])

    def moment[ValueT, ValuesT: Array](self: _Expanding[ValueT, ValuesT], k: int) -> ValueT:
        """Give a spectral moment ∫ ω^k ρ(ω) dω, the factor on 1/(iν)^(k+1) in the tail of G(iν).

        Parameters
        ----------
        k : int
            From 0 to 1000.

        Returns
        -------
        number or array of `shape`
            The error is about (20·w_max)^k times that of G.

        Raises
        ------
        AccuracyError
            If that is above 1e-3 of the moment, and of the function's weight times the k-th power
            of its own energy scale; as in a window that is far wider than the spectrum.
        """
        formulas, k = self._basis.formulas, arguments.count(k, "k")
        digits = k * abs(math.log10(MOMENT_GROWTH * max(formulas.w_max, 1 / formulas.w_max)))
        if k > MAX_MOMENT or (k and digits > sys.float_info.max_10_exp):
            raise LimitError(
                f"k is {k}; it must be at most {MAX_MOMENT}, and leave (20 w_max)^k and "
                "(20 / w_max)^k in the range of doubles"
            )
        moment = functionals.compute_moment(formulas, self._coefficients, k)
        measurement = functionals.measure_moment(formulas, self._computed(), k, moment)
        violation = check_measurement(formulas, measurement)
        return decide(f"moment({k})", formulas, cast(ValueT, moment[()]), violation)

    def legendre[ValueT, ValuesT: Array](self: _Expanding[ValueT, ValuesT], count: int) -> ValuesT:
        """Give the Legendre coefficients G_l = √(2l + 1) ∫₀^β P_l(2τ/β − 1) G(τ) dτ of TRIQS.

        Parameters
        ----------
        count : int
            How many, up to 10,000.

        Returns
        -------
        array of shape (count, *shape)
            The error is at most β times that of G.
        """
        return cast(ValuesT, legendre.to_series(self._basis.formulas, self._coefficients, count))


def stack[DLRT: BaseDLR](functions: Iterable[Expansion[DLRT]], axis: int = 0) -> Expansion[DLRT]:
    """Join expansions into one that has a further axis.

    Parameters
    ----------
    functions : list of Expansion
        Of one basis and shape.
    axis : int
        The place of the new axis in the result's `shape`.

    Returns
    -------
    Expansion
    """
    members = list(functions)
    if not members or not isinstance(first := members[0], Expansion):
        raise TypeError(f"functions is {members!r}; pass one or more expansions")
    for member in members:
        require_same_basis(first, member, "stack")
        if member.shape != first.shape:
            raise ValueError(f"the shapes {first.shape} and {member.shape} differ; stack needs one")
    return cast(Expansion[DLRT], np.stack(members, axis))


def _in_one_part(functions: Sequence[Expansion]) -> tuple[Formulas, list[Computed]]:
    """The half that holds all these functions, or else the whole; and the functions there."""
    part = functions[0].basis.formulas
    if reduce(Sign.of_sum, (g.basis.formulas.sign for g in functions)) is Sign.NONE:
        part = part.whole
    return part, [Computed(g.terms, g.provenance).moved(g.basis.formulas, part) for g in functions]


def result_in[DLRT: BaseDLR](
    basis: DLRT, part: Formulas, computed: Computed, matrix: bool
) -> Expansion[DLRT]:
    """The result of an operation, in some part of the grid of `basis`."""
    target = basis if part is basis.formulas else basis.from_formulas(part)
    return Expansion.of(target, computed, matrix=matrix)


def constant_in[DLRT: BaseDLR](basis: DLRT, value: ArrayLike, name: str) -> Expansion[DLRT]:
    """The function that has this value at every frequency."""
    constant = basis.formulas.numbers.array(value, name)
    zeros = np.broadcast_to(basis.beta * 0, (basis.rank, *constant.shape))
    return Expansion.of(basis, Computed(Terms(zeros, constant)))


def operand(g: Expansion, name: str = "g") -> Operand:
    """What the solvers need of an expansion."""
    return Operand(name, g.basis.formulas, g.terms, g.provenance)


def require_in_basis(basis: BaseDLR, g: object, name: str) -> Expansion:
    """`g`, which must be an expansion in `basis`."""
    if not isinstance(g, Expansion):
        raise TypeError(
            f"{name} is a {type(g).__name__}; pass an expansion, and put a plain constant into h"
        )
    if g.basis is not basis:
        require_same_basis(Expansion(basis, basis.omega), g, "combine")
    return g


def require_same_basis(f: Expansion, g: object, verb: str, across_statistics: bool = False) -> None:
    """Refuse to combine expansions whose grids differ, and say how. Parities may differ."""
    if not isinstance(g, Expansion):
        raise TypeError(f"cannot {verb} an expansion and {type(g).__name__}; pass two expansions")
    a, b = f.basis.formulas.whole, g.basis.formulas.whole
    if a is b:
        return
    if a.numbers.bits != b.numbers.bits:
        difference = f"precision ({a.numbers.bits} and {b.numbers.bits} bits)"
    elif a.beta != b.beta:
        difference = f"beta ({a.beta} and {b.beta})"
    elif a.statistics != b.statistics and not across_statistics:
        difference = f"statistics ({a.statistics} and {b.statistics})"
    elif np.array_equal(a.omega, b.omega):
        return
    elif a.gaps != b.gaps:
        difference = f"window ({a.window}, against {b.window})"
    elif (a.w_max, a.eps) == (b.w_max, b.eps) and a.symmetric != b.symmetric:
        difference = (
            "symmetry: a half, from with_parity, lies on a symmetric grid. Build the other basis "
            "with symmetric=True, or take it from the half by with_parity(None)"
        )
    elif (a.w_max, a.eps) == (b.w_max, b.eps):
        difference = (
            f"their nodes (rank {a.rank} and {b.rank}), though w_max and eps agree: the grids come "
            "from different rules, or from different machines"
        )
    else:
        difference = (
            f"grid (w_max {float(a.w_max):g} and {float(b.w_max):g}, eps {float(a.eps):g} and "
            f"{float(b.eps):g}, rank {a.rank} and {b.rank})"
        )
    raise ValueError(
        f"cannot {verb} expansions whose bases differ in {difference}; "
        "g.to(basis) moves an expansion to any basis with the same beta"
    )
