"""The worst-case errors of anyone's tables, free of rounding."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import chebyshev

from refdlr._pickling import pickled_as
from refdlr.core.protocols import Array
from refdlr.errors import LimitError, warn_accuracy
from refdlr.transforms import conventions, poles
from refdlr.transforms.tables import Tables

#: Nodes to a panel, which resolve the kernel to 1e-23; and points to find a peak among.
_ORDER, _POINTS = 30, 300
#: An error above this is no lack of digits, but may be a convention.
_GROSS = 1e-3
#: An audit of so many times and frequencies takes minutes, and its cost grows as their square.
MAX_POINTS = 2000


@pickled_as("accuracy.tables_audit")
@dataclass(frozen=True)
class TablesAudit:
    """What tables can get wrong, at their own points. Each dict is by the name of a table.

    Attributes
    ----------
    errors : dict
        That of the worst pole of weight 1, to 1%. In frequency it is in units of π/max(|ν|, π/β);
        at zero temperature the gap takes the place of π/β.
    worst_poles : dict
        The ω of that pole.
    conventions : dict
        For the tables that seem to follow another convention, which one.
    omega, curves : array, dict
        Poles all over the window, and the error for each.
    """

    errors: Mapping[str, float]
    worst_poles: Mapping[str, float]
    conventions: Mapping[str, str]
    omega: Array = field(repr=False, compare=False)
    curves: Mapping[str, Array] = field(repr=False, compare=False)


def audit(tables: Tables) -> TablesAudit:
    """See `refdlr.audit`."""
    if not tables.present:
        raise ValueError("there is no table to audit; give to_tau, to_matsubara or another")
    most = max(len(points) for points in (tables.tau, tables.nu) if points is not None)
    if most > MAX_POINTS:
        raise LimitError(f"the tables have {most} times or frequencies; the limit is {MAX_POINTS}")
    pieces = poles.panels_of(tables)
    x = chebyshev.chebpts2(_POINTS)
    omega = (pieces.mean(axis=1)[:, None] + np.diff(pieces) / 2 * x).ravel()
    at_nodes, at_points = (
        chebyshev.chebvander(p, _ORDER - 1) for p in (chebyshev.chebpts1(_ORDER), x)
    )
    refine = np.linalg.solve(at_nodes.T, at_points.T)
    curves = {
        name: abs(outcome.error.reshape(-1, len(pieces), _ORDER) @ refine).max(axis=0).ravel()
        for name, outcome in poles.outcomes(tables, poles.chebyshev_poles(pieces, _ORDER))
    }
    errors = {name: float(curve.max()) for name, curve in curves.items()}
    found = {}
    for name in (name for name, error in errors.items() if error > _GROSS):
        if convention := conventions.likely(tables, name):
            found[name] = convention
            warn_accuracy(
                f"{name} is off by {errors[name]:.1e}, and would be right but that {convention}"
            )
    worst = {name: float(omega[curve.argmax()]) for name, curve in curves.items()}
    return TablesAudit(errors, worst, found, omega, curves)
