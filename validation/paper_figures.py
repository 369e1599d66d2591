"""The paper's ten figures, in its order."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import paper_studies as studies
from matplotlib.figure import Figure

import refdlr
from refdlr import reference, syk


def panels(rows: int, columns: int, height: float = 2.7) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(3.3 * max(columns, 2), height * rows), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns)))
    for letter, panel in zip("abcd", axes, strict=False):
        panel.set_title(f"({letter})", loc="left", fontsize="medium")
    return figure, axes


def draw_time(axes: Any, name: str, beta: float) -> None:
    tau, values = studies.curve(name, beta)
    axes.plot(tau / beta, values)
    axes.set(xlabel="τ/β", ylabel="G(τ)")


def draw_frequency(axes: Any, name: str, beta: float, n: Any, real: bool) -> None:
    values, nu = studies.exact(name, beta).matsubara(n).astype(complex), (2 * n + 1) * np.pi / beta
    if real:
        axes.plot(nu, values.real, ".", markersize=3, label="Re")
    axes.plot(nu, values.imag, "C1.", markersize=3, label="Im")
    axes.set(xlabel="ν", ylabel="G(iν)")
    axes.legend(fontsize="small")


def draw_errors(axes: Any, name: str, beta: float, route: str, against_rank: bool = True) -> None:
    for k, eps in enumerate(studies.EPS):
        ranks, errors = studies.convergence(name, beta, eps, route)
        x = ranks if against_rank else studies.FRACTIONS
        axes.semilogy(x, errors, "o-", markersize=4, label=f"ε = {eps:g}")
        axes.axhline(eps, color=f"C{k}", linestyle=":", linewidth=0.8)
    axes.set(xlabel="r" if against_rank else "Λ/β", ylabel="largest error", ylim=(1e-16, 1e5))
    axes.set_yticks(10.0 ** np.arange(-14, 0, 4))
    axes.legend(fontsize="x-small", loc="upper right")


def semicircle() -> Figure:
    figure, (a, b, c, d) = panels(2, 2)
    omega = np.linspace(-1.2, 1.2, 481)
    a.plot(omega, 2 / np.pi * np.sqrt(np.maximum(1 - omega**2, 0)))
    a.set(xlabel="ω", ylabel="ρ(ω)")
    draw_time(b, "semicircle", 1e4)
    draw_errors(c, "semicircle", 1e4, "tau")
    g = studies.recovered("semicircle", 1e4, 1, 1e-6, "tau")
    d.stem(g.basis.omega, -g.coefficients, markerfmt=".", basefmt="k-")
    d.set(xlabel="ω", ylabel="weights of ρ_DLR")
    return figure


def grids() -> Figure:
    figure, axes = panels(4, 1, 1.1)
    tau, omega = reference.fine_grids(1, 100, 8)
    dlr = refdlr.DLR(1, 100, 1e-6, rule="paper")
    names = (
        "fine grid in τ, p = 8",
        "fine grid in ω, p = 8",
        "the 21 time nodes",
        "the 21 frequencies",
    )
    nodes = tau.nodes, omega.nodes, dlr.tau, dlr.omega
    for panel, name, points, grid in zip(axes, names, nodes, (tau, omega) * 2, strict=True):
        panel.vlines(grid.edges.astype(float), -1, 1, "0.6", "dashed", linewidth=0.7)
        panel.plot(points.astype(float), np.zeros(len(points)), ".", markersize=4)
        panel.set(yticks=[])
        panel.set_title(name, fontsize="medium")
    return figure


def ranks() -> Figure:
    figure, (a, b) = panels(1, 2)
    cutoffs = 10.0 ** np.arange(1, 7)
    for cutoff in cutoffs[1::2]:
        sigma = studies.singular_values(cutoff)
        a.semilogy(
            np.arange(1, 1 + (sigma > 1e-13).sum()), sigma[sigma > 1e-13], label=f"Λ = {cutoff:g}"
        )
    for eps, marker in zip(studies.EPS, "os^", strict=True):
        counts = [(s > eps * s[0]).sum() for s in map(studies.singular_values, cutoffs)]
        b.semilogx(cutoffs, counts, f"C0{marker}-", markersize=4, label=f"ε-rank, {eps:g}")
        built = [refdlr.DLR(cutoff, 1, eps, rule="paper").rank for cutoff in cutoffs]
        b.semilogx(cutoffs, built, f"C1{marker}--", markersize=4, label="DLR rank" * (eps == 1e-14))
    a.set(xlabel="k", ylabel="σ_k")
    b.set(xlabel="Λ", ylabel="r")
    for panel in (a, b):
        panel.legend(fontsize="x-small")
    return figure


def semicircle_convergence(beta: float, route: str) -> Figure:
    figure, (a, b, c) = panels(1, 3)
    if route == "tau":
        draw_time(a, "semicircle", beta)
    else:
        draw_frequency(a, "semicircle", beta, np.arange(-8000, 8000, 50), real=False)
    draw_errors(b, "semicircle", beta, route)
    draw_errors(c, "semicircle", beta, route, against_rank=False)
    return figure


def two_poles() -> Figure:
    figure, (a, b, c, d) = panels(2, 2)
    draw_time(a, "two poles", 100.0)
    draw_errors(b, "two poles", 100.0, "tau")
    draw_frequency(c, "two poles", 100.0, np.arange(-80, 80), real=True)
    draw_errors(d, "two poles", 100.0, "matsubara")
    return figure


def basis_functions() -> Figure:
    figure, (a, b, c, d) = panels(2, 2)
    ir, dlr = refdlr.IR(1, 1e4, 1e-14), refdlr.DLR(1, 1e4, 1e-14, rule="paper")
    early = np.geomspace(1e-6, 0.5, 3000)
    tau = np.append(early, 1 - early[::-1])
    a.plot(tau, ir.functions(tau)[:, :5], linewidth=1)
    a.set(xlabel="τ", ylabel="φ_1 … φ_5", ylim=(-4, 4))
    b.semilogx(early, ir.functions(early)[:, -1], linewidth=1)
    b.set(xlabel="τ", ylabel=f"φ_{ir.rank}")
    c.plot(tau, refdlr.kernel(tau, dlr.omega[np.argsort(abs(dlr.omega))[:7]], 1), linewidth=1)
    c.set(xlabel="τ", ylabel="K(τ, ω_l), smallest |ω_l|")
    d.semilogx(early, refdlr.kernel(early, dlr.omega[-1], 1))
    d.set(xlabel="τ", ylabel="K(τ, ω_l), largest ω_l")
    return figure


def syk_solution() -> Figure:
    figure, (a, b, c) = panels(1, 3)
    g, early = studies.syk_solution().g, np.geomspace(0.1, 5e3, 300)
    tau = np.append(early, 1e4 - early[::-1])
    a.plot(tau / 1e4, g(tau), label="G")
    a.plot(tau / 1e4, syk.conformal(g.basis, tau), "--", label="conformal")
    a.set(xlabel="τ/β", ylim=(-0.1, 0))
    b.loglog(early, g(early) - syk.conformal(g.basis, early), label="G − conformal")
    b.loglog(early, early**-1.5, "k:", label="τ^(−3/2)")
    b.set(xlabel="τ")
    times, error = studies.syk_error()
    c.semilogy(times / 1e4, error)
    c.set(xlabel="τ/β", ylabel="error against the reference")
    for panel in (a, b):
        panel.legend(fontsize="small")
    return figure


def compressibility() -> Figure:
    figure, (a, b) = panels(1, 2)
    dlr, tau = refdlr.DLR(50, 10, 1e-14, rule="paper"), np.linspace(0, 50, 501)
    for mu in (0.2, 0.1, 0.02):
        a.plot(tau, syk.solve(dlr, mu).g(tau), label=f"μ = {mu}")
    a.set(xlabel="τ", ylabel="G(τ)")
    a.legend(fontsize="small")
    b.plot(1 / studies.LADDER, studies.compressibilities(), "o-", markersize=4)
    b.set(xlabel="T", ylabel="K(T)")
    return figure


def figures() -> Iterator[tuple[str, Figure]]:
    yield "01-semicircle", semicircle()
    yield "02-grids", grids()
    yield "03-ranks", ranks()
    yield "04-convergence-beta-1e2", semicircle_convergence(1e2, "tau")
    yield "05-convergence-beta-1e6", semicircle_convergence(1e6, "tau")
    yield "06-two-poles", two_poles()
    yield "07-convergence-matsubara", semicircle_convergence(1e4, "matsubara")
    yield "08-basis-functions", basis_functions()
    yield "09-syk", syk_solution()
    yield "10-compressibility", compressibility()
