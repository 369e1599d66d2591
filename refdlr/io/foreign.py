"""Formats that refdlr has no reader for, but can name."""

import re
from pathlib import Path

from h5py import Group

from refdlr.errors import FileFormatError

#: Bytes at the start of a file that tell its format.
_START = 256


def refuse_file(path: Path) -> None:
    """Raise if a file that is no HDF5 is JSON or NumPy's."""
    with path.open("rb") as stream:
        start = stream.read(_START)
    if start.startswith(b"\x93NUMPY") or (start.startswith(b"PK") and path.suffix == ".npz"):
        raise _refusal(path, "a NumPy file", "numpy.load")
    if re.match(rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{"])', start):
        raise _refusal(path, "JSON", "json.load")


def refuse_archive(path: Path, root: Group) -> None:
    """Raise if an HDF5 file is that of w2dynamics or of Green."""
    if ".axes" in root or ".config" in root or "dmft-last" in root:
        raise _refusal(path, "output of w2dynamics", "h5py")
    if "iter" in root and any(re.fullmatch(r"iter\d+", name) for name in root):
        raise _refusal(path, "output of Green", "h5py")


def _refusal(path: Path, kind: str, tool: str) -> FileFormatError:
    return FileFormatError(
        f"{path} is {kind}, which refdlr does not read. Take the arrays out with {tool}, and pass "
        "them to DLR.fit_matsubara or fit_tau; docs/file-formats.md has a recipe of a few lines"
    )
