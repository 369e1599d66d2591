"""Pages from the templates beside this file. Jinja escapes all text that goes into them."""

from functools import cache

import jinja2

from refdlr._version import __version__
from refdlr.harness.reports.junit import printable

#: A column of a table has room for a word of this many characters.
_LONGEST_WORD = 24


def render(template: str, **content: object) -> bytes:
    page = _environment().get_template(template).render(version=__version__, **content)
    return printable(page).encode()


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("refdlr.harness.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.tests["unbreakable"] = _is_unbreakable
    environment.filters["colour_class"] = _colour_class
    return environment


def _is_unbreakable(text: str) -> bool:
    return any(len(word) > _LONGEST_WORD for word in text.split())


def _colour_class(verdict: str) -> str:
    return next((kind for kind in ("fail", "pass") if verdict.lower().startswith(kind)), "aside")
