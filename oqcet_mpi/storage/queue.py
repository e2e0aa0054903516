"""A queue of numbered tasks that needs no server: whoever creates a task's file has it.

A counter on one rank would answer only while that rank is inside MPI, and it is busy with a task of its own.
"""

import os
import shutil
import uuid
from pathlib import Path

from .files import writing


def new_queue(folder: Path) -> Path:
    """In a claimed folder, from which the queues of killed jobs are removed."""
    for old in folder.glob(".queue-*"):
        shutil.rmtree(old, ignore_errors=True)
    with writing(queue := folder / f".queue-{uuid.uuid4().hex[:8]}"):
        queue.mkdir()
    return queue


def take(queue: Path, first: int, count: int) -> int | None:
    """The lowest of the numbers from `first` to below `count` that nobody has taken."""
    with writing(queue):
        for number in range(first + len(os.listdir(queue)), count):
            try:
                (queue / str(number)).touch(exist_ok=False)
            except FileExistsError:
                continue
            return number
    return None
