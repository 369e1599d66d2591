"""What `refdlr fit` prints, which window it finds, and when it fails."""

import json
import shlex

import h5py
import numpy as np
import pytest
from support import gaussian, level, run, run_json

import refdlr

TAU = np.linspace(0, 10, 201)
NU = (2 * np.arange(-200, 200) + 1) * np.pi / 10
POSITIVE_NU = NU[200:]


def write_table(directory, *columns, **options):
    np.savetxt(directory / "my g.dat", np.column_stack(columns), **options)
    return directory / "my g.dat"


def draw_noise(size, shape, seed=0):
    return size * gaussian(np.random.default_rng(seed), shape)


def to_complex(field):
    return np.array(field["re"]) + 1j * np.array(field["im"])


def write_triqs(path, blocks):
    with h5py.File(path, "w") as root:
        for name, values in blocks.items():
            group = root.create_group(name)
            group.attrs["Format"], group["data"] = "Gf", values
            mesh = group.create_group("mesh")
            mesh.attrs["Format"] = "MeshImFreq"
            mesh.update(beta=10.0, statistic="F", positive_freq_only=1)


def test_imaginary_density_is_printed(tmp_path):
    g = 0.5j * (1 / (1j * NU + 1) - 1 / (1j * NU - 1))
    path = write_table(tmp_path, NU, g.real, g.imag)
    density = to_complex(run_json("fit", path, "--w-max", 2)["density"])
    assert abs(density - 0.5j * np.tanh(5)) < 1e-9
    assert "0.499955j" in run("fit", path, "--w-max", 2).stdout


def test_json_has_every_inference_and_warning(tmp_path):
    bins = level(0.3, TAU, 10)[:, None] + draw_noise(1e-3, (201, 5))
    result = run("fit", write_table(tmp_path, TAU, bins), "--bins", "--json")
    record = json.loads(result.stdout)
    sources = {"columns": "values", "beta": "grid", "statistics": "sum rule", "w_max": "values"}
    assert (record["sources"], record["columns"], record["bins"]) == (sources, "tau" + ",g" * 5, 5)
    printed = [f"{kind}: {line}" for kind in ("note", "warning") for line in record[f"{kind}s"]]
    assert record["warnings"]
    assert printed == result.stderr.splitlines()


@pytest.mark.parametrize(
    ("columns", "options", "count"),
    [
        ((TAU, np.cosh(TAU - 5) / np.sinh(5)), [], 2),
        ((TAU, -level(0.3, TAU, 10), -level(0.3, TAU, 10) / 2), ["--no-binned"], 3),
        ((TAU[:-1], 0.3 * level(0.3, TAU[:-1], 10)), ["--statistics", "fermion"], 2),
    ],
    ids=["statistics", "errors or a flavour", "last time"],
)
def test_ambiguous_file_prints_commands_that_run(tmp_path, columns, options, count):
    result = run("fit", write_table(tmp_path, *columns), "--window=-3:3", "--json", *options)
    assert (result.exit_code, result.stdout) == (2, "")
    commands = [shlex.split(line) for line in result.stderr.splitlines()[1:]]
    assert len(commands) == count
    for command in commands:
        assert command[:2] == ["refdlr", "fit"]
        assert {"--window=-3:3", "--json", *options} <= set(command)
        assert run(*command[1:]).exit_code != 2


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize("domain", ["tau", "matsubara"])
def test_window_is_found_and_printed(tmp_path, domain, noise):
    g = 0.7 / (1j * POSITIVE_NU - 0.3) + 0.3 / (1j * POSITIVE_NU + 4)
    in_time = [TAU, 0.7 * level(0.3, TAU, 10) + 0.3 * level(-4, TAU, 10)]
    points, *values = in_time if domain == "tau" else [POSITIVE_NU, g.real, g.imag]
    path = write_table(tmp_path, points, *(values + draw_noise(noise, np.shape(values))))
    result = run("fit", path, "--json")
    record = json.loads(result.stdout)
    assert 4 < record["w_max"] < 40
    assert f"w_max = {record['w_max']:g} was found" in result.stderr
    assert abs(record["density"] - 0.7 / (1 + np.exp(3)) - 0.3) < 1e-9 + 5 * noise


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (level(4, TAU, 10) + draw_noise(1e-4, 201), ["--w-max", 0.2]),
        (draw_noise(1, 201), ["--w-max", 2, "--columns", "tau,g", "--statistics", "fermion"]),
        (draw_noise(1, 201), ["--columns", "tau,g", "--statistics", "fermion"]),
    ],
    ids=["narrow window", "pure noise", "pure noise in any window"],
)
def test_unexplained_samples_exit_1_and_write_nothing(tmp_path, values, options):
    path = write_table(tmp_path, TAU, values)
    result = run("fit", path, *options, "--json", "--output", tmp_path / "g.h5")
    assert (result.exit_code, result.stdout, list(tmp_path.iterdir())) == (1, "", [path])


