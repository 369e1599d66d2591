"""`refdlr fit` on bins, blocks, and the tables of solvers."""

import h5py
import numpy as np
import pytest
from solver_runs import Runs
from support import level, run, run_json

import refdlr
from refdlr.io.text.bin_tables import read_bins
from refdlr.io.text.ends import lacks_last_point

RUNS = Runs("one-orbital")
BINS = RUNS.data["G_tau"][:16, :, :, 0, 0].astype(float)
OPTIONS = "--bins", "--binned", "--w-max", 8


def write_blocks(path, name, kind, blocks):
    """As TRIQS 3 does."""
    with h5py.File(path, "w") as file:
        for block, values in blocks.items():
            group = file.create_group(f"{name}/{block}")
            group.attrs["Format"], group["data"] = "Gf", values
            mesh = group.create_group("mesh")
            mesh.attrs["Format"], mesh["beta"], mesh["statistic"] = kind, RUNS.beta, "F"
            mesh["positive_freq_only"] = 0


def assert_is_the_fit_of_the_bins(record, spin=0):
    error = BINS[:, spin, -10:].mean(axis=1).std() / 4
    assert record["noise_from"] == "bins"
    assert error / 3 < record["density_error"] < 3 * error
    assert abs(record["density"] - RUNS.data["exact_density"][0, 0]) < 4 * record["density_error"]


def test_each_file_is_a_bin_and_each_block_is_fitted(tmp_path):
    files = [tmp_path / f"run-{k}.h5" for k in range(16)]
    for file, (up, down) in zip(files, BINS, strict=True):
        write_blocks(file, "G_tau", "MeshImTime", {"up": up, "down": down})
    down, up = run_json("fit", *files, *OPTIONS, "--name", "G_tau", "--output", tmp_path / "g.h5")
    assert_is_the_fit_of_the_bins(up)
    assert_is_the_fit_of_the_bins(down, 1)
    assert refdlr.load(tmp_path / "g-up.h5").density() == up["density"]
    assert "--bins if each is a run" in run("fit", *files, "--w-max", 8).stderr
    assert "named twice" in run("fit", *files, files[0], *OPTIONS).stderr
    write_blocks(files[3], "G_tau", "MeshImTime", {"up": BINS[0, 0, ::2], "down": BINS[0, 1, ::2]})
    assert "ragged: run 3" in run("fit", *files, *OPTIONS, "--name", "G_tau").stderr


@pytest.mark.parametrize(
    "table",
    [
        BINS[:, 0],
        np.column_stack([np.tile(RUNS.tau, 16), BINS[:, 0].ravel()]),
        np.column_stack([RUNS.tau, BINS[:, 0].T]),
        np.vstack([RUNS.tau, BINS[:, 0]]),
        BINS[:, 0].T,
    ],
    ids=["rows", "blocks", "columns", "rows below times", "columns without times"],
)
def test_one_table_holds_the_bins(tmp_path, table):
    np.savetxt(tmp_path / "g.dat", table)
    assert_is_the_fit_of_the_bins(run_json("fit", tmp_path / "g.dat", *OPTIONS, "--beta", 12))


def write_labelled(path, head, label, comma, matrix):
    rows = (label.format(k) + comma.join(map(repr, r)) for k, r in enumerate(matrix.tolist()))
    path.write_text("\n".join([head, *rows, ""]))


#: A prime, so that no label divides the number of rows.
COUNT = 31
TAU = np.linspace(0, COUNT - 1, COUNT) / 10
LABELS = {
    "pandas": ("," + ",".join(map(str, range(COUNT))), "{},", ","),
    "pandas with times": ("," + ",".join(map(str, TAU)), "{},", ","),
    "pandas without index": (",".join(map(str, range(COUNT))), "", ","),
    "write.csv": ('"",' + ",".join(f'"V{k}"' for k in range(COUNT)), '"{}",', ","),
    "write.table": (" ".join(f'"V{k}"' for k in range(COUNT)), '"{}" ', " "),
    "with names": (" ".join(f'"V{k}"' for k in range(COUNT)), '"V{}" ', " "),
}


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("beta", [3, 3.1, COUNT - 1])
def test_rows_of_bins_with_labels_are_read(tmp_path, labels, sign, beta):
    """At the last β, the numbers of the bins could pass for times."""
    tau = 10 * TAU if beta == COUNT - 1 else TAU
    labels = (labels[0].replace(",".join(map(str, TAU)), ",".join(map(str, tau))), *labels[1:])
    noise = 1e-5 * np.random.default_rng(0).normal(size=(COUNT, COUNT))
    write_labelled(tmp_path / "g.csv", *labels, sign * level(-1.5 / beta, tau, beta) + noise)
    samples = read_bins(tmp_path / "g.csv", beta, None, None)
    assert np.allclose(samples.points, tau, rtol=4 * np.finfo(float).eps, atol=0)
    assert abs(samples.values - sign * level(-1.5 / beta, tau, beta)).max() < 1e-5


