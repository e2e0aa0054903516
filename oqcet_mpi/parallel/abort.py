"""Ending a job after an error, with one message and without a rank left waiting."""

import sys
import time
from collections.abc import Callable

from ..basics.errors import describe_failure
from .library import MPI
from .world import Comm

PATIENCE = 3.0  # seconds to wait for the other ranks to fail too
LISTENS = 50  # times that a failed rank looks for a lower one's notice, a hundredth of a second apart
NOTICE_TAG = 5


def _everyone_arrives(side: Comm) -> bool:
    request = side.Ibarrier()
    limit = time.monotonic() + PATIENCE
    while not request.Test():
        if time.monotonic() > limit:
            return False
        time.sleep(0.002)
    return True


def _lowest_to_fail(side: Comm) -> bool:
    """Each failed rank tells all higher ones. The one that hears nothing speaks."""
    notices = [side.Isend(b"", rank, NOTICE_TAG) for rank in range(side.rank + 1, side.size)]
    if side.rank == 0:
        return True
    for _ in range(LISTENS):
        MPI.Request.Testall(notices)
        if side.Iprobe(MPI.ANY_SOURCE, NOTICE_TAG):
            return False
        time.sleep(0.01)
    return True


def guarded(comm: Comm, command: Callable[[], int | None]) -> int:
    """Run a command on every rank and return its exit code. If only some ranks fail, abort the job."""
    side = comm.Dup()  # the failure may have left messages or collective calls pending on `comm`
    try:
        code = command() or 0
    except (Exception, KeyboardInterrupt) as problem:
        code, message = describe_failure(problem, comm.rank)
        together = _everyone_arrives(side)
        if comm.rank == 0 if together else _lowest_to_fail(side):
            print(message, file=sys.stderr, flush=True)
        elif not together:
            time.sleep(10 * PATIENCE)
        if not together:
            time.sleep(0.2)  # the launcher must forward the message before it is told to abort
            comm.Abort(code)
        side.Barrier()
    return code
