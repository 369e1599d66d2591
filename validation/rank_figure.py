"""The figure of docs/accuracy.md: true error against rank, at Λ = 1000.

python validation/rank_figure.py docs/figures/ranks.png
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import refdlr
from refdlr.accuracy.lower_bound import LowerBound

CUTOFF = 1000
ACCURACIES = 10.0 ** -np.arange(2, 13.5, 0.5)


def worst_error(basis: refdlr.DLR | refdlr.IR) -> float:
    """From the time nodes, over poles and times that resolve it. Rounding is far below these."""
    x = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 1501))
    omega = np.sinh(x * np.arcsinh(CUTOFF)) / CUTOFF
    early = np.sinh(np.linspace(0, 1, 600) ** 2 * np.arcsinh(CUTOFF / 2)).clip(0, CUTOFF / 2)
    tau = np.append(early, CUTOFF - early)
    recovered = basis.from_tau(refdlr.kernel(basis.tau, omega, CUTOFF))
    return float(abs(recovered(tau) - refdlr.kernel(tau, omega, CUTOFF)).max())


if __name__ == "__main__":
    figure, axes = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    for label, marker, bases in (
        (
            'DLR, rule "paper"',
            "o",
            (refdlr.DLR(CUTOFF, 1, eps, rule="paper") for eps in ACCURACIES),
        ),
        ("IR, as in the paper", "s", (refdlr.IR(CUTOFF, 1, eps) for eps in ACCURACIES)),
        ("IR, weighted", "^", (refdlr.IR(CUTOFF, 1, eps, weighted=True) for eps in ACCURACIES)),
        ('DLR, rule "optimal"', "D", (refdlr.DLR.of_rank(CUTOFF, 1, r) for r in range(14, 66, 2))),
    ):
        ranks, errors = zip(*((basis.rank, worst_error(basis)) for basis in bases), strict=True)
        axes.semilogy(ranks, errors, marker, markersize=3.5, label=label)
    bound = LowerBound(CUTOFF)
    least = [float(bound.error(rank, 1e-14).lower()) for rank in ranks]
    axes.semilogy(ranks, least, "k-", label="proved lower bound")
    axes.set(xlabel="rank", ylabel="worst-case error from time nodes", title="Λ = 1000")
    axes.legend()
    axes.grid(alpha=0.3)
    figure.savefig(sys.argv[1], dpi=110)
