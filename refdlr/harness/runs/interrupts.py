"""Signals that stop a run's cases, but never its cleanup or the writing of its reports."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _SignalState(threading.local):
    """Only the main thread handles signals, so the state of any other never changes by one."""

    is_interruptible = False
    is_pending = False


_STATE = _SignalState()


def _handle_signal(*_: object) -> None:
    if not _STATE.is_interruptible:
        _STATE.is_pending = True
        return
    # A second signal must not interrupt the handling of this one.
    _STATE.is_interruptible = False
    raise KeyboardInterrupt


@contextmanager
def defer_interrupts() -> Iterator[None]:
    """Delay the `KeyboardInterrupt` of any signal until the outermost such block ends."""
    is_main = threading.current_thread() is threading.main_thread()
    signals = [
        number
        for number in signal.Signals
        if is_main and signal.getsignal(number) is signal.default_int_handler
    ]
    for number in signals:
        signal.signal(number, _handle_signal)
    try:
        yield
    finally:
        is_pending = bool(signals) and _STATE.is_pending
        for number in signals:
            _STATE.is_pending = False
            signal.signal(number, signal.default_int_handler)
    if is_pending:
        raise KeyboardInterrupt


@contextmanager
def allow_interrupt() -> Iterator[None]:
    """Inside `defer_interrupts`, let one signal raise `KeyboardInterrupt` at once."""
    _STATE.is_interruptible = True
    try:
        if _STATE.is_pending:
            _handle_signal()
        yield
    finally:
        _STATE.is_interruptible = False
