"""Saving the records of tasks while a job runs, and going on from what an earlier job has saved."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..basics.errors import RunFailed, RunStopped, StorageError
from ..basics.report import as_duration
from ..direct.finished import RecordStore
from ..direct.ranks import WorkingRanks
from ..parallel.clock import Clock
from ..parallel.world import on_root
from ..scheduling.manager import Ending
from ..scheduling.pace import CAUTION
from ..scheduling.scheduler import NothingKept
from ..scheduling.working_team import Saving
from ..storage import folder as names
from ..storage.kernel import add_records, load_records
from ..storage.room import check_room
from ..storage.snapshot import TaskFile
from .job import Job

TOO_SHORT = "before any task could be finished or saved"  # in each failure that another such job would repeat


class ResumableTasks:
    """The tasks of one `identity` in a claimed folder, whose records lie in the folder `home`.

    `prepare` is called before anything else is written there.
    """

    def __init__(self, job: Job[Any], identity: str, home: Path, prepare: Callable[[], object]) -> None:
        self.job = job
        self.identity = identity
        self.home = home
        self.prepare = prepare
        self.ranks = WorkingRanks(job.comm, job.report, rank_memory=job.rank_memory)
        self.unwritten: StorageError | None = None  # on rank 0: why the last records could not be saved

    def load(self, files: list[Path]) -> None:
        def on_rank_0() -> None:
            records, warnings = load_records(files, self.identity)
            self.ranks.store = RecordStore(records)
            self.job.report.warn(*warnings)

        on_root(self.job.comm, on_rank_0)

    @contextmanager
    def working(self, what: str) -> Iterator[WorkingRanks]:
        """The ranks, with a clock that saves their work. `what` names that in a stop. Collective."""
        job = self.job
        others_have_gained = job.comm.bcast(job.comm.rank == 0 and self._has_new_files())
        self.ranks.clock = job.clock(what, save=self.save)
        self.ranks.saving = Saving(
            prepare=self.prepare,
            save_outcomes=self._save_records,
            file_of=partial(TaskFile, job.folder, self.identity, job.stamp()),
            check_room=partial(check_room, job.folder),
        )
        try:
            yield self.ranks
        except RunStopped as stopped:
            if unwritten := job.comm.bcast(self.unwritten):
                raise StorageError(f"the job was stopped, and its finished tasks are lost: {unwritten}") from None
            if isinstance(stopped, NothingKept):
                _refuse_to_repeat(stopped.ending, self.ranks.clock, others_have_gained)
            raise
        if job.comm.bcast(bool(self.ranks.store.unsaved)):
            self.prepare()
            on_root(job.comm, self._save_records)
        if self.identity:
            on_root(job.comm, lambda: names.remove(names.snapshots(job.folder, self.identity)))

    def save(self) -> None:
        """Collective."""
        self.prepare()
        on_root(self.job.comm, self._save_records)

    def _has_new_files(self) -> bool:
        """Whether this job has written anything so far: an equilibrium, or another member of its sweep."""
        for path in [*self.home.glob("*.h5"), *self.home.glob("*/*.h5")]:
            with suppress(OSError):
                if path.stat().st_mtime > self.job.stop_request.opened:
                    return True
        return False

    def _save_records(self) -> None:
        """On rank 0. The result is far smaller than the records, so the work goes on if they cannot be written."""
        job = self.job
        store = self.ranks.store
        if not store.unsaved:
            return
        try:
            add_records(self.home, self.identity, store.unsaved, job.stamp())
            names.remove(names.snapshots(job.folder, self.identity, store.unsaved))
        except StorageError as problem:
            if self.unwritten is None:
                job.report.warn(f"the torus's kernel is not saved, so other settings must compute it again: {problem}")
            self.unwritten = problem
            return
        store.unsaved.clear()
        self.unwritten = None


def _refuse_to_repeat(ending: Ending, clock: Clock, others_have_gained: bool) -> None:
    """Fail if a job like this one would keep nothing either. One that spent its time on other work may do better."""
    if ending.disk_problem:
        raise StorageError(f"the job's time ran out {TOO_SHORT}: {ending.disk_problem}")
    budget = max(clock.deadline - clock.stop_request.opened, 0)
    if others_have_gained and ending.seconds_needed + clock.margin < budget:
        return
    needed = CAUTION * max(ending.seconds_needed + clock.margin, budget)
    raise RunFailed(
        f"the job's {as_duration(budget)} ran out {TOO_SHORT}, and so would those of "
        f"another job. By its speed so far it needs about {as_duration(math.ceil(needed))}. "
        "Raise checkpoint.wall_time or the time limit, or give it more ranks on a node."
    )
