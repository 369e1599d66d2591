"""Reading text however it was saved, and writing files so that nothing is lost."""

import json
import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import charset_normalizer

from refdlr.core.protocols import Number
from refdlr.errors import FileFormatError

type PathLike = str | os.PathLike[str]
#: Numbers are the same in every 8-bit code page, so Latin-1 stands for all. A table has too few
#: words for the library to tell the others from UTF-8.
_ENCODINGS = [
    "ascii",
    "utf_8",
    *(f"utf_{bits}{order}" for bits in (16, 32) for order in ("", "_le", "_be")),
    "latin_1",
]
#: The library's measure of noise is made for prose. Tables stay below this, unlike binary files.
_MAX_NOISE = 3.0


def check_readable(path: PathLike) -> Path:
    """Refuse what is missing, no ordinary file, or empty."""
    source = Path(path)
    if not source.exists():
        raise FileNotFoundError(f"there is no file {source}")
    if not source.is_file():
        kind = "a folder" if source.is_dir() else "a pipe or a device"
        raise FileFormatError(f"{source} is {kind}; name a file")
    if not source.stat().st_size:
        raise FileFormatError(f"{source} is empty")
    return source


def read_text(path: PathLike, limit: int) -> str:
    """Return the text of a file of at most `limit` bytes, in any encoding, with plain line ends."""
    source = check_readable(path)
    if source.stat().st_size > limit:
        raise FileFormatError(
            f"{source} is too large: it has {source.stat().st_size / 2**20:.0f} MiB, and the "
            f"limit for such text is {limit / 2**20:.0f} MiB"
        )
    decoded = charset_normalizer.from_bytes(
        source.read_bytes(), cp_isolation=_ENCODINGS, threshold=_MAX_NOISE
    ).best()
    if decoded is None:
        raise FileFormatError(f"{source} is a binary file, or text in no known encoding")
    # Concatenated files keep their byte order marks, and old DOS programs end a file with Ctrl-Z.
    text = str(decoded).replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def check_version(path: PathLike, version: str, latest: int) -> None:
    """Refuse a file whose format, as it is written there, is none of those from 1 to `latest`."""
    if not re.fullmatch("[1-9][0-9]{0,8}", version):
        raise FileFormatError(f"{path} is damaged: its format version is {version!r}")
    if int(version) > latest:
        raise FileFormatError(
            f"{path} has the newer format version {version}, and this refdlr reads up to {latest}; "
            "upgrade refdlr"
        )


def document(
    path: PathLike, text: str | bytes, latest: Mapping[str, int], foreign: str
) -> dict[str, Number]:
    """The JSON in a file. `latest` has its formats by name, and `foreign` is said of any other."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FileFormatError(f"{path} is damaged: it is not JSON ({error})") from None
    if not isinstance(content, dict) or str(content.get("format")) not in latest:
        raise FileFormatError(f"{path} {foreign}")
    check_version(path, json.dumps(content.get("version")), latest[content["format"]])
    return content


def check_writable(path: PathLike, overwrite: bool) -> Path:
    """Refuse a target that cannot or may not be written, before any work is spent on it."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder; name a file")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: there is no folder {target.parent}")
    if target.exists() and not overwrite:
        raise FileExistsError(
            f"{target} exists; choose another name, or replace it with overwrite=True (--overwrite)"
        )
    try:
        # Permissions do not tell of a full or read-only disk. Only the same steps as `atomic` do.
        probe = _partial(target.resolve())
        try:
            probe.write_bytes(b"0")
        finally:
            probe.unlink(missing_ok=True)
    except OSError as error:
        raise type(error)(
            f"cannot write {target}: its folder takes no new file ({error.strerror})"
        ) from None
    return target


def _partial(target: Path) -> Path:
    """A new name beside a file, which is short enough however long that file's name is."""
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.partial")


@contextmanager
def atomic(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path, which takes the name `path` only once it is written in full."""
    target = check_writable(path, overwrite).resolve()
    partial = _partial(target)
    try:
        yield partial
        with partial.open("rb+") as stream:
            os.fsync(stream.fileno())
        # Another program may have taken the name while we wrote.
        check_writable(target, overwrite)
        partial.replace(target)
    except OSError as error:
        if error.strerror is None:
            raise
        raise type(error)(f"cannot write {target}: {error.strerror}; nothing was saved") from None
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: PathLike, content: bytes, *, overwrite: bool = False) -> None:
    """Write `content` atomically."""
    with atomic(path, overwrite=overwrite) as partial:
        partial.write_bytes(content)
