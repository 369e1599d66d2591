"""What the rules promise of a grid, its audit, and its tables."""

import numpy as np
import strategies
from support import exact, mp

import refdlr
from promises.table import BASES, lacks_symmetry, promise

#: An audit and the tables are computed in the reference, and take seconds for a large basis.
BASES["grids"] = strategies.dlrs(work=24)


def unit_poles(d, positions):
    """Poles of weight 1 in time, each in a component of its own, with the parity of the basis."""
    residues = [
        1 if d.statistics == "fermion" else mp.tanh(a * d.beta / 2) for a in exact(positions)
    ]
    weights = np.diag(residues)
    if not d.basis.parity:
        return d.poles(positions, weights)
    sign = strategies.mirror_sign(d.basis.parity, d.statistics)
    return d.poles([*positions, *np.negative(positions)], np.vstack([weights, sign * weights]) / 2)


def some_poles(d):
    edges = [edge for pair in strategies.intervals_of(d.basis) for edge in pair]
    return unit_poles(d, [*edges, *(d.draw(strategies.levels(d.basis)) for _ in range(3))])


@promise("DLR DLR.of_window DLR.from_nodes", "100 eps")
def the_worst_case(d):
    result = refdlr.audit(d.basis)
    yield max(result.tau_error, result.matsubara_error), 0, d.eps / (100 if d.is_guarded else 1)


@promise("DLR.of_rank", "the worst-case error is ≤ eps")
def the_worst_case_of_a_strict_rule(d):
    """In doubles that is promised from eps = 1e-13 on."""
    if d.basis.rule in ("strict", "optimal") and (d.recipe.precise or d.eps >= 1e-13):
        result = refdlr.audit(d.basis)
        yield max(result.tau_error, result.matsubara_error), 0, d.eps


@promise("audit", "the worst-case error times its")
def no_pole_is_worse_than_the_audit_says(d):
    """The audit is right to 1%, and leaves out rounding."""
    dlr, result, f = d.basis, refdlr.audit(d.basis), some_poles(d)
    # In doubles, this is the documented 100 eps at the least eps.
    rounding = 900 * d.roundoff
    yield dlr.from_tau(f(dlr.tau))(d.tau), f(d.tau), 1.01 * result.tau_error + rounding
    g = dlr.from_matsubara(f.matsubara(dlr.n))
    yield g(d.tau), f(d.tau), 1.01 * result.matsubara_error + rounding
    # And it is reached where it says. A double near β is too coarse to say that at a large Λ.
    place = result.tau_location
    if place.omega and d.cutoff < 1e12:
        f = unit_poles(d, [place.omega])
        reached = abs(dlr.from_tau(f(dlr.tau))(place.tau) - f(place.tau))[0]
        yield reached, result.tau_error, 0.02 * result.tau_error + rounding


def is_beyond_doubles(d):
    """Tables are doubles, and take long for a basis that is far finer than those."""
    return d.cutoff > 1e12 or d.eps < 1e-30


@promise("tables Tables", "100 eps·w")
def tables(d):
    if is_beyond_doubles(d):
        return
    table, f = refdlr.tables(d.basis), some_poles(d)
    in_time, in_frequency = f(table.tau), f.matsubara(table.n)
    unit = d.eps + 2**-53
    yield table.to_tau @ in_frequency, in_time, unit
    yield d.scaled(table.to_matsubara @ in_time, table.n), d.scaled(in_frequency, table.n), unit
    yield table.density @ in_time, -f(d.beta), unit
    yield (
        table.matsubara_sum @ in_frequency,
        f(d.beta) * (-1 if d.statistics == "fermion" else 1),
        unit,
    )
    if not lacks_symmetry(d.basis):
        yield table.reflect @ in_time, f(exact(d.beta) - exact(table.tau)), unit
    yield max(refdlr.audit(table).errors.values()), 0, unit


@promise("tables", "1000 roundings", "matrices.md")
def tables_undo_each_other(d):
    """On the side that has as many nodes as the basis has functions."""
    if is_beyond_doubles(d):
        return
    table, identity = refdlr.tables(d.basis), np.eye(d.basis.rank)
    scale = d.scale(table.n).astype(float)
    if len(table.tau) == d.basis.rank:
        yield table.to_tau @ table.to_matsubara, identity, 2**-53
    if len(table.n) == d.basis.rank:
        yield scale[:, None] * (table.to_matsubara @ table.to_tau) / scale, identity, 2**-53
