"""The table of promises: one row for each thing that the docs say of a public operation.

`table.py` says what a row is, and how a draw is judged. Each other module has the rows that share
one drawn basis.
"""

from promises import (  # noqa: F401
    bridge,
    budgets,
    equations,
    fits,
    grids,
    ill_posed,
    integrals,
    ir,
    linear,
    moving,
    two_times,
    values,
    zero_temperature,
)