def test_failure_of_the_last_block_leaves_no_file(tmp_path):
    blocks = {"G/a": 1 / (1j * POSITIVE_NU - 0.3), "G/b": 1 / (1j * POSITIVE_NU - 40)}
    write_triqs(tmp_path / "in.h5", blocks)
    result = run("fit", tmp_path / "in.h5", "--name", "G", "--w-max", 1, "--output", tmp_path / "g")
    assert (result.exit_code, len(list(tmp_path.iterdir()))) == (1, 1)


@pytest.mark.parametrize("options", [[], ["--hermitian"]], ids=str)
def test_positive_frequencies_of_a_complex_hermitian_function(tmp_path, options):
    h = np.array([[0.2, 0.3 + 0.4j], [0.3 - 0.4j, -0.5]])
    g = np.linalg.inv(1j * POSITIVE_NU[:, None, None] * np.eye(2) - h)
    write_triqs(tmp_path / "g.h5", {"G": g})
    record = run_json("fit", tmp_path / "g.h5", "--w-max", 2, *options)
    energies, vectors = np.linalg.eigh(h)
    expected = vectors / (1 + np.exp(10 * energies)) @ vectors.conj().T
    assert abs(to_complex(record["density_matrix"]) - expected).max() < 1e-9
    assert record["completion"] == "hermitian"


@pytest.mark.parametrize("seed", range(2))
def test_self_energy_whose_noise_grows_to_its_size(tmp_path, seed):
    nu = (2 * np.arange(1024) + 1) * np.pi / 40
    sigma = 2 + 2 / (1j * nu - 3) + 2 / (1j * nu + 3)
    noise = draw_noise(2 * (nu / nu[-1]) ** 2, (2, 1024), seed)
    record = run_json(
        "fit", write_table(tmp_path, nu, *(noise + np.array([sigma.real, sigma.imag])))
    )
    assert abs(record["constant"] - 2) < 4 * record["constant_error"] < 0.5
    assert abs(record["density"] - 2) < 4 * record["density_error"] < 1


@pytest.mark.parametrize("beta", [2, 2.3456789])
def test_two_self_energies_with_a_spliced_tail(tmp_path, beta):
    z = 1j * (2 * np.arange(200)[:, None] + 1) * np.pi / beta
    poles, constants = np.array([0.8, -1.1]), np.array([1.2, 2.9])
    sigma = constants + np.where(z.imag < 15, 3 / (z - poles), 3.03 / z + 3 * poles / z**2)
    path = write_table(tmp_path, z.imag, sigma.view(float), fmt="%.8f")
    record = run_json("fit", path, "--w-max", 10)
    assert record["columns"] == "nu,re,im,re,im"
    # The tail has 0.03 too much weight, which no fit can tell from the true one.
    assert record["density"] == pytest.approx(3 / (1 + np.exp(beta * poles)), abs=0.03)
    assert record["constant"] == pytest.approx(constants, abs=0.02)


@pytest.mark.parametrize("header", ["tau G_up G_dn", ""])
@pytest.mark.parametrize("block_count", [2, 12])
def test_spins_are_not_pooled_as_bins(tmp_path, header, block_count):
    spins = np.column_stack([level(0.04, TAU, 10), level(-0.04, TAU, 10)])
    values = np.tile(spins, (block_count, 1)) + draw_noise(1e-4, (201 * block_count, 2))
    path = write_table(tmp_path, np.tile(TAU, block_count), values, header=header)
    record = run_json("fit", path, "--bins", "--w-max", 1)
    assert record["bins"] == block_count
    assert record["density"] == pytest.approx(-spins[-1], abs=1e-3)


def test_named_columns_of_one_block_are_no_bins(tmp_path):
    path = write_table(tmp_path, TAU, *[level(0.3, TAU, 10)] * 2, header="tau G_up G_dn")
    assert run("fit", path, "--bins", "--w-max", 1).exit_code == 2


def test_saved_fit_has_the_printed_density(tmp_path):
    path = write_table(tmp_path, TAU, level(0.3, TAU, 10))
    record = run_json("fit", path, "--output", tmp_path / "g.h5")
    assert refdlr.load(tmp_path / "g.h5").basis.w_max == record["w_max"]
    assert abs(record["density"] - 1 / (1 + np.exp(3))) < 1e-10
