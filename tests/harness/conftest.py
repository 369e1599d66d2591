import time
from types import SimpleNamespace

import pytest


@pytest.fixture
def hang_log(tmp_path, monkeypatch):
    """Return a file to which a child appends one byte before it hangs.

    Each byte advances the clock of `Child` past any timeout. A test can so keep the default
    timeout, which no slow machine reaches, and still see a hang time out at once.
    """
    path = tmp_path / "hangs"
    path.touch()
    monkeypatch.setenv("HANG_LOG", str(path))
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + 1e6 * path.stat().st_size)
    monkeypatch.setattr("refdlr.harness.calls.child.time", clock)
    return path
