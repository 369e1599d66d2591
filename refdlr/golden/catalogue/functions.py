"""Green's functions in time and in frequency."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

from refdlr.core.protocols import Number, Statistics
from refdlr.core.support.arguments import STATISTICS
from refdlr.golden import models
from refdlr.golden.designs import TEMPERATE, Design, Form
from refdlr.golden.fields import Function, Inputs, Stored
from refdlr.golden.recipes import DIGITS, EPS, Dataset, Family, Outputs, Recipe, label, times

#: Weights that are neither real, symmetric nor Hermitian, so that no slip maps them to themselves.
MATRICES = {
    "re": [[[1, 0.25], [-0.5, 0.125]], [[0.25, 0], [0.75, -1]]],
    "im": [[[0, 0.5], [0.25, -0.25]], [[0.5, -0.75], [0, 0.125]]],
}


def poles(positions: list[float], weights: Stored, statistics: Statistics = "fermion") -> Function:
    """Σ_k weights[k] / (z − positions[k])."""
    return {"kind": "poles", "statistics": statistics, "positions": positions, "weights": weights}


def comb(beta: float) -> Function:
    """Poles at 0, at both edges, and on every scale between, with alternating signs."""
    scales = [1.0]
    while scales[-1] * beta > 0.5:
        scales.append(scales[-1] * 0.1875)
    positions = [0.0, *scales, -1.0, *(-0.625 * scale for scale in scales)]
    return poles(positions, [(-1.0) ** k for k in range(len(positions))])


#: The named test functions, all within w_max = 1: a function of β, and the fault it catches.
NAMED: dict[str, tuple[Callable[[float], Function], str]] = {
    "semicircle": (
        lambda _: {"kind": "semicircle", "statistics": "fermion"},
        "a basis that misses a smooth spectral density",
    ),
    "two-poles": (
        lambda _: poles([-1 / 3, 1.0], [0.5, 0.5]),
        "a flipped sign of time or frequency, which a symmetric density hides",
    ),
    "bosonic-semicircle": (
        lambda _: {"kind": "semicircle", "statistics": "boson"},
        "a missing tanh(beta omega / 2), or a wrong value at nu = 0",
    ),
    "bosonic-poles": (
        lambda beta: poles([-0.75, min(0.5 / beta, 0.25), 1.0], [-1.0, 0.25, 1.0], "boson"),
        "a missing tanh at a soft bosonic mode",
    ),
    "comb": (comb, "lost digits at the edges of the window, or on any scale inside it"),
    "matrix": (
        lambda _: poles([-0.5, 0.875], MATRICES),
        "a transposed or conjugated matrix, or no support for complex values",
    ),
}


def inputs_of(spec: Function, beta: float, w_max: float, eps: Sequence[float]) -> Inputs:
    """A function with times and indices on every scale, to be recovered at each eps."""
    # ν reaches 100 times the window, and at high temperature the first 64 indices.
    upper, farthest = [0], 16 * max(beta * w_max, 4)
    while upper[-1] < farthest:
        upper.append(max(upper[-1] + 1, upper[-1] * 3 // 2))
    inputs: Inputs = {"function": spec, "beta": beta, "w_max": w_max, "eps": list(eps)}
    return inputs | {"tau": times(beta, w_max=w_max), "n": sorted({*upper, *(-n for n in upper)})}


def recipe(name: str, catches: str, inputs: Inputs, digits: int) -> Recipe:
    """The case of a function with this name."""
    return Recipe(f"functions/{name}/beta={label(inputs['beta'])}", catches, inputs, digits)


def named(name: str, beta: float, eps: Sequence[float], digits: int = DIGITS) -> Recipe:
    """One of `NAMED`, at β = Λ."""
    spec, catches = NAMED[name]
    return recipe(name, catches, inputs_of(spec(beta), beta, 1.0, eps), digits)


def _listed() -> Iterator[Recipe]:
    betas = {"comb": [10.0**k for k in range(7)], "matrix": [10.0, 100.0]}
    for name in NAMED:
        yield from (named(name, beta, EPS) for beta in betas.get(name, (1e2, 1e4, 1e6)))
    window = TEMPERATE[1]
    forms: tuple[Form, ...] = ("scalar", "general")
    for statistics, form in product(STATISTICS, forms):
        name = f"functions/large-n/{statistics}/{form}"
        inputs = _build(Design(name, *window[:2], (window.tight,), statistics, form=form))
        inputs["n"] = [-(10**15) - 7, -(2**31) - 1, -70001, 2**24 + 1, 2**31, 2**32 + 5, 10**15]
        yield Recipe(name, "an index that overflows 32 bits, or is rounded to a float", inputs)


def _build(design: Design) -> Inputs:
    inputs: Inputs = {"function": design.function("f", design.shape)}
    return inputs | design.window() | {"tau": design.times(), "n": design.indices()}


def _compute(inputs: Inputs, dps: int) -> Outputs:
    g = models.function(inputs["function"], inputs["beta"], dps)
    return {
        "tau": g(inputs["tau"]),
        "matsubara": g.matsubara(inputs["n"]),
        "weight": models.weight(g),
    }


def _sensitivity(inputs: Inputs, dps: int) -> Number:
    return models.weight(models.function(inputs["function"], inputs["beta"], dps))


DATASET = Dataset(
    "functions",
    40,
    "Green's functions at times and Matsubara indices, to be recovered at each eps.",
    inputs="function beta w_max eps tau n",
    outputs="tau matsubara weight condition?",
    compute=_compute,
    listed=_listed,
    families=(
        Family(
            "poles",
            "a slip that needs one combination of statistics, shape, complex values and cutoff",
            _build,
            ("scalar", "general", "oblong", "hermitian"),
        ),
    ),
    sensitivity=_sensitivity,
    margins=(10, 20),
    quick=100,
)
