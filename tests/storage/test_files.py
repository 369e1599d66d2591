"""Atomic writes, and the decoding of text."""

import io
import os
from pathlib import Path

import numpy as np
import pytest

import refdlr
from refdlr.storage import files


@pytest.fixture
def windows_file_locking(monkeypatch):
    """Refuse to delete or rename a file that is open, as Windows does."""
    streams, open_stream = [], io.open

    def open_and_record(file, *args, **options):
        streams.append((file, open_stream(file, *args, **options)))
        return streams[-1][1]

    def guard(operation):
        def run_if_closed(*paths, **options):
            open_paths = {str(file) for file, stream in streams if not stream.closed}
            if open_paths & set(map(str, paths)):
                raise PermissionError(13, "the file is in use")
            return operation(*paths, **options)

        return run_if_closed

    monkeypatch.setattr(io, "open", open_and_record)
    for name in ("unlink", "replace"):
        monkeypatch.setattr(os, name, guard(getattr(os, name)))


@pytest.mark.usefixtures("windows_file_locking")
def test_writers_close_files_before_deleting_or_renaming(tmp_path):
    with (tmp_path / "a").open("wb"), pytest.raises(PermissionError):
        (tmp_path / "a").unlink()
    dlr = refdlr.DLR(1, 1, 1e-4)
    files.write_bytes(tmp_path / "a", b"content", overwrite=True)
    refdlr.save(tmp_path / "b.h5", dlr)
    refdlr.io.write_grid(tmp_path / "c.dlr", dlr, "lehmann")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b.h5", "c.dlr"]
    assert np.array_equal(refdlr.load(tmp_path / "b.h5").omega, dlr.omega)


def test_failed_write_keeps_existing_file(tmp_path):
    def write_and_fail():
        with files.atomic(tmp_path / "a", overwrite=True) as partial:
            Path(partial).write_text("new")
            raise KeyboardInterrupt

    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_and_fail()
    with pytest.raises(FileExistsError):
        files.write_bytes(tmp_path / "a", b"new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
