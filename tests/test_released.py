"""Data that any release stored opens, and the programs in the manual of 0.5.0 run."""

import io
import itertools
import pickle
import pickletools
import re
import shutil
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import ROOT, miss, pole, resolvent, times

import refdlr

FIXTURES = ROOT / "tests" / "fixtures"
VERSIONS = (1, 2, 3, 4, 5)
#: Entries of the fixtures that are code, and no data.
CODE_ENTRIES = ("function", "functions", "classes", "variant", "adapter")
PICKLED_FUNCTIONS = (
    *("dyson", "stack", "self_energy", "trace_log", "chemical_potential", "propagate", "tables"),
    *("validate", "export", "as_test", "FastFormulas", "ReferenceFormulas"),
)


class DataUnpickler(pickle.Unpickler):
    """The fixtures also hold pickled functions, which are not kept. They load as None."""

    def find_class(self, module, name):
        return None if name in PICKLED_FUNCTIONS else super().find_class(module, name)


def load_pickle(version, round_trip=False):
    items = DataUnpickler(io.BytesIO((FIXTURES / f"version-{version}.pickle").read_bytes())).load()
    items = {name: item for name, item in items.items() if name not in CODE_ENTRIES}
    return pickle.loads(pickle.dumps(items)) if round_trip else items


@pytest.fixture(scope="module", params=list(itertools.product(VERSIONS, (False, True))), ids=str)
def old(request):
    return load_pickle(*request.param)


def test_pickled_bases(old):
    assert old["dlr"] == old["adopted"] == refdlr.DLR(10, 2, 1e-10, rule="paper")
    assert (old["dlr"].rule, old["adopted"].rule) == ("paper", None)
    assert old["reference dlr"] == refdlr.reference.DLR(2, 1, "1e-20", "boson", rule="paper")
    assert old["ir"].transform.shape == (old["ir"].rank,) * 2
    assert miss(old["dlr"].free(0.3)(times(10)), pole(0.3, 10)(times(10))) < 100 * 1e-10


@pytest.mark.parametrize(
    ("name", "beta", "statistics", "eps"),
    [
        ("constant", 10, "fermion", 1e-10),
        ("fit", 10, "fermion", 1e-10),
        ("reference expansion", 2, "boson", 1e-20),
        ("ir expansion", 4, "fermion", 1e-6),
        ("reference ir expansion", 1, "fermion", 1e-4),
    ],
)
def test_pickled_expansions(old, name, beta, statistics, eps):
    assert miss(old[name](times(beta)), pole(0.5, beta, statistics)(times(beta))) < 100 * eps


def test_other_pickled_objects(old):
    h = [[0, 0.5j], [-0.5j, 0]]
    assert miss(old["expansion"]([0, 3]), resolvent(h, 10)([0, 3])) < 100 * 1e-10
    assert (old["constant"].constant, old["fit"].fit.samples) == (2, 200)
    assert old["syk"].charge == pytest.approx(old["syk"].g.density() - 0.5, abs=100 * 1e-8)
    assert old["audit"].tau_error < 1e-2 < old["conditions"].tau
    assert old["case"] == refdlr.golden.load("lemma-d")[0]
    assert old["report"].as_json()["not_run"] == 0
    grid = old["grid"].basis()
    assert np.allclose(grid.omega * grid.beta, old["dlr"].omega * 10, rtol=1e-15, atol=0)
    assert old["samples"].beta == 10


def test_what_only_one_release_pickled():
    first, second = load_pickle(1, False), load_pickle(2, False)
    assert first["report"].passed
    assert [len(failures) for failures in second["report"].causes.values()] == [3]
    assert "an overall sign" in second["report"].failures[0].details
    assert second["summary"].cells() == second["report"].groups[0].cells()
    assert second["limits"] == refdlr.harness.Limits(100, 10, True)
    assert second["optimal"].rule == "optimal"
    assert miss(second["poles"](1), refdlr.reference.two_poles(4)(1)) < 1e-15
    assert miss(second["cluster"].g(1), refdlr.reference.Cluster(0, 2, 4, 1).g(1)) < 1e-15


