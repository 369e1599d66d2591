"""What a user's function returns: one value, or a tuple, list or dict of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import cast

import numpy as np

from refdlr.core.protocols import Array


def leaves(result: object, template: object = None) -> list[object]:
    """The values in a result, in order. Those of a dict follow the keys of `template`."""
    if isinstance(result, Mapping):
        ordered = template if isinstance(template, Mapping) else result
        if ordered.keys() != result.keys():
            raise ValueError(f"the result has the keys {list(result)}, and had {list(ordered)}")
        return [leaf for key in ordered for leaf in leaves(result[key], ordered[key])]
    if isinstance(result, tuple | list):
        is_alike = isinstance(template, tuple | list) and len(template) == len(result)
        pairs = zip(result, cast(Sequence[object], template) if is_alike else result, strict=True)
        return [leaf for pair in pairs for leaf in leaves(*pair)]
    return [result]


def like(value: object, entries: Iterator[Array]) -> object:
    """The entries in the form of a result. A list of numbers becomes an array."""
    if isinstance(value, Mapping):
        return {key: like(part, entries) for key, part in value.items()}
    if not isinstance(value, tuple | list):
        return next(entries)[()]
    parts = [like(part, entries) for part in value]
    if isinstance(value, list) and all(isinstance(part, float) for part in parts):
        return np.array(parts)
    return tuple(parts) if isinstance(value, tuple) else parts
