"""The DLR basis in arbitrary precision."""

from typing import Self, cast

import numpy as np
from mpmath import MPContext

from refdlr._pickling import pickled_as
from refdlr.core.dlr import BaseDLR
from refdlr.core.nodes import rules
from refdlr.core.protocols import (
    ArrayLike,
    Parameters,
    Parity,
    Progress,
    RealLike,
    Rule,
    Statistics,
)
from refdlr.core.support import arguments
from refdlr.core.windows import Window, narrowed, restricted
from refdlr.errors import LimitError
from refdlr.reference import limits
from refdlr.reference.arithmetic import DEFAULT_DPS, MpArray, MpNumber, MpValues, Multiprecision
from refdlr.reference.formulas import ReferenceFormulas

#: `_digits_of_rank` is never too high by this factor.
_OVERESTIMATE = 2
#: The search for a grid of a given rank resolves this many digits more than it should reach.
_SPARE_DIGITS = 4


@pickled_as("reference.dlr")
class DLR(BaseDLR[MpNumber, MpArray, MpValues, MpArray]):
    """A discrete Lehmann representation in arbitrary precision.

    It has the interface of `refdlr.DLR`, and for eps ≥ 1e-8 the same frequencies.

    Parameters
    ----------
    beta, w_max, statistics, rule, symmetric, parity, progress
        As for `refdlr.DLR`, with 1e-15 ≤ β·w_max ≤ 1e15. Write "0.1", not 0.1, for one tenth.
    eps : number or str
        Accuracy, from 1e-250 to 0.1.
    dps : int, optional
        Decimal digits of the numbers; by default those of eps and Λ plus 16, and at least 30.
    max_memory : float
        A basis that would need more bytes than this is refused with a `LimitError`.

    Examples
    --------
    >>> dlr = DLR(beta=2, w_max=1, eps="1e-30")
    >>> g = dlr.from_matsubara(lambda z: 1 / (z - dlr.context.mpf("0.5")))
    >>> print(dlr.context.nstr(g.density().real, 28))  # 1 / (1 + e)
    0.2689414213699951207488407582
    """

    FORMULAS = ReferenceFormulas
    _ROUGH = Multiprecision(DEFAULT_DPS)

    def __init__(
        self,
        beta: RealLike,
        w_max: RealLike,
        eps: RealLike = "1e-10",
        statistics: Statistics = "fermion",
        *,
        rule: Rule = "guarded",
        symmetric: bool = False,
        parity: Parity | None = None,
        dps: int | None = None,
        max_memory: float = limits.MAX_MEMORY,
        progress: Progress | None = None,
    ) -> None:
        parameters = limits.parameters(beta, w_max, arguments.given(eps, "eps"), dps)
        ReferenceFormulas.check_memory(parameters, rule, max_memory)
        self._formulas = rules.with_parity(
            ReferenceFormulas, parameters, statistics, rule, symmetric, parity, progress
        )

    @classmethod
    def of_window(
        cls,
        beta: RealLike,
        window: ArrayLike,
        eps: RealLike = "1e-10",
        statistics: Statistics = "fermion",
        *,
        rule: Rule = "guarded",
        symmetric: bool = False,
        parity: Parity | None = None,
        dps: int | None = None,
        max_memory: float = limits.MAX_MEMORY,
        progress: Progress | None = None,
    ) -> Self:
        """Build a basis for a spectrum that has gaps, as that of an insulator or a molecule has.

        Parameters
        ----------
        beta, window
            As for `refdlr.DLR.of_window`.
        eps, statistics, rule, symmetric, parity, progress, dps, max_memory
            As for `DLR`.

        Returns
        -------
        DLR
            Its promises hold for every pole in the window.
        """
        rough = limits.parameters(
            beta, Window.checked(cls._ROUGH, window).w_max, arguments.given(eps, "eps"), dps
        )
        own = Window.checked(rough.numbers, window)
        parameters = own.put_into(rough._replace(w_max=own.w_max))
        ReferenceFormulas.check_memory(parameters, rule, max_memory)
        return cls.from_formulas(
            rules.with_parity(
                ReferenceFormulas, parameters, statistics, rule, symmetric, parity, progress
            )
        )

    @classmethod
    def of_rank(
        cls,
        beta: RealLike,
        w_max: RealLike,
        rank: int,
        statistics: Statistics = "fermion",
        *,
        parity: Parity | None = None,
        dps: int | None = None,
        max_memory: float = limits.MAX_MEMORY,
        progress: Progress | None = None,
        window: ArrayLike | None = None,
    ) -> Self:
        """Build the best basis that has a given number of functions, as `refdlr.DLR.of_rank` does.

        Parameters
        ----------
        beta, w_max, rank, statistics, parity, progress, window
            As for `refdlr.DLR.of_rank`.
        dps : int, optional
            The digits of its numbers; by default enough for that rank.
        max_memory : float
            A job that would need more bytes than this is refused.

        Returns
        -------
        DLR
            Its `eps` is the worst-case error that it reaches.

        Raises
        ------
        LimitError
            If the rank calls for more digits or memory than are allowed.
        """
        rough = narrowed(limits.parameters(beta, w_max, None, None), window)
        count = arguments.count(rank, "rank", 1)
        cutoff = rough.beta * rough.w_max
        reached = _digits_of_rank(2 * count + 1 if parity else count, rough)
        digits = min(reached + _SPARE_DIGITS, limits.MOST_DIGITS)
        if dps is not None:
            digits = max(min(digits, arguments.count(dps, "dps") - limits.digits_of(cutoff) - 3), 1)
        if reached > _OVERESTIMATE * (digits + _SPARE_DIGITS):
            raise LimitError(
                f"rank is {rank}, which would resolve about {reached} digits at this beta * w_max, "
                f"and the limit is {digits}; lower it" + ("" if dps is None else ", or raise dps")
            )
        parameters = narrowed(limits.parameters(beta, w_max, f"1e-{digits}", dps), window)
        ReferenceFormulas.check_memory(parameters, "optimal", max_memory)
        formulas = rules.of_rank(ReferenceFormulas, parameters, count, statistics, parity, progress)
        return cls.from_formulas(formulas)

    @classmethod
    def from_nodes(
        cls,
        beta: RealLike,
        w_max: RealLike,
        omega: ArrayLike,
        tau: ArrayLike | None = None,
        n: ArrayLike | None = None,
        statistics: Statistics = "fermion",
        *,
        eps: RealLike | None = None,
        parity: Parity | None = None,
        dps: int | None = None,
        window: ArrayLike | None = None,
    ) -> Self:
        """Adopt someone else's grid, bit for bit.

        Parameters
        ----------
        beta, w_max, omega, tau, n, statistics, eps, parity, window
            As for `refdlr.DLR.from_nodes`.
        dps : int, optional
            The digits of its numbers. Without `eps`, the default is 50, or twice what the rank
            suggests.

        Returns
        -------
        DLR
            With the `rule` None.
        """
        rough = limits.parameters(beta, w_max, None, None)
        default_dps = DEFAULT_DPS
        if eps is None:
            rank = np.asarray(omega, dtype=object).size * (2 if parity else 1)
            reached = _digits_of_rank(rank, restricted(rough, window))
            default_dps = max(DEFAULT_DPS, 2 * min(reached, limits.MOST_DIGITS))
        parameters = limits.parameters(beta, w_max, eps, dps, default_dps=default_dps)
        formulas = rules.adopted_half(
            ReferenceFormulas, restricted(parameters, window), (omega, tau, n), statistics, parity
        )
        return cls.from_formulas(formulas)

    @property
    def dps(self) -> int:
        """The decimal digits of this basis's numbers."""
        return cast(Multiprecision, self._formulas.numbers).dps

    @property
    def context(self) -> MPContext:
        """The mpmath context of its numbers. Compute with it, but leave its `dps` alone."""
        return cast(Multiprecision, self._formulas.numbers).context


def _digits_of_rank(rank: int, parameters: Parameters) -> int:
    """A little more than the digits that a DLR of this rank can reach. Empirical."""
    cutoff = float(parameters.beta * parameters.w_max)
    if not parameters.intervals:
        return int(rank * (1.7 / np.log(cutoff + 4) + np.log10(max(1, 3 * rank / cutoff))))
    # Each interval takes its own share of the rank, which grows with the scales that it spans.
    per_digit = 0.0
    for low, high in parameters.intervals:
        nearest = max(low, -high, 1 / parameters.beta)
        per_digit += 1 / _digits_per_function(float((high - low) / nearest))
    return int(rank / per_digit)


def _digits_per_function(width: float) -> float:
    """For an interval that is `width` times its distance from 0, or the temperature. Empirical."""
    return float(4.3 / np.log(16 * width + 16) + np.log10(max(1, 2 / width)))
