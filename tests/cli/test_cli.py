import re
import subprocess
import sys

import numpy as np
import pytest
from support import miss, pole, run, run_json, times

import refdlr
from refdlr import golden


def test_the_module_runs_and_keeps_results_apart_from_warnings():
    words = "basis", "--beta", "1", "--w-max", "1", "--eps", "2e-16", "--json"
    result = subprocess.run(
        [sys.executable, "-m", "refdlr", *words], capture_output=True, text=True, check=True
    )
    assert result.stdout.startswith("{")
    assert result.stderr.startswith("warning: eps = 2e-16")
    assert run("--version").stdout == f"refdlr {refdlr.__version__}\n"


def test_basis_prints_every_digit_in_both_precisions():
    (case,) = (case for case in golden.load("bases") if case.id == "bases/cutoff=10/eps=1e-6")
    words = "basis", "--beta", 1, "--w-max", 10, "--eps", 1e-6, "--rule", "paper"
    assert miss(run_json(*words)["omega"], case.outputs["omega"]) < 1e-14
    assert miss(run_json(*words, "--dps", 60)["tau"], case.outputs["tau"]) < 1e-35
    table = run(*words, "--dps", 60).stdout.splitlines()[-case.outputs["rank"] :]
    assert miss([line.split()[0] for line in table], case.outputs["omega"]) < 1e-34
    assert [int(line.split()[2]) for line in table] == case.outputs["n_fermion"]


@pytest.mark.parametrize("precision", [[], ["--dps", 40]])
def test_a_saved_basis_is_audited_like_the_described_one(tmp_path, precision):
    words = "--beta", 100, "--w-max", 1, "--eps", 1e-6, "--rule", "paper", *precision
    assert run("basis", *words, "--output", tmp_path / "basis.h5").exit_code == 0
    (saved,), (described,) = (
        run_json("audit", tmp_path / "basis.h5", "--certify"),
        run_json("audit", *words),
    )
    assert (saved["name"], saved["rank"]) == ("basis", 21)
    assert saved["tau_error"] == described["tau_error"] == pytest.approx(4e-6, rel=0.01)
    assert saved["tau_error"] < saved["certified_bound"] < saved["paper_bound"]


def test_audit_prints_and_draws(tmp_path):
    result = run("audit", "--beta", 10, "--w-max", 1, "--certify", "--plot", tmp_path / "error.png")
    assert "certified bound" in result.stdout
    assert re.search(r" (\d+)/\1 ", result.stderr)
    assert (tmp_path / "error.png").read_bytes().startswith(b"\x89PNG")


def test_fit_prints_saves_and_draws(tmp_path):
    tau, path = np.linspace(0, 10, 501), tmp_path / "$G_{tau$.dat"
    values = pole(0.3, 10)(tau).astype(float) + 1e-4 * np.random.default_rng(0).normal(size=501)
    np.savetxt(path, np.c_[tau, values, 1e-4 + 0 * tau])
    words = "fit", path, "--w-max", 2, "--moments", 1
    result = run(*words, "--output", tmp_path / "g.h5", "--plot", tmp_path / "fit.svg")
    assert result.exit_code == 0
    assert {"rank", "compression", "residual", "chi2", "density"} <= set(result.stdout.split())
    assert "beta = 10" in result.stderr
    assert miss(refdlr.load(tmp_path / "g.h5")(times(10)), pole(0.3, 10)(times(10))) < 1e-4
    assert "<svg" in (tmp_path / "fit.svg").read_text(encoding="utf-8")
    for output in (tmp_path / "g.h5", path):
        assert run(*words, "--output", output, *["--overwrite"] * (output == path)).exit_code == 2


def test_fit_splits_off_a_hartree_term(tmp_path):
    nu = np.pi * (2 * np.arange(200) + 1) / 10
    sigma = 1.5 + 1 / (1j * nu - 0.3)
    np.savetxt(tmp_path / "sigma.dat", np.c_[nu, sigma.real, sigma.imag])
    assert run_json("fit", tmp_path / "sigma.dat", "--w-max", 2)["constant"] == pytest.approx(
        1.5, abs=1e-8
    )
    assert run("fit", tmp_path / "sigma.dat", "--w-max", 2, "--no-constant").exit_code == 1


