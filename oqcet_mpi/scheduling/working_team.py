"""The ranks of a team at work on a task, and how they agree to save or to break off."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, Protocol

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import OqcetError
from ..parallel.clock import SLOWEST_SAVING, Clock
from ..parallel.overrun import taking_up_to
from ..parallel.world import Comm
from .dispatch import team_seconds
from .pace import Pace
from .sharing_team import SharingTeam
from .task import Task
from .team import Snapshot

STEPS = "steps"  # among the values of a snapshot: how many its task had made


class SnapshotFile(Protocol):
    """Where a team keeps the snapshot of one task. Each method is collective, and raises on all ranks together."""

    def values(self, key: str) -> dict[str, Array] | None: ...

    def read(self, vectors: list[Array]) -> None: ...

    def write(self, snapshot: Snapshot) -> None: ...


@dataclass(frozen=True)
class Saving:
    """How a job keeps the work of its tasks.

    Attributes:
        prepare: Makes the folder ready. Collective over all ranks.
        save_outcomes: Writes those of the finished tasks and drops their snapshots. On rank 0.
        file_of: Gives the file of a task by its name, for a team's communicator.
        check_room: Refuses snapshots of so many bytes in all if the disk has no room for them. On rank 0.
    """

    prepare: Callable[[], object]
    save_outcomes: Callable[[], None]
    file_of: Callable[[str, Comm], SnapshotFile]
    check_room: Callable[[float], None]


class Choice(Enum):
    """What the first rank of a team decides when a task could be saved."""

    GO_ON = auto()
    SAVE = auto()
    SAVE_AND_END = auto()
    END = auto()


class BrokenOff(Exception):
    """Leaves a task in its middle, on all the ranks of its team together."""


@dataclass
class Attempt:
    """How a team fared with one task. One without an `outcome` would have needed so many seconds to keep anything."""

    outcome: Any = None
    is_finished: bool = False
    has_snapshot: bool = False
    has_saved: bool = False
    seconds_needed: float = 0.0
    warnings: list[str] = field(default_factory=list)
    disk_problem: str = ""


class WorkingTeam(SharingTeam):
    """The ranks of `comm`. At each tick they call `listen` with the share done, and it says whether the job stops."""

    def __init__(self, comm: Comm, listen: Callable[[float], bool], clock: Clock, saving: Saving | None) -> None:
        super().__init__(comm)
        self.listen = listen
        self._clock = clock
        self._saving = saving
        self._flag = np.zeros(1, bool)

    def attempt(self, task: Task[Any]) -> Attempt:
        """Do a task, as far as the job's time allows."""
        saving = self._saving
        cost = task.cost if saving else replace(task.cost, saved_bytes=0)
        self._pace = Pace(cost, team_seconds(cost, self.size), self._clock)
        self._file = saving.file_of(task.name, self.comm) if saving and cost.saved_bytes else None
        self._attempt = attempt = Attempt()
        try:
            attempt.outcome = task.run(self)
            attempt.is_finished = True
        except BrokenOff:
            attempt.seconds_needed = self._pace.seconds_needed
        self.barrier()  # only now has every rank given its memory back
        return attempt

    def tick(self, steps: int = 1) -> None:
        pace = self._pace
        pace.steps += steps
        if self.listen(pace.share_done):
            pace.stop()
        gives_up = pace.gives_up()
        if self.size > 1:  # the first rank's word counts
            self._flag[0] = gives_up
            self.comm.Bcast(self._flag)
            gives_up = bool(self._flag[0])
        if gives_up:
            raise BrokenOff

    def offer(self, snapshot: Callable[[], Snapshot], steps_to_next: float | None = None) -> None:
        if self._file is None:
            return
        self._pace.offered(steps_to_next)
        choice = self._choose() if self.size == 1 else self.comm.bcast(self._choose())
        if choice in (Choice.SAVE, Choice.SAVE_AND_END):
            self._save(self._file, snapshot())
        if choice in (Choice.SAVE_AND_END, Choice.END):
            raise BrokenOff

    def _choose(self) -> Choice:
        ends = self._pace.must_end()
        if self._pace.should_save(ends):
            return Choice.SAVE_AND_END if ends else Choice.SAVE
        return Choice.END if ends else Choice.GO_ON

    def _save(self, file: SnapshotFile, snapshot: Snapshot) -> None:
        pace, began = self._pace, time.time()
        snapshot.values[STEPS] = np.array(pace.earlier_steps + pace.steps)
        try:
            with taking_up_to(SLOWEST_SAVING * pace.saving_takes):
                file.write(snapshot)
            self._attempt.has_snapshot = self._attempt.has_saved = True
        except OqcetError as problem:
            self._attempt.disk_problem = str(problem)
        pace.has_saved(began)

    def saved_values(self, key: str) -> dict[str, Array] | None:
        try:
            values = self._file.values(key) if self._file else None
        except OqcetError as problem:
            self._attempt.warnings.append(str(problem))
            return None
        if values is not None:
            self._attempt.has_snapshot = True
            self._saved_steps = float(values.pop(STEPS))
        return values

    def restore(self, vectors: list[Array]) -> bool:
        assert self._file is not None
        try:
            self._file.read(vectors)
        except OqcetError as problem:
            self._attempt.warnings.append(str(problem))
            return False
        self.barrier()
        self._pace.resume(self._saved_steps)
        return True
