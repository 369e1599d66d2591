"""Bases of the same kind as a given one, with more digits, a smaller eps or a wider window."""

import math
from itertools import pairwise

from refdlr import fast, reference
from refdlr.core import halves
from refdlr.core.dlr import BaseDLR
from refdlr.core.formulas import Formulas
from refdlr.core.protocols import Nodes, Number, Parameters, Rule
from refdlr.core.windows import restricted
from refdlr.reference.arithmetic import Multiprecision

#: One step of refinement. It gains far more than the luck of a grid, which is a factor of 100.
EPS_STEP, WINDOW_STEP = 1e-4, 4
_MORE_DIGITS = 20
#: A loop that ends by eps can reach this in doubles, and a guarded grid is no better below it.
MIN_DOUBLE_EPS = 1e-13


def accuracy_of(dlr: BaseDLR) -> float:
    """Its eps; for an adopted grid that states none, what its checks take for that."""
    return float(dlr.eps)


def with_more_digits(dlr: BaseDLR) -> reference.DLR:
    """The very same nodes."""
    whole = dlr.formulas.whole
    numbers = Multiprecision(math.ceil(whole.numbers.bits * math.log10(2)) + _MORE_DIGITS)
    eps = None if dlr.eps is None else numbers.convert(dlr.eps)
    parameters = Parameters(numbers, numbers.convert(dlr.beta), numbers.convert(dlr.w_max), eps)
    if whole.gaps:
        parameters = restricted(parameters, dlr.window)
    nodes = Nodes(numbers.array(whole.omega, "omega"), numbers.array(whole.tau, "tau"), whole.n)
    formulas: Formulas = reference.DLR.FORMULAS(parameters, dlr.statistics, nodes, dlr.rule)
    if dlr.parity:
        formulas = halves.with_indices(formulas, dlr.formulas.sign, dlr.n)
    return reference.DLR.from_formulas(formulas)


def refined(dlr: BaseDLR, eps_steps: int, window_steps: int, *, in_doubles: bool) -> BaseDLR:
    """With the parity, the gaps and the statistics of `dlr`. In doubles, eps stops at its limit."""
    eps = min(float(f"{accuracy_of(dlr) * EPS_STEP**eps_steps:.3g}"), 0.1)
    window = _widened(dlr, WINDOW_STEP**window_steps)
    # Optimal grids are slow to find, and the rule matters only beside the same eps.
    rule: Rule = "guarded" if eps_steps or dlr.rule is None else dlr.rule
    symmetric = dlr.symmetric and all(
        -b == a for (a, _), (_, b) in zip(window, window[::-1], strict=True)
    )
    if in_doubles:
        eps = max(eps, min(MIN_DOUBLE_EPS, accuracy_of(dlr)))
        return fast.DLR.of_window(
            dlr.beta, window, eps, dlr.statistics, rule=rule, symmetric=symmetric, parity=dlr.parity
        )
    dps = None
    if isinstance(dlr, reference.DLR):
        needed = reference.limits.parameters(dlr.beta, dlr.w_max, eps, None).numbers.dps
        dps = max(dlr.dps, needed + window_steps)
    return reference.DLR.of_window(
        dlr.beta, window, eps, dlr.statistics,
        rule=rule, symmetric=symmetric, parity=dlr.parity, dps=dps,
    )  # fmt: skip


def _widened(dlr: BaseDLR, factor: int) -> list[tuple[Number, Number]]:
    """The outer edges move out, and each gap shrinks: toward 0, or else its own middle."""
    first, last = dlr.window[0][0], dlr.window[-1][1]
    if factor == 1:
        return list(dlr.window)
    edges = [first * factor if first < 0 else first / factor]
    for (_, low), (high, _) in pairwise(dlr.window):
        middle = 0 if low < 0 < high else (low + high) / 2
        edges += [middle + (low - middle) / factor, middle + (high - middle) / factor]
    edges.append(last * factor if last > 0 else last / factor)
    return list(zip(edges[::2], edges[1::2], strict=True))


def call_for(dlr: BaseDLR) -> str:
    """The code that builds a basis like this one."""
    name = "refdlr.reference.DLR" if isinstance(dlr, reference.DLR) else "refdlr.DLR"
    extent = f"w_max={float(dlr.w_max)!r}"
    if dlr.formulas.gaps:
        name += ".of_window"
        extent = f"window={[(float(low), float(high)) for low, high in dlr.window]}"
    words = [f"beta={float(dlr.beta)!r}", extent, f"eps={min(accuracy_of(dlr), 0.1):.3g}"]
    if dlr.statistics == "boson":
        words.append('statistics="boson"')
    if dlr.rule not in (None, "guarded"):
        words.append(f'rule="{dlr.rule}"')
    if dlr.parity:
        words.append(f'parity="{dlr.parity}"')
    elif dlr.symmetric:
        words.append("symmetric=True")
    if isinstance(dlr, reference.DLR):
        words.append(f"dps={dlr.dps}")
    return f"{name}({', '.join(words)})"
