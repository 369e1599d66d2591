"""`refdlr audit` with lists of parameters, and the L² errors in its rows."""

import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from support import run, run_json

import refdlr
from refdlr.cli import audit_sweep

WORDS = "audit", "--beta", 1, "--w-max", "3,1e20,10", "--eps", "1e-3,1e-5"


def rows_in(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_each_grid_is_a_row_and_so_is_a_failure(tmp_path):
    rows = run_json(*WORDS, "--csv", tmp_path / "a.csv", status=1)
    assert [bool(row["error"]) for row in rows] == [False, False, True, True, False, False]
    (alone,) = run_json("audit", "--beta", 1, "--w-max", 10, "--eps", 1e-5)
    assert (rows[5]["eps"], rows[5]["tau_l2_error"]) == (1e-5, alone["tau_l2_error"])
    table = rows_in(tmp_path / "a.csv")
    assert float(table[5]["tau_location_omega"]) == alone["tau_location"]["omega"]
    assert (table[2]["w_max"], table[2]["error"]) == ("1e20", rows[2]["error"])
    assert run(*WORDS, "--csv", tmp_path / "a.csv").exit_code == 2


def test_lists_and_files_work_in_a_new_process(tmp_path):
    """A new process has not imported the submodules that other tests have."""

    def run_process(*arguments):
        command = [sys.executable, "-m", "refdlr", "audit", *arguments, "--json"]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)

    rows = run_process("--beta", "1", "--w-max", "1,2", "--eps", "1e-3")
    assert [row["w_max"] for row in rows] == [1, 2]
    refdlr.save(tmp_path / "grid.h5", dlr := refdlr.DLR(1, 2, 1e-3))
    assert [row["rank"] for row in run_process(tmp_path / "grid.h5")] == [dlr.rank]


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("beta", ["1.0001", "1.0002"]),
        ("w_max", ["1.0001", "1.0002"]),
        ("eps", ["1.0001e-3", "1.0002e-3"]),
        ("rule", ["paper", "spectral"]),
        ("statistics", ["fermion", "boson"]),
        ("parity", ["none", "even", "odd"]),
    ],
)
def test_table_labels_each_row_with_the_option_that_varies(option, values):
    arguments = {"beta": "1", "w_max": "1", "eps": "1e-3", option: ",".join(values)}
    result = run("audit", *(f"--{k.replace('_', '-')}={v}" for k, v in arguments.items()))
    header, *rows = map(str.split, result.stdout.splitlines())
    assert [row[header.index(option)] for row in rows] == values


def test_rank_rows_have_the_rule_optimal():
    arguments = "audit", "--beta", 1, "--w-max", 1, "--rank", "3,4,x"
    rows = run_json(*arguments, status=1)
    assert [(row["rank"], row["rule"]) for row in rows] == [(k, "optimal") for k in (3, 4, "x")]
    assert run(*arguments, "--rule", "paper").exit_code == 2


def test_default_rule_is_that_of_the_library():
    rows = run_json("audit", "--beta", 1, "--w-max", "1,2", "--eps", 1e-3)
    dlr = refdlr.DLR(1, 2, 1e-3)
    assert (rows[1]["rule"], rows[1]["rank"]) == (dlr.rule, dlr.rank)


@pytest.mark.parametrize("text", ["=1+1", "+1+1", "-1+1", "@SUM(1)", "\t=1", "\r=1", " =1", "-inf"])
def test_csv_escapes_formulas(tmp_path, text):
    path = tmp_path / "a.csv"
    run("audit", f"--beta={text}", "--w-max=-1.5e3", f"--window={text}", "--csv", path)
    with path.open(encoding="utf-8", newline="") as stream:
        (row,) = csv.DictReader(stream)
    assert (row["beta"], row["window"], row["w_max"]) == (f"'{text.strip()}", f"'{text}", "-1.5e3")


class ExitWorker:
    """Terminates the worker process that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_remedy_for_a_dead_worker_succeeds(tmp_path, monkeypatch):
    arguments = "audit", "--beta", 1, "--w-max", "1,2", "--eps", 1e-3, "--csv", tmp_path / "a.csv"
    with monkeypatch.context() as patch:
        patch.setattr(audit_sweep, "compute_row", ExitWorker())
        result = run(*arguments, "--jobs", 2)
    assert result.exit_code == 1
    assert "again with --overwrite" in result.stderr
    (tmp_path / "a.csv").write_text("the rows that were finished")
    assert run(*arguments, "--overwrite").exit_code == 0
    assert len(rows_in(tmp_path / "a.csv")) == 2


@pytest.mark.long
def test_processes_and_a_cluster_give_the_same_rows():
    distributed = pytest.importorskip("distributed")
    rows = run_json(*WORDS, status=1)
    assert run_json(*WORDS, "--jobs", 2, status=1) == rows
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        assert run_json(*WORDS, "--scheduler", cluster.scheduler_address, status=1) == rows


def test_an_interrupt_keeps_the_rows_that_are_done(tmp_path, monkeypatch):
    def interrupted(point, compute_row=audit_sweep.compute_row):
        if point.w_max == "1e20":
            raise KeyboardInterrupt
        return compute_row(point)

    monkeypatch.setattr(audit_sweep, "compute_row", interrupted)
    result = run(*WORDS, "--csv", tmp_path / "a.csv", "--json")
    assert result.exit_code == 130
    assert len(rows_in(tmp_path / "a.csv")) == len(json.loads(result.stdout)) == 2


@pytest.mark.parametrize("options", [{}, {"parity": "odd"}, {"statistics": "boson"}])
def test_the_l2_error_is_that_of_plain_quadrature(options):
    dlr = refdlr.DLR(7, 5, 1e-5, **options)
    poles, tau = np.linspace(-5, 5, 2001), (np.arange(4000) + 0.5) * 7 / 4000

    def kernel(times):
        both = refdlr.kernel(times, poles, 7), refdlr.kernel(times, -poles, 7)
        return (both[0] - both[1]) / 2 if dlr.parity else both[0]

    errors = dlr.from_tau(kernel(dlr.tau))(tau) - kernel(tau)
    expected = np.sqrt((errors**2).mean(axis=0).max())
    assert refdlr.audit(dlr).tau_l2_error == pytest.approx(expected, rel=0.01)
