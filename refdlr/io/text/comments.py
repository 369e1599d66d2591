"""What the comments and titles of a text file say of its function."""

import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from refdlr.core.protocols import Array, Statistics
from refdlr.io.text import axes

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[eEdD][-+]?\d+)?"
#: "bosonic" must describe the function, as it does not in "with a bosonic bath".
_KIND = re.compile(
    r"\b(fermion|boson)(?:ic|s)?\b(?=\s*(?:$|[^\w\s]|g\b|g_|d\b|chi|χ|green|func|freq|matsub|corr"
    r"|susc|prop|self|stat|data|imag|tau|beta))"
)
_ASIDE = re.compile(r"\b(with|to|by|from|no|not|non)\b[^,;]*")
#: Characters; a longer run of digits is a label.
_MAX_NUMBER_LENGTH = 50
#: Times that end further beyond a stated β contradict it.
_MAX_ROUNDED_RATIO = 1.02


class Setting(NamedTuple):
    """A number in a comment, and half a unit of its last digit."""

    value: float
    rounding: float


def find_setting(lines: list[str], names: str) -> Setting | None:
    """Find the positive number in ``name = 10`` or ``name: 10``."""
    pattern = re.compile(rf"(?<![\w/*])(?:{names})\s*[=:]\s*({_NUMBER})(?![\d./]|\s*K\b)")
    match = next(filter(None, map(pattern.search, lines)), None)
    if match is None or len(match[1]) > _MAX_NUMBER_LENGTH:
        return None
    text = match[1].replace(",", ".").lower().replace("d", "e")
    if not 0 < float(text) < np.inf:
        return None
    return Setting(float(text), 0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent))


def find_beta(lines: list[str], points: Array | None = None) -> float | None:
    """Find the β of a comment. If that is the rounded β of the grid `points`, return the grid's."""
    if stated := find_setting(lines, "[Bb]eta|BETA|β"):
        beta = stated.value
    elif stated := find_setting(lines, "T|[Tt]emperature"):
        beta = 1 / stated.value
    else:
        return None
    if points is None or len(points) < 2:
        return beta

    def is_rounded(value: float) -> bool:
        comparable = value if beta == stated.value else 1 / value
        return abs(comparable - stated.value) <= stated.rounding

    frequency, time = axes.infer_beta_of_frequencies(points), axes.infer_beta_of_times(points)
    if frequency and is_rounded(frequency.value):
        is_exact = axes.find_multiples(points, beta, relative_error=0) is not None
        return beta if is_exact and frequency.probability > axes.SIGNIFICANCE else frequency.value
    if time and is_rounded(time.value):
        # Times may end before β, so they win only if they end after it or have the shorter β.
        is_beyond = 1 + axes.TOLERANCE < time.value / beta < _MAX_ROUNDED_RATIO
        mantissas = [axes.find_short_decimal(value, 1e-9)[1] for value in (time.value, beta)]
        return time.value if is_beyond or mantissas[0] < min(mantissas[1], 1000) else beta
    return beta


def find_statistics(lines: list[str]) -> Statistics | None:
    """Find the statistics, if the comments name one for the function."""
    found = {kind for line in lines for kind in _KIND.findall(_ASIDE.sub("", line.lower()))}
    return None if len(found) != 1 else "fermion" if "fermion" in found else "boson"
