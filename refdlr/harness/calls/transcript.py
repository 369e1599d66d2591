"""A record of what a library was asked, and what it answered."""

from pathlib import Path

from refdlr.harness.core.failures import attribute_to_harness

_MAX_BYTES = 1 << 28


def record(path: str, mark: str, text: str) -> None:
    """Append each line of `text`, behind > for a request, < for an answer, or # for a remark.

    The harness and its worker share the file. An empty `path` records nothing.
    """
    if not path:
        return
    with attribute_to_harness("writing the transcript"), Path(path).open("ab") as stream:
        if stream.tell() <= _MAX_BYTES:
            lines = "".join(f"{mark} {line}\n" for line in text.splitlines())
            stream.write(lines.encode(errors="replace"))
            if stream.tell() > _MAX_BYTES:
                stream.write(b"# cut off at the limit of 256 MiB; --case runs fewer cases\n")
