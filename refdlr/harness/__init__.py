"""Running an implementation on the golden cases and judging it. See docs/validating.md.

Examples
--------
>>> from refdlr import harness
>>> harness.validate(groups=["kernel"]).passed
True
"""

from refdlr import _signatures
from refdlr.harness.adapters.fast import FastAdapter
from refdlr.harness.core.adapter import Adapter, Limits, Variant
from refdlr.harness.core.failures import HarnessError
from refdlr.harness.core.results import GroupSummary, Interrupted, Report, Result
from refdlr.harness.flat_text import export
from refdlr.harness.generators.groups import GROUPS
from refdlr.harness.pytest_items import as_test
from refdlr.harness.validation import validate

__all__ = [
    "GROUPS",
    "Adapter",
    "FastAdapter",
    "GroupSummary",
    "HarnessError",
    "Interrupted",
    "Limits",
    "Report",
    "Result",
    "Variant",
    "as_test",
    "export",
    "validate",
]
_signatures.simplify(globals(), __all__)
