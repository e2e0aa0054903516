"""Ending a job that can no longer stop by itself.

Ranks stop by a vote. If the network or a node fails, that vote never ends, and the job would keep its allocation and
the lock of its folder. So a thread on each rank ends the process some time after it should have stopped.
"""

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .signals import StopRequest

GRACE_VARIABLE = "OQCET_GRACE_SECONDS"
SHORTEST_GRACE = 60.0  # seconds after the budget; a tenth of the budget if that is more
GRACE_AFTER_SIGNAL = 600.0  # longer, since saving then only begins
HEAD_START = 5.0  # seconds that rank 0 has to speak, before the other ranks end too
LOOK_EVERY = 0.5
STDERR = 2  # written to directly, since the main thread may hold Python's own stream

_excused_until = 0.0


@contextmanager
def taking_up_to(seconds: float) -> Iterator[None]:
    """Excuse work that cannot be interrupted, such as compiling or saving. The grace counts from its end."""
    global _excused_until
    _excused_until = time.time() + seconds
    try:
        yield
    finally:
        _excused_until = time.time()


def _grace(default: float) -> float:
    given = os.environ.get(GRACE_VARIABLE, "")
    return float(given) if given.isdigit() else default


def _give_up(cause: str, grace: float, speaks: bool) -> None:
    if speaks:
        message = (
            f"oqcet: error: the ranks could not stop together within {grace:.0f} s after {cause}, so the job ends "
            "without saving. Probably a node, the network or the file system no longer answers. What was saved before "
            f"is intact: continue with --resume. If the ranks were only slow, raise {GRACE_VARIABLE}.\n"
        )
        with suppress(OSError):
            os.write(STDERR, message.encode())
    os._exit(1)  # MPI's own abort would need the network


@contextmanager
def ending_when_overdue(stop_request: StopRequest, deadline: float, rank: int, leads_node: bool) -> Iterator[None]:
    """Watch the enclosed work. Rank 0 says why it ends, or else the first rank of each node that it cannot reach."""
    finished = threading.Event()
    delay = HEAD_START if rank else 0.0
    budget_grace = _grace(max(SHORTEST_GRACE, (deadline - stop_request.opened) / 10))
    signal_grace = _grace(GRACE_AFTER_SIGNAL)

    def watch() -> None:
        signalled = math.inf
        while not finished.wait(LOOK_EVERY):
            now = time.time()
            if stop_request.signal:
                signalled = min(signalled, now)
            if now > max(deadline, _excused_until) + budget_grace + delay:
                _give_up("the wall-time budget", budget_grace, leads_node)
            if now > max(signalled, _excused_until) + signal_grace + delay:
                _give_up("a signal", signal_grace, leads_node)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