def test_syk_in_both_precisions(tmp_path):
    assert abs(run_json("syk", "--beta", 50, "--mu", 0.1)["charge"] - 0.1013150692) < 1e-10
    (case,) = (case for case in golden.load("syk") if case.inputs["beta"] == 1)
    record = run_json("syk", "--beta", 1, "--dps", 25, "--output", tmp_path / "g.h5")
    assert miss(record["energy"], case.outputs["energy"]) < 1e-25
    assert miss(refdlr.load(tmp_path / "g.h5")(case.inputs["tau"]), case.outputs["tau"]) < 1e-25
    assert "compressibility  0.99572602972" in run("syk", "--beta", 50).stdout
    assert run("syk", "--beta", 200, "--mu", 0.4).exit_code == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("basis --beta -1 --w-max 1", "beta is -1"),
        ("basis --beta ten --w-max 1", "beta is 'ten'"),
        ("basis --beta nan --w-max 1 --dps 30", "beta holds nan"),
        ("basis --beta 1e20 --w-max 1", "beta * w_max"),
        ("basis --beta 1e9 --w-max 1 --eps 1e-200 --dps 300", "max_memory"),
        ("basis --beta 1 --w-max 1 --rule best", "rule is 'best'"),
        ("basis --beta 1 --w-max 1 --output no/such/folder.h5", "no folder"),
        ("basis --w-max 1", "--beta"),
        ("audit", "give a FILE"),
        ("audit --beta 1 --w-max 1 --plot error.doc", ".png"),
        ("syk --beta 1 --mu x", "mu is 'x'"),
        ("syk --beta 1 --eps 0", "eps is 0"),
        ("syk --beta 1 --method guess", "method is 'guess'"),
        ("golden generate --output out --group speed", "group is 'speed'"),
        ("golden verify --jobs 0", "jobs is 0"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(*words.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_lehmann_table_is_given_its_name_and_is_read_under_any(tmp_path):
    grid = "--beta", 10, "--w-max", 2.55, "--eps", 3e-7
    result = run("basis", *grid, "--format", "lehmann", "--output", tmp_path / "grid.dlr")
    assert "universal_31_1e-7.dlr" in result.stderr
    assert "folder=" in result.stderr
    assert run_json("audit", tmp_path / "grid.dlr")[0]["w_max"] == 31.875


@pytest.mark.parametrize("cutoff", [0.5, 37.5])
def test_a_lehmann_table_under_its_rounded_name_keeps_its_exact_header(tmp_path, cutoff):
    path = tmp_path / f"universal_{int(cutoff)}_1e-7.dlr"
    grid = "--beta", 1, "--w-max", cutoff, "--eps", 3e-7, "--rule", "paper"
    run("basis", *grid, "--format", "lehmann", "--output", path)
    grid = refdlr.io.read_grids(path, beta=1)[0]
    assert (grid.w_max, grid.eps) == (cutoff, 3e-7)
    assert run_json("audit", path)[0]["w_max"] == cutoff


def test_fit_selects_cell_averages_for_a_histogram(tmp_path):
    tau = np.linspace(0, 50, 501)
    edges = np.r_[0, (tau[1:] + tau[:-1]) / 2, 50]
    means = -np.diff(np.exp(3 * (edges - 50))) / np.diff(edges) / 3
    noise = 1e-3 * np.random.default_rng(0).normal(size=501)
    np.savetxt(tmp_path / "g.dat", np.c_[tau, means + noise])
    fit = "fit", tmp_path / "g.dat", "--w-max", 5
    assert "cell averages" in run(*fit).stdout
    for record in (run_json(*fit), run_json(*fit, "--binned")):
        assert (record["binned"], record["density"]) == (True, pytest.approx(1, abs=4e-3))


def test_help_shows_no_value_behind_a_switch():
    assert re.search(r"--json +Print", run("basis", "--help").stdout)


def test_reports_are_refused_before_the_run_or_do_not_take_each_other_down(tmp_path, monkeypatch):
    words = "validate", "--group", "lemma-d", "--jobs", 1, "--junit", tmp_path / "junit.xml"
    refused = run(*words, "--report", "/proc/report.html")
    assert (refused.exit_code, refused.stdout, "cannot write" in refused.stderr) == (2, "", True)
    assert run(*words, "--report", tmp_path / f"{'long' * 60}.html").exit_code == 0

    (folder := tmp_path / "gone").mkdir()
    (tmp_path / "junit.xml").unlink()
    validate = refdlr.harness.validate
    monkeypatch.setattr(
        refdlr.harness, "validate", lambda *a, **k: folder.rmdir() or validate(*a, **k)
    )
    late = run(*words, "--report", folder / "report.html")
    assert (late.exit_code, "cases pass" in late.stdout) == (2, True)
    assert (tmp_path / "junit.xml").exists()


def test_inaccurate_result_exits_1_and_writes_no_file(tmp_path):
    result = run("syk", "--beta", 10, "--w-max", 1, "--eps", 1e-10, "--output", tmp_path / "g.h5")
    assert (result.exit_code, result.stdout, list(tmp_path.iterdir())) == (1, "", [])
    assert "succeeds with w_max=4" in result.stderr
