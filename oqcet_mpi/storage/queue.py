"""A queue of numbered tasks that needs no server: whoever creates a task's file has it.

A counter on one rank would answer only while that rank is inside MPI, and it is busy with a task of its own.
"""

import os
import shutil
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from .files import writing

LOOK_EVERY = 1.0  # seconds between two looks for a stop


def new_queue(folder: Path) -> Path:
    """In a claimed folder, from which the queues of killed jobs are removed."""
    for old in folder.glob(".queue-*"):
        shutil.rmtree(old, ignore_errors=True)
    with writing(queue := folder / f".queue-{uuid.uuid4().hex[:8]}"):
        (queue / "taken").mkdir(parents=True)
    return queue


def take(queue: Path, first: int, count: int) -> int | None:
    """The lowest of the numbers from `first` to below `count` that nobody has taken."""
    with writing(queue):
        for number in range(first + len(os.listdir(queue / "taken")), count):
            try:
                (queue / "taken" / str(number)).touch(exist_ok=False)
            except FileExistsError:
                continue
            return number
    return None


def announce_stop(queue: Path, signal: int) -> None:
    with suppress(OSError):  # another group was first
        (queue / "stop").symlink_to(str(signal))


def stop_listener(queue: Path) -> Callable[[], int]:
    """A function that gives the signal that was announced, or 0. It can be called often."""
    due, signal = 0.0, 0

    def listen() -> int:
        nonlocal due, signal
        if not signal and time.monotonic() >= due:
            due = time.monotonic() + LOOK_EVERY
            with suppress(OSError):
                signal = int(os.readlink(queue / "stop"))
        return signal

    return listen
