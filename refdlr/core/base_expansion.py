"""What expansions have in common: all of them, those of one time, and those that can be added."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from types import EllipsisType
from typing import Protocol, Self, cast, overload

import numpy as np

from refdlr._pickling import State
from refdlr.core.basis import BaseBasis, Basis
from refdlr.core.checks import estimates, sizes
from refdlr.core.checks.decision import Violation
from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import EXACT, Computed, FitReport, Provenance
from refdlr.core.operations import numpy_functions
from refdlr.core.operations.convolution import aligned
from refdlr.core.protocols import Array, ArrayLike, Number, Terms
from refdlr.core.sampling import interpolation
from refdlr.core.support import arguments
from refdlr.core.support.arguments import columns, frozen, shaped

#: A function whose basis gives values of these types.
type _Giving[ValueT, ValuesT: Array] = TimeExpansion[Basis[object, Array, ValueT, ValuesT]]
type _NumPy = Callable[..., Array]
#: By ufunc, the methods for an expansion on its left and on its right.
_OPERATORS = {
    getattr(np, ufunc): (f"__{name}__", f"__r{name}__")
    for ufunc, name in (
        *(("add", "add"), ("subtract", "sub"), ("negative", "neg")),
        *(("multiply", "mul"), ("divide", "truediv"), ("matmul", "matmul")),
    )
}
type _Index = int | slice | EllipsisType | Sequence[int] | Array | None


class BaseExpansion[BasisT: BaseBasis = BaseBasis]:
    """Coefficients in a basis, and what is known of their error. It is immutable."""

    __slots__ = ("_basis", "_coefficients", "_constant", "_matrix", "_provenance")

    def __init__(self, basis: BasisT, coefficients: Array) -> None:
        self._fill(basis, Terms(coefficients), EXACT)

    def _fill(self, basis: BaseBasis, terms: Terms, known: Provenance, matrix: bool = True) -> None:
        constant = basis.formulas.numbers.array(terms.constant, "constant").copy()
        self._basis, self._coefficients = cast(BasisT, basis), frozen(terms.coefficients)
        self._constant = frozen(provenance.full_constant(Terms(terms.coefficients, constant)))
        self._provenance, self._matrix = known, matrix
        for deviation in known.deviations:
            frozen(deviation.coefficients)

    @classmethod
    def of(cls, basis: BaseBasis, computed: Computed, *, matrix: bool = True) -> Self:
        """Put an expansion together, for code that extends refdlr.

        Parameters
        ----------
        basis : DLR, IR or DLR2D
        computed : (terms, provenance)
            They are not checked.
        matrix : bool
            If False, square values are a batch, and no matrix.

        Returns
        -------
        expansion
        """
        function = object.__new__(cls)
        function._fill(basis, *computed, matrix)
        return function

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of shape {self.shape} in {self._basis!r}>"

    def __getstate__(self) -> State:
        pack = self._basis.formulas.numbers.pack
        return {
            "basis": self._basis,
            "terms": [
                tuple(map(pack, each)) for each in (self.terms, *self._provenance.deviations)
            ],
            "provenance": replace(self._provenance, deviations=()),
            "matrix": self._matrix,
        }

    def __setstate__(self, state: State) -> None:
        unpack = state["basis"].formulas.numbers.unpack
        terms, *deviations = (Terms(*map(unpack, each)) for each in state["terms"])
        known = replace(state["provenance"], deviations=tuple(deviations))
        self._fill(state["basis"], terms, known, state["matrix"])

    @property
    def basis(self) -> BasisT:
        """The basis that this function is expanded in."""
        return self._basis

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value."""
        return self._coefficients.shape[1:]

    @property
    def matrix(self) -> bool:
        """Whether square values are matrices; False for a mesh, made with ``matrix=False``."""
        return self._matrix

    @property
    def error_estimate(self) -> float:
        """An estimate of the largest absolute error in time, from the basis and from rounding.

        It describes the operation that made this expansion, and does not accumulate over a loop;
        `refdlr.error_budget` gives the error of a whole calculation. Noise is in `uncertainty`.
        """
        return estimates.estimate_error(self._basis.formulas, self._computed())

    @property
    def terms(self) -> Terms:
        """The coefficients and the constant, as `formulas` take them."""
        return Terms(self._coefficients, self._constant)

    @property
    def provenance(self) -> Provenance:
        """All that it knows of its error: a fit's report, draws of its noise, and an estimate."""
        return self._provenance

    @property
    def uncertainty(self) -> float:
        """The largest standard deviation of its values in time that noise causes; 0.0 with none.

        It is the spread of three draws, and so is right to about 40%. For the error bar of one
        value or of any other quantity, use `refdlr.propagate`.
        """
        return provenance.uncertainty(self._basis.formulas, self._provenance)

    @property
    def fit(self) -> FitReport | None:
        """The quality of the fit that made this expansion, if any; linear operations keep it."""
        return self._provenance.fit

    def _computed(self) -> Computed:
        return Computed(self.terms, self._provenance)

    def __array_function__(
        self, function: _NumPy, types: object, args: Sequence[Number], options: Mapping[str, object]
    ) -> object:
        """Left to itself, NumPy would take an expansion for one number, and hand it back."""
        if function.__name__ == "shape":
            return self.shape
        if function.__name__ == "ndim":
            return len(self.shape)
        raise numpy_functions.refusal(function.__name__)


