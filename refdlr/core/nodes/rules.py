"""How many pivots make a grid: the rules for a rank, or someone else's nodes."""

from contextlib import suppress

import numpy as np

from refdlr.core import halves
from refdlr.core.formulas import Formulas
from refdlr.core.guard_band import get_search_parameters
from refdlr.core.nodes import optimal
from refdlr.core.protocols import (
    Array,
    ArrayLike,
    Nodes,
    Parameters,
    Parity,
    Pivots,
    Progress,
    Rule,
    Selector,
    Statistics,
    Worst,
    fine_grid_margin,
)
from refdlr.core.signs import Sign
from refdlr.core.support import arguments
from refdlr.core.windows import Window
from refdlr.errors import LimitError, SingularError, warn_accuracy

RULES: tuple[Rule, ...] = ("guarded", "paper", "spectral", "strict", "optimal")
#: How far below eps the other rules look at the pivots.
_LOOK_AHEAD = 1e-5
#: "strict" needs at most this many times the paper's rank, plus 2, unless eps is loose.
_USUAL_SURPLUS = 1.3
#: The error follows the pivots to within about this factor.
_SCATTER = 4


def built[FormulasT: Formulas](
    kind: type[FormulasT],
    parameters: Parameters,
    statistics: Statistics,
    rule: Rule,
    symmetric: bool = False,
    progress: Progress | None = None,
) -> FormulasT:
    """The grid that a rule gives for a window."""
    statistics = arguments.statistics(statistics)
    rule = arguments.choice(rule, "rule", RULES)
    symmetric = arguments.flag(symmetric, "symmetric")
    if symmetric:
        Window.of(parameters).require_symmetric("a symmetric grid or a parity")
    search = get_search_parameters(parameters, rule)
    selector, eps = kind.selector(search, symmetric), float(search.eps)
    if rule == "optimal" and not Window.of(parameters).is_one_band:
        nodes = _select(selector, eps, statistics, "strict", symmetric)
    elif rule == "optimal":
        nodes = _optimal(selector, parameters, statistics, symmetric, progress)
    else:
        nodes = _select(selector, eps, statistics, rule, symmetric)
    return kind(parameters, statistics, nodes, rule)


def with_parity(
    kind: type[Formulas],
    parameters: Parameters,
    statistics: Statistics,
    rule: Rule,
    symmetric: bool,
    parity: Parity | None,
    progress: Progress | None = None,
) -> Formulas:
    """`built`; or for a parity, that half of the symmetric grid."""
    sign = Sign.of(parity)
    symmetric = arguments.flag(symmetric, "symmetric") or bool(sign)
    whole = built(kind, parameters, statistics, rule, symmetric, progress)
    if sign and whole.rank == 1:
        # At so high a temperature every odd function is below eps, but a basis needs one.
        omega = np.array([-parameters.w_max, parameters.w_max * 0, parameters.w_max])
        selector = kind.selector(parameters, True)
        nodes = Nodes(omega, selector.times(omega), selector.indices(omega, whole.statistics))
        whole = kind(parameters, whole.statistics, nodes, whole.rule)
    return halves.part(whole, sign)


def of_rank(
    kind: type[Formulas],
    parameters: Parameters,
    rank: int,
    statistics: Statistics,
    parity: Parity | None,
    progress: Progress | None,
) -> Formulas:
    """The best grid of a rank, with its error for eps. The window's eps is the least allowed."""
    statistics = arguments.statistics(statistics)
    sign = Sign.of(parity)
    if sign:
        Window.of(parameters).require_symmetric("a parity")
    least = float(parameters.eps)
    selector = kind.selector(parameters, bool(sign))
    found = _best_of_rank(selector, parameters, rank, sign, statistics, progress)
    margin = fine_grid_margin(max(min(found.error, 1), least))
    reached = max(found.error / margin + 8 * parameters.numbers.roundoff, least)
    if reached > arguments.LOOSEST_EPS:
        raise ValueError(
            f"rank is {rank}, which leaves an error of {reached:.2g}, above 0.1; raise it"
        )
    # Three digits, rounded up.
    eps = arguments.number(parameters.numbers, f"{reached * 1.005:.2e}", "eps")
    whole = kind(parameters._replace(eps=eps), statistics, found.nodes(statistics), "optimal")
    return halves.part(whole, sign)


