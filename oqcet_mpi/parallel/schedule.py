"""When to save and when to stop, decided by all ranks together."""

import math
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..config.sections import CheckpointSettings
from .signals import Inbox
from .world import Comm, largest

SLOW_DISK = 100e6  # bytes a second, assumed until a checkpoint has been timed
LONGEST_MARGIN = 10.0  # seconds for shutting down; a tenth of the budget if that is less


class Verdict(NamedTuple):
    stop: str | None  # the reason
    save: bool
    failed: bool


def deadline(settings: CheckpointSettings, started: float) -> float:
    """The earlier of the user's budget and the end of the SLURM job, in seconds since the epoch."""
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    slurm = float(end) if end.isdigit() and int(end) > 0 else math.inf
    return min(slurm, started + (settings.wall_time or math.inf))


class Schedule:
    def __init__(self, comm: Comm, settings: CheckpointSettings, inbox: Inbox, checkpoint_bytes: int = 0) -> None:
        self.comm, self.interval, self.inbox = comm, settings.every_seconds, inbox
        self.deadline = deadline(settings, inbox.opened)
        self.margin = min(LONGEST_MARGIN, max(self.deadline - inbox.opened, 0) / 10)
        self.saving_takes = checkpoint_bytes / SLOW_DISK
        self.saved = self.asked = time.time()

    def poll(self, failed: bool = False) -> Verdict:
        """Call after each piece of work. The budget must still hold two such pieces and two checkpoints."""
        now = time.time()
        piece, self.asked = now - self.asked, now
        late = now + 2 * (piece + self.saving_takes) + self.margin >= self.deadline
        caught, late, due, failed = largest(
            self.comm, self.inbox.signal, late, now >= self.saved + self.interval, failed
        )
        reason = signal.Signals(int(caught)).name if caught else "the wall-time budget" if late else None
        return Verdict(reason, bool(reason or due), bool(failed))

    @contextmanager
    def saving(self) -> Iterator[None]:
        began = time.time()
        yield
        self.saved = self.asked = time.time()
        self.saving_takes = self.saved - began
