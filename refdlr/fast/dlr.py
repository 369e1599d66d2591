"""The DLR basis in double precision."""

from typing import Self

from refdlr._pickling import pickled_as
from refdlr.core.dlr import BaseDLR
from refdlr.core.nodes import rules
from refdlr.core.nodes.panels import DOUBLE_EPS
from refdlr.core.protocols import ArrayLike, Parity, Progress, RealLike, Rule, Statistics
from refdlr.core.support import arguments
from refdlr.core.windows import Window, narrowed, restricted
from refdlr.fast.arithmetic import DOUBLES, Floats, Values, checked_parameters
from refdlr.fast.formulas import FastFormulas


@pickled_as("core.dlr")
class DLR(BaseDLR[float, Floats, Values, Values]):
    """A discrete Lehmann representation in double precision.

    It is immutable, and can be shared between threads and pickled.

    Parameters
    ----------
    beta : float
        Inverse temperature.
    w_max : float
        Spectral densities must vanish outside [−w_max, w_max]. 1e-6 ≤ β·w_max ≤ 1e12.
    eps : float
        Accuracy, from 1e-15 to 0.1.
    statistics : {"fermion", "boson"}
    rule : {"guarded", "paper", "spectral", "strict", "optimal"}
        How the nodes are selected. With "guarded", every well-conditioned operation is within eps,
        for eps ≥ 1e-12. "paper" gives the paper's ranks, and errors of a few eps; "spectral" meets
        the assumption of its theorems; "strict" keeps the error of interpolation below eps;
        "optimal" does that at the least rank that it can find, in seconds. See docs/accuracy.md.
    symmetric : bool
        Make the nodes symmetric under ω → −ω, τ → β − τ and ν → −ν.
    parity : {None, "even", "odd"}
        Hold only functions with G(β − τ) = G(τ), or −G(τ), at half the rank. The nodes are those
        of the symmetric grid with ω ≥ 0, τ ≤ β/2 and n ≥ 0.
    progress : callable, optional
        Called with the steps done and the steps in all, by the rule "optimal".

    Raises
    ------
    LimitError
        If β·w_max is outside its range, or eps is below 1e-16.

    Warns
    -----
    AccuracyWarning
        If eps is beyond double precision, or if rounding keeps a rule from its promise.

    Examples
    --------
    >>> dlr = DLR(beta=100, w_max=1, eps=1e-6)
    >>> dlr.rank
    27
    >>> g = dlr.from_matsubara(lambda z: 1 / (z - 0.01))
    >>> print(f"{g.density().real:.4f}")
    0.2689
    """

    FORMULAS, _ROUGH = FastFormulas, DOUBLES

    def __init__(
        self,
        beta: RealLike,
        w_max: RealLike,
        eps: RealLike = 1e-10,
        statistics: Statistics = "fermion",
        *,
        rule: Rule = "guarded",
        symmetric: bool = False,
        parity: Parity | None = None,
        progress: Progress | None = None,
    ) -> None:
        parameters = checked_parameters(beta, w_max, arguments.given(eps, "eps"))
        self._formulas = rules.with_parity(
            FastFormulas, parameters, statistics, rule, symmetric, parity, progress
        )

    @classmethod
    def of_window(
        cls,
        beta: RealLike,
        window: ArrayLike,
        eps: RealLike = 1e-10,
        statistics: Statistics = "fermion",
        *,
        rule: Rule = "guarded",
        symmetric: bool = False,
        parity: Parity | None = None,
        progress: Progress | None = None,
    ) -> Self:
        """Build a basis for a spectrum that has gaps, as that of an insulator or a molecule has.

        Parameters
        ----------
        beta : number
            The inverse temperature. With a gap around 0, the rank stops growing with it.
        window : list of pairs
            Up to 16 intervals that hold the spectrum, such as ``[(-20, -1), (1, 20)]``. Its
            outermost edge is `w_max`.
        eps, statistics, rule, symmetric, parity, progress
            As for `DLR`. A symmetric grid or a parity needs a symmetric window. The rule "optimal"
            moves the nodes of one symmetric gap, Δ ≤ |ω| ≤ w_max, and is otherwise "strict".

        Returns
        -------
        DLR
            Its promises hold for every pole in the window.

        Examples
        --------
        >>> DLR.of_window(1e6, [(-20, -1), (1, 20)]).rank, DLR(1e6, 20).rank
        (56, 171)
        """
        own = Window.checked(DOUBLES, window)
        parameters = own.put_into(checked_parameters(beta, own.w_max, arguments.given(eps, "eps")))
        return cls.from_formulas(
            rules.with_parity(
                FastFormulas, parameters, statistics, rule, symmetric, parity, progress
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
        progress: Progress | None = None,
        window: ArrayLike | None = None,
    ) -> Self:
        """Build the best basis that has a given number of functions.

        Parameters
        ----------
        beta, w_max, statistics, progress
            As for `DLR`.
        rank : int
            The number of basis functions.
        parity : {None, "even", "odd"}
            If given, the rank is that of this half.
        window : list of pairs, optional
            The intervals of [−w_max, w_max] that hold the spectrum, as for `of_window`. For one
            symmetric gap the nodes are moved, best at an even rank. Others keep the pivots.

        Returns
        -------
        DLR
            Its `eps` is the worst-case error that it reaches.

        Raises
        ------
        ValueError
            If that error would be above 0.1, or if a lower rank already reaches the limit of
            doubles.

        Examples
        --------
        >>> DLR.of_rank(beta=100, w_max=1, rank=21).eps < 1e-6
        True
        """
        parameters = narrowed(checked_parameters(beta, w_max, DOUBLE_EPS), window)
        count = arguments.count(rank, "rank", 1)
        return cls.from_formulas(
            rules.of_rank(FastFormulas, parameters, count, statistics, parity, progress)
        )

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
        window: ArrayLike | None = None,
    ) -> Self:
        """Adopt someone else's grid, bit for bit.

        Parameters
        ----------
        beta, w_max, statistics
            As for `DLR`.
        omega : array of shape (rank,)
            The real frequencies, ascending, in the units of w_max.
        tau, n : array, optional
            Times in [0, β] and Matsubara indices, ascending. If None, they are chosen for `omega`.
            With more nodes than frequencies, values there are fitted by least squares.
        eps : number, optional
            The grid's accuracy; by default its measured worst-case error.
        parity : {None, "even", "odd"}
            If given, the nodes are those of this half: ω ≥ 0, τ ≤ β/2 and n ≥ 0.
        window : list of pairs, optional
            The intervals of [−w_max, w_max] that the grid is made for; by default all of it.

        Returns
        -------
        DLR
            With the `rule` None.

        Raises
        ------
        ValueError
            If nodes repeat or do not ascend, or are fewer than the frequencies.
        """
        parameters = restricted(checked_parameters(beta, w_max, eps), window)
        return cls.from_formulas(
            rules.adopted_half(FastFormulas, parameters, (omega, tau, n), statistics, parity)
        )
