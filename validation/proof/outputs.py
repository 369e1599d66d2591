"""Stored arrays, and the descriptions of what a case must store."""

from dataclasses import dataclass

from flint import acb, acb_mat


class InvalidCaseError(Exception):
    """A case is malformed, or contradicts what its group promises."""


class NotCoveredError(Exception):
    """The inputs of a case do not define a value that can be enclosed."""


class PrecisionError(ArithmeticError):
    """The working precision is too low to decide a comparison."""


@dataclass(frozen=True)
class Reals:
    """An output of real or complex numbers, with a ball for each entry."""

    shape: tuple
    entries: list
    #: Whether the stored array must have an imaginary part, even one that is 0.
    is_complex: bool = False


@dataclass(frozen=True)
class Integers:
    """An output of integers, with their proved values."""

    shape: tuple
    entries: list


@dataclass(frozen=True)
class Uncovered:
    """An output of which only the shape is checked."""

    shape: tuple
    reason: str
    #: What has been proved of the case instead.
    note: str = ""


def make_scalar(ball):
    return Reals((), [ball])


def tabulate(evaluate, points, shape, *, is_complex=False):
    """Join the entries `evaluate(point)` of each point to an array of shape (points, *shape)."""
    entries = [entry for point in points for entry in evaluate(point)]
    return Reals((len(points), *shape), entries, is_complex)


def flatten(stored):
    """List the numbers of a stored array; of a complex one, the real parts first."""
    if isinstance(stored, list | dict):
        parts = stored.values() if isinstance(stored, dict) else stored
        return [number for part in parts for number in flatten(part)]
    return [stored]


def get_shape(stored):
    """Return the shape of a stored array, which must be rectangular."""
    if isinstance(stored, dict):
        if set(stored) != {"re", "im"}:
            raise InvalidCaseError(f"a complex array has the keys {sorted(stored)}")
        parts, length = list(stored.values()), ()
    elif isinstance(stored, list):
        parts, length = stored, (len(stored),)
    else:
        return ()
    if any(isinstance(part, dict) for part in parts):
        raise InvalidCaseError("a complex array is nested in another array")
    shapes = set(map(get_shape, parts)) or {()}
    if len(shapes) > 1:
        raise InvalidCaseError(f"an array has parts of the shapes {sorted(shapes)}")
    return length + shapes.pop()


def split_parts(stored):
    """Return the real parts and the imaginary parts of a stored array, as flat lists."""
    if isinstance(stored, dict):
        return flatten(stored["re"]), flatten(stored["im"])
    return (real := flatten(stored)), [0] * len(real)


def read_matrix(stored):
    """Convert a stored input to balls. A number is a matrix with one entry."""
    return acb_mat(
        *(get_shape(stored) or (1, 1)), list(map(acb, *split_parts(stored), strict=True))
    )


def read_matrices(stored):
    """Convert a list of numbers, or of matrices."""
    if isinstance(stored, dict):
        pairs = zip(stored["re"], stored["im"], strict=True)
        return [read_matrix({"re": real, "im": imag}) for real, imag in pairs]
    return [read_matrix(entry) for entry in stored]
