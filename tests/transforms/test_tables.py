"""Our tables, their files, and the audit of anyone's."""

import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from support import (
    EPS,
    ROOT,
    STATISTICS,
    blocks,
    exact,
    fast_dlr,
    miss,
    pole,
    reference_dlr,
    run,
    run_json,
)

import refdlr
from refdlr.transforms.tables import AXES

RECIPES = {}
exec(blocks(ROOT / "docs" / "matrices.md", "py")[0], RECIPES)


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize(
    ("beta", "w_max", "eps"), [(1, 1e4, 1e-14), (0.1, 0.01, 1e-15), (30, 1, 1e-6)]
)
def test_each_table_acts_on_a_pole_and_the_transforms_are_inverses(statistics, beta, w_max, eps):
    dlr, a = fast_dlr(beta, w_max, eps, statistics), -0.61 * w_max
    tables, g = refdlr.tables(dlr), pole(a, beta, statistics)
    in_time, in_frequency = g(dlr.tau).astype(float), 1 / (1j * dlr.nu - a)
    allowed, scale = 30 * (eps + EPS) * abs(in_time).max(), np.maximum(abs(dlr.nu), np.pi / beta)
    assert miss(tables.to_matsubara @ in_time * scale, in_frequency * scale) < allowed * np.pi
    assert miss(tables.to_tau @ in_frequency, in_time) < allowed
    assert miss(tables.reflect @ in_time, g(beta - exact(dlr.tau))) < allowed
    assert miss(tables.density @ in_time, -g(beta)) < allowed
    assert (
        miss(tables.matsubara_sum @ in_frequency, g(beta) * (1 if statistics == "boson" else -1))
        < allowed
    )
    assert abs(tables.to_tau @ tables.to_matsubara - np.eye(dlr.rank)).max() < 1e-13


@pytest.mark.parametrize(
    "options", [{"symmetric": True}, {"parity": "even"}, {"parity": "odd"}], ids=str
)
@pytest.mark.parametrize("statistics", STATISTICS)
def test_symmetric_grids_and_their_halves(options, statistics):
    tables = refdlr.tables(fast_dlr(50, 2, 1e-13, statistics, **options))
    assert max(refdlr.audit(tables).errors.values()) < 30 * 1e-13
    assert abs(tables.to_tau @ tables.to_matsubara - np.eye(len(tables.tau))).max() < 1e-13


def test_times_near_beta_lose_nothing_in_the_tables_of_the_reference():
    tables = refdlr.tables(reference_dlr("3e4", "0.1", "1e-17"))
    assert max(refdlr.audit(tables).errors.values()) < 30 * EPS


def test_the_audit_finds_the_worst_pole_of_a_closed_form():
    # K(0, ω) + K(β, ω) = 1, and 2 K(β/2, ω) = 1/cosh(βω/2). The error is that times 1e-5.
    tables = refdlr.Tables(4, 9, "fermion", tau=[0, 2, 4], density=[0, 2e-5, -1])
    result = refdlr.audit(tables)
    assert result.errors == {"density": pytest.approx(1e-5, rel=1e-9)}
    assert abs(result.worst_poles["density"]) < 1e-9
    gapped = refdlr.Tables(4, 9, "fermion", tau=[0, 2, 4], density=[0, 2e-5, -1], window=[(0.7, 9)])
    assert refdlr.audit(gapped).errors["density"] == pytest.approx(1e-5 / np.cosh(1.4), rel=1e-9)


def test_real_frequencies_at_zero_temperature():
    # The even pole is e^(−ωτ)/2 in time, and ω/(ω² + ν²) in frequency.
    tables = RECIPES["minimax"](1, 2, [0.5], [3.0], [[0.6]], [[1.5]])
    omega = np.linspace(1, 2, 2001)
    in_time, in_frequency = np.exp(-omega / 2) / 2, omega / (omega**2 + 9)
    assert refdlr.audit(tables).errors == pytest.approx(
        {
            "to_tau": abs(1.5 * in_frequency - in_time).max(),
            "to_matsubara": abs(0.6 * in_time - in_frequency).max() * 3 / np.pi,
        },
        rel=1e-4,
    )


