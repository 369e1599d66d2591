"""What all bases have in common, and what those of one time have."""

from typing import Self, cast

from refdlr.core.formulas import BaseFormulas, TimeFormulas
from refdlr.core.protocols import Array, ArrayLike, Number, Statistics
from refdlr.core.support import arguments


class BaseBasis[RealT = Number]:
    """What all bases have in common. The parameter is the type of its real numbers."""

    _formulas: BaseFormulas

    @classmethod
    def from_formulas(cls, formulas: BaseFormulas) -> Self:
        """Wrap the formulas of a basis, for code that extends refdlr.

        Parameters
        ----------
        formulas : Formulas
            Of this class's precision.

        Returns
        -------
        basis
            The one whose `formulas` these are.
        """
        basis = object.__new__(cls)
        basis._formulas = formulas
        return basis

    def __repr__(self) -> str:
        numbers, beta, w_max, eps, _ = self._formulas.parameters
        window = f"w_max={float(w_max):g}"
        if self._formulas.gaps:
            window = f"window {self._formulas.window}"
        accuracy = "" if eps is None else f"eps={float(eps):g}"
        facts = window, accuracy, self._kind(), f"rank {self.rank}", f"{numbers.bits} bits"
        return f"<{type(self).__name__} beta={float(beta):g}, {', '.join(filter(None, facts))}>"

    def _kind(self) -> str:
        """What its `repr` says of it, beside its parameters."""
        return ""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, BaseBasis):
            return NotImplemented
        return self is other or self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        """What equal bases have in common. By default, a basis equals itself alone."""
        return (id(self),)

    @property
    def formulas(self) -> BaseFormulas:
        """The formulas of this basis's precision, which take arrays and check nothing."""
        return self._formulas

    @property
    def beta(self) -> RealT:
        """The inverse temperature."""
        return cast(RealT, self._formulas.beta)

    @property
    def w_max(self) -> RealT:
        """The bound on |ω| in a spectrum; in two times, on the differences of a term's energies."""
        return cast(RealT, self._formulas.w_max)

    @property
    def eps(self) -> RealT:
        """The accuracy asked for; for a grid adopted without one, its measured worst-case error."""
        return cast(RealT, self._formulas.eps)

    @property
    def rank(self) -> int:
        """The number of basis functions."""
        return self._formulas.rank

    def _checked_coefficients(self, coefficients: ArrayLike, axis: int, per: str) -> Array:
        array = self._formulas.numbers.array(coefficients, "coefficients")
        return arguments.node_axis_first(array, "coefficients", self.rank, axis, per).copy()


class Basis[RealT = Number, RealsT: Array = Array, ValueT = Number, ValuesT: Array = Array](
    BaseBasis[RealT]
):
    """What a DLR and an IR have in common. The parameters are the types of its numbers."""

    _formulas: TimeFormulas

    @property
    def formulas(self) -> TimeFormulas:
        """The formulas of this basis's precision, which take arrays and check nothing."""
        return self._formulas

    @property
    def statistics(self) -> Statistics:
        """Either "fermion" or "boson"."""
        return self._formulas.statistics

    @property
    def tau(self) -> RealsT:
        """The time nodes in [0, β], ascending."""
        return cast(RealsT, self._formulas.tau)


def require_same_beta(source: Basis, target: Basis) -> None:
    """Refuse to move a function between bases whose β differ by more than rounding."""
    coarse = min(source.formulas.numbers, target.formulas.numbers, key=lambda numbers: numbers.bits)
    if coarse.array(source.beta, "beta") != coarse.array(target.beta, "beta"):
        raise ValueError(
            f"beta is {source.beta} here and {target.beta} in the other basis; a function on "
            "[0, beta] has no values at another temperature, so compute it again there"
        )
