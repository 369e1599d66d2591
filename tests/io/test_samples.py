"""Real files from other codes, which cannot ship here. REFDLR_SAMPLES names their folder."""

import json

import numpy as np
import pytest
from support import run, run_json

import refdlr
from refdlr.io import Samples, read_functions


@pytest.mark.parametrize(
    ("name", "rank", "errors"),
    [
        ("cppdlr_L100_eps1e-10.h5", 30, {"3.6e-10", "2.0e-10"}),
        ("universal_1000_1e-10.dlr", 51, {"6.1e-10"}),
        ("ctint_anderson.ref.h5", 31, {"1.1e-10"}),
    ],
)
def test_known_worst_case_errors(samples, name, rank, errors):
    result = run("audit", samples / name, "--json")
    assert ("pairs alone" in result.stderr) == name.startswith("cppdlr")
    records = json.loads(result.stdout)
    assert {record["rank"] for record in records} == {rank}
    assert {f"{record['tau_error']:.1e}" for record in records} == errors


def test_noisy_samples_come_close_to_their_exact_column(samples, tmp_path):
    path = samples / "spm_fermion_Gtau.in"
    run_json("fit", path, "--columns", "tau/beta,g,skip", "--output", tmp_path / "g.h5")
    fraction, _, truth = np.loadtxt(path).T
    assert np.sqrt(np.mean((refdlr.load(tmp_path / "g.h5")(100 * fraction) - truth) ** 2)) < 1e-4
    assert run_json("fit", path, "--w-max", 4)["chi2"] is None


def test_text_files_give_the_densities_that_they_state(samples):
    haule = run_json("fit", samples / "haule_Gf.out", "--w-max", 10)
    assert (haule["beta"], haule["density"]) == (25, pytest.approx(0.849791384 / 2, abs=1e-3))
    maxent = run_json("fit", samples / "maxent_U2_G_tau.txt", "--w-max", 10)
    assert (maxent["beta"], maxent["density"]) == (2, pytest.approx(0.37822063, abs=7.4e-5))


@pytest.mark.parametrize("name", ["haule_Gf.out", "haule_Sig_U3.out", "acflow_siw.inp"])
@pytest.mark.parametrize("w_max", [6, 10, 30])
def test_real_functions_at_positive_frequencies_fit_with_no_warning(samples, name, w_max):
    assert "warning" not in run("fit", samples / name, "--w-max", w_max).stderr


@pytest.mark.parametrize(
    "name",
    ["cthyb_single_site_bethe.ref.h5", "cthyb_complex_Gtau_ED.ref.h5", "ctint_anderson.ref.h5"],
)
def test_every_function_of_one_variable_fits(samples, name):
    for key, function in read_functions(samples / name).items():
        if not isinstance(function, Samples):
            assert "several variables" in function.reason
        elif "dn" not in key and "down" not in key:
            record = run_json("fit", samples / name, "--name", key, "--w-max", 10)
            assert (record["beta"], record["statistics"]) == (function.beta, function.statistics)
            assert record["residual"] <= 1.01 * np.sqrt(np.mean(abs(function.values) ** 2))


def test_legendre_and_time_measurements_of_one_run_agree(samples):
    functions = read_functions(samples / "cthyb_single_site_bethe.ref.h5")
    g, series = functions["G_tau/up"].fit(refdlr.DLR(80, 10)), functions["G_l/up"]
    inner = (series.points > 2) & (series.points < 78)
    assert abs(g(series.points) - series.values)[inner].max() < 0.01


def test_a_gap_function_on_a_lattice(samples):
    gap = read_functions(samples / "tprf_eliashberg.h5")["p/next_delta"]
    assert (gap.beta, gap.values.shape) == (1, (200, 4, 1, 1))
    record = run_json(
        "fit", samples / "tprf_eliashberg.h5", "--name", "p/next_delta", "--w-max", 20
    )
    assert record["shape"] == [4, 1, 1]
    assert record["residual"] < 1e-3 * abs(gap.values).max()


def test_spliced_self_energy_reads_as_with_its_columns(samples):
    words = "fit", samples / "dmftwdft_sig.inp", "--w-max", 20
    density = run_json(*words)["density"]
    assert density == run_json(*words, "--columns", "nu,re,im,re,im")["density"]
    assert density == pytest.approx([5.695, 8.575], abs=0.03)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("two_spins_concatenated.dat", [], [0.4014, 0.5992]),
        ("corner.csv", ["--beta", 10], 0.4014),
        ("pandas_cols_plain.csv", ["--beta", 10], 0.4014),
    ],
)
def test_tables_of_bins(samples, name, options, expected):
    record = run_json("fit", samples / "text" / name, "--bins", *options)
    assert (record["bins"], record["density"]) == (16, pytest.approx(expected, abs=1e-3))


def test_covariance_without_a_final_newline(samples):
    covariance = samples / "text" / "cov_no_final_newline.csv"
    record = run_json("fit", samples / "text" / "gtau.csv", "--covariance", covariance)
    assert record["noise_from"] == "covariance"
