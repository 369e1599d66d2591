"""The figure of docs/background.md.

python validation/background_figure.py docs/figures/background.png
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import refdlr

BETA = 50

if __name__ == "__main__":
    figure, (kernel, spectrum, ranks) = plt.subplots(
        1, 3, figsize=(10.5, 3.2), layout="constrained"
    )
    tau = np.linspace(0, BETA, 400)
    for colour, omega in enumerate((-0.2, 0.02, 0.2)):
        kernel.plot(tau, refdlr.kernel(tau, omega, BETA), f"C{colour}", label=f"ω = {omega:g}")
        kernel.plot(tau, refdlr.kernel(tau, 1.1 * omega, BETA), f"C{colour}--")
    kernel.set(xlabel="τ", ylabel="K(τ, ω)", title="Nearby ω look alike (dashed: 1.1 ω)")
    kernel.legend()

    dlr, omega = refdlr.DLR(BETA, 1, 1e-6, rule="optimal"), np.linspace(-1, 1, 400)
    g = dlr.from_matsubara(lambda z: 2 / (z + np.sqrt(z - 1) * np.sqrt(z + 1))).real
    spectrum.fill_between(omega, 2 / np.pi * np.sqrt(1 - omega**2), alpha=0.3, label="ρ(ω)")
    spectrum.stem(dlr.omega, -g.coefficients, "C1", basefmt=" ", label="poles and their weights")
    spectrum.set(xlabel="ω", ylim=(0, 0.9), title=f"{dlr.rank} poles give its G(τ) to 1e-6")
    spectrum.legend(loc="upper center", ncols=2, fontsize="small")

    cutoffs = np.logspace(0, 8, 17)
    for eps in (1e-14, 1e-10, 1e-6):
        sizes = [refdlr.DLR(cutoff, 1, eps, rule="paper").rank for cutoff in cutoffs]
        ranks.semilogx(cutoffs, sizes, ".-", label=f"eps = {eps:.0e}")
    ranks.set(xlabel="Λ = β·w_max", ylabel="rank", title="The rank grows as log Λ")
    ranks.legend()
    figure.savefig(sys.argv[1], dpi=100)
