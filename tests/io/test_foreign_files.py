"""Small files in the layouts of TRIQS, cppdlr and Lehmann.jl."""

import json

import h5py
import numpy as np
import pytest
from support import fast_dlr, i_nu, miss, mp, pole, run, run_json, times, worst_error

import refdlr
from refdlr.io import Unreadable, read_functions, read_grids

BETA, WEIGHTS = 10.0, np.array([[1, 0.5j], [0.25, 1]])


def write_function(group, kind, values, layout="new", statistics="fermion", beta=BETA, **members):
    key = "TRIQS_HDF5_data_scheme" if layout == "oldest" else "Format"
    group.attrs[key] = np.bytes_(f"Gf{kind}" if layout == "oldest" else "Gf")
    if np.iscomplexobj(values):
        group["data"] = np.stack([values.real, values.imag], axis=-1)
        group["data"].attrs["__complex__"] = "1"
    else:
        group["data"] = values
    mesh = group.create_group("mesh")
    if layout != "oldest":
        mesh.attrs[key] = f"Mesh{kind}"
    holder = mesh if layout == "new" else mesh.create_group("domain")
    holder.update(beta=beta, statistic=statistics[0].upper())
    mesh.update(members)
    return mesh


def write_cppdlr(parent, dlr, time="dlr_it", frequency="dlr_if"):
    common = {"lambda": dlr.beta * dlr.w_max, "rf": dlr.beta * dlr.omega}
    relative = np.where(dlr.tau > dlr.beta / 2, dlr.tau - dlr.beta, dlr.tau) / dlr.beta
    members = {
        time: {"it": relative},
        frequency: {"if": dlr.n, "statistic": int(dlr.statistics == "fermion")},
    }
    for name, kind in ((time, "imtime"), (frequency, "imfreq")):
        if name:
            parent.create_group(name).update(common | members[name])
            parent[name].attrs["Format"] = f"cppdlr::{kind}_ops"


def in_time(tau, statistics="fermion"):
    return pole(0.7, BETA, statistics)(tau).astype(float)


def only(path):
    (function,) = read_functions(path).values()
    return function


@pytest.mark.parametrize("layout", ["new", "old", "oldest"])
def test_blocks_of_times(tmp_path, layout):
    values = in_time(np.linspace(0, BETA, 101))[:, None, None] * (
        1 if layout == "oldest" else WEIGHTS
    )
    with h5py.File(tmp_path / "g.h5", "w") as root:
        root.create_group("run/G").attrs["Format"] = "BlockGf"
        for name, factor in (("up", 1), ("dn", 2)):
            size = {"n_tau" if layout == "new" else "size": 101}
            write_function(
                root.create_group(f"run/G/{name}"), "ImTime", values * factor, layout, **size
            )
    functions = read_functions(tmp_path / "g.h5")
    assert sorted(functions) == ["run/G/dn", "run/G/up"]
    assert miss(functions["run/G/dn"].fit(fast_dlr(BETA, 1, 1e-10))(0), 2 * values[0]) < 100 * 1e-10
    listing = run("fit", tmp_path / "g.h5", "--w-max", 1)
    assert (listing.exit_code, "run/G/up" in listing.stdout, "--name" in listing.stderr) == (
        2,
        True,
        True,
    )
    assert run_json("fit", tmp_path / "g.h5", "--w-max", 1, "--name", "run/G/up")["beta"] == BETA


@pytest.mark.parametrize(
    ("statistics", "n", "layout", "flags"),
    [
        ("fermion", np.arange(-50, 50), "new", {"positive_freq_only": 0}),
        ("boson", np.arange(-49, 50), "old", {"positive_freq_only": 0}),
        ("fermion", np.arange(50), "new", {"positive_freq_only": 1}),
        ("boson", np.arange(50), "oldest", {}),
    ],
)
def test_frequencies(tmp_path, statistics, n, layout, flags):
    values = (1 / (i_nu(n, BETA, statistics) - 0.7)).astype(complex)
    with h5py.File(tmp_path / "g.h5", "w") as root:
        write_function(
            root.create_group("G"), "ImFreq", values, layout, statistics, size=len(n), **flags
        )
    samples = only(tmp_path / "g.h5")
    assert (samples.statistics, samples.points.tolist()) == (statistics, n.tolist())
    density = run_json("fit", tmp_path / "g.h5", "--w-max", 1)["density"]
    assert abs(density + in_time([BETA], statistics)[0]) < 100 * 1e-10


