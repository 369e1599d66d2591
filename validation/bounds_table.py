"""The tables of docs/accuracy.md: measured errors beside the paper's bounds.

python validation/bounds_table.py
"""

import time
from collections.abc import Iterator

import numpy as np
from tables import print_table, print_versions, short

import refdlr
from refdlr import accuracy, reference
from refdlr.core.nodes import panels

SIZES = ((100, 1e-6), (100, 1e-14), (1e4, 1e-10))
CUTOFFS = (100, 1e4, 1e6, 1e9, 1e12)


def theorem_1_error(dlr: refdlr.DLR) -> float:
    """The largest error of the expansion in Theorem 1's proof, over single poles on a fine grid."""
    tau, omega = (np.append(g.nodes, g.edges) for g in reference.fine_grids(dlr.beta, 1, 9))
    coefficients = accuracy.theorem1_coefficients(dlr, omega, -np.eye(len(omega)))
    expansions = reference.Poles(dlr.omega, -coefficients, dlr.beta)
    return float(abs(expansions(tau) - reference.kernel(tau, omega, dlr.beta)).max())


def optimal_rows() -> Iterator[tuple[object, ...]]:
    for cutoff, eps in (
        (100, 1e-6),
        (1e3, 1e-10),
        (1e4, 1e-6),
        (1e4, 1e-10),
        (1e6, 1e-6),
        (1e6, 1e-10),
    ):
        rules = "paper", "strict", "optimal"
        *others, best = (refdlr.DLR(cutoff, 1, eps, rule=rule) for rule in rules)
        fermion, boson = (refdlr.audit(best.with_statistics(kind)) for kind in ("fermion", "boson"))
        errors = fermion.tau_error, fermion.matsubara_error, boson.matsubara_error
        ranks = [dlr.rank for dlr in (*others, best)] + [accuracy.minimum_rank(cutoff, eps)]
        yield short(cutoff), short(eps), *ranks, ", ".join(short(error / eps) for error in errors)


def rows(
    errors: list[tuple[str, ...]], norms: list[tuple[str, ...]]
) -> Iterator[tuple[object, ...]]:
    for cutoff, eps in SIZES:
        for rule in ("paper", "spectral", "strict")[: 1 if eps < 1e-13 else 3]:
            dlr = refdlr.DLR(cutoff, 1, eps, rule=rule)
            audit, name = refdlr.audit(dlr, certify=True), (short(cutoff), short(eps), rule)
            measured = audit.tau_error, audit.certified_bound, audit.matsubara_error
            yield *name, dlr.rank, *(short(error / eps) for error in measured)
            if rule == "strict":
                continue
            pairs = (
                (theorem_1_error(dlr) / eps, accuracy.theorem1_bound(dlr) / eps),
                (audit.tau_amplification, accuracy.lemma1_bound(dlr, dlr.rank**0.5)),
                (audit.tau_error / eps, audit.paper_bound / eps),
            )
            errors.append((*name, *(f"{short(a)} ≤ {short(b)}" for a, b in pairs)))
            factor = (dlr.rank * (48 * panels.omega_panels(cutoff) - dlr.rank) + 1) ** 0.5
            sigma = accuracy.kernel_singular_values(cutoff, eps / 10)[dlr.rank]
            pairs = (
                (accuracy.residual_norm(dlr) / eps, factor * sigma / eps),
                (accuracy.projection_norm(dlr), factor),
            )
            others = accuracy.recovery_norm(dlr), accuracy.condition_numbers(dlr).tau
            norms.append(
                (*name, *(f"{short(a)} ≤ {short(b)}" for a, b in pairs), *map(short, others))
            )


def measure_worst_case(dlr: refdlr.DLR) -> float:
    """Return the worst error by either route in eps, with rounding, on the fine grid."""
    selector = dlr.formulas.selector(dlr.formulas.parameters, False)
    in_frequency = selector.matsubara_error(dlr.omega, dlr.n, dlr.statistics)
    return max(selector.tau_error(dlr.omega, dlr.tau).error, in_frequency.error) / dlr.eps


def measure_double_pole(dlr: refdlr.DLR) -> float:
    """Return the error of the fermionic 1/(iν − w_max)² as a convolution, in eps times its size."""
    g = dlr.with_statistics("fermion").free(dlr.w_max)
    tau = dlr.formulas.overview_times
    occupation = refdlr.kernel(dlr.beta, dlr.w_max, dlr.beta)
    exact = (tau - dlr.beta * occupation) * refdlr.kernel(tau, dlr.w_max, dlr.beta)
    return abs(g.convolve(g)(tau) - exact).max() / (dlr.eps * 2 / dlr.w_max)


def build_with_time(
    cutoff: float, eps: float, statistics: str, rule: str
) -> tuple[refdlr.DLR, float]:
    start = time.process_time()
    dlr = refdlr.DLR(cutoff, 1, eps, statistics, rule=rule)
    return dlr, time.process_time() - start


def compare_guarded_rule(count: int = 100) -> Iterator[tuple[object, ...]]:
    """Yield a row for each range of eps: the guarded rule beside the paper's."""
    rng = np.random.default_rng(0)
    for low, high in (-4, -1), (-12, -4), (-14, -14), (-15, -15):
        figures = []
        for k, (cutoff, eps) in enumerate(10.0 ** rng.uniform((0, low), (6, high), (count, 2))):
            statistics = "boson" if k % 2 else "fermion"
            (guarded, seconds), (paper, paper_seconds) = (
                build_with_time(cutoff, eps, statistics, rule) for rule in ("guarded", "paper")
            )
            errors = (
                f(dlr)
                for dlr in (guarded, paper)
                for f in (measure_worst_case, measure_double_pole)
            )
            figures.append([guarded.rank / paper.rank, seconds / paper_seconds, *errors])
        cells = (f"{np.median(column):.3g}, {column.max():.3g}" for column in np.transpose(figures))
        yield " to ".join(dict.fromkeys((f"1e{low}", f"1e{high}"))), *cells


def strict_ranks() -> Iterator[tuple[object, ...]]:
    for eps in (0.1, 1e-2, 1e-4, 1e-13):
        cells = (
            " / ".join(str(refdlr.DLR(c, 1, eps, rule=rule).rank) for rule in ("strict", "paper"))
            for c in CUTOFFS
        )
        yield short(eps), *cells


if __name__ == "__main__":
    print_versions("numpy", "scipy", "python-flint")
    print_table(("eps", *(f"Λ = {short(cutoff)}" for cutoff in CUTOFFS)), strict_ranks())
    ratios = "rank over the paper's", "time to build, over the paper's"
    errors = "worst case", "double pole at the edge", '"paper": worst case', "double pole"
    print_table(("eps", *ratios, *errors), compare_guarded_rule())
    first, errors, norms = ("Λ", "eps", "rule"), [], []
    print_table((*first, "rank", "time nodes", "certified", "Matsubara nodes"), rows(errors, norms))
    print_table((*first, "Theorem 1, in eps", "Lemma 1", "Theorem 2, in eps"), errors)
    print_table((*first, "‖E‖₂, in eps", "‖P‖₂", "‖R‖₂", "cond 𝒦"), norms)
    header = "Λ", "eps", '"paper"', '"strict"', '"optimal"', "lower bound"
    print_table((*header, "its error in eps: time, fermion, boson"), optimal_rows())
