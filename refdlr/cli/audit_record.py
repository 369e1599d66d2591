"""What ``refdlr audit`` says of one grid: as a record for JSON or CSV, and as lines of text."""

import math
from typing import TYPE_CHECKING

import refdlr
from refdlr.core.dlr import BaseDLR
from refdlr.core.guard_band import get_search_parameters
from refdlr.core.ir import BaseIR
from refdlr.core.protocols import Parameters

if TYPE_CHECKING:
    from refdlr.accuracy import Audit, PivotAudit


def _audit_pivots(basis: BaseDLR, has_eps: bool) -> tuple[PivotAudit, float]:
    """Audit the frequencies of the full grid. Also return the w_max that was assumed."""
    formulas = basis.formulas.whole
    # The other rules do not stop pivoting at eps.
    has_eps &= basis.rule in ("guarded", "paper", None)

    def audit_for(parameters: Parameters) -> tuple[PivotAudit, float]:
        result = refdlr.accuracy.audit_pivots(
            parameters.beta,
            parameters.w_max,
            formulas.omega,
            parameters.eps if has_eps else None,
            window=parameters.intervals or None,
        )
        return result, float(parameters.w_max)

    stated = audit_for(formulas.search_parameters)
    if basis.rule is None and not stated[0].is_greedy:
        # A grid file does not record the guard band of the default rule.
        parameters = formulas.parameters._replace(eps=basis.eps)
        guarded = audit_for(get_search_parameters(parameters, "guarded"))
        if guarded[0].is_greedy:
            return guarded
    return stated


def record(
    name: str, basis: BaseDLR | BaseIR, lacking: dict[str, str], has_eps: bool, result: Audit
) -> dict[str, object]:
    parity = basis.formulas.sign.parity
    record: dict[str, object] = {"name": name, "rank": result.rank, "statistics": basis.statistics}
    record |= {"beta": float(basis.beta), "w_max": float(basis.w_max), "parity": parity}
    if result.gaps:
        record["gaps"] = result.gaps
    for route in ("tau", "matsubara"):
        figures = {
            f"{route}_error": getattr(result, f"{route}_error"),
            f"{route}_l2_error": getattr(result, f"{route}_l2_error"),
            f"{route}_location": getattr(result, f"{route}_location")._asdict(),
            f"{route}_amplification": getattr(result, f"{route}_amplification"),
        }
        if route == "tau":
            figures |= {
                "paper_bound": result.paper_bound if result.paper_bound < math.inf else None,
                "certified_bound": result.certified_bound,
            }
        else:
            figures["certified_matsubara_bound"] = result.certified_matsubara_bound
        record |= dict.fromkeys(figures) if route in lacking else figures
    if isinstance(basis, BaseDLR):
        pivots, w_max = _audit_pivots(basis, has_eps)
        names = "is_greedy", "max_ratio", "is_rank_correct", "norm", "is_paired"
        record["pivots"] = {
            **{name: getattr(pivots, name) for name in names},
            **dict(zip(("min_eps", "max_eps"), pivots.eps_range, strict=True)),
            "w_max": w_max,
        }
    return record | ({} if result.optimality is None else result.optimality._asdict())


def facts(
    name: str, basis: BaseDLR | BaseIR, lacking: dict[str, str], has_eps: bool, result: Audit
) -> dict[str, str]:
    cutoff = float(basis.beta * basis.w_max)
    parity = basis.formulas.sign.parity
    kind = f"{parity} {basis.statistics}" if parity else basis.statistics
    facts = {"grid": name, "rank": f"{result.rank} ({kind}, Lambda = {cutoff:g})"}
    for route, title in (("tau", "from time nodes"), ("matsubara", "from Matsubara nodes")):
        error, place, growth = (
            getattr(result, f"{route}_{part}") for part in ("error", "location", "amplification")
        )
        where = f"tau = {place.tau:.6g}, omega = {place.omega:.6g}"
        measured = f"{error:.2e} at {where}; noise grows {growth:.1f} times"
        facts[title] = lacking.get(route, measured)
    facts["in the L2 norm"] = _by_route(lacking, result.tau_l2_error, result.matsubara_l2_error)
    if result.paper_bound == math.inf:
        facts["the paper's bound"] = (
            f"does not apply to {'a basis with a parity' if parity else 'an IR'}"
        )
    elif "tau" not in lacking:
        facts["the paper's bound"] = f"{result.paper_bound:.2e} (Theorem 2, time nodes)"
    if result.certified_bound is not None and result.certified_matsubara_bound is not None:
        # Rounded up, so that the printed figure is a bound too.
        bounds = result.certified_bound * 1.005, result.certified_matsubara_bound * 1.005
        facts["certified bound"] = _by_route(lacking, *bounds)
    if (best := result.optimality) is not None:
        if best.best_error is not None:
            facts["optimal grid of this rank"] = f"reaches {best.best_error:.2e}"
        facts["rank for this error"] = (
            f"{best.optimal_rank} if optimal, and provably at least {best.minimum_rank}"
        )
    if isinstance(basis, BaseDLR):
        pivots, w_max = _audit_pivots(basis, has_eps)
        guard = "" if w_max == float(basis.w_max) else f"with the guard band, w_max = {w_max:g}: "
        facts["as pivoted QR"] = f"{guard}{pivots}"
    return facts


def _by_route(lacking: dict[str, str], in_time: float, in_frequency: float) -> str:
    both = {
        "tau": f"{in_time:.2e} (time nodes)",
        "matsubara": f"{in_frequency:.2e} (Matsubara nodes)",
    }
    return ", ".join(text for route, text in both.items() if route not in lacking)