def test_a_legendre_series(tmp_path):
    g = pole(0.7, BETA)
    with mp.workdps(20):
        series = [
            float(
                mp.sqrt(2 * k + 1)
                * mp.quad(lambda t, k=k: mp.legendre(k, t / 5 - 1) * g(t), [0, 10])
            )
            for k in range(20)
        ]
    with h5py.File(tmp_path / "g.h5", "w") as root:
        write_function(root.create_group("G"), "Legendre", np.array(series), "old")
    samples = only(tmp_path / "g.h5")
    assert abs(samples.values - in_time(samples.points)).max() < 1e-11


@pytest.mark.parametrize("statistics", ["fermion", "boson"])
@pytest.mark.parametrize("kind", ["DLR", "DLRImTime", "DLRImFreq"])
def test_the_three_dlr_meshes(tmp_path, kind, statistics):
    dlr = fast_dlr(BETA, 1, 1e-10, statistics, symmetric=True)
    values = {
        "DLR": np.linalg.solve(
            -refdlr.kernel(dlr.tau, dlr.omega, BETA), in_time(dlr.tau, statistics)
        ),
        "DLRImTime": in_time(dlr.tau, statistics),
        "DLRImFreq": 1 / (1j * dlr.nu - 0.7),
    }[kind]
    with h5py.File(tmp_path / "g.h5", "w") as root:
        group = root.create_group("G")
        write_cppdlr(
            write_function(
                group, kind, values[:, None, None] * WEIGHTS, "new", statistics, w_max=1, eps=1e-10
            ),
            dlr,
        )
    expected = in_time(times(BETA), statistics)[:, None, None] * WEIGHTS
    assert miss(only(tmp_path / "g.h5").expansion()(times(BETA)), expected) < 100 * 1e-10
    for window in ([], ["--w-max", 1, "--eps", 1e-8]):
        output = tmp_path / f"out{len(window)}.h5"
        run_json("fit", tmp_path / "g.h5", "--output", output, *window)
        assert miss(refdlr.load(output)(times(BETA)), expected) < 100 * 1e-8
    assert [grid.name for grid in read_grids(tmp_path / "g.h5")] == ["G"]


def test_relative_times_keep_their_digits_at_a_large_cutoff(tmp_path):
    dlr = fast_dlr(2.0**30, 1, 1e-12)
    with h5py.File(tmp_path / "g.h5", "w") as root:
        mesh = write_function(
            root.create_group("G"), "DLRImTime", dlr.tau, beta=dlr.beta, w_max=1, eps=1e-12
        )
        write_cppdlr(mesh, dlr)
        relative = mesh["dlr_it/it"][()] * (1 + 1e-9)  # no longer doubles when counted from 0
        mesh["dlr_it/it"][...] = relative
        exact_times = [(mp.mpf(t) + (t < 0)) * dlr.beta for t in relative]
        root["G/data"][...] = pole(-1, dlr.beta)(exact_times).astype(float)
    tau = times(dlr.beta, 30)
    assert miss(only(tmp_path / "g.h5").expansion()(tau), pole(-1, dlr.beta)(tau)) < 100 * 1e-12


