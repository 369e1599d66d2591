"""Solutions of the SYK equations."""

from collections.abc import Iterator

from refdlr import reference, syk
from refdlr.golden.designs import Design
from refdlr.golden.fields import Inputs
from refdlr.golden.recipes import EPS, Dataset, Outputs, Recipe, label, times

#: The cost of a solution grows steeply with its digits.
DIGITS = 34


def _listed() -> Iterator[Recipe]:
    for beta, mu in ((1.0, 0.0), (50.0, 0.0), (50.0, 0.1), (1e3, 0.0)):
        inputs: Inputs = {"beta": beta, "mu": mu, "J": 1.0, "w_max": 10.0, "eps": list(EPS[1:])}
        yield Recipe(
            f"syk/beta={label(beta)}/mu={label(mu)}",
            "a wrong sign of mu, the spurious solution, or an iteration that stops early",
            inputs | {"tau": times(beta, 2)},
            DIGITS,
        )
    for beta, mu, J, w_max, eps in (
        (1.13e-4, -0.31, 0.77, 7.9, [2e-13]),
        (7.31, -0.43, 2.3, 23.7, [3e-6, 4e-13]),
        (191.7, 0.0171, 0.137, 1.51, [6e-12]),
        (0.713, -1.9, 13.7, 2.3e6, [3e-10]),
        (9301.7, 0.0, 0.61, 6.7, [7e-13]),
    ):
        inputs = {"beta": beta, "mu": mu, "J": J, "w_max": w_max, "eps": eps}
        yield Recipe(
            f"syk/beta={label(beta)}/mu={mu:g}/J={label(J)}",
            "J for its square, or a mu that loses its sign",
            inputs | {"tau": Design("syk", beta, 10 * J).times()},
            DIGITS,
        )


def basis(inputs: Inputs, dps: int) -> reference.DLR:
    """The discretisation error is the one to beat, so eps and w_max follow the digits."""
    eps = f"1e-{dps}"
    return reference.DLR(inputs["beta"], syk.cutoff_for(eps, J=inputs["J"]), eps, rule="paper")


def _compute(inputs: Inputs, dps: int) -> Outputs:
    solution = syk.solve(basis(inputs, dps), inputs["mu"], inputs["J"])
    return {"tau": solution.g(inputs["tau"]), "charge": solution.charge, "energy": solution.energy}


DATASET = Dataset(
    "syk",
    90,
    "Solutions of the SYK equations. w_max and eps are those to solve them with in doubles.",
    inputs="beta mu J w_max eps tau",
    outputs="tau charge energy condition?",
    compute=_compute,
    listed=_listed,
    # The spectral weight. The soft mode would allow more, but truncation does not excite it.
    sensitivity=lambda inputs, dps: 1,
    margins=(5, 8),
    quick=10,
)
