"""What each comparison of a case allows: its mark times its unit, as a number of the answer's own.

Run as a program, this prints those of a sample of the cases, one of each kind.
"""

import json
import warnings
from unittest import mock

import numpy as np

from refdlr import harness
from refdlr.harness.adapters.fast import PaperRuleAdapter
from refdlr.harness.core.comparison import Comparison


def allowances(adapter, case, **options):
    """By what is compared, the mean of the logarithms of the unit; and the case's mark."""
    units, error = {}, Comparison.error

    def recording(comparison, expected=None):
        if expected is None and np.all(comparison.scale):
            units.setdefault(id(comparison), (comparison, np.log10(comparison.scale).mean()))
        return error(comparison, expected)

    with (
        mock.patch.object(Comparison, "error", recording),
        warnings.catch_warnings(action="ignore"),
    ):
        (result,) = harness.validate(adapter, cases=[case], **options).results
    return result.limit, [round(float(unit), 2) for _, unit in units.values()]


if __name__ == "__main__":
    kinds = {}
    for result in harness.validate(PaperRuleAdapter(), max_lambda=200).results:
        parts = result.id.split("/")
        if result.error is not None and (result.group != "structure" or parts[1] == "plain"):
            depth = {"structure": 4, "laws": 2, "operations": 2, "interacting": 2}
            kinds.setdefault((result.group, *parts[1 : depth.get(result.group, 2)]), result.id)
    lines = [f'"{id}": {json.dumps(allowances(PaperRuleAdapter(), id))}' for id in kinds.values()]
    print("{\n" + ",\n".join(lines) + "\n}")