def test_cppdlr_grids_are_audited(tmp_path):
    fermion, boson = (fast_dlr(1, 50, 1e-8, kind) for kind in ("fermion", "boson"))
    with h5py.File(tmp_path / "grids.h5", "w") as root:
        write_cppdlr(root.create_group("a"), fermion, "it", "fermion")
        write_cppdlr(root["a"], boson, None, "boson")
        write_cppdlr(root.create_group("b"), fermion, "it", None)
    records = {record["name"]: record for record in run_json("audit", tmp_path / "grids.h5")}
    assert sorted(records) == ["a/boson", "a/fermion", "b/it"]
    assert records["b/it"]["matsubara_error"] is None
    assert records["b/it"]["tau_error"] == pytest.approx(worst_error(fermion, "tau"), rel=0.05)
    assert records["a/boson"]["matsubara_error"] == pytest.approx(
        worst_error(boson, "matsubara"), rel=0.05
    )


def lehmann_table(header="# index freq tau fermi n bose n"):
    fermion, boson = (fast_dlr(1, 50, 1e-8, kind) for kind in ("fermion", "boson"))
    rows = zip(range(1, 99), fermion.omega, fermion.tau, fermion.n, boson.n, strict=False)
    lines = [
        header,
        *("  ".join(map(str, row)) for row in rows),
        f"{fermion.rank + 1} NAN NAN NAN 9999",
    ]
    return "\n".join(lines), fermion


@pytest.mark.parametrize(
    "header", ["# index freq tau fermi n bose n", "index freq tau fermi n bose n"]
)
def test_a_lehmann_table(tmp_path, header):
    text, dlr = lehmann_table(header)
    (tmp_path / "universal_50_1e-8.dlr").write_text(text)
    fermion, boson = read_grids(tmp_path / "universal_50_1e-8.dlr")
    assert fermion.basis() == dlr
    assert (boson.eps, len(boson.n)) == (1e-8, dlr.rank + 1)
    assert read_grids(tmp_path / "universal_50_1e-8.dlr", beta=4)[0].basis().w_max == 12.5


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("ph_50_1e-8.dlr", None, "negative"),
        ("grid.dlr", None, "--w-max"),
        ("universal_50_1e-8.dlr", 16, "truncated"),
        ("grid.txt", None, "holds no DLR grid"),
    ],
)
def test_lehmann_tables_that_are_refused(tmp_path, name, lines, message):
    (tmp_path / name).write_text("\n".join(lehmann_table()[0].split("\n")[:lines]))
    result = run("audit", tmp_path / name)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_each_unreadable_function_names_its_group_and_spares_the_others(tmp_path):
    with h5py.File(tmp_path / "g.h5", "w") as root:
        for name in ("good", "short", "nan", "huge", "no_beta", "linked"):
            write_function(
                root.create_group(name), "ImTime", np.ones(5), n_tau=9 if name == "short" else 5
            )
        write_function(root.create_group("vertex"), "Product", np.ones((5, 5)))
        write_function(root.create_group("real"), "ReFreq", np.ones(5))
        write_function(root.create_group("series"), "Chebyshev", np.ones(5))
        root["nan/data"][2] = np.nan
        del root["huge/data"], root["no_beta/mesh/beta"], root["linked/data"]
        root["huge"].create_dataset("data", (10**6, 10**6), float, chunks=True)
        root["linked/data"] = h5py.ExternalLink("other.h5", "data")
    reasons = {
        name: f.reason
        for name, f in read_functions(tmp_path / "g.h5").items()
        if isinstance(f, Unreadable)
    }
    causes = {"short": "9 points", "nan": "NaN", "huge": "too large", "no_beta": "beta is missing"}
    causes |= {"vertex": "several variables", "real": "ReFreq", "linked": "another file"}
    causes["series"] = "no reader for MeshChebyshev"
    assert set(reasons) == set(causes)
    for name, cause in causes.items():
        assert cause in reasons[name]
        assert f"group /{name}" in reasons[name]


