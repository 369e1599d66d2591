"""The roles of a table's columns, as an option or a header names them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refdlr.core.protocols import Array

type Roles = tuple[str, ...]
TIME_AXES, FREQUENCY_AXES = ("tau", "tau/beta", "slice"), ("nu", "n")
AXES = (*TIME_AXES, *FREQUENCY_AXES)
ROLES = (*AXES, "g", "re", "im", "error", "skip")
_ALIASES = {"err": "error", "_": "skip", "-": "skip", "index": "skip", "orbital": "skip"}
_SYMBOL = r"(g|gf|green|f|z|d|pi|phi|σ|sig|sigma|self|δ|delta|hyb|χ|chi|value|data)"
_LABEL = r"(up|dn|down|↑|↓|loc|imp|tau|iw|w|\d+)"
_FUNCTION = rf"({_SYMBOL}{_LABEL}*|up|dn|down)([_.^-].*)?"
#: The first pattern that matches a name, in lower case and without its argument, gives its role.
_HEADER_PATTERNS = {
    "tau/beta": r"(tau|τ|t)/(beta|β)",
    "tau": r"tau|τ|t|times?|itime|imag(inary)?[ _]?time",
    "nu": r"i?[_*]?(nu|ν|omega|om|ω|w)_?[nml]?|(matsubara[ _]?)?freq(uency|uencies)?|matsubara",
    "n": r"n",
    "slice": r"(time[ _]?)?slice|itau",
    "error": rf".*err.*|(.*[_ ])?(std.*|sem|sd)|uncertainty|(δ|delta)[_ ]?g.*|d[_ ]?(g|re|im).*"
    rf"|d{_SYMBOL}\d*",
    "re": rf"re(al)?([_. ].*|{_FUNCTION}|s|part)?|.*[_. ](r|re|real)|[^']*'|{_SYMBOL}r(e|eal)?",
    "im": rf"im(ag|aginary)?([_. ].*|{_FUNCTION}|s|part)?|.*[_. ](i|im|imag)"
    rf"|.*(''|\")|{_SYMBOL}i(m|mag)?",
    "g": _FUNCTION,
    "skip": r"|index|idx|i|j|k|row|orb.*|flavou?r|spin|band|bin|run|unnamed: 0",
}


class FunctionColumns(NamedTuple):
    """The column indices of one function."""

    parts: dict[str, int]
    errors: list[int]

    def get_values(self, rows: Array) -> Array:
        """Return its values from `rows`, whose last axis is the column. A missing part is 0."""
        terms = (rows[..., k] * (1j if role == "im" else 1) for role, k in self.parts.items())
        return np.asarray(sum(terms))


def parse_roles(columns: str | Sequence[str], width: int) -> Roles:
    """Parse and validate the option `columns` for a table of `width` columns."""
    words = re.split(r"[,\s]+", columns.strip()) if isinstance(columns, str) else columns
    roles = tuple(_ALIASES.get(word.lower(), word.lower()) for word in words)
    if unknown := [role for role in roles if role not in ROLES]:
        raise ValueError(f"columns holds {unknown[0]!r}; use {', '.join(ROLES)}")
    if len(roles) != width:
        raise ValueError(
            f"columns names {len(roles)} columns, and the file has {width} of numbers; use skip"
        )
    if sum(role in AXES for role in roles) != 1 or not has_valid_functions(roles):
        raise ValueError(
            f"columns is {','.join(roles)}; name one of {', '.join(AXES)}, and then values as g, "
            "as re,im or as one of those two, either all or none of them followed by an error"
        )
    return roles


def group_functions(roles: Roles) -> list[FunctionColumns]:
    """Group the columns into functions. A function ends where one of its parts would repeat."""
    functions = [FunctionColumns({}, [])]
    for index, role in enumerate(roles):
        parts = functions[-1].parts
        if role == "error":
            functions[-1].errors.append(index)
        elif role in ("g", "re", "im"):
            if parts and (role in parts or "g" in (role, *parts)):
                functions.append(FunctionColumns({}, []))
            functions[-1].parts[role] = index
    errors = functions[-1].errors
    if len(errors) % len(functions) == 0 and len(errors) == roles.count("error"):
        # The errors of all functions follow the last one, in the same order.
        count = len(errors) // len(functions)
        return [f._replace(errors=errors[k * count :][:count]) for k, f in enumerate(functions)]
    return functions


def has_valid_functions(roles: Roles) -> bool:
    """Return whether every function has values, and all or none of them have error bars."""
    functions = group_functions(roles)
    is_complete = all(0 < len(f.parts) >= len(f.errors) for f in functions)
    return is_complete and len({bool(function.errors) for function in functions}) == 1


def recognise_name(name: str) -> str:
    """Return the role that a name in a header stands for, or "" if it is not recognised."""
    if name in ("sigma", "σ"):
        # A self-energy or a standard deviation.
        return ""
    # Numbered names, as in "2:G", and parts of a function, as in "Re[G]" and "G(iw).imag".
    bare = re.sub(r"^\d+[:.)]\s*|\s*(\(.*\)|\[.*\])|[\\{}$<>]", "", name.strip()).lower()
    matches = (role for role, pattern in _HEADER_PATTERNS.items() if re.fullmatch(pattern, bare))
    return next(matches, "") if bare or not name else ""
