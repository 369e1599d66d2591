"""The reference's parameters: their limits, the working precision, and the memory they need."""

import math

from refdlr.core.nodes import panels
from refdlr.core.protocols import Number, Parameters, RealLike
from refdlr.core.support import arguments
from refdlr.errors import LimitError
from refdlr.reference.arithmetic import Multiprecision, bits_for

CUTOFF_LIMITS = (1e-15, 1e15)
MOST_DIGITS = 250
SMALLEST_EPS = 1e-250
#: Bytes that building a basis may take, unless the caller allows more.
MAX_MEMORY = 4e9
#: Digits beyond those of eps and Λ. They cover the Lebesgue constants, with a dozen to spare.
_GUARD = 16


def digits_of(value: Number) -> int:
    """|log₁₀ value|, rounded up."""
    return math.ceil(abs(math.log10(value)) - 1e-9)


def parameters(
    beta: RealLike,
    w_max: RealLike,
    eps: RealLike | None,
    dps: int | None,
    *,
    extra: int = 0,
    default_dps: int = 0,
) -> Parameters[Multiprecision]:
    """Check the arguments of a basis. Without `dps`, the precision follows from eps and Λ."""
    rough = Multiprecision(30)
    beyond = "No basis is built beyond that."
    cutoff = math.prod(arguments.window(rough, beta, w_max, CUTOFF_LIMITS, beyond))
    needed = digits_of(cutoff)
    if eps is not None:
        accuracy = arguments.accuracy(rough, eps)
        if accuracy < SMALLEST_EPS * (1 - arguments.LIMIT_SLACK):
            raise LimitError(f"eps is {eps}; it must be at least {SMALLEST_EPS:g}")
        needed += digits_of(accuracy)
    if dps is None:
        dps = max(needed + _GUARD + extra, 30, default_dps)
    elif arguments.count(dps, "dps", 16) < needed + 3:
        raise ValueError(f"dps is {dps}; this eps and beta * w_max need at least {needed + 3}")
    numbers = Multiprecision(dps)
    beta, w_max = arguments.window(numbers, beta, w_max, CUTOFF_LIMITS, beyond)
    return Parameters(numbers, beta, w_max, None if eps is None else numbers.convert(eps))


def check_memory(cutoff: Number, orders: tuple[int, int], digits: int, max_memory: float) -> None:
    """Refuse a basis whose kernel matrix, with `orders` nodes per panel, would not fit.

    At the peak about 8 copies of a quarter of the matrix are alive; the factor is empirical.
    """
    limit = float(arguments.positive(Multiprecision(15), max_memory, "max_memory"))
    quarter = math.prod(orders) * panels.tau_panels(cutoff) * panels.omega_panels(cutoff)
    estimate = 8 * quarter * (90 + bits_for(digits) / 8)
    arguments.require_memory("this basis", estimate, limit, " or eps, or lower beta * w_max")
