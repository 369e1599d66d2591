"""The intermediate representation."""

import math

import numpy as np
import strategies
from support import exact

import refdlr
from promises import moving
from promises.table import BASES, promise

BASES["ir"] = strategies.irs()
POINTWISE = "100 eps·w·√Λ"


def unit_of(d, f):
    return d.error(100) * f.weight * math.sqrt(max(d.cutoff, 1))


@promise("IR IR.from_tau IR.from_matsubara IRExpansion.__call__ IRExpansion.matsubara", POINTWISE)
def expanding(d):
    ir, f = d.basis, d.function(constant=False, noise=False)
    way = d.choice("values", "time", "frequency")
    g = (
        ir.from_matsubara(f.at)
        if way == "frequency"
        else ir.from_tau(f if way == "time" else f(ir.tau))
    )
    yield g(d.tau), f(d.tau), unit_of(d, f)
    yield d.scaled(g.matsubara(d.n), d.n), d.scaled(f.matsubara(d.n), d.n), unit_of(d, f)


@promise("IR.functions IR.from_coefficients", "1000 roundings", "accuracy.md")
def orthonormal_functions(d):
    """By Gauss's rule on dyadic panels of [0, β/2], where times keep their digits."""
    ir, (x, w) = d.basis, np.polynomial.legendre.leggauss(40)
    edges = np.append(0, 2.0 ** -np.arange(math.log2(d.cutoff + 2) // 1 + 2, 0, -1)) * d.recipe.beta
    if d.recipe.precise:
        return
    tau = (edges[:-1, None] + np.outer(np.diff(edges), (x + 1) / 2)).ravel()
    values = ir.functions(tau) * np.sqrt(np.outer(np.diff(edges), w).ravel())[:, None]
    same_parity = np.add.outer(*[np.arange(ir.rank)] * 2) % 2 == 0
    yield values.T @ values * same_parity, np.eye(ir.rank), d.roundoff
    yield ir.from_coefficients(np.eye(ir.rank))(tau[:3]), ir.functions(tau[:3]), 0


@promise("IR.from_expansion IRExpansion.to", POINTWISE)
def to_a_dlr_and_back(d):
    ir = d.basis
    f, g = d.expanded(ir.dlr)
    d.allow("cannot hold the constant", np.any(f.constant))
    yield g.to(ir).to(ir.dlr)(d.tau), f(d.tau), unit_of(d, f)


@promise("audit", "the worst-case error times its")
def the_audit_of_an_ir(d):
    ir = d.basis
    if ir.rank > 30:
        return
    result, f = refdlr.audit(ir), d.function(shape=(), constant=False, noise=False)
    rounding = 100 * d.roundoff * math.sqrt(max(d.cutoff, 1))
    for g, error in (
        (ir.from_tau(f(ir.tau)), result.tau_error),
        (ir.from_matsubara(f.matsubara(ir.dlr.n)), result.matsubara_error),
    ):
        yield g(d.tau), f(d.tau), (1.01 * error + rounding) * f.weight
    place = result.tau_location
    f = strategies.Function(np.array([place.omega]), np.ones(1), d.beta, "fermion")
    reached = abs(exact(ir.from_tau(f(ir.tau))(place.tau)) - f(place.tau))
    yield reached, result.tau_error, 0.02 * result.tau_error + rounding


@promise("save load IR.from_formulas IRExpansion.of", moving.EXACTLY, "file-formats.md")
def saving_and_pickling_an_ir(d):
    g = d.expanded(d.basis.dlr, constant=False)[1].to(d.basis)
    again = g.of(d.basis.from_formulas(d.basis.formulas), (g.terms, g.provenance))
    yield from moving.restored(again, d.tau)
