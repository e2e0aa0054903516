"""A job's clock: when to save and when to stop, decided by all ranks together."""

import math
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..basics.errors import RunStopped
from ..basics.report import as_duration
from ..values.settings import CheckpointSettings
from .library import MPI
from .overrun import taking_up_to
from .signals import StopRequest
from .world import Comm, largest

SLOW_DISK = 100e6  # bytes a second, assumed until a checkpoint has been timed
SLOWEST_SAVING = 10.0  # how many times longer than expected a checkpoint may take before the job counts as hung
LONGEST_MARGIN = 10.0  # seconds for shutting down; a tenth of the budget if that is less
TICK = 0.25  # seconds between two votes
TESTS = 64  # in a row, since MPICH takes a reduction only one step further in each
LEAST_WORK = 1.0  # seconds that a vote allows even when the budget is spent, so that every job gains something
OUT_OF_TIME = "the wall-time budget"  # as the reason of a stop


def signal_name(number: float) -> str:
    return signal.Signals(int(number)).name


class Verdict(NamedTuple):
    stop: str | None  # the reason
    save: bool
    failed: bool


class Concerns(NamedTuple):
    """What a rank has to say in a vote. They are numbers, so that the largest over the ranks counts."""

    caught: float  # a signal, or 0
    late: float
    due: float  # for a checkpoint
    failed: float
    busy: float = 0.0

    def verdict(self) -> Verdict:
        reason = None
        if self.caught:
            reason = signal_name(self.caught)
        elif self.late:
            reason = OUT_OF_TIME
        return Verdict(reason, save=bool(reason or self.due), failed=bool(self.failed))


def _slurm_end() -> float:
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    return float(end) if end.isdecimal() and int(end) > 0 else math.inf


def deadline(settings: CheckpointSettings, started: float) -> float:
    """The earlier of the user's budget and the end of the SLURM job, in seconds since the epoch."""
    slurm = _slurm_end() if _slurm_end() > started else math.inf
    return min(slurm, started + (settings.wall_time or math.inf))


def deadline_warnings(started: float) -> list[str]:
    """An end before the start is that of another job, or that of this one before its limit was raised."""
    if _slurm_end() > started:
        return []
    return [
        f"SLURM_JOB_END_TIME lies {as_duration(started - _slurm_end())} in the past, and is ignored. "
        "For the job to stop in time, set checkpoint.wall_time."
    ]


@dataclass
class Clock:
    """Says when the next checkpoint of some work is due, and how long that work may go on.

    Ranks that work in step call `poll` after each piece. Ranks that work at their own pace call `tick` whenever their
    work could be saved, and `meet` before any other communication. Those two feed one sequence of nonblocking
    reductions, so all ranks reach the same verdicts, and `tick` waits only to stop.

    Attributes:
        settings: Without any, only a signal stops the work.
        what: The work, in the message of a stop.
        save: Saves it. Collective.
        checkpoint_bytes: How much that writes, if it is much.
        give_up: Is asked on each rank. If it says so, the work is saved and ends with the message `given_up`.
        between_steps: Is called at each look at the clock. A sweep attends to its other groups there.
    """

    comm: Comm
    stop_request: StopRequest = field(default_factory=StopRequest)
    settings: CheckpointSettings | None = None
    what: str = "the work"
    save: Callable[[], None] | None = None
    checkpoint_bytes: int = 0
    give_up: Callable[[], bool] = lambda: False
    given_up: str = ""
    between_steps: Callable[[], object] = lambda: None

    def __post_init__(self) -> None:
        opened = self.stop_request.opened
        self.interval = self.settings.every_seconds if self.settings else math.inf
        self.deadline = deadline(self.settings, opened) if self.settings else math.inf
        reserve = os.environ.get("OQCET_RESERVE_SECONDS", "")
        self.margin = min(float(reserve) if reserve.isdigit() else LONGEST_MARGIN, max(self.deadline - opened, 0) / 10)
        self.saving_takes = self.checkpoint_bytes / SLOW_DISK
        self.began = self.saved = self.asked = time.time()
        self._flags = np.zeros(len(Concerns._fields))
        self._request: MPI.Request | None = None

    def seconds_left(self) -> float:
        """For work and for saving it."""
        return self.deadline - self.margin - time.time()

    def forget_last_piece(self) -> None:
        """The time since the last question says nothing of the next piece of work."""
        self.asked = time.time()

    def restart(self) -> None:
        """Forget all the time so far. It went into compiling or the like, which every job must repeat."""
        self.began = self.asked = time.time()

    def is_time_to_ask(self) -> bool:
        self.between_steps()
        return bool(self.stop_request.signal) or time.time() >= self.asked + TICK

    def concerns(self, failed: bool) -> Concerns:
        """This rank's view after a piece of work. The budget must still hold two such pieces and two checkpoints."""
        self.between_steps()
        now = time.time()
        piece = now - self.asked
        self.asked = now
        late = now + 2 * (piece + self.saving_takes) + self.margin >= self.deadline
        return Concerns(self.stop_request.signal, late, due=now >= self.saved + self.interval, failed=failed)

    def poll(self, failed: bool = False) -> Verdict:
        """Call on all ranks after each piece of work."""
        return Concerns(*largest(self.comm, *self.concerns(failed))).verdict()

    @contextmanager
    def saving(self) -> Iterator[None]:
        began = time.time()
        with taking_up_to(SLOWEST_SAVING * self.saving_takes):
            yield
        self.saved = self.asked = time.time()
        self.saving_takes = self.saved - began

    def own_concerns(self) -> Concerns:
        concerns = self.concerns(self.give_up())
        if time.time() < self.began + LEAST_WORK:
            return concerns._replace(late=False, failed=False)
        return concerns

    def _post(self, busy: bool) -> "MPI.Request":
        self._flags[:] = self.own_concerns()._replace(busy=busy)
        return self.comm.Iallreduce(MPI.IN_PLACE, self._flags, MPI.MAX)

    def tick(self) -> None:
        """Take part in the vote without waiting for it, and save or stop once it says so."""
        is_due = self.is_time_to_ask()
        # A rank that has heard a signal does no more work while the others learn of it.
        while self.stop_request.signal:
            self._vote(busy=True)
        if self._request is None and is_due:
            self._request = self._post(busy=True)
        if self._request is not None and any(self._request.Test() for _ in range(TESTS)):
            self._request = None
            self.save_or_stop(Concerns(*self._flags).verdict())

    def _vote(self, busy: bool) -> bool:
        """Finish the pending vote, or else a new one, and obey it. Returns whether any rank was busy."""
        (self._post(busy) if self._request is None else self._request).Wait()
        self._request = None
        self.save_or_stop(Concerns(*self._flags).verdict())
        return bool(Concerns(*self._flags).busy)

    def meet(self) -> None:
        """Wait until all ranks are here."""
        while self._vote(busy=False):
            pass

    def save_or_stop(self, verdict: Verdict) -> None:
        """Do what the ranks have agreed on. A stop is raised as RunStopped, after saving. Collective."""
        if verdict.save or verdict.failed:
            with self.saving():
                if self.save is not None:
                    self.save()
        if verdict.failed:
            raise RunStopped(self.given_up)
        if verdict.stop:
            saved = "" if self.save is None else "; it is saved"
            raise RunStopped(f"{verdict.stop} ended {self.what}{saved}. Continue with --resume.")