def test_whole_times_are_not_taken_for_the_numbers_of_bins(tmp_path):
    tau, noise = 10 * TAU, 1e-5 * np.random.default_rng(0).normal(size=(COUNT, 12))
    np.savetxt(tmp_path / "g.dat", np.column_stack([tau, level(0.1, tau, 30)[:, None] + noise]))
    samples = read_bins(tmp_path / "g.dat", 30, None, None)
    assert abs(samples.values - level(0.1, tau, 30)).max() < 1e-5


def test_one_set_of_noisy_samples_is_pointed_to_bins(tmp_path):
    np.savetxt(tmp_path / "g.dat", np.column_stack([RUNS.tau, BINS[0, 0]]))
    assert "pass --bins" in run("fit", tmp_path / "g.dat", "--w-max", 8).stderr


def test_frequencies_past_a_cut_are_left_out(tmp_path):
    nu = np.pi * (2 * np.arange(-300, 300) + 1) / RUNS.beta
    sigma = np.where(abs(nu) <= 30, 1.5 + 1 / (1j * nu - 0.5), 7)
    write_blocks(tmp_path / "s.h5", "Sigma", "MeshImFreq", {"up": sigma})
    record = run_json("fit", tmp_path / "s.h5", "--w-max", 2, "--nu-max", 30, "--constant")
    assert record["samples"] == (abs(nu) <= 30).sum()
    assert abs(complex(*np.ravel(record["constant"])) - 1.5) < 100 * 1e-10


@pytest.mark.parametrize(
    ("first", "count", "options"),
    [(0.1, 40, []), (0.1, 41, []), (1, 40, ["--beta", 4]), (1, 41, ["--beta", 4])],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_grid_may_stop_a_step_short_of_beta(tmp_path, first, count, options, sign):
    steps = np.arange(count)
    np.savetxt(
        tmp_path / "g.dat", np.column_stack([first * steps, sign * level(0.5, steps / 10, 4)])
    )
    record = run_json("fit", tmp_path / "g.dat", "--w-max", 2, *options)
    assert record["beta"] == 4
    assert abs(record["density"] - sign / (1 + np.exp(2))) < 100 * 1e-10


@pytest.mark.parametrize("energy", [-0.5, 0.1, 0.5, 2])
@pytest.mark.parametrize("noise", [1e-4, 1e-3, 1e-2])
def test_noisy_slices_are_times(tmp_path, energy, noise):
    slices = np.arange(40)
    values = level(energy, slices / 10, 4) + noise * np.random.default_rng(0).normal(size=40)
    np.savetxt(tmp_path / "g.dat", np.column_stack([slices, values, np.full(40, noise)]))
    (samples,) = refdlr.io.read_functions(tmp_path / "g.dat", beta=4).values()
    assert (samples.domain, samples.points[10]) == ("tau", 1)


@pytest.mark.parametrize("runs", [1, 4, 16])
def test_the_noise_of_real_runs_does_not_pass_for_a_missing_step(runs):
    means = RUNS.data["G_tau"][..., 0, 0].reshape(-1, runs, 2, len(RUNS.tau)).mean(axis=1)
    assert not any(map(lacks_last_point, means.reshape(-1, len(RUNS.tau))))


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_a_covariance_with_labels_reads_like_a_bare_one(tmp_path, labels):
    covariance = 1e-8 * 0.5 ** abs(np.arange(COUNT) - np.c_[:COUNT])
    np.savetxt(tmp_path / "g.dat", np.column_stack([TAU, level(0.5, TAU, 3)]))
    write_labelled(tmp_path / "c.csv", *labels, covariance)
    (samples,) = refdlr.io.read_functions(tmp_path / "g.dat").values()
    assert np.array_equal(refdlr.io.covariance.read(tmp_path / "c.csv", samples), covariance)


def test_a_damaged_npy_is_named(tmp_path):
    tau = np.linspace(0, 4, 30)
    np.savetxt(tmp_path / "g.dat", np.column_stack([tau, level(0.5, tau, 4)]))
    np.save(tmp_path / "c.npy", np.eye(30))
    whole = (tmp_path / "c.npy").read_bytes()
    (samples,) = refdlr.io.read_functions(tmp_path / "g.dat").values()
    for content in whole[:200], whole.replace(b"}", b"("), whole.replace(b"<f8", b"<U2"):
        (tmp_path / "c.npy").write_bytes(content)
        with pytest.raises(refdlr.FileFormatError, match=r"c\.npy"):
            refdlr.io.covariance.read(tmp_path / "c.npy", samples)
