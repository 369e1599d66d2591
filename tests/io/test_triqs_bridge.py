"""`from_triqs` and `to_triqs`, against the real TRIQS. `.ci/run` fails if these skip."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from promises import survey
from solver_runs import load_runs
from support import ROOT, STATISTICS, fast_dlr

import refdlr
from refdlr.io import from_triqs, to_triqs

gf = pytest.importorskip("triqs.gf")
BETA, EPS = 7.3, 1e-10
H = np.array([[0.9, 0.3j], [-0.3j, -0.6]])
TAU = np.linspace(0, BETA, 57)
MESHES = {
    "time": lambda kind: gf.MeshImTime(BETA, kind, 401),
    "frequency": lambda kind: gf.MeshImFreq(BETA, kind, 200),
    "Legendre": lambda kind: gf.MeshLegendre(BETA, kind, 30),
    "DLR": lambda kind: gf.MeshDLR(BETA, kind, 3, EPS),
    "DLR time": lambda kind: gf.MeshDLRImTime(BETA, kind, 3, EPS),
    "DLR frequency": lambda kind: gf.MeshDLRImFreq(BETA, kind, 3, EPS),
}


def exact(statistics):
    energies, vectors = np.linalg.eigh(H)
    sign = 1 if statistics == "fermion" else -1
    poles = -np.exp(-np.outer(TAU, energies)) / (1 + sign * np.exp(-BETA * energies))
    return np.einsum("ak,tk,bk->tab", vectors, poles, vectors.conj())


def as_triqs_sees_it(g):
    """At TAU, by TRIQS's own transforms."""
    if isinstance(g.mesh, gf.MeshLegendre):
        values = gf.Gf(mesh=gf.MeshImTime(BETA, g.mesh.statistic, len(TAU)), target_shape=[2, 2])
        values.set_from_legendre(g)
        return values.data
    series = g if isinstance(g.mesh, gf.MeshDLR) else gf.make_gf_dlr(g)
    return np.array([series(t) for t in TAU])


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("name", MESHES)
def test_a_round_trip_keeps_eps_and_means_the_same_to_triqs(name, statistics):
    dlr, mesh = refdlr.DLR(BETA, 2, EPS, statistics.title()), MESHES[name](statistics.title())
    there = to_triqs(dlr.free(H), mesh)
    if name == "frequency":
        theirs = there.copy()
        theirs << gf.inverse(gf.iOmega_n - H)
        assert abs(there.data - theirs.data).max() < 10 * EPS
    elif name == "time":
        assert abs(there.data[::50] - exact(statistics)[::7]).max() < 10 * EPS
    else:
        assert abs(as_triqs_sees_it(there) - exact(statistics)).max() < 100 * EPS
    for basis in [dlr, None] if "DLR" in name else [dlr]:
        assert abs(from_triqs(there, basis)(TAU) - exact(statistics)).max() < 100 * EPS


def test_blocks_scalars_constants_and_half_meshes():
    dlr = fast_dlr(BETA, 2, EPS)
    blocks = {"up": dlr.free(0.5) + 2, "down": dlr.free(-0.25) + 1}
    there = to_triqs(blocks, MESHES["frequency"]("Fermion"))
    assert list(there.indices) == ["up", "down"]
    assert there["up"].target_shape == ()
    back = from_triqs(there, dlr, constant=True)
    assert abs(back["down"].constant - 1) < 100 * EPS
    half = gf.make_real_in_tau(to_triqs(dlr.free(0.5), there.mesh))
    assert abs(from_triqs(half, dlr).density() - 1 / (1 + np.exp(BETA / 2))) < 100 * EPS
    assert abs(from_triqs(there, dlr)["up"].constant - 2) < 100 * EPS
    known = from_triqs(there, dlr, constant={"down": 1, "up": 2})
    assert (known["up"].constant, known["down"].constant) == (2, 1)


@pytest.mark.parametrize("name", sorted(set(MESHES) - {"frequency"}))
def test_mesh_that_cannot_hold_constant_raises(name):
    with pytest.raises(refdlr.AccuracyError) as caught:
        to_triqs(fast_dlr(BETA, 2, EPS).free(0.5) + 2, MESHES[name]("Fermion"))
    assert caught.value.error_estimate == 2


def test_triqs_4_is_imported_under_its_new_name(monkeypatch):
    monkeypatch.setitem(sys.modules, "triqs.version", SimpleNamespace(version="4.0.0"))
    monkeypatch.setitem(sys.modules, "triqs.gfs", SimpleNamespace(Gf=int, BlockGf=dict))
    with pytest.raises(TypeError, match="pass a Gf"):
        from_triqs(gf.Gf(mesh=MESHES["DLR"]("Fermion"), target_shape=[]))


