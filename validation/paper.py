"""Reproduce Phys. Rev. B 105, 235115: draw its figures, and check every number that it states.

    python validation/paper.py OUTPUT_FOLDER [--overwrite] [--no-timings]

It prints the table of docs/paper.md, and exits with 1 on a miss. Needs the extra "plot".
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import paper_figures
import paper_studies as studies
from tables import print_table, short

import refdlr
from refdlr import accuracy, plot, reference, syk
from refdlr.core.nodes import panels


class Claim(NamedTuple):
    what: str
    paper: str
    ours: object
    #: What counts as agreement.
    criterion: str
    holds: bool


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def ranks() -> Iterator[Claim]:
    for cutoff, eps, stated, slack in (
        (100, 1e-6, 21, 0),
        (1e4, 1e-14, 96, 2),
        (5e4, 1e-14, 117, 2),
        (6.4e4, 1e-14, 121, 2),
    ):
        rank, what = (
            refdlr.DLR(cutoff, 1, eps, rule="paper").rank,
            f"DLR rank, Λ = {short(cutoff)}, ε = {short(eps)}",
        )
        yield Claim(
            what, str(stated), rank, "within 2" if slack else "equal", abs(rank - stated) <= slack
        )
    rank = refdlr.IR(1e4, 1, 1e-14).rank
    yield Claim("IR rank, Λ = 1e4, ε = 1e-14", "91", rank, "equal", rank == 91)
    size = 48 * panels.omega_panels(1e6)
    yield Claim("size of the kernel matrix, Λ = 1e6", "< 1000", size, "as stated", size < 1000)


def constants() -> Iterator[Claim]:
    error = reference.interpolation_error(1e6, 24)
    yield Claim(
        "interpolation error, p = 24, Λ = 1e6",
        "machine precision",
        short(error),
        "< 1.1e-16",
        error < 2**-53,
    )
    c = accuracy.interpolation_constant(24)
    yield Claim("c of Theorem 1, p = 24", "< 10", f"{c:.2f}", "as stated", c < 10)
    yield Claim(
        "c / √(2p), p = 24", "≈ 1", f"{c / 48**0.5:.3f}", "within 5%", abs(c / 48**0.5 - 1) < 0.05
    )
    peak = (refdlr.fast.lagrange(24, np.linspace(-1, 1, 2001)) ** 2).sum(axis=1).max()
    yield Claim(
        "max Σ ℓ_k², p = 24", "2 − 1/p", f"{peak:.12f}", "within 1e-12", abs(peak - 47 / 24) < 1e-12
    )


def convergence() -> Iterator[Claim]:
    for name, beta, route in (
        ("semicircle", 1e4, "tau"),
        ("semicircle", 1e2, "tau"),
        ("semicircle", 1e6, "tau"),
        ("two poles", 1e2, "tau"),
        ("two poles", 1e2, "matsubara"),
        ("semicircle", 1e4, "matsubara"),
    ):
        ratio = max(
            max(studies.convergence(name, beta, eps, route)[1][-2:]) / eps for eps in studies.EPS
        )
        nodes = "time" if route == "tau" else "Matsubara"
        what = f"error at Λ ≥ β = {short(beta)}, {name}, {nodes} nodes"
        yield Claim(what, "≈ ε", f"{short(ratio)} ε", "< 10 ε", ratio < 10)


def tensor() -> Iterator[Claim]:
    dlr = refdlr.DLR(100, 1, 1e-14, rule="paper")
    f, g = (-refdlr.kernel(dlr.tau, a, 100) for a in (0.5, -0.5))
    error = abs(refdlr.convolution_tensor(dlr, 113) @ f @ g - (f - g)).max()
    what = "convolution by C formed in quadruple precision"
    yield Claim(what, "full double precision", short(error), "< 10 ε = 1e-13", error < 1e-13)


def syk_claims() -> Iterator[Claim]:
    solution, error = studies.syk_solution(), studies.syk_error()[1].max()
    yield Claim(
        "SYK, β = 1e4, w = 0.15: last change",
        "< 1e-12",
        short(solution.residual),
        "as stated",
        solution.residual < 1e-12,
    )
    yield Claim("SYK, β = 1e4: error", "(figure)", short(error), "< 1e-11", error < 1e-11)
    tau = np.array([50.0, 100.0])
    slope = np.diff(np.log2(solution.g(tau) - syk.conformal(solution.g.basis, tau)))[0]
    yield Claim(
        "power of τ in G − G_c", "−3/2", f"{slope:.2f}", "within 0.05", abs(slope + 1.5) < 0.05
    )
    charges = [
        syk.solve(refdlr.DLR(50, 10, 1e-14, rule="paper"), mu).charge for mu in (0.2, 0.1, 0.02)
    ]
    shown, falling = (
        ", ".join(f"{q:.4f}" for q in charges),
        charges[0] > charges[1] > charges[2] > 0,
    )
    yield Claim("Q at β = 50, μ = 0.2, 0.1, 0.02", "positive, falling", shown, "as stated", falling)
    k = syk.extrapolate(1 / studies.LADDER, studies.compressibilities(), range(1, 8))
    yield Claim("K(0)", "1.0466998", f"{k:.10f}", "equal, truncated", 1.0466998 <= k < 1.0466999)


def timings() -> Iterator[Claim]:
    for what, work in (
        ("time for a DLR basis, Λ = 1e6", lambda: refdlr.DLR(1e6, 1, 1e-14, rule="paper")),
        ("time for an IR basis, Λ = 1e6", lambda: refdlr.IR(1e6, 1, 1e-14)),
        ("time for the SYK solution", studies.syk_solution.__wrapped__),
    ):
        duration = min(seconds(work) for _ in range(3))
        yield Claim(what, "< 1 s", f"{duration:.2f} s", "as stated", duration < 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="the folder for the figures")
    parser.add_argument("--overwrite", action="store_true", help="replace figures that exist")
    parser.add_argument("--no-timings", action="store_true", help="leave out the paper's run times")
    options = parser.parse_args()
    if not options.overwrite and any(options.output.glob("figure-*.png")):
        parser.error(f"{options.output} has figures already; pass --overwrite to replace them")
    options.output.mkdir(parents=True, exist_ok=True)
    for name, figure in paper_figures.figures():
        plot.save(
            figure, options.output / f"figure-{name}.png", overwrite=options.overwrite, dpi=90
        )
        print(f"drew {name}", file=sys.stderr)
    claims = [*ranks(), *constants(), *convergence(), *tensor(), *syk_claims()]
    if not options.no_timings:
        claims += timings()
    rows = ((*claim[:4], "yes" if claim.holds else "MISS") for claim in claims)
    print_table(("quantity", "paper", "refdlr", "criterion", "holds"), rows)
    return int(not all(claim.holds for claim in claims))


if __name__ == "__main__":
    sys.exit(main())