def _best_of_rank(
    selector: Selector,
    parameters: Parameters,
    asked: int,
    sign: int,
    statistics: Statistics,
    progress: Progress | None,
) -> optimal.Verified:
    """The level grid. Where there is none, or rounding hinders it, the best of some others."""
    window, least = Window.of(parameters), float(parameters.eps)
    rank = asked
    if sign:
        rank = 2 * asked if window.distance_from_zero else 2 * asked - sign
    if window.is_one_band:
        search = optimal.Search(selector, parameters, bool(sign))
        with suppress(SingularError):
            if search.first_below(least, rank, progress) == rank:
                return search.verified(rank)
    pivots = selector.frequencies(least).omega
    if len(pivots) < rank:
        enough = {0: len(pivots), 1: (len(pivots) + 1) // 2, -1: len(pivots) // 2}[sign]
        raise LimitError(
            f"rank is {asked}, but {enough} already serves eps = {least:.0e}, the limit of "
            "this precision; lower it, or use refdlr.reference.DLR with more digits"
        )
    worst, nodes = _try(selector, pivots[:rank], statistics)
    if not window.is_one_band:
        return optimal.Verified(worst.error, nodes.omega, nodes.tau, {statistics: nodes.n})
    grids = [_polished(selector, worst.error, nodes, statistics)]
    with suppress(SingularError):
        if rank % search.step == 0:
            grids.append(search.verified(rank))
        elif rank > 1:
            # Around a gap, an odd rank is a level grid with a frequency in the gap.
            omega, tau = search.levelling.nodes(search.level(rank - 1))
            center = rank // 2
            omega = np.insert(omega, center, omega[0] * 0)
            tau = np.insert(tau, center, parameters.beta / 2)
            grids.append(optimal.verified(selector, omega, tau))
    return min(grids, key=lambda grid: grid.error)


def _polished(
    selector: Selector, error: float, nodes: Nodes, statistics: Statistics
) -> optimal.Verified:
    """A pivoted grid with the Matsubara nodes of the rule "optimal", which are no worse."""
    n = {statistics: selector.polished(nodes.omega, nodes.tau, statistics)}
    return optimal.Verified(error, nodes.omega, nodes.tau, n)


def _optimal(
    selector: Selector,
    parameters: Parameters,
    statistics: Statistics,
    symmetric: bool,
    progress: Progress | None,
) -> Nodes:
    """The least level grid that keeps the promise of "strict", unless that rule's is smaller."""
    eps = float(parameters.eps)
    target = eps * fine_grid_margin(eps)
    paper = len(selector.frequencies(eps).omega)
    found = optimal.Search(selector, parameters, symmetric).least(target, 3 * paper + 3, progress)
    if found is None or found.error > target:
        pivots, ranks = _pivots(selector, eps, "strict", symmetric)
        error, nodes = _strict(selector, pivots, ranks, target, statistics)
        if found is None or len(nodes.omega) < len(found.omega) or error < found.error:
            found = _polished(selector, error, nodes, statistics)
    elif len(found.omega) > paper:
        # "strict" starts from the paper's rank, and so may still have a smaller grid.
        pivots, ranks = _pivots(selector, eps, "strict", symmetric)
        error, nodes = _strict(selector, pivots, ranks, target, statistics, len(found.omega))
        if error <= target and len(nodes.omega) < len(found.omega):
            found = _polished(selector, error, nodes, statistics)
    _warn_if_short("optimal", found.error, eps)
    return found.nodes(statistics)


def adopted[FormulasT: Formulas](
    kind: type[FormulasT],
    parameters: Parameters,
    given: tuple[ArrayLike, ArrayLike | None, ArrayLike | None],
    statistics: Statistics,
    rule: Rule | None = None,
) -> FormulasT:
    """Someone else's frequencies, times and indices, checked. Those that are None are chosen."""
    numbers = parameters.numbers
    statistics = arguments.statistics(statistics)
    (omega, tau, n) = given
    omega = arguments.ascending(numbers.array(omega, "omega", real=True), "omega")
    if tau is None:
        tau = kind.selector(parameters, False).times(omega)
    if n is None:
        n = kind.selector(parameters, False).indices(omega, statistics)
    tau = arguments.ascending(arguments.times(numbers, tau, parameters.beta), "tau")
    n = arguments.ascending(arguments.indices(n), "n")
    if min(len(tau), len(n)) < len(omega):
        raise ValueError(
            f"omega has {len(omega)} nodes, tau {len(tau)} and n {len(n)}; "
            "tau and n each need at least as many as omega"
        )
    if statistics == "boson" and (omega == 0).any() and not (n == 0).any():
        raise ValueError("n lacks 0, the only index at which a bosonic omega = 0 shows; add it")
    return kind(parameters, statistics, Nodes(omega, tau, n), rule)


def adopted_half(
    kind: type[Formulas],
    parameters: Parameters,
    given: tuple[ArrayLike, ArrayLike | None, ArrayLike | None],
    statistics: Statistics,
    parity: Parity | None,
) -> Formulas:
    """`adopted`, for nodes that may be those of a half. The other half is their mirror image."""
    sign = Sign.of(parity)
    if not sign:
        return adopted(kind, parameters, given, statistics)
    numbers, beta, statistics = (
        parameters.numbers,
        parameters.beta,
        arguments.statistics(statistics),
    )
    Window.of(parameters).require_symmetric("a parity")
    (omega, tau, n) = given
    upper = arguments.ascending(numbers.array(omega, "omega", real=True), "omega")
    if upper[0] < 0 or (sign == -1 and upper[0] == 0):
        raise ValueError(f"omega holds {upper[0]}; a half has omega > 0, and an even one also 0")
    # The whole grid has the frequency 0 wherever that changes nothing in this half.
    has_middle = sign == -1 and not Window.of(parameters).distance_from_zero
    omega = np.unique(np.concatenate([-upper, upper, upper[:1] * 0 if has_middle else []]))
    selector = kind.selector(parameters, True)
    if tau is None:
        tau = selector.times(omega, True)
    else:
        early = arguments.ascending(arguments.times(numbers, tau, beta), "tau")
        if 2 * early[-1] > beta or (sign == -1 and 2 * early[-1] == beta):
            raise ValueError(
                f"tau holds {early[-1]}; a half has tau < beta / 2, and an even one also beta / 2"
            )
        tau = np.unique(np.concatenate([early, beta - early, [beta / 2] if has_middle else []]))
    whole = adopted(kind, parameters, (omega, tau, selector.indices(omega, statistics)), statistics)
    return halves.part(whole, sign) if n is None else restored_half(whole, sign, n)


def restored_half(whole: Formulas, sign: Sign, n: ArrayLike) -> Formulas:
    """The half of a new grid with these Matsubara nodes, checked."""
    indices = arguments.ascending(arguments.indices(n), "n")
    half = halves.with_indices(whole, sign, indices)
    bosonic = whole.statistics == "boson"
    least = 1 if bosonic and sign == -1 else 0
    if indices[0] < least or len(indices) < half.rank:
        raise ValueError(f"n needs {half.rank} or more nodes, from {least} on")
    if bosonic and half.omega[0] == 0 and indices[0] != 0:
        raise ValueError("n lacks 0, the only index at which a bosonic omega = 0 shows; add it")
    return half


def _pivots(selector: Selector, eps: float, rule: Rule, symmetric: bool) -> tuple[Pivots, range]:
    """The pivoted frequencies, and the ranks from the paper's on."""
    pivots = selector.frequencies(eps if rule in ("guarded", "paper") else eps * _LOOK_AHEAD)
    most = len(pivots.omega)
    # A symmetric grid grows by pairs, from ω = 0 if that is in the window.
    first = 2 if symmetric and pivots.omega[0] != 0 else 1
    ranks = range(first, most + 1, 2 if symmetric else 1)
    rank = next((k for k in ranks[:-1] if pivots.norms[k] <= eps), most)
    return pivots, range(rank, most + 1, ranks.step)


def _select(
    selector: Selector, eps: float, statistics: Statistics, rule: Rule, symmetric: bool
) -> Nodes:
    """The nodes of a basis, by pivoting."""
    pivots, ranks = _pivots(selector, eps, rule, symmetric)
    if rule == "strict":
        error, nodes = _strict(selector, pivots, ranks, eps * fine_grid_margin(eps), statistics)
        _warn_if_short(rule, error, eps)
        return nodes
    rank = _spectral_rank(pivots, ranks, eps) if rule == "spectral" else ranks.start
    omega = np.sort(pivots.omega[:rank])
    return Nodes(omega, selector.times(omega, symmetric), selector.indices(omega, statistics))


def _warn_if_short(rule: Rule, error: float, eps: float) -> None:
    if (worst := error / fine_grid_margin(eps)) > eps:
        warn_accuracy(
            f'rounding stops rule="{rule}" at a worst-case error of {worst:.1e}, above eps = '
            f"{eps:g}; refdlr.reference.DLR goes further"
        )


def _spectral_rank(pivots: Pivots, ranks: range, eps: float) -> int:
    """The first rank with ‖E‖₂ ≤ eps, the assumption of the paper's Theorem 1."""
    for rank in ranks:
        residual = pivots.residual(rank) / eps
        norm = float(np.linalg.norm(residual, 2)) if residual.size else 0.0
        if norm <= 1:
            return rank
    warn_accuracy(
        f'rounding stops rule="spectral" at ‖E‖₂ = {norm * eps:.1e}, above eps = {eps:g}; '
        "refdlr.reference.DLR goes further"
    )
    return ranks[-1]


def _strict(
    selector: Selector,
    pivots: Pivots,
    ranks: range,
    target: float,
    statistics: Statistics,
    to_beat: int | None = None,
) -> tuple[float, Nodes]:
    """The first rank whose error is ≤ `target` by both routes and statistics; else the best.

    The search ends below the rank `to_beat`, if there is one.
    """
    skip_above = np.inf
    trials: list[tuple[Worst, Nodes]] = []
    for rank in ranks:
        if trials and to_beat is not None and rank >= to_beat:
            break
        last = rank == ranks[-1]
        if not last and pivots.norms[rank] > skip_above:
            continue
        trials.append(_try(selector, pivots.omega[:rank], statistics))
        error = trials[-1][0].error
        if error <= target:
            break
        # Ranks whose pivots are larger than this are hopeless.
        skip_above = np.inf if last else _SCATTER * pivots.norms[rank] * target / error
    worst, nodes = min(trials, key=lambda trial: trial[0].error)
    if worst.error <= target:
        is_large = len(nodes.omega) > _USUAL_SURPLUS * ranks.start + 2
        to_beat = len(nodes.omega) if is_large else None
    if to_beat is not None:
        # At a loose eps, column norms can be slow to reach the pole that is recovered worst.
        # Pivoting on that pole costs a trial for each step, and is often shorter.
        other, rival = trials[0]
        while len(rival.omega) + ranks.step < to_beat:
            poles = [other.omega, -other.omega][: ranks.step]
            other, rival = _try(selector, np.append(rival.omega, poles), statistics)
            if other.error <= target:
                return other.error, rival
    return worst.error, nodes


def _try(selector: Selector, frequencies: Array, statistics: Statistics) -> tuple[Worst, Nodes]:
    """Nodes for these frequencies, and their worst error by either route and statistics."""
    kinds, omega = arguments.STATISTICS, np.sort(frequencies)
    tau = selector.times(omega, orthonormal=True)
    n = {kind: selector.indices(omega, kind) for kind in kinds}
    routes = [selector.matsubara_error(omega, n[kind], kind) for kind in kinds]
    in_time = selector.tau_error(omega, tau)
    if in_time.error > 1:
        # Near the limit of the precision, the orthonormal functions have no digits to choose by.
        tau = selector.times(omega)
        in_time = selector.tau_error(omega, tau)
    return max(in_time, *routes), Nodes(omega, tau, n[statistics])
