"""The error that `error_budget` states, against the true one."""

import strategies
from support import exact

import refdlr
from promises.table import BASES, promise

# Reruns in the reference take seconds unless Λ is small and eps is loose.
BASES["budgets"] = strategies.dlrs(work=5, precise=False)


@promise("error_budget", "10% of itself", "research.md")
def the_stated_error_is_the_true_one(d):
    f = d.function(shape=(), constant=False, noise=False)
    d.allow_soft_mode(f)

    def values(dlr):
        return dlr.from_poles(f.positions, f.weights)(d.tau)

    budget = refdlr.error_budget(values, d.basis, progress=lambda done, total: None)
    true = abs(exact(budget.value) - f(d.tau))
    if budget.converged:
        yield budget.error, true, true.max() / 100
