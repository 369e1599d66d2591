"""A cache for functions of plain data."""

import json
from collections.abc import Callable
from functools import lru_cache


def by_content[**Arguments, Result](
    size: int, function: Callable[Arguments, Result]
) -> Callable[Arguments, Result]:
    """`function`, with its last results kept. Its arguments are what JSON holds, dicts too."""

    @lru_cache(size)
    def of_text(text: str) -> Result:
        args, kwargs = json.loads(text)
        return function(*args, **kwargs)

    return lambda *args, **kwargs: of_text(json.dumps([args, kwargs]))
