"""Moving a function to another basis, to a file and to another process."""

import copy
import pickle
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import strategies

import refdlr
from promises.table import BASES, UNRESOLVED, has_gaps, has_spare_times, promise

BASES["moving"] = strategies.dlrs()
EXACTLY = "No digit is lost"


def through_a_file(item):
    with tempfile.TemporaryDirectory() as folder:
        refdlr.save(Path(folder) / "item.h5", item)
        return refdlr.load(Path(folder) / "item.h5")


def through_a_pickle(item):
    return pickle.loads(pickle.dumps(item))


def restored(g, *points):
    """The function, its noise and its basis come back bit for bit."""
    for way in through_a_file, through_a_pickle, copy.deepcopy:
        again = way(g)
        assert (repr(again), repr(way(g.basis)), again.fit) == (repr(g), repr(g.basis), g.fit)
        yield again(*points), g(*points), 0
        yield again.basis.tau, g.basis.tau, 0
        yield again.terms.constant, g.terms.constant, 0
        yield again.uncertainty, g.uncertainty, 0
        yield again.error_estimate, g.error_estimate, 1e-3 * g.error_estimate


def in_other_precision(d, g):
    """On a coarse grid, which is quick to build. The function need not be accurate there."""
    module = refdlr if d.recipe.precise else refdlr.reference
    with refdlr.errstate(accuracy="ignore"):
        return g.to(module.DLR(d.beta, d.basis.w_max, 1e-2, d.statistics))


@promise("save load", EXACTLY, "file-formats.md")
def saving_and_pickling(d):
    _, g = d.expanded()
    yield from restored(g, d.tau)
    assert through_a_file(g).basis == through_a_pickle(g).basis == d.basis
    if 1e-6 < d.cutoff < 30:
        yield from restored(in_other_precision(d, g), d.tau)


@promise("DLR.from_formulas Expansion.of", EXACTLY, "file-formats.md")
def taking_apart(d):
    _, g = d.expanded()
    again = refdlr.Expansion.of(d.basis.from_formulas(d.basis.formulas), (g.terms, g.provenance))
    yield again.matsubara(d.n), g.matsubara(d.n), 0


@promise("Expansion.to DLR.from_expansion", "100 eps·w for each of the two bases")
def to_another_basis(d):
    """Into any window and parity. What that cannot hold must be named."""
    if not 1e-5 < d.cutoff < 1e11:
        return
    f, g = d.expanded()
    factor = d.choice(1, 3, 1.01, 0.5)
    own = {
        "beta": d.recipe.beta,
        "cutoff": factor * d.cutoff,
        "precise": False,
        "rule": d.choice("guarded", "paper"),
    }
    target = d.draw(strategies.dlrs(**own, origin="built")).basis()
    d.story.append(f"to {target!r}")
    a = f.positions
    inside = np.any([(low <= a) & (a <= high) for low, high in strategies.intervals_of(target)], 0)
    is_held = inside.all() and target.parity in (None, d.basis.parity)
    d.allow(f"{UNRESOLVED}|amplifies", not is_held)
    moved = g.to(target)
    unit = (d.error(100) + target.eps) * f.weight + (0 if is_held else moved.error_estimate / 10)
    yield moved(d.tau), f(d.tau), unit


@promise(
    "io.write_grid io.read_grids",
    "8 roundings",
    "file-formats.md",
    refuses={
        "holds only doubles": lambda basis: basis.eps < 1e-15,
        "window has gaps": has_gaps,
        "no even or odd bases": lambda basis: basis.parity,
        "one time node per frequency": has_spare_times,
        "32-bit indices": lambda basis: abs(basis.n).max() >= 2**30,
    },
)
def a_grid_for_cppdlr(d):
    d.allow("could not solve", d.cutoff < 1 and d.eps * d.cutoff**2 < 1e-15)
    with tempfile.TemporaryDirectory() as folder:
        refdlr.io.write_grid(Path(folder) / "grid.h5", d.basis, "cppdlr")
        (grid,) = refdlr.io.read_grids(Path(folder) / "grid.h5", beta=d.beta)
    yield grid.omega.astype(float), d.basis.omega, 2**-53 * d.w_max
    yield grid.tau.astype(float), d.basis.tau, 2**-53 * d.beta
    yield grid.n, d.basis.n, 0


@promise("io.read_functions", "100 eps·w")
def samples_from_a_text_file(d):
    if d.recipe.precise:
        return
    f = d.function(shape=(), constant=False, noise=False)
    f, tau = replace(f, weights=f.weights.real), d.sample_times(d.basis.with_parity(None))
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder) / "g.txt", np.column_stack([tau, f(tau).astype(float)]))
        (samples,) = refdlr.io.read_functions(path, beta=d.beta, columns="tau,g").values()
    yield samples.fit(d.basis)(d.tau), f(d.tau), d.eps * f.weight
