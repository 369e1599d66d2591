"""Reading a folder of golden data, with every file checked against the manifest."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict, cast

import numpy as np
from numpy.typing import NDArray

from refdlr._pickling import pickled_as
from refdlr.core.protocols import Array
from refdlr.errors import FileFormatError
from refdlr.golden.fields import Inputs, Stored
from refdlr.storage.files import PathLike, document

FORMAT = "refdlr-golden"
FORMAT_VERSION = 1
MANIFEST = "manifest.json"
SCHEMA = "schema.json"
_MAX_BYTES = 1 << 30
_MEND = "reinstall refdlr, or remake the data with `refdlr golden generate`"


class Entry(TypedDict):
    sha256: str
    bytes: int


class Manifest(TypedDict):
    made_with: dict[str, str]
    files: dict[str, Entry]


class _Fields(TypedDict):
    id: str
    catches: str
    digits: int
    inputs: Inputs
    outputs: dict[str, Stored]


@pickled_as("golden.case")
@dataclass(frozen=True)
class Case:
    """One golden case, as plain data.

    Attributes
    ----------
    id : str
        Stable across releases; it starts with the group.
    catches : str
        The fault that the case is there to catch.
    inputs : dict
        Exact doubles, whole numbers and names.
    outputs : dict
        Decimal strings in nested lists; ``{"re": …, "im": …}`` for complex values.
    """

    id: str
    group: str = field(repr=False)
    catches: str = field(repr=False)
    digits: int = field(repr=False)
    inputs: Inputs = field(repr=False, hash=False)
    outputs: dict[str, Stored] = field(repr=False, hash=False)

    def __str__(self) -> str:
        return self.id

    def expected(self, name: str) -> NDArray[np.float64] | NDArray[np.complex128]:
        """Give an output in doubles.

        Parameters
        ----------
        name : str
            A key of `outputs`.

        Returns
        -------
        array
            Correctly rounded, to float64 or complex128.
        """
        return doubles(self.outputs[name])


def doubles(stored: Stored) -> Array:
    """Stored numbers or decimal strings, real or complex, as doubles."""
    if isinstance(stored, Mapping):
        return np.asarray(doubles(stored["re"]) + 1j * doubles(stored["im"]))
    return np.array(stored, dtype=object).astype(float)


def data_folder() -> Path:
    """Where the datasets that ship with refdlr are."""
    package = Path(__file__).resolve().parent.parent
    # A wheel has them inside the package, and a checkout beside it.
    in_checkout = not (package / "data").is_dir() and (package.parent / "data").is_dir()
    return package.parent / "data" if in_checkout else package / "data"


def groups(data: PathLike | None = None) -> list[str]:
    """List the groups of golden data.

    Parameters
    ----------
    data : path, optional
        A folder of golden data, in place of the shipped one.

    Returns
    -------
    list of str
    """
    names = (name.removesuffix(".json") for name in read_manifest(data)["files"])
    return [name for name in names if f"{name}.json" != SCHEMA]


def load(group: str | None = None, data: PathLike | None = None) -> list[Case]:
    """Read golden cases.

    Parameters
    ----------
    group : str, optional
        One of `groups`; by default all.
    data : path, optional
        A folder of golden data, in place of the shipped one.

    Returns
    -------
    list of Case
        Ready for ``pytest.mark.parametrize(…, ids=str)``.

    Raises
    ------
    FileFormatError
        If a file is missing, damaged, or in a newer format.
    """
    available = groups(data)
    if group is None:
        return [case for name in available for case in load(name, data)]
    if group not in available:
        raise ValueError(f"group is {group!r}; the data has {', '.join(available)}")
    path = _folder(data) / f"{group}.json"
    content = _read(path)
    parsed = _parse(path, content)
    check_checksum(path, content, read_manifest(data))
    try:
        return [Case(group=group, **case) for case in cast(list[_Fields], parsed["cases"])]
    except (KeyError, TypeError) as error:
        raise FileFormatError(f"{path} is damaged: it breaks the schema ({error})") from None


def read_manifest(data: PathLike | None = None) -> Manifest:
    """The manifest of a folder of datasets."""
    path = _folder(data) / MANIFEST
    manifest = _parse(path, _read(path))
    files = manifest.get("files")
    if not isinstance(files, dict) or not all(
        isinstance(entry, dict) and "sha256" in entry and Path(name).name == name
        for name, entry in files.items()
    ):
        raise FileFormatError(f"{path} is damaged: it does not list files and checksums; {_MEND}")
    return cast(Manifest, manifest)


def checksum(content: bytes) -> str:
    """SHA-256, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def check_checksum(path: Path, content: bytes | None, manifest: Manifest) -> None:
    """Refuse a file that is not the one in the manifest. It is read if `content` is None."""
    if checksum(content or _read(path)) != manifest["files"][path.name]["sha256"]:
        raise FileFormatError(f"{path} is damaged: its checksum is not that in {MANIFEST}; {_MEND}")


def _folder(data: PathLike | None) -> Path:
    return data_folder() if data is None else Path(data)


def _read(path: Path) -> bytes:
    if not path.is_file():
        raise FileFormatError(f"{path} is missing; {_MEND}")
    if path.stat().st_size > _MAX_BYTES:
        raise FileFormatError(f"{path} is too large: the limit is {_MAX_BYTES >> 20} MiB")
    # Git on Windows may have changed the line ends, which changes no value.
    return path.read_bytes().replace(b"\r\n", b"\n")


def _parse(path: Path, content: bytes) -> dict[str, object]:
    foreign = f'is not golden data: it lacks "format": "{FORMAT}"'
    return document(path, content, {FORMAT: FORMAT_VERSION}, foreign)