@pytest.mark.parametrize("command", [["fit", "--w-max", 1], ["audit"]])
def test_foreign_truncated_and_missing_files(tmp_path, command):
    with h5py.File(tmp_path / "foreign.h5", "w") as root:
        root["x"] = np.ones(1000)
    (tmp_path / "cut.h5").write_bytes((tmp_path / "foreign.h5").read_bytes()[:4000])
    (tmp_path / "empty.h5").touch()
    causes = {
        "foreign.h5": "holds no",
        "cut.h5": "truncated",
        "empty.h5": "empty",
        "none.h5": "no file",
        "": "folder",
    }
    for name, cause in causes.items():
        result = run(*command, tmp_path / name)
        assert (result.exit_code, cause in result.stderr) == (2, True)


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("kind", ["ImTime", "ImFreq"])
def test_a_product_with_lattice_meshes_is_a_batch(tmp_path, kind, place):
    tau, n = np.linspace(0, BETA, 301), np.arange(-150, 150)
    line = in_time(tau) if kind == "ImTime" else (1 / (i_nu(n, BETA) - 0.7)).astype(complex)
    weights = np.arange(1.0, 10).reshape(3, 3)
    with h5py.File(tmp_path / "g.h5", "w") as root:
        values = np.moveaxis(np.multiply.outer(line, weights), 0, place)
        write_function(root.create_group("G"), kind, values)
        root.move("G/mesh", "own")
        root.create_group("G/mesh").attrs["Format"] = "MeshProduct"
        root.move("own", f"G/mesh/MeshComponent{place}")
        for k, lattice in zip({0, 1, 2} - {place}, ("MeshBrZone", "MeshIndex"), strict=True):
            root.create_group(f"G/mesh/MeshComponent{k}").attrs["Format"] = lattice
    g = only(tmp_path / "g.h5").fit(fast_dlr(BETA, 2, 1e-10), hermitian=True)
    assert miss(g(1), pole(0.7, BETA)(1) * weights) < 100 * 1e-10 * 9


def test_positive_frequencies_of_triqs_are_conjugated_element_by_element(tmp_path):
    line, weights = (1 / (i_nu(np.arange(200), BETA) - 0.7)).astype(complex), WEIGHTS.real
    with h5py.File(tmp_path / "g.h5", "w") as root:
        values = np.multiply.outer(line, weights)
        write_function(root.create_group("G"), "ImFreq", values, positive_freq_only=1)
    g = only(tmp_path / "g.h5").fit(fast_dlr(BETA, 2, 1e-10))
    assert miss(g(1), pole(0.7, BETA)(1) * weights) < 100 * 1e-10


def test_a_mesh_in_two_frequencies_spares_the_other_grids(tmp_path):
    dlr = fast_dlr(BETA, 1, 1e-6)
    with h5py.File(tmp_path / "g.h5", "w") as root:
        values = in_time(dlr.tau)
        write_cppdlr(
            write_function(root.create_group("G"), "DLRImTime", values, w_max=1, eps=1e-6), dlr
        )
        root.create_group("chi/mesh").attrs["Format"] = "MeshDLR2DImFreq"
    result = run("audit", tmp_path / "g.h5", "--json")
    assert [record["name"] for record in json.loads(result.stdout)] == ["G"]
    assert "chi/mesh was left out: its mesh is a MeshDLR2DImFreq" in result.stderr


def test_a_grid_with_a_spare_matsubara_node_is_written_with_no_factors(tmp_path):
    """That is how cppdlr stores its own symmetrized bosonic grids."""
    own = fast_dlr(1, 50, 1e-8, "boson")
    n = np.union1d(own.n, [own.n.max() + 1])
    dlr = refdlr.DLR.from_nodes(1, 50, own.omega, own.tau, n, "boson", eps=1e-8)
    refdlr.io.write_grid(tmp_path / "grid.h5", dlr, "cppdlr")
    assert list(read_grids(tmp_path / "grid.h5")[0].n) == list(n)
    with h5py.File(tmp_path / "grid.h5") as root:
        shapes = [root[f"dlr_if/{key}"].shape for key in ("cf2if", "if2cf_lu", "if2cf_piv")]
    assert shapes == [(own.rank + 1, own.rank, 2), (0, 0, 2), (0,)]
