"""One live job to a folder.

The operating system's lock vanishes with its process, so a dead job blocks nobody. Some parallel file systems have no
such locks, or only within a node. So the holder also keeps rewriting the lock file, and others watch for that.
"""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..basics.errors import InputError
from .files import writing

NAME = ".lock"
HEARTBEAT = 1.0
PATIENCE = 4.0  # the ranks of a killed job outlive its launcher by a second or two


def _try_lock(descriptor: int) -> bool | None:
    """Whether we got the lock; None if the file system has none."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as problem:
        return False if problem.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _wait_until_free(path: Path, descriptor: int) -> None:
    deadline = time.monotonic() + PATIENCE
    while (locked := _try_lock(descriptor)) is False and time.monotonic() < deadline:
        time.sleep(0.05)
    holder = path.read_text(errors="replace").split()
    alive = locked is False
    if not alive and holder and (locked is None or holder[0] != socket.gethostname()):
        time.sleep(PATIENCE)
        alive = path.read_text(errors="replace").split() not in (holder, [])
    if alive:
        who = f" (process {holder[1]} on {holder[0]})" if len(holder) > 1 else ""
        raise InputError(f"another job{who} is writing to {path.parent}. Wait for it, or use another folder.")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    path = folder / NAME
    done = threading.Event()
    with writing(path):
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)

    def beat() -> None:
        while True:
            with suppress(OSError):  # a full disk is reported by the writes that matter
                os.pwrite(descriptor, f"{socket.gethostname()} {os.getpid()} {time.time():.1f}".ljust(128).encode(), 0)
                os.fsync(descriptor)
            if done.wait(HEARTBEAT):
                return

    try:
        _wait_until_free(path, descriptor)
        heart = threading.Thread(target=beat, daemon=True)
        heart.start()
        try:
            yield
        finally:
            done.set()
            heart.join()
            with suppress(OSError):
                os.ftruncate(descriptor, 0)
    finally:
        os.close(descriptor)
