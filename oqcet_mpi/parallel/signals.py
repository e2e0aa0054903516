"""Signals that ask a job to save its work and stop. Importing this starts neither MPI nor NumPy."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)


@dataclass
class StopRequest:
    """`signal` is the last that came, or 0. A wall-time budget counts from `opened`."""

    signal: int = 0
    opened: float = field(default_factory=time.time)


_open: list[StopRequest] = []


@contextmanager
def catching_signals() -> Iterator[StopRequest]:
    """Note the stop signals in place of dying from them. Nested uses share the outermost request."""
    if _open or threading.current_thread() is not threading.main_thread():
        yield _open[0] if _open else StopRequest()
        return
    stop_request = StopRequest()
    before = [
        signal.signal(number, lambda caught, _: setattr(stop_request, "signal", caught)) for number in STOP_SIGNALS
    ]
    _open.append(stop_request)
    try:
        yield stop_request
    finally:
        _open.clear()
        for number, handler in zip(STOP_SIGNALS, before, strict=True):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
