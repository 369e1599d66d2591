"""The paper's bounds, the true worst-case error of a grid, and tensors for a double basis.

Everything takes a basis of either precision, and works at its exact nodes in as many digits as
its condition number calls for. Norms and errors are rounded to floats at the end.
"""

from refdlr import _signatures
from refdlr.accuracy.bounds import (
    condition_numbers,
    interpolation_constant,
    kernel_singular_values,
    lemma1_bound,
    projection_norm,
    recovery_norm,
    residual_norm,
    theorem1_bound,
    theorem1_coefficients,
    theorem2_bound,
)
from refdlr.accuracy.budget import ErrorBudget, error_budget
from refdlr.accuracy.lower_bound import minimum_rank
from refdlr.accuracy.pivots import PivotAudit, audit_pivots
from refdlr.accuracy.tensor import convolution_tensor
from refdlr.accuracy.two_times import Audit2D
from refdlr.accuracy.worst_case import Audit, audit, lebesgue_constant
from refdlr.transforms.audit import TablesAudit

__all__ = [
    "Audit",
    "Audit2D",
    "ErrorBudget",
    "PivotAudit",
    "TablesAudit",
    "audit",
    "audit_pivots",
    "condition_numbers",
    "convolution_tensor",
    "error_budget",
    "interpolation_constant",
    "kernel_singular_values",
    "lebesgue_constant",
    "lemma1_bound",
    "minimum_rank",
    "projection_norm",
    "recovery_norm",
    "residual_norm",
    "theorem1_bound",
    "theorem1_coefficients",
    "theorem2_bound",
]
_signatures.simplify(globals(), __all__)