def _unpickle(
    kind: type[BaseExpansion], basis: BaseBasis, packed: list[tuple[object, ...]], known: Provenance
) -> BaseExpansion:
    """Rebuild an expansion of releases 0.4 and 0.5, whose pickles name this function."""
    expansion = object.__new__(kind)
    expansion.__setstate__({"basis": basis, "terms": packed, "provenance": known, "matrix": True})
    return expansion


class LinearExpansion[BasisT: BaseBasis = BaseBasis](BaseExpansion[BasisT]):
    """An expansion that can be scaled and indexed like its values."""

    __slots__ = ()
    #: Why two of them cannot be multiplied by *.
    _NO_PRODUCT: str

    def _map(self, function: Callable[[Array], Array], gain: float = 1.0) -> Self:
        """Apply a linear map of [node, ...] arrays, which enlarges errors by `gain` at most."""
        return self.of(self._basis, self._computed().mapped(function, gain), matrix=self._matrix)

    def _in_common_basis(self, members: Sequence[object]) -> tuple[BaseBasis, list[Computed]]:
        """A basis that holds all these functions, and each of them there."""
        functions = [
            g for g in members if isinstance(g, LinearExpansion) and g.basis == self._basis
        ]
        if len(functions) < len(members):
            raise ValueError("only expansions in one basis can be joined")
        return self._basis, [Computed(g.terms, g.provenance) for g in functions]

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *args: object, **options: object
    ) -> object:
        """NumPy sends ``array * g`` and the like here."""
        if ufunc in _OPERATORS and method == "__call__" and not options:
            name = _OPERATORS[ufunc][args[0] is not self]
            if hasattr(self, name):
                return getattr(self, name)(*(args[1:] if args[0] is self else args[:1]))
        raise numpy_functions.refusal(ufunc.__name__)

    def __array_function__(
        self, function: _NumPy, types: object, args: Sequence[Number], options: Mapping[str, object]
    ) -> object:
        if function in (np.real, np.imag):
            return getattr(self, function.__name__)
        if function in numpy_functions.LINEAR:
            args, options = numpy_functions.checked_arguments(function, args, options)
        places = [k for k, each in enumerate(args) if isinstance(each, BaseExpansion)]
        if function in numpy_functions.JOINING and args and not places:
            place, (basis, parts) = 0, self._in_common_basis(list(args[0]))
        elif function in numpy_functions.CONTRACTING and len(places) > 1:
            raise TypeError(self._NO_PRODUCT)
        elif (function in numpy_functions.CONTRACTING and places) or (
            function in numpy_functions.OF_ONE and places == [0]
        ):
            place, basis, parts = places[0], self._basis, [self._computed()]
        else:
            return super().__array_function__(function, types, args, options)
        call = numpy_functions.Call(function, args[:place], args[place + 1 :], options)
        result, matrix = numpy_functions.applied(basis.formulas.numbers, call, parts), self._matrix
        if function not in numpy_functions.OF_ONE:
            members = args[0] if function in numpy_functions.JOINING else [self]
            matrix = inherit_matrix(result, (g for g in members if isinstance(g, BaseExpansion)))
        return self.of(basis, result, matrix=matrix)

    @property
    def real(self) -> Self:
        """The real part of the values in time."""
        return self._map(self._basis.formulas.numbers.real)

    @property
    def imag(self) -> Self:
        """The imaginary part of the values in time."""
        return self._map(self._basis.formulas.numbers.imag)

    def __getitem__(self, index: _Index | tuple[_Index, ...]) -> Self:
        """Components: ``g[0, 1]`` is one element of a matrix-valued function."""
        flat = np.arange(self._constant.size).reshape(self.shape)[index]
        return self._map(lambda array: columns(array)[:, flat])

    def __neg__(self) -> Self:
        return self._map(np.negative)

    def __mul__(self, factor: ArrayLike) -> Self:
        if isinstance(factor, BaseExpansion) or callable(factor):
            raise TypeError(self._NO_PRODUCT)
        scale = self._basis.formulas.numbers.array(factor, "factor")[None].copy()
        gain = sizes.largest(self._basis.formulas, scale)
        result = self._computed().mapped(lambda array: np.multiply(*aligned(array, scale)), gain)
        return self.of(self._basis, result, matrix=inherit_matrix(result, [self]))

    __rmul__ = __mul__

    def __truediv__(self, divisor: ArrayLike) -> Self:
        scale = self._basis.formulas.numbers.array(divisor, "divisor")
        if np.count_nonzero(scale) < scale.size:
            raise ZeroDivisionError("an expansion was divided by zero")
        return self * (1 / scale)


