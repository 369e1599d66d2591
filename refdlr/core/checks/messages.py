"""The wording of every `AccuracyError` and `AccuracyWarning` of an operation."""

import math

from refdlr.core.formulas import BaseFormulas, Formulas
from refdlr.core.windows import Window

# Violations.

UNRESOLVED = "the basis does not represent the result"
AMPLIFIED = "the problem amplifies the error of its input"
INEXACT_VALUES = (
    "the values are not those of a function in this basis, and no error= declares them as noisy"
)
NO_PARITY = "the values are those of a function that lacks the parity of this basis"
TRUNCATED_SERIES = "the Legendre series ends before it has converged, or is noisy and not Bins"
TIME_METHOD = 'method="tau" differs from method="matsubara"'
ROUNDED_MATRIX = "rounding of the large entries of this matrix spoils its action"
INSTABILITY = (
    "1 - g0 sigma has a negative eigenvalue at nu = 0, so the system is past an instability"
)
UNEQUAL_TAILS = "g0 and g have different spectral weights, so sigma would grow with nu"

# Notices, which hold no measured value.

ILL_CONDITIONED = (
    "the problem is ill-conditioned, or its input inexact, so the error is far above eps"
)
ROUNDED_LEVELS = (
    "the rounding of h or of overlap leaves an error far above eps. refdlr.reference.DLR has more "
    "digits"
)
SOFT_MODE = (
    "a bosonic pole is so close to 0 that its weight dominates G(tau). Errors are relative to that "
    "weight, also at nu != 0"
)
NOISY_FILLING = (
    "the noise of sigma leaves the filling uncertain by over 3% of its distance from empty or "
    "full. refdlr.propagate gives the error bar of mu"
)

# Remedies, each of which a retry has confirmed.

FULL_GRID = "The operation succeeds on the full grid: use with_parity(None)."
OTHER_CHANNEL = (
    "The values fit with the sign of one frequency reversed, as in the particle-hole channel: move "
    "the value at (m, n) to (m, -n - 1), or to (-m - 1, n) if the first frequency is reversed."
)
SPLIT_CONSTANT = "The operation succeeds with constant=True."
_NO_REMEDY = "Use refdlr.error_budget to find the cause."


def format_violation(
    operation: str,
    formulas: BaseFormulas,
    description: str,
    error_estimate: float,
    tolerance: float,
    remedy: str,
) -> str:
    """Return the message of a failed check: the operation, its error, the limit and the fix."""
    if math.isfinite(error_estimate):
        description += f": estimated error {error_estimate:.1e} exceeds tolerance {tolerance:.1e}"
    basis = f"eps={float(formulas.eps):g}, w_max={float(formulas.w_max):g}"
    return f"{operation}: {description} ({basis}). {remedy or _NO_REMEDY}"


def format_window_remedy(w_max: float) -> str:
    """Return the remedy of a wider window."""
    return f"The operation succeeds with w_max={w_max:.6g}."


def format_remedy(formulas: Formulas, window: Window, *, keeps_parity: bool) -> str:
    """Return the remedy of a guarded grid for `window`, by what differs from `formulas`."""
    changes = {
        f"w_max={float(window.w_max):.6g}": window != formulas.window,
        "no gaps in the window": bool(formulas.gaps) and window != formulas.window,
        'rule="guarded"': formulas.rule != "guarded",
        "parity=None": not keeps_parity,
    }
    listed = " and ".join(change for change, applies in changes.items() if applies)
    return f"The operation succeeds with {listed}."