def test_what_does_not_match_is_named():
    g, mesh = fast_dlr(BETA, 2, EPS).free(1.5), MESHES["time"]("Fermion")
    with pytest.raises(ValueError, match="mesh is that of a boson"):
        to_triqs(g, MESHES["time"]("Boson"))
    with pytest.raises(ValueError, match="pass a basis"):
        from_triqs(to_triqs(g, mesh))
    with pytest.raises(ValueError, match="no reader for MeshReFreq"):
        from_triqs(gf.Gf(mesh=gf.MeshReFreq(-1, 1, 5), target_shape=[]), g.basis)
    with pytest.raises(ValueError, match="single bin"):
        from_triqs([to_triqs(g, mesh)], g.basis)
    with pytest.raises(TypeError, match="pass a Gf"):
        from_triqs(np.zeros(3), g.basis)
    with pytest.raises(TypeError, match="dlr must be a basis"):
        from_triqs(to_triqs(g, mesh), 4)
    with pytest.raises(ValueError, match="list of runs"):
        from_triqs(to_triqs(g, mesh), g.basis, weights=[1])
    with pytest.raises(ValueError, match=r"keys \['up'\].*blocks \['up', 'down'\]"):
        from_triqs(to_triqs({"up": g, "down": g}, mesh), g.basis, moments={"up": [1]})
    with pytest.raises(refdlr.AccuracyError):
        to_triqs(g, gf.MeshDLR(BETA, "Fermion", 0.2, EPS))


@pytest.fixture(scope="module")
def solver_runs(tmp_path_factory):
    """Runs with a sign problem, from the solver's own interpreter, which has no refdlr."""
    if not (python := os.environ.get("REFDLR_SOLVER_PYTHON")):
        pytest.skip("REFDLR_SOLVER_PYTHON does not name a Python with triqs_cthyb")
    from h5 import HDFArchive

    path = tmp_path_factory.mktemp("cthyb") / "runs.h5"
    script = ROOT / "validation" / "cthyb_bins.py"
    command = [python, "-I", script, "sign-problem", path, "--runs", "12", "--cycles", "1500"]
    subprocess.run(command, check=True)
    with HDFArchive(str(path), "r") as archive:
        return archive["runs"]


@pytest.mark.parametrize("name", ["G_tau", "G_l"])
def test_solver_runs_with_signs_and_block_moments_give_exact_sigma(solver_runs, name):
    model = load_runs("sign-problem")
    dlr, signs = fast_dlr(model.beta, 8), [run["average_sign"] for run in solver_runs]
    g0, moments = model.compute_g0(dlr), {}
    for spin in "up", "down":
        hartree, first = np.array([run["Sigma_moments"][spin] for run in solver_runs]).swapaxes(
            0, 1
        )
        first = first + hartree * hartree - hartree @ hartree
        bins = [refdlr.Bins(each, weights=signs) for each in (hartree, first)]
        moments[spin] = refdlr.dressed_moments(g0, bins)
    runs, options = [run[name] for run in solver_runs], {"binned": True} if name == "G_tau" else {}
    g = from_triqs(runs, dlr, weights=signs, moments=moments, hermitian=True, **options)
    for spin, block in g.items():
        assert abs(block.moment(1) - moments[spin][1].mean).max() < 1e-9
    n = np.array([0, 100])
    value, error = refdlr.propagate(lambda g: model.compute_sigma(n, g.matsubara(n)), g["up"])
    assert (abs(value - model.compute_sigma(n, model.compute_exact_g(n))) < 4 * error).all()
    assert error.max() < 0.3


def test_weights_enter_the_mean_of_the_runs():
    dlr, mesh = fast_dlr(BETA, 2, EPS), MESHES["time"]("Fermion")
    factors, weights = 1 + 1e-4 * np.random.default_rng(0).normal(size=24), np.tile([1, 3], 12)
    runs = [to_triqs(factor * dlr.free(0), mesh) for factor in factors]
    density = from_triqs(runs, dlr, weights=weights).density()
    assert density == pytest.approx(np.average(factors, weights=weights) / 2, abs=1e-8)
    assert density != pytest.approx(factors.mean() / 2, abs=1e-7)


def test_the_promise_of_the_bridge_is_kept_in_every_kind_of_basis():
    (draws,) = survey.survey(range(1, 31), ["bridge"]).values()
    assert [draw.fault for draw in draws if draw.fault] == []
    assert sum(bool(draw.results) for draw in draws) > len(draws) / 2
