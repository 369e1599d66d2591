"""The search for a grid in which a failed operation succeeds."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

from refdlr.core import halves
from refdlr.core.checks import messages
from refdlr.core.formulas import Formulas
from refdlr.core.protocols import Number
from refdlr.core.signs import Sign
from refdlr.core.windows import Window

#: Retries widen the window by these factors. Where a grid takes seconds to build, they stop early.
WINDOW_FACTORS, _DOUBLE_FACTORS = (4, 16), (64, 2**10, 2**15, 2**20)
#: A grid that is cheap to build screens each window, at this many digits below the error.
_SCREENING_DIGITS = 5


def get_retry_accuracies(eps: Number, relative_error: float) -> list[Number]:
    """Return the eps at which a window is screened, if that is looser, and then `eps` itself."""
    exponent = math.floor(math.log10(min(1.0, relative_error) or 1.0)) - _SCREENING_DIGITS
    return [10.0**exponent, eps] if 10.0**exponent > eps else [eps]


def find_grid(
    formulas: Formulas, succeeds: Callable[[Formulas], bool], relative_error: float
) -> str:
    """Return the first change of the basis with which the operation `succeeds`, or ""."""

    def is_remedy(window: Window, sign: Sign) -> bool:
        # Past a limit of the precision, or with a callable that fails on the new nodes, it is none.
        with suppress(ValueError, ArithmeticError):
            return all(
                succeeds(halves.part(formulas.widened(window, eps, symmetric=bool(sign)), sign))
                for eps in get_retry_accuracies(formulas.eps, relative_error)
            )
        return False

    if formulas.sign and succeeds(formulas.whole):
        return messages.FULL_GRID
    for sign in dict.fromkeys((formulas.sign, Sign.NONE)):
        for window in _list_windows(formulas):
            if is_remedy(window, sign):
                return messages.format_remedy(formulas, window, keeps_parity=sign == formulas.sign)
    return ""


def _list_windows(formulas: Formulas) -> Iterator[Window]:
    """Yield ever wider windows. A guard band, or closing the gaps, may be enough."""
    if formulas.rule != "guarded":
        yield formulas.window
    if formulas.gaps:
        yield Window.plain(formulas.w_max)
    factors = WINDOW_FACTORS + (() if formulas.omega.dtype == object else _DOUBLE_FACTORS)
    yield from (Window.plain(formulas.w_max * factor) for factor in factors)
