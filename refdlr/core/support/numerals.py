"""Numbers as C, Fortran and people write them."""

import re

# Fortran writes 1.0D-03, and drops the letter where the exponent has three digits: 1.0-100.
_FORTRAN = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dDqQ]([+-]?\d+)|(?<=\d)([+-]\d{3}))", re.ASCII
)


def parse_number(text: str) -> float | None:
    """The value of one word, which may be NaN or infinite; None if it is no number."""
    try:
        return None if "_" in text else float(text)
    except ValueError:
        pass
    try:
        return float(plain_numeral(text))
    except ValueError:
        return None


def plain_numeral(text: str) -> str:
    """The same number as Python writes it, with all its digits."""
    text = text.replace("\u2212", "-")
    match = _FORTRAN.fullmatch(text)
    if match and (match[2] or "." in text):
        return f"{match[1]}e{match[2] or match[3]}"
    return text
