"""Tables of transforms, as HDF5 and as flat text. docs/file-formats.md has both formats."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from io import BytesIO
from pathlib import Path

import h5py
import numpy as np

from refdlr.core.protocols import Array, Number
from refdlr.core.support.numerals import parse_number
from refdlr.errors import FileFormatError
from refdlr.io import hdf5
from refdlr.storage import files
from refdlr.transforms.audit import audit
from refdlr.transforms.tables import AXES, EXACT, Tables

FORMAT, VERSION = "refdlr-tables", 1
_MAX_BYTES = 1 << 28
_WORDS = ("statistics", "parity")
_UNITS = {"beta": "1/energy", "w_max": "energy", "window": "energy", "nu": "energy"}
_UNITS |= {"tau": "1/energy", "beta_minus_tau": "1/energy"}
_UNITS |= {"to_matsubara": "1/energy", "to_tau": "energy", "matsubara_sum": "energy"}


def content(tables: Tables, path: files.PathLike) -> bytes:
    """HDF5 for a name that ends in .h5 or .hdf5, and otherwise text."""
    fields = dict(_fields(tables))
    words = {"statistics": tables.statistics, "parity": tables.parity or "none"}
    if Path(path).suffix.lower() not in (".h5", ".hdf5"):
        return "".join(_lines(words, fields)).encode()
    buffer = BytesIO()
    with h5py.File(buffer, "w") as root:
        root.attrs.update(words, Format=FORMAT, version=VERSION)
        for name, values in fields.items():
            hdf5.write(root, name, values)
            root[name].attrs["unit"] = _UNITS.get(name, "1")
    return buffer.getvalue()


def _fields(tables: Tables) -> Iterator[tuple[str, Array]]:
    for name in ("beta", "w_max", "window"):
        yield name, np.array(getattr(tables, name))
    yield "tau", tables.tau.astype(float)
    if tables.beta < np.inf:
        yield (
            "beta_minus_tau",
            (EXACT.convert(tables.beta) - tables.tau.astype(object)).astype(float),
        )
    for name in ("n", "nu"):
        if (values := getattr(tables, name)) is not None:
            yield name, values
    for name, table in tables.present.items():
        yield name, table.astype(complex) if "n" in AXES[name] else table
    for name, error in audit(tables).errors.items():
        yield f"error.{name}", np.array(error)


def _lines(words: Mapping[str, str], fields: Mapping[str, Array]) -> Iterator[str]:
    yield f"{FORMAT} {VERSION}\n"
    for name, word in words.items():
        yield f'{name} word 1 1 "1"\n{word}\n'
    for name, values in fields.items():
        kind = {"c": "complex", "i": "integer"}.get(values.dtype.kind, "real")
        rows, columns = (*values.shape, 1, 1)[:2]
        yield f'{name} {kind} {rows} {columns} "{_UNITS.get(name, "1")}"\n'
        for value in values.ravel().tolist():
            yield f"{value.real!r} {value.imag!r}\n" if kind == "complex" else f"{value!r}\n"
    yield 'end word 0 0 "1"\n'


def holds_tables(path: files.PathLike) -> bool:
    """Whether a file starts as one of these does."""
    if hdf5.is_hdf5(path):
        with hdf5.opened(path) as root:
            return hdf5.attribute(root, "Format") == FORMAT
    with files.check_readable(path).open("rb") as stream:
        # Whatever the encoding, the name is there.
        return FORMAT.encode() in stream.read(4096).replace(b"\0", b"")


def read(path: files.PathLike) -> Tables:
    """From either kind of file."""
    fields = _from_hdf5(path) if hdf5.is_hdf5(path) else _from_text(path)
    try:
        beta, tau = float(np.ravel(fields["beta"])[0]), np.ravel(fields["tau"]).tolist()
        if "beta_minus_tau" in fields:
            # Each time is taken from the end that it is nearer to.
            pairs = zip(tau, np.ravel(fields["beta_minus_tau"]).tolist(), strict=True)
            tau = [
                early if early <= late else Fraction(beta) - Fraction(late) for early, late in pairs
            ]
        points = "n" if "n" in fields else "nu"
        given = {name: fields[name] for name in (points, *AXES) if name in fields}
        given |= {name: np.ravel(a) for name, a in given.items() if len(AXES.get(name, "n")) == 1}
        parity = None if fields["parity"] == "none" else fields["parity"]
        described = beta, np.ravel(fields["w_max"])[0], fields["statistics"]
        return Tables(*described, tau=tau, window=fields["window"], parity=parity, **given)
    except KeyError as error:
        raise FileFormatError(f"{path} is damaged: it lacks {error.args[0]}") from None
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise FileFormatError(f"{path} is damaged: {error}") from None


def _from_hdf5(path: files.PathLike) -> dict[str, Number]:
    with hdf5.opened(path) as root:
        files.check_version(path, hdf5.attribute(root, "version"), VERSION)
        fields: dict[str, Number] = {name: hdf5.attribute(root, name) for name in _WORDS}
        # At zero temperature β is no finite number.
        fields["beta"] = hdf5.child(root, "beta", h5py.Dataset)[()]
        return fields | {name: hdf5.numbers(root, name) for name in root if name != "beta"}


def _from_text(path: files.PathLike) -> dict[str, Number]:
    lines = files.read_text(path, _MAX_BYTES).splitlines()
    words = [word for line in lines for word in line.partition("#")[0].split()]
    version = words[1] if words[:1] == [FORMAT] and len(words) > 1 else ""
    files.check_version(path, version, VERSION)
    fields: dict[str, Number] = {}
    place = 2
    while words[place : place + 1] != ["end"]:
        head = words[place : place + 5]
        if len(head) < 5:
            raise FileFormatError(
                f"{path} is truncated: it lacks its last line, which starts with end"
            )
        name, kind, rows, columns, _ = head
        if not (rows.isdecimal() and columns.isdecimal()):
            raise FileFormatError(f"{path} is damaged: {' '.join(head)!r:.80} starts no field")
        count = int(rows) * int(columns) * (2 if kind == "complex" else 1)
        texts, place = words[place + 5 : place + 5 + count], place + 5 + count
        if len(texts) < count:
            raise FileFormatError(f"{path} is truncated: it ends inside {name}")
        if kind == "word":
            fields[name] = " ".join(texts)
            continue
        numbers = [parse_number(text) for text in texts]
        if None in numbers:
            raise FileFormatError(
                f"{path} is damaged: {name} holds {texts[numbers.index(None)]!r:.40}"
            )
        values = np.array(numbers, float).view(complex if kind == "complex" else float)
        fields[name] = values.reshape(int(rows), int(columns))
    return fields