def test_an_archive_of_a_fit():
    g = refdlr.load(FIXTURES / "version-2-fit.h5")
    assert miss(g(times(10)), pole(0.5, 10)(times(10))) < 100 * 1e-10
    assert g.fit.samples == 200
    assert g.uncertainty == 0


def test_what_was_noisy_in_the_third_release_still_is():
    old = load_pickle(3, False)
    for g in (old["noisy fit"], refdlr.load(FIXTURES / "version-3-fit.h5")):
        assert g.uncertainty == pytest.approx(g.fit.uncertainty) == pytest.approx(6.5e-4, 0.01)
        assert g.basis.dressed(0, g / 4).uncertainty > 1e-5
    for g in (old["inherited"], refdlr.load(FIXTURES / "version-3-inherited.h5")):
        assert 1e-4 < g.uncertainty < 1e-2
    assert old["noisy reference fit"].uncertainty == pytest.approx(1e-3, 0.1)
    assert (
        miss(old["sigma"](times(10)), np.full(len(times(10)), -0.5)) < old["sigma"].fit.uncertainty
    )


def test_noise_windows_and_tables_of_the_fourth_release():
    old, tau = load_pickle(4, True), times(10)
    for g in (old["noisy fit"], refdlr.load(FIXTURES / "version-4-fit.h5")):
        assert miss(g(tau), pole(0.5, 10)(tau)) < 4 * g.uncertainty
        # What that release itself gave.
        assert refdlr.propagate(lambda g: g.density(), g)[1] == pytest.approx(1.618394957e-4)
    assert 1e-5 < old["dressed fit"].uncertainty < 1e-3
    assert miss(old["window"](tau), pole(0.5, 10)(tau)) < 100 * 1e-10
    assert refdlr.audit(old["tables"]).errors == pytest.approx(old["tables audit"].errors)


def test_halves_and_two_times_of_the_third_release():
    old, tau = load_pickle(3, True), times(10)
    for g in (old["even"], refdlr.load(FIXTURES / "version-3-even.h5")):
        assert miss(g(tau), (pole(1, 10)(tau) + pole(-1, 10)(tau)) / 2) < 100 * 1e-10
    for chi in (old["chi"], refdlr.load(FIXTURES / "version-3-chi.h5")):
        assert abs(chi(1.5, 0.5) - 0.25) < 1e-4


@pytest.mark.parametrize("round_trip", [False, True])
def test_bins_and_exact_functions_of_the_fifth_release(round_trip):
    old, tau = load_pickle(5, round_trip), times(10)
    assert old["bins"].values.shape == (16, 41)
    assert np.allclose(old["bins"].weights / old["bins"].weights[0], np.linspace(1, 2, 16))
    for g in (old["bins fit"], refdlr.load(FIXTURES / "version-5-bins-fit.h5")):
        assert miss(g(tau), pole(0.5, 10)(tau)) < 4 * g.uncertainty
        assert g.fit.noise_from == "bins"
        # What that release itself gave.
        assert refdlr.propagate(lambda g: g.density(), g)[1] == pytest.approx(2.735065738e-4)
    assert miss(old["semicircle"](1), refdlr.reference.semicircle(4)(1)) < 1e-15
    exact = refdlr.reference.Cluster(0, 2, 4, 1).three_point("density", 0)
    assert miss(old["three point"](2, 1), exact(2, 1)) < 1e-30
    assert abs(old["reference chi"](1.5, 0.5) - 0.25) < 1e-2
    assert (old["budget"].cause, "eps" in str(old["budget"])) == ("eps", True)
    assert (len(old["report"].results), len(old["report"].failures)) == (107, 22)
    assert old["unreadable"].reason == "real frequencies"
    assert old["audit 2d"].tau_error < 1e-2


