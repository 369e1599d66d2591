import subprocess
import sys

import h5py
import numpy as np
import pytest
from support import (
    ROOT,
    fast_dlr,
    i_nu,
    miss,
    pole,
    reference_dlr,
    times,
)

import refdlr
from refdlr.io import archive

FIXTURES = ROOT / "tests" / "fixtures"


def reloaded(item, tmp_path):
    refdlr.save(tmp_path / "item.h5", item, overwrite=True)
    return refdlr.load(tmp_path / "item.h5")


def test_a_dlr_and_an_expansion_come_back_bit_for_bit(make, tmp_path):
    dlr = make(4, 2, "boson", symmetric=True)
    g = dlr.from_matsubara(lambda z: 1 + 1 / (z - 1), constant=True) * np.array([[1, 2j], [3, 4]])
    loaded = reloaded(g, tmp_path)
    for basis in (reloaded(dlr, tmp_path), loaded.basis):
        assert (basis, type(basis), basis.eps, basis.rule) == (dlr, type(dlr), dlr.eps, "guarded")
    assert miss(loaded.coefficients, g.coefficients) == miss(loaded.constant, g.constant) == 0
    assert miss((loaded - g)(1), np.zeros((2, 2))) == 0


def test_a_fit_keeps_its_report(tmp_path):
    tau = np.linspace(0, 10, 101)
    g = fast_dlr(10, 1, 1e-10).fit_tau(tau, pole(0.3, 10)(tau))
    assert reloaded(g, tmp_path).fit == g.fit


@pytest.mark.parametrize("build", [refdlr.IR, refdlr.reference.IR])
def test_an_ir_expansion_comes_back(build, tmp_path):
    g = build(2, 1, 1e-8, "boson", weighted=True).from_tau(pole(1, 2))
    loaded = reloaded(g, tmp_path)
    assert (loaded.basis.statistics, loaded.basis.weighted) == ("boson", True)
    assert miss(loaded(times(2)), g(times(2))) == 0


@pytest.mark.parametrize(("name", "eps"), [("dlr-double", 1e-10), ("dlr-reference", 1e-25)])
def test_version_1_files_of_a_dlr_open(name, eps):
    """Each holds 2 + (1 + i)/(iν − ½) at β = 4."""
    g = refdlr.load(FIXTURES / f"version-1-{name}.h5")
    assert miss(g.matsubara([0, 5]), 2 + (1 + 1j) / (i_nu([0, 5], 4) - 0.5)) < 100 * eps


def test_a_version_1_file_of_an_ir_opens():
    g = refdlr.load(FIXTURES / "version-1-ir-double.h5")
    assert miss(g(times(4)), pole(0.5, 4)(times(4))) < 100 * 1e-10


def test_nothing_is_overwritten_unasked_or_left_half_written(tmp_path, monkeypatch):
    path, dlr = tmp_path / "basis.h5", fast_dlr(10, 1, 1e-10)
    path.write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite"):
        refdlr.save(path, dlr)

    def full_disk(*_):
        raise OSError("no space left")

    monkeypatch.setattr(archive.hdf5, "write", full_disk)
    with pytest.raises(OSError, match="no space"):
        refdlr.save(path, dlr, overwrite=True)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("basis.h5", "precious")]


def edit(change):
    def apply(path):
        with h5py.File(path, "r+") as root:
            change(root)

    return apply


def flip_a_coefficient(path):
    with h5py.File(path) as root:
        start = root["coefficients"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[start] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(b""), "is empty"),
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), "truncated"),
        (lambda path: path.write_text("tau G"), "not an HDF5 file"),
        (flip_a_coefficient, "coefficients is damaged"),
        (edit(lambda root: root.attrs.update(version=6)), "upgrade refdlr"),
        (edit(lambda root: root.attrs.update(Format="other")), "not a refdlr archive"),
        (edit(lambda root: root.pop("basis/tau")), "group /basis: the dataset tau is missing"),
        (edit(lambda root: root.pop("coefficients")), "coefficients is missing"),
        (edit(lambda root: root["basis"].attrs.update(statistics="anyon")), "damaged: statistics"),
    ],
)
def test_a_bad_file_names_its_cause(tmp_path, damage, message):
    refdlr.save(tmp_path / "g.h5", fast_dlr(10, 1, 1e-10).free(0.5))
    damage(tmp_path / "g.h5")
    with pytest.raises(refdlr.FileFormatError, match=message):
        refdlr.load(tmp_path / "g.h5")


def test_loading_never_rebuilds_the_nodes(tmp_path, monkeypatch):
    dlr = fast_dlr(100, 10, 1e-10)
    refdlr.save(tmp_path / "basis.h5", dlr)
    monkeypatch.delattr(refdlr.fast.formulas, "FastSelector")
    loaded = refdlr.load(tmp_path / "basis.h5")
    for name in ("omega", "tau", "n"):
        assert getattr(loaded, name).tobytes() == getattr(dlr, name).tobytes()


def test_a_damaged_index_is_an_error_and_no_hang(tmp_path):
    """HDF5 itself loops on the first, and crashes on the second. So they run in another process."""
    refdlr.save(tmp_path / "g.h5", fast_dlr(10, 2).free(0.3))
    content = (tmp_path / "g.h5").read_bytes()
    for name, mark, byte in ("heap", b"GCOL", 255), ("chunks", b"TREE\x01", 0):
        damaged = bytearray(content)
        damaged[content.index(mark) + 24] = byte
        (tmp_path / name).write_bytes(damaged)
        code = f"import refdlr; refdlr.load({str(tmp_path / name)!r})"
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60)
        assert b"is damaged: the index of its" in done.stderr


def test_a_filter_that_is_not_installed_is_named(tmp_path):
    refdlr.save(path := tmp_path / "g.h5", fast_dlr(10, 2).free(0.3))
    with h5py.File(path, "r+") as root:
        shape = root.pop("coefficients").shape
        options = {"chunks": shape, "compression": 32015, "allow_unknown_filter": True}
        dataset = root.create_dataset("coefficients", shape, float, **options)
        dataset.id.write_direct_chunk((0,), b"packed")
    with pytest.raises(refdlr.FileFormatError, match=r"filter 32015 \(Zstandard\), which is not"):
        refdlr.load(path)


def test_a_fit_that_was_moved_to_the_reference_is_saved_with_its_noise(tmp_path):
    tau = np.linspace(0, 2, 100)
    values = pole(0.5, 2)(tau).astype(float) + 1e-4 * np.random.default_rng(0).normal(size=100)
    g = fast_dlr(2, 1).fit_tau(tau, values, 1e-4).to(reference_dlr(2, 1, "1e-12"))
    refdlr.save(tmp_path / "g.h5", g)
    assert 1e-5 < refdlr.load(tmp_path / "g.h5").uncertainty == g.uncertainty < 1e-4
