"""The site: ``sphinx-build -W docs site`` in the root of the project."""

import re

from sphinx.application import Sphinx

import refdlr

project, release = "refdlr", refdlr.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    # Formulas are typeset with no network.
    "sphinx-mathjax-offline",
]
default_role = "code"
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
# Quotes in the text are those of strings, so only dashes are typeset.
smartquotes_action = "D"
# Words such as "shape" in the description of a type are no links.
suppress_warnings = ["ref.python"]
napoleon_use_ivar = True
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "member-order": "groupwise",
    "special-members": "__call__",
    "inherited-members": "tuple, BaseException, object",
}
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"refdlr {release}"
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

_CODE = re.compile(r"(``.*?``|`.*?`)")
_MARKUP = re.compile(r"(\||(?<![*\\])\*(?!\*))")


def keep_formulas(*arguments: object) -> None:
    """In the prose of a docstring, |ν| and F* are mathematics. Code stays as it is."""
    lines = arguments[-1]
    assert isinstance(lines, list)
    in_example = False
    for k, line in enumerate(lines):
        text = line.strip()
        in_example = text.startswith(">>>") or (in_example and bool(text))
        if not in_example:
            parts = _CODE.split(line)
            parts[::2] = [_MARKUP.sub(r"\\\1", part) for part in parts[::2]]
            lines[k] = "".join(parts)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", keep_formulas, priority=1)
