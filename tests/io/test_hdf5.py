"""Links, open writers and damaged structures in HDF5 files."""

import itertools
import re
import struct
import subprocess
import sys

import h5py
import numpy as np
import pytest
from support import run

import refdlr
from refdlr.io import Samples, hdf5, read_functions


def write_function(group, chunks=None):
    group.attrs["Format"] = "Gf"
    group.create_dataset("data", data=np.full(1000, -0.5), chunks=chunks)
    mesh = group.create_group("mesh")
    mesh.attrs["Format"], mesh["beta"], mesh["statistic"] = "MeshImTime", 1.0, "F"


def test_swmr_writer_is_reported(tmp_path):
    with h5py.File(tmp_path / "live.h5", "w", libver="latest") as root:
        write_function(root.create_group("G"))
        root.swmr_mode = True
        root.flush()
        # The copy has the flags of the open file, and is not open in this process.
        (tmp_path / "copy.h5").write_bytes((tmp_path / "live.h5").read_bytes())
    with pytest.raises(refdlr.FileFormatError, match=r"open for writing.*SWMR.*h5clear"):
        read_functions(tmp_path / "copy.h5")
    assert list(read_functions(tmp_path / "live.h5")) == ["G"]


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize("size", [10, 30, 3000])
def test_truncated_file_is_reported(tmp_path, libver, size):
    with h5py.File(tmp_path / "g.h5", "w", libver=libver) as root:
        write_function(root.create_group("G"))
    (tmp_path / "g.h5").write_bytes((tmp_path / "g.h5").read_bytes()[:size])
    with pytest.raises(refdlr.FileFormatError, match="is truncated"):
        read_functions(tmp_path / "g.h5")


def test_soft_links_are_read_and_external_links_are_named(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as root:
        write_function(root.create_group("G"))
    with h5py.File(tmp_path / "g.h5", "w") as root:
        write_function(root.create_group("iteration/G"))
        root["iteration/relative"] = h5py.SoftLink("./G")
        root["iteration/parent"] = h5py.SoftLink("/")
        root["last"] = h5py.SoftLink("/iteration")
        root["external"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "/")
        root["indirect"] = h5py.SoftLink("/external/G")
        root["dangling"], root["cycle"] = h5py.SoftLink("/nothing"), h5py.SoftLink("/cycle")
        for name, target in (("inner", "/iteration/G/data"), ("outer", "/indirect/data")):
            write_function(root.create_group(name))
            del root[name]["data"]
            root[name]["data"] = h5py.SoftLink(target)
    functions = read_functions(tmp_path / "g.h5")
    readable = {name for name, function in functions.items() if isinstance(function, Samples)}
    assert readable == {"inner", "iteration/G", "iteration/relative", "last/G", "last/relative"}
    assert set(functions) - readable == {"external", "indirect", "outer", "dangling", "cycle"}
    for name in ("external", "indirect", "outer"):
        assert "other.h5" in functions[name].reason
    assert run("fit", tmp_path / "g.h5", "--name", "last/G", "--w-max", 1).exit_code == 0


def test_fit_command_names_skipped_external_link(tmp_path):
    with h5py.File(tmp_path / "g.h5", "w") as root:
        write_function(root.create_group("G"))
        root["Sigma"] = h5py.ExternalLink("other.h5", "/Sigma")
    result = run("fit", tmp_path / "g.h5", "--w-max", 1)
    assert (result.exit_code, "other.h5" in result.stderr) == (0, True)
    for name in ("Sigma", "Sigma/up"):
        result = run("fit", tmp_path / "g.h5", "--w-max", 1, "--name", name)
        assert (result.exit_code, "other.h5" in result.stderr) == (2, True)


def test_exponentially_many_paths_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "MAX_ALIASES", 100)
    with h5py.File(tmp_path / "g.h5", "w") as root:
        groups = [root.create_group(str(level)) for level in range(40)]
        for parent, child in itertools.pairwise(groups):
            parent["left"] = parent["right"] = child
    with pytest.raises(refdlr.FileFormatError, match="additional paths"):
        read_functions(tmp_path / "g.h5")


@pytest.mark.parametrize("userblock_size", [0, 512])
def test_cyclic_b_trees_are_refused(tmp_path, userblock_size):
    path = tmp_path / "valid.h5"
    with h5py.File(path, "w", libver="earliest", userblock_size=userblock_size) as root:
        write_function(root.create_group("G"), chunks=(4,))
        root.update({f"x{index}": index for index in range(400)})
    content = path.read_bytes()
    damaged_paths = []
    for match in re.finditer(rb"TREE([\0\1])\x01", content):
        address = match.start() - userblock_size
        key_size = 8 if match[1] == b"\0" else 24
        first_child = struct.unpack_from("<Q", content, match.start() + 24 + key_size)[0]
        # The first child, the second child, and the right sibling of a leaf.
        for offset, target in (
            (address + 24 + key_size, address),
            (address + 32 + 2 * key_size, address),
            (first_child + 16, first_child),
        ):
            damaged = bytearray(content)
            struct.pack_into("<Q", damaged, userblock_size + offset, target)
            damaged_paths.append(tmp_path / f"{len(damaged_paths)}.h5")
            damaged_paths[-1].write_bytes(damaged)
    assert len(damaged_paths) == 6
    # A regression would crash the interpreter.
    code = """
import sys, refdlr
for path in sys.argv[1:]:
    try:
        print(*refdlr.io.read_functions(path))
    except refdlr.FileFormatError as error:
        print("cycle" in str(error))
"""
    command = [sys.executable, "-c", code, path, *damaged_paths]
    assert subprocess.check_output(command, timeout=600).split() == [b"G", *[b"True"] * 6]