@pytest.mark.parametrize(
    "name",
    [
        *("constant", "reference expansion", "ir expansion", "reference ir expansion", "even"),
        *("chi", "window", "noisy fit", "bins fit", "sigma", "mesh"),
    ],
)
def test_archive_of_the_fifth_release_equals_its_pickle(name):
    expected = load_pickle(5)[name]
    g = refdlr.load(FIXTURES / f"version-5-{name.replace(' ', '-')}.h5")
    assert np.array_equal(g.coefficients, expected.coefficients)
    assert np.array_equal(g.terms.constant, expected.terms.constant)
    assert np.array_equal(g.basis.tau, expected.basis.tau)
    assert (g.uncertainty, g.fit) == (expected.uncertainty, expected.fit)


def test_basis_and_tables_of_the_fifth_release():
    old = load_pickle(5)
    assert refdlr.load(FIXTURES / "version-5-dlr.h5") == old["dlr"]
    for suffix in ("h5", "txt"):
        tables = refdlr.load(FIXTURES / f"version-5-tables.{suffix}")
        assert np.array_equal(tables.to_matsubara, old["tables"].to_matsubara)


def test_old_pickle_opens_in_a_process_that_has_not_imported_refdlr():
    code = (
        "import pickle; print(pickle.loads(b'crefdlr.noise.provenance\\nFitReport\\n.').__name__)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "FitReport\n"


@pytest.mark.parametrize("version", VERSIONS)
def test_new_pickles_name_no_internal_path(version):
    for name, item in load_pickle(version).items():
        opcodes = pickletools.genops(pickle.dumps(item, protocol=2))
        paths = {path for opcode, path, _ in opcodes if opcode.name == "GLOBAL"}
        assert {path for path in paths if path.startswith("refdlr")} == {"refdlr restore"}, name


@pytest.mark.parametrize(("kind", "version"), [("core.dlr", 99), ("core.unknown", 1), ("os", 1)])
def test_restore_rejects_data_of_a_newer_release(kind, version):
    with pytest.raises(refdlr.FileFormatError):
        refdlr.restore(kind, version, {})


class DerivedDLR(refdlr.DLR):
    pass


def test_subclass_keeps_its_type_in_a_pickle():
    g = pickle.loads(pickle.dumps(DerivedDLR(10, 2).free(0.5)))
    assert type(g.basis) is DerivedDLR
    assert miss(g(times(10)), pole(0.5, 10)(times(10))) < 1e-10


@pytest.mark.parametrize(
    "path", sorted((FIXTURES / "version-5-manual").iterdir()), ids=lambda path: path.stem
)
def test_program_of_the_fifth_release_runs(path, tmp_path, monkeypatch, capsys):
    """Each is the code of one page. It prints one line for each comment after print(…)."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(FIXTURES / "cthyb-one-orbital.npz", tmp_path)
    code = path.read_text(encoding="utf-8")
    # The upgrade step for a comparison with the golden nodes.
    code = code.replace("DLR(**case.inputs)", 'DLR(**case.inputs, rule="paper")')
    exec(compile(code, str(path), "exec"), {})
    plt.close("all")
    expected = re.findall(r"^ *print\(.*\)  # (.*)$", code, re.M)
    printed = capsys.readouterr().out.splitlines()
    assert len(printed) == len(expected)
    changed = {old for old, new in zip(expected, printed, strict=True) if old != new}
    assert changed <= CHANGED_OUTPUT.get(path.stem, set())


#: By page, the lines that show a rank, an error or an error bar, which later defaults have changed.
CHANGED_OUTPUT = {
    "accuracy": {"4.0e-06 2.7e-06"},
    "background": {"18 True", "[31, 73, 115]"},
    "conventions": {"3e-04 2e-08 3e-11"},
    "readme": {"1e-06, from eps"},
    "research": {"6.8e-06 6.8e-06 eps", "4e-04 4e-04"},
    "tutorial": {"35", "3e-12"},
    "windows": {"70 -0.0001835882", "68 -0.0001835882"},
}
