"""The real libdlr and cppdlr, where REFDLR_LIBDLR and REFDLR_CPPDLR name folders that hold them."""

import os
import re
import shutil
import subprocess
from functools import cache

import pytest
from support import ROOT, blocks

import refdlr
from refdlr import harness

SCRIPT = ROOT / "validation" / "build_drivers.sh"
SOURCES = {"libdlr": "libdlr_driver.f90", "cppdlr": "cppdlr_driver.cpp"}
PAGE = ROOT / "docs" / "comparison.md"


def build(library, output, script=SCRIPT):
    if not (folder := os.environ.get(f"REFDLR_{library.upper()}")):
        pytest.skip(f"REFDLR_{library.upper()} names no folder")
    subprocess.run([script, output, f"--{library}", folder], check=True)
    return output / f"{library}_driver"


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    return cache(lambda library: build(library, tmp_path_factory.mktemp(library)))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "usage"),
        (["--libdlr", "missing"], "is no folder"),
        (["--libdlr", "."], "build libdlr there first"),
        (["--cppdlr", "."], "build cppdlr there first"),
        (["--pydlr", "."], "is not known"),
    ],
)
def test_the_script_says_what_is_missing(tmp_path, words, message):
    done = subprocess.run([SCRIPT, "out", *words], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert message in done.stderr


def test_the_real_libdlr(driver):
    command = [driver("libdlr")]
    report = harness.validate(command=command, groups=["kernel", "from-tau"], cases=["*@"])
    assert all("boson" in failure.id for failure in report.failures)
    assert any("tanh" in failure.hint for failure in report.failures)
    assert harness.validate(command=command, cases=["worst-case/from-tau@"], max_lambda=1e7).passed


def test_the_real_cppdlr(driver):
    groups = ["from-tau", "matrix", "convolution", "hamiltonian"]
    cases = ["*/beta=10/*@", "*cutoff=7.3*@"]
    report = harness.validate(command=[driver("cppdlr")], groups=groups, cases=cases)
    assert [group.verdict for group in report.groups] == ["pass", "pass", "fail", "pass", "fail"]
    assert report.failures[-1].id == "workarounds/reflect"
    assert all("antiperiodic" in failure.hint for failure in report.failures[:-1])


def test_the_real_cppdlr_is_more_accurate_on_an_optimal_grid_of_its_own_rank(driver, tmp_path):
    case = ["worst-case/*/fermion/cutoff=1.3e2/*@"]
    own = harness.validate(command=[driver("cppdlr")], cases=case).results[:2]
    dlr = refdlr.DLR.of_rank(57.31, 2.287, own[0].rank)
    refdlr.io.write_grid(tmp_path / "grid.h5", dlr, "cppdlr")
    ours = harness.validate(command=[driver("cppdlr"), tmp_path / "grid.h5"], cases=case).results
    assert all(a.error <= dlr.eps < b.error / 3 for a, b in zip(ours, own, strict=True))


@pytest.mark.parametrize(
    ("library", "code"),
    [("libdlr", code) for code in blocks(PAGE, "fortran")]
    + [("cppdlr", code) for code in blocks(PAGE, "cpp")],
    ids=lambda value: value if value in SOURCES else "",
)
def test_the_faults_that_the_docs_show(tmp_path, library, code):
    # The script compiles the sources that lie beside it.
    (tmp_path / SOURCES[library]).write_text(code)
    program = build(library, tmp_path, shutil.copy(SCRIPT, tmp_path))
    printed = subprocess.check_output(program, text=True).strip()
    assert printed == re.search(r"print.*  (?:!|//) (.*)", code)[1]