def inherit_matrix(result: Computed, sources: Iterable[BaseExpansion]) -> bool:
    """Return the `matrix` of a result: False if it ends in the axes of a mesh among its sources.

    New last axes, as from a product with a Pauli matrix, make a matrix.
    """
    axes = result.terms.coefficients.shape[1:][-2:]
    return not any(not g.matrix and g.shape[-2:] == axes for g in sources)


def resolve_matrix(matrix: bool | None, *functions: BaseExpansion | None) -> bool:
    """Return the argument `matrix`; by default, False if one of the functions is a mesh."""
    if matrix is None:
        return all(g is None or g.matrix or len(g.shape) < 2 for g in functions)
    return arguments.flag(matrix, "matrix")


def added(f: Terms, g: Terms) -> Terms:
    """The sum of two functions in one basis, whose shapes broadcast."""
    return Terms(np.add(*aligned(f.coefficients, g.coefficients)), f.constant + g.constant)


class Target[ResultT](Protocol):
    """A basis that a function of time can be moved to: a DLR or an IR."""

    def from_expansion(self, g: TimeExpansion) -> ResultT: ...


class TimeExpansion[BasisT: Basis = Basis](BaseExpansion[BasisT]):
    """A function of time, as coefficients in a DLR or an IR."""

    __slots__ = ()

    @property
    def coefficients[ValueT, ValuesT: Array](self: _Giving[ValueT, ValuesT]) -> ValuesT:
        """ĝ_l, read-only, with shape (rank, *shape). A DLR's are not unique: compare values."""
        return cast(ValuesT, self._coefficients)

    @overload
    def __call__[ValueT, ValuesT: Array, PointT: ArrayLike](
        self: _Giving[ValueT, ValuesT], tau: Array | list[PointT] | tuple[PointT, ...]
    ) -> ValuesT: ...
    @overload
    def __call__[ValueT, ValuesT: Array](
        self: _Giving[ValueT, ValuesT], tau: ArrayLike
    ) -> ValueT: ...
    def __call__(self, tau: object) -> Number:
        """Evaluate the function in time.

        Parameters
        ----------
        tau : number or array
            Times in [−β, β]. τ = 0 means 0⁺, and τ = β means β⁻. G(−τ) = ∓G(β − τ), with minus for
            fermions.

        Returns
        -------
        number or array of shape (*tau.shape, *shape)
            G(τ), right to about `error_estimate`.
        """
        formulas = self._basis.formulas
        times = arguments.times(formulas.numbers, tau, formulas.beta, signed=True)
        return shaped(formulas.at_tau(self._coefficients, times.ravel()), times.shape + self.shape)

    @overload
    def matsubara[ValueT, ValuesT: Array](
        self: _Giving[ValueT, ValuesT], n: Array | Sequence[int]
    ) -> ValuesT: ...
    @overload
    def matsubara[ValueT, ValuesT: Array](
        self: _Giving[ValueT, ValuesT], n: ArrayLike
    ) -> ValueT: ...
    def matsubara(self, n: object) -> Number:
        """Evaluate the function at Matsubara frequencies.

        Parameters
        ----------
        n : int or array
            Matsubara indices: ν = (2n + 1)π/β for fermions, and 2nπ/β for bosons.

        Returns
        -------
        number or array of shape (*n.shape, *shape)
            G(iν_n), with its constant. The error is that of G(τ), times π / max(|ν|, π/β). In an
            IR, the transform of each function is exact to rounding.
        """
        index = arguments.indices(n)
        values = self._basis.formulas.at_indices(self.terms, index.ravel())
        return shaped(values, index.shape + self.shape)

    def to[ResultT](self, basis: Target[ResultT]) -> ResultT:
        """Move the same function of time to another basis.

        Parameters
        ----------
        basis : DLR or IR
            With the same β. It may differ in window, eps, statistics and precision.

        Returns
        -------
        Expansion or IRExpansion
            With the errors of both bases.

        Raises
        ------
        AccuracyError
            If that basis cannot hold the function.
        """
        if not hasattr(basis, "from_expansion"):
            raise TypeError(f"basis is {basis!r}; pass a DLR or an IR")
        return basis.from_expansion(self)


def as_expansion(values: object, basis: Basis) -> TimeExpansion | None:
    """Return what was passed to ``from_tau`` as a callable, if it is an expansion of that β."""
    is_expansion = isinstance(values, TimeExpansion) and values.basis.beta == basis.beta
    return cast(TimeExpansion, values) if is_expansion else None


def transfer(
    g: TimeExpansion, basis: Basis, with_constant: bool
) -> tuple[Computed, Violation | None]:
    """Move a function with its noise to another basis of the same β, and check that it fits."""
    computed = Computed(g.terms, g.provenance)
    return interpolation.transfer(g.basis.formulas, computed, basis.formulas, with_constant)
