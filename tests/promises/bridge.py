"""TRIQS's objects. The row is drawn where TRIQS is installed, by io/test_triqs_bridge.py."""

from importlib import import_module
from importlib.util import find_spec

import numpy as np
import strategies

import refdlr
from promises.table import BASES, promise

BASES["bridge"] = strategies.dlrs(precise=False)


@promise("io.to_triqs io.from_triqs", "100 eps·w for each of the two bases")
def through_a_mesh_of_triqs(d):
    # TRIQS searches all Matsubara frequencies up to Λ for its nodes.
    if not find_spec("triqs") or d.cutoff > 1e4:
        return
    gf, statistics = import_module("triqs.gf"), d.statistics.title()
    f, g = d.expanded(shape=d.choice((), (2, 2)), constant=False, noise=False)
    n = np.arange(-4 if d.statistics == "boson" else -5, 5)
    dense = refdlr.io.to_triqs(g, gf.MeshImFreq(d.beta, statistics, 5))
    yield d.scaled(dense.data, n), d.scaled(f.matsubara(n), n), d.eps * f.weight
    # An odd function is about Λ times its weight, so the error of the mesh may be all that is left.
    d.allow("is not odd", d.basis.parity == "odd" and d.cutoff < 100 * d.eps)
    mesh = d.choice(gf.MeshDLR, gf.MeshDLRImTime, gf.MeshDLRImFreq)
    there = refdlr.io.to_triqs(g, mesh(d.beta, statistics, d.w_max, d.eps))
    yield refdlr.io.from_triqs(there, d.basis)(d.tau), f(d.tau), 2 * d.eps * f.weight
