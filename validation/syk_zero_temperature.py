"""The SYK compressibility at T = 0, to 20 digits.

    python validation/syk_zero_temperature.py [--golden-only]

K(T) is extrapolated twice: from the golden ladder, and from a ladder computed here with other
temperatures, coupling, window and eps. That takes about eight minutes on one core.

Besides whole powers of T, the series has T^(2h − 1), where h = 2.6457… is the dimension of the
lowest irrelevant operator that is odd under particle–hole symmetry: x = h − ½ solves
cot(πx/2) = 2x. Without that term, extrapolation stalls near 17 digits.
"""

import argparse
import sys
from typing import Any

import mpmath
from tables import print_table

from refdlr import golden, reference, syk

mp = mpmath.MPContext()
mp.dps = 50
ANOMALOUS = 2 * mp.findroot(lambda x: mp.cot(mp.pi * x / 2) - 2 * x, 2.15)
POWERS = sorted([*range(1, 10), *(ANOMALOUS + k for k in range(5))])
Ladder = dict[float, Any]


def golden_ladder() -> Ladder:
    cases = golden.load("ladder")
    return {case.inputs["beta"]: mp.mpf(case.outputs["compressibility"]) for case in cases}


def independent_ladder() -> Ladder:
    """At J = 3, so that J·K is the function of βJ that the golden ladder samples."""
    ladder = {}
    for beta in (40 * 3**k for k in range(8)):
        basis = reference.DLR(beta, 42, "1e-27", rule="paper")
        ladder[3.0 * beta] = 3 * mp.convert(syk.compressibility(basis, J=3))
        print(f"βJ = {3 * beta}: rank {basis.rank}", file=sys.stderr)
    return ladder


def limit(ladder: Ladder) -> tuple[Any, Any]:
    """K(0), and how far it moves when the warmest or the coldest rung is left out."""

    def extrapolated(betas: list[float]) -> Any:
        steps, values = [mp.one / beta for beta in betas], [ladder[beta] for beta in betas]
        return syk.extrapolate(steps, values, POWERS[: len(betas) - 1])

    betas = sorted(ladder)
    best = extrapolated(betas)
    return best, [abs(extrapolated(fewer) - best) for fewer in (betas[1:], betas[:-1])]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--golden-only", action="store_true", help="skip the second ladder")
    ladders = {"golden": golden_ladder()}
    if not parser.parse_args().golden_only:
        ladders["independent"] = independent_ladder()
    limits = {name: limit(ladder) for name, ladder in ladders.items()}
    print_table(
        ("ladder", "βJ", "K(0)", "without the warmest rung", "without the coldest"),
        (
            (
                name,
                f"{min(ladders[name]):g} … {max(ladders[name]):g}",
                mp.nstr(best, 25),
                *(mp.nstr(change, 1) for change in changes),
            )
            for name, (best, changes) in limits.items()
        ),
    )
    if len(limits) == 2:
        print(
            f"The two differ by {mp.nstr(abs(limits['golden'][0] - limits['independent'][0]), 1)}."
        )
