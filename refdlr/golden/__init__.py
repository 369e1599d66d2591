"""The golden datasets: loading, making and verifying them. docs/golden-data.md has the format.

Examples
--------
>>> from refdlr import golden
>>> case = golden.load("kernel")[0]
>>> case.id, case.inputs["beta"], case.expected("kernel").shape
('kernel/time/moderate', 8.0, (9, 11))
"""

from typing import TYPE_CHECKING

from refdlr import _signatures
from refdlr.golden.store import FORMAT_VERSION, Case, data_folder, groups, load

if TYPE_CHECKING:
    from refdlr.golden.making import generate, verify

__all__ = ["FORMAT_VERSION", "Case", "data_folder", "generate", "groups", "load", "verify"]
_signatures.simplify(globals(), __all__)


def __getattr__(name: str) -> object:
    # Reading the data needs no arbitrary precision, so only these two load it.
    if name in ("generate", "verify"):
        from refdlr.golden import making

        return getattr(making, name)
    raise AttributeError(f"module 'refdlr.golden' has no attribute {name!r}")
