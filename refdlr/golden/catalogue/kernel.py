"""The kernels, with ordinary and with extreme arguments."""

from collections.abc import Iterator
from itertools import product

from refdlr import reference
from refdlr.core.support.arguments import STATISTICS
from refdlr.golden.designs import COLD, HOT, Design
from refdlr.golden.fields import Inputs
from refdlr.golden.recipes import Dataset, Outputs, Recipe


def _listed() -> Iterator[Recipe]:
    omega = [-30.0, -2.5, -1.0, -0.125, -1e-3, 0.0, 1e-3, 0.3, 1.0, 7.0, 30.0]
    tau = [0.0, 1e-3, 0.5, 1.0, 4.0, 6.5, 7.75, 7.9990234375, 8.0]
    huge = [sign * size for size in (700.0, 750.0, 1e5, 1e12, 1e300) for sign in (-1, 1)]
    tiny = [sign * size for size in (5e-324, 1e-300, 1e-17, 1e-9) for sign in (-1, 1)]
    ends = [0.0, 1e-300, 2.0**-40, 2.0**-10, 0.5, 1 - 2.0**-10, 1 - 2.0**-40, 1.0]
    late = [1e6 - gap for gap in (3.0, 1.0, 0.1, 1e-3, 1e-9, 0.0)]
    for name, catches, beta, points, energies in (
        ("moderate", "a wrong sign, or time running backward", 8.0, tau, omega),
        ("huge-omega", "overflow of exp(-beta omega)", 1.0, ends, huge),
        ("tiny-omega", "a division by omega", 1.0, ends, tiny),
        ("near-beta", "forming 1 - tau / beta, which rounds", 1e6, late, [-100.0, -1.0, -0.01]),
    ):
        yield Recipe(f"kernel/time/{name}", catches, _in_time("time", beta, points, energies))
    inputs = _in_time("bosonic", 8.0, tau, [-2.5, -1e-9, 1e-17, 0.3, 750.0])
    yield Recipe("kernel/bosonic/moderate", "cancellation in 1 - exp(-beta omega)", inputs)
    for statistics, (name, catches, n, energies) in product(
        STATISTICS,
        (
            ("moderate", "a flipped Fourier sign, or a missing tanh", [-9, -1, 0, 1, 2, 50], omega),
            ("large-n", "an index that overflows 32 bits", [-(2**40), 2**31, 10**15], omega),
            ("extreme", "overflow, or 0/0 at omega = nu = 0", [-1, 0, 3], [*huge, 0.0, *tiny]),
        ),
    ):
        inputs = {"kind": "matsubara", "statistics": statistics, "beta": 8.0}
        yield Recipe(f"kernel/{statistics}/{name}", catches, inputs | {"n": n, "omega": energies})

    for window in (HOT[0], COLD[2]):
        design = Design("kernel", *window[:2], poles=8)
        catches = "a beta that is rounded"
        omega = design.function("omega", ())["positions"]
        inputs = _in_time("time", window.beta, design.times(), omega)
        yield Recipe(f"kernel/time/{window.name}", catches, inputs)
        for statistics in STATISTICS:
            inputs = {"kind": "matsubara", "statistics": statistics, "beta": window.beta}
            inputs |= {"n": design.indices(), "omega": omega}
            yield Recipe(f"kernel/{statistics}/{window.name}", catches, inputs)


def _in_time(kind: str, beta: float, tau: list[float], omega: list[float]) -> Inputs:
    return {"kind": kind, "beta": beta, "tau": tau, "omega": omega}


def _compute(inputs: Inputs, dps: int) -> Outputs:
    omega, beta = inputs["omega"], inputs["beta"]
    if inputs["kind"] == "matsubara":
        kind = inputs["statistics"]
        return {"kernel": reference.matsubara_kernel(inputs["n"], omega, beta, kind, dps=dps)}
    kernel = reference.kernel if inputs["kind"] == "time" else reference.bosonic_kernel
    return {"kernel": kernel(inputs["tau"], omega, beta, dps=dps)}


DATASET = Dataset(
    "kernel",
    10,
    "K(tau, omega), K_B(tau, omega) or K(i nu_n, omega), as [tau or n, omega].",
    inputs="kind beta omega tau? n? statistics?",
    outputs="kernel",
    compute=_compute,
    listed=_listed,
)