OURS = refdlr.tables(fast_dlr(7, 2, 1e-8))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"to_tau": -OURS.to_tau}, "the wrong sign"),
        ({"to_tau": OURS.to_tau * 7 / 2**0.5}, r"1/sqrt\(2\) \* beta"),
        ({"to_tau": OURS.to_tau * 1.37}, "factor 1.37"),
        ({"to_tau": OURS.to_tau.conj()}, "other sign of nu"),
        ({"to_tau": OURS.to_tau.T}, "transposed"),
        ({"n": 2 * OURS.n + 1}, r"2n \+ 1"),
        ({"tau": OURS.tau / 7}, "tau / beta"),
    ],
)
def test_another_convention_is_named(changes, said):
    tables = refdlr.Tables(
        7, 2, "fermion", **{"tau": OURS.tau, "n": OURS.n, "to_tau": OURS.to_tau} | changes
    )
    with pytest.warns(refdlr.AccuracyWarning, match=said):
        assert refdlr.audit(tables).conventions["to_tau"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"tau": OURS.tau * 2 / 7 - 1}, "2 tau / beta - 1"),
        ({"tau": OURS.tau[1:], "to_tau": OURS.to_tau[1:].T}, "transposed"),
        ({"to_tau": np.ones((*OURS.to_tau.shape, 2))}, "imaginary parts"),
        ({"n": None}, "give n or nu"),
        ({"nu": OURS.nu}, "choose one"),
        ({"window": [(1, 3)]}, "beyond w_max"),
        ({"window": [(1, 2)], "parity": "even"}, "symmetric about 0"),
    ],
)
def test_what_does_not_match_is_refused(changes, said):
    with pytest.raises(ValueError, match=said):
        refdlr.Tables(
            7, 2, "fermion", **{"tau": OURS.tau, "n": OURS.n, "to_tau": OURS.to_tau} | changes
        )


@pytest.mark.parametrize("name", ["tables.h5", "tables.txt"])
def test_a_file_keeps_every_bit_and_is_audited(tmp_path, name):
    words = "basis", "--beta", 7, "--w-max", 2, "--eps", 1e-8, "--format", "tables"
    run_json(*words, "--output", tmp_path / name)
    assert run(*words, "--output", tmp_path / name).exit_code == 2
    loaded = refdlr.load(tmp_path / name)
    assert all(
        np.array_equal(getattr(loaded, each), getattr(OURS, each)) for each in (*AXES, "tau", "n")
    )
    record = run_json("audit", tmp_path / name, "--plot", tmp_path / "errors.png")
    assert record["errors"] == refdlr.audit(OURS).errors
    assert (tmp_path / "errors.png").stat().st_size > 1000


def test_exact_times_near_beta_survive_a_file(tmp_path):
    tau = [0.25, 1 - Fraction(1, 2**70)]
    refdlr.save(tmp_path / "t.txt", refdlr.Tables(1, 1, "boson", tau=tau, density=[0, -1]))
    assert 1 - refdlr.load(tmp_path / "t.txt").tau[1] == 2.0**-70


def test_a_damaged_text_is_named(tmp_path):
    refdlr.save(tmp_path / "t.txt", OURS)
    text = (tmp_path / "t.txt").read_text()
    for damaged, said in (
        (text[:-400], "truncated"),
        (text.replace("tables 1", "tables 2"), "version"),
    ):
        (tmp_path / "t.txt").write_text(damaged)
        with pytest.raises(refdlr.FileFormatError, match=said):
            refdlr.load(tmp_path / "t.txt")


@pytest.mark.skipif(not shutil.which("gfortran"), reason="needs gfortran")
def test_the_fortran_program_solves_the_bethe_lattice(tmp_path):
    dlr = fast_dlr(10, 4, 1e-14)
    refdlr.save(tmp_path / "t.txt", refdlr.tables(dlr))
    source = ROOT / "validation" / "bethe_by_tables.f90"
    subprocess.run(["gfortran", "-o", "bethe", source], cwd=tmp_path, check=True)
    printed = subprocess.check_output(tmp_path / "bethe", input=(tmp_path / "t.txt").read_bytes())
    # Gauss–Chebyshev quadrature of the semicircle.
    angles = np.pi * np.arange(1, 200) / 200
    poles = [pole(0.3 + np.cos(angle), 10)(np.append([10, 10], dlr.tau)) for angle in angles]
    expected = np.sin(angles) ** 2 / 100 @ np.array(poles) * np.append([-1, -1], np.ones(dlr.rank))
    assert miss(np.array(printed.split(), float), expected) < 10 * 1e-14


@pytest.mark.parametrize(
    ("statistics", "errors"), [("fermion", (3.0e-11, 1.6e-10)), ("boson", (6.1e-10, 1.9e-10))]
)
def test_the_recipe_for_coqui(samples, statistics, errors):
    found = refdlr.audit(RECIPES["coqui"](samples / "coqui_1e3_1e-10.h5", 1e3, statistics)).errors
    assert (found["to_tau"], found["to_matsubara"]) == pytest.approx(errors, rel=0.1)


def test_tables_that_are_too_large_to_audit_are_refused_at_once():
    tables = refdlr.Tables(1, 1, "fermion", tau=np.linspace(0, 1, 2001), density=np.ones(2001))
    with pytest.raises(refdlr.LimitError, match="the limit is 2000"):
        refdlr.audit(tables)
