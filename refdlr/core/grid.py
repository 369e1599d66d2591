"""What a DLR basis is: its nodes, when two are equal, its pickle, and the bases on its grid."""

from typing import ClassVar, NotRequired, Self, TypedDict, cast

import numpy as np
from numpy.typing import NDArray

from refdlr.core import halves
from refdlr.core.basis import Basis
from refdlr.core.formulas import Formulas
from refdlr.core.nodes import rules
from refdlr.core.protocols import (
    Arithmetic,
    Array,
    Nodes,
    Number,
    Parameters,
    Parity,
    Rule,
    Statistics,
)
from refdlr.core.signs import Sign
from refdlr.core.support import arguments
from refdlr.core.windows import restricted


class _State(TypedDict):
    """What a pickle holds. It is a stored format."""

    numbers: Arithmetic
    window: object
    names: tuple[Statistics, Rule | None]
    nodes: tuple[object, object, Array]
    #: For a half of that grid, its sign and its Matsubara nodes.
    half: NotRequired[tuple[int, Array]]
    #: Those of a window with gaps.
    intervals: NotRequired[object]


class DLRGrid[RealT = Number, RealsT: Array = Array, ValueT = Number, ValuesT: Array = Array](
    Basis[RealT, RealsT, ValueT, ValuesT]
):
    """A DLR basis, but for the methods that make expansions."""

    _formulas: Formulas
    FORMULAS: ClassVar[type[Formulas]]

    @property
    def formulas(self) -> Formulas:
        """The formulas of this basis's precision, which take arrays and check nothing."""
        return self._formulas

    def __getstate__(self) -> _State:
        numbers, whole = self.formulas.numbers, self.formulas.whole
        state: _State = {
            "numbers": numbers,
            "window": numbers.pack([self.beta, self.w_max, self.eps]),
            "names": (self.statistics, self.rule),
            "nodes": (numbers.pack(whole.omega), numbers.pack(whole.tau), whole.n),
        }
        if self.parity:
            state["half"] = int(self.formulas.sign), self.n
        if whole.gaps:
            state["intervals"] = numbers.pack(self.window)
        return state

    def __setstate__(self, state: _State) -> None:
        numbers = state["numbers"]
        (statistics, rule) = state["names"]
        (omega, tau, n) = state["nodes"]
        parameters = Parameters(numbers, *numbers.unpack(state["window"]).tolist())
        if "intervals" in state:
            parameters = restricted(parameters, numbers.unpack(state["intervals"]))
        nodes = Nodes(numbers.unpack(omega), numbers.unpack(tau), n)
        self._formulas = self.FORMULAS(parameters, statistics, nodes, rule)
        if "half" in state:
            sign, half_n = state["half"]
            self._formulas = halves.with_indices(self._formulas, Sign(sign), half_n)

    def _kind(self) -> str:
        return f"{self.parity} {self.statistics}" if self.parity else self.statistics

    def _key(self) -> tuple[object, ...]:
        """Bases are equal if their precision, window, statistics, parity and nodes are."""
        nodes = (tuple(part.tolist()) for part in (self.omega, self.tau, self.n))
        names = self.statistics, self.parity
        return (self.formulas.numbers.bits, self.beta, self.w_max, self.window, *names, *nodes)

    @property
    def rule(self) -> Rule | None:
        """The rule that set the rank; None for an adopted grid."""
        return self.formulas.rule

    @property
    def symmetric(self) -> bool:
        """Whether the frequencies come in pairs ±ω, as they do behind a basis with a parity."""
        return self.formulas.symmetric

    @property
    def parity(self) -> Parity | None:
        """Either "even" or "odd", if all its functions have G(β − τ) = ±G(τ); otherwise None."""
        return self.formulas.sign.parity

    @property
    def window(self) -> tuple[tuple[RealT, RealT], ...]:
        """The intervals that hold the spectrum; ``((-w_max, w_max),)`` for a plain basis."""
        return self.formulas.window.intervals

    @property
    def omega(self) -> RealsT:
        """The real frequencies ω_l, ascending."""
        return cast(RealsT, self.formulas.omega)

    @property
    def n(self) -> NDArray[np.int64]:
        """The Matsubara nodes as indices, ascending. There may be one more than the rank."""
        return self.formulas.n

    @property
    def nu(self) -> RealsT:
        """The Matsubara nodes as real frequencies."""
        return cast(RealsT, self.formulas.nu)

    def with_statistics(self, statistics: Statistics) -> Self:
        """Give the same grid to the other statistics, so that functions of both can be multiplied.

        Parameters
        ----------
        statistics : {"fermion", "boson"}

        Returns
        -------
        DLR
            With the same `omega` and `tau`, and Matsubara nodes of its own.
        """
        kind = arguments.statistics(statistics)
        return self if kind == self.statistics else self.from_formulas(self.formulas.twin(kind))

    def with_parity(self, parity: Parity | None) -> Self:
        """Give the even or the odd half of this grid, or the whole.

        Parameters
        ----------
        parity : {"even", "odd", None}

        Returns
        -------
        DLR
            Functions in the parts of one grid can be combined. A grid that is not symmetric has
            no halves, and gives those of the symmetric grid for the same parameters.

        Examples
        --------
        >>> import refdlr
        >>> even = refdlr.DLR(beta=100, w_max=1, eps=1e-6, parity="even")
        >>> even.rank, even.with_parity("odd").rank, even.with_parity(None).rank
        (14, 13, 27)
        """
        sign, whole = Sign.of(parity), self.formulas.whole
        if sign:
            whole.window.require_symmetric("a parity")
        if not sign or self.parity or (halves.is_mirrored(whole) and whole.rank > 1):
            return self._part(halves.part(whole, sign))
        if whole.rule is None:
            raise ValueError(
                "this adopted grid is not symmetric, so it has no halves; build one with parity="
            )
        described = whole.parameters, whole.statistics, whole.rule, True, parity
        return self.from_formulas(rules.with_parity(self.FORMULAS, *described))

    def _part(self, formulas: Formulas) -> Self:
        return self if formulas is self.formulas else self.from_formulas(formulas)
