"""Compare stored decimal numbers with the balls that enclose their true values."""

import re
from collections import Counter

from flint import acb, arb

from proof.outputs import (
    Integers,
    InvalidCaseError,
    Uncovered,
    flatten,
    get_shape,
    split_parts,
)

STATUSES = "proved", "bounded", "wrong", "undecided", "not covered"
#: In units of the last digit. The excess decides a true value that lies half-way between two.
HALF_UNIT = "0.500001"
#: A stored 0 is bounded this many digits below the last digit of the largest entry of its array.
ZERO_DIGITS = 20
_DECIMAL = re.compile(r"(-?[0-9]+)(?:\.([0-9]*))?(?:[eE]([-+]?[0-9]+))?")


def parse_decimal(text):
    """Return the integers m and e of a decimal m·10^e. e may have hundreds of digits."""
    match = _DECIMAL.fullmatch(str(text))
    if not match:
        raise InvalidCaseError(f"{text!r} is not a decimal number")
    integer, fraction, exponent = match.groups("")
    return int(integer + fraction), int(exponent or 0) - len(fraction)


def read_decimal(text):
    mantissa, exponent = parse_decimal(text)
    return mantissa * arb(10) ** exponent


def check_output(stored, expected, digits, is_fixed_point):
    """Count the numbers of one output by status.

    If `is_fixed_point`, `digits` counts from the largest entry, and otherwise from each one.
    """
    if (shape := get_shape(stored)) != expected.shape:
        raise InvalidCaseError(f"the shape is {shape}, expected {expected.shape}")
    numbers = flatten(stored)
    if isinstance(expected, Uncovered):
        return Counter("not covered" for _ in map(parse_decimal, numbers))
    if isinstance(expected, Integers):
        if isinstance(stored, dict) or any(type(number) is not int for number in numbers):
            raise InvalidCaseError("the entries must be integers")
        pairs = zip(numbers, expected.entries, strict=True)
        return Counter("proved" if number == value else "wrong" for number, value in pairs)
    if expected.is_complex and not isinstance(stored, dict):
        raise InvalidCaseError("the imaginary part is missing")

    real, imag = split_parts(stored)
    moduli = (abs(acb(*map(read_decimal, pair))).mid() for pair in zip(real, imag, strict=True))
    largest = max(moduli, default=arb(0))
    zero_bound = (largest if largest > 0 else arb(1)) / 10 ** (digits + ZERO_DIGITS)
    last_exponent = None
    if is_fixed_point and largest > 0:
        last_exponent = _find_last_exponent(numbers, largest, digits)
    elif is_fixed_point:
        last_exponent = -digits - ZERO_DIGITS
    counts = Counter()
    for real_text, imag_text, ball in zip(real, imag, map(acb, expected.entries), strict=True):
        statuses = [
            _check_number(text, part, digits, zero_bound, last_exponent)
            for text, part in ((real_text, ball.real), (imag_text, ball.imag))
        ]
        if not isinstance(stored, dict):
            # An imaginary part that is not stored must be bounded, but is not counted.
            statuses = [next((s for s in ("wrong", "undecided") if s in statuses), statuses[0])]
        counts.update(statuses)
    return counts


def _find_last_exponent(numbers, largest, digits):
    """Return the power of ten to which a fixed-point array is rounded."""
    logarithm = largest.log() / arb(10).log()
    nearest = int((logarithm + 0.5).mid().floor().unique_fmpz())
    if not abs(logarithm - nearest) < arb(10) ** -(digits + 2):
        return int(logarithm.mid().floor().unique_fmpz()) + 1 - digits
    # The largest entry may have been rounded up to this power of ten, from one digit further.
    coarse = nearest + 1 - digits
    return coarse if all(_is_multiple(*parse_decimal(x), coarse) for x in numbers) else coarse - 1


def _is_multiple(mantissa, exponent, last_exponent):
    shift = min(max(last_exponent - exponent, 0), len(str(mantissa)))
    return mantissa % 10**shift == 0


def _check_number(text, ball, digits, zero_bound, last_exponent):
    mantissa, exponent = parse_decimal(text)
    if last_exponent is None:
        if mantissa == 0:
            if ball > 0 or ball < 0:
                return "wrong"
            return "bounded" if abs(ball) < zero_bound else "undecided"
        # A number with fewer digits than the case claims is held to all of them.
        last_exponent = exponent - max(digits - len(str(abs(mantissa))), 0)
    elif not _is_multiple(mantissa, exponent, last_exponent):
        return "wrong"
    distance = abs(
        ball / arb(10) ** last_exponent - mantissa * arb(10) ** (exponent - last_exponent)
    )
    if distance < arb(HALF_UNIT):
        return "proved" if mantissa else "bounded"
    return "wrong" if distance > arb(HALF_UNIT) else "undecided"
