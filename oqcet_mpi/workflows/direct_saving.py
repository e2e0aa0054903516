"""Saving the direct solver's work while it runs, and going on from what an earlier job has saved."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from ..basics.errors import RunFailed, RunStopped, StorageError
from ..basics.report import as_duration
from ..direct.calculation import Calculation
from ..direct.finished import RecordStore
from ..direct.ranks import WorkingRanks
from ..equilibrium.state import Equilibrium
from ..parallel.clock import Clock
from ..parallel.world import on_root
from ..scheduling.manager import Ending
from ..scheduling.pace import CAUTION
from ..scheduling.scheduler import NothingKept
from ..scheduling.working_team import Saving
from ..spectra.spectrum import Spectrum
from ..storage import folder as names
from ..storage.kernel import add_records, home_of_kernels, load_records
from ..storage.room import check_room
from ..storage.snapshot import TaskFile
from ..storage.unfinished import load_partial_spectrum, save_partial_spectrum
from .job import Job

TOO_SHORT = "before any task could be finished or saved"  # in each failure that another such job would repeat


class ResumableSolver:
    """The direct solver in a claimed folder. `prepare` is called before anything else is written there."""

    def __init__(
        self, job: Job, calculation: Calculation, state: Equilibrium | None, prepare: Callable[[], object]
    ) -> None:
        self.job = job
        self.calculation = calculation
        self.state = state
        self.prepare = prepare
        self.identity = calculation.kernel_identity
        self.home = on_root(job.comm, lambda: home_of_kernels(job.kernel_of or job.folder))
        self.ranks = WorkingRanks(job.comm, job.report, rank_memory=job.rank_memory)
        self.unwritten: StorageError | None = None  # on rank 0: why the last records could not be saved

    def solve(self, kernel_files: list[Path]) -> Spectrum | None:
        """Collective. Only rank 0 gets the spectrum."""
        self._load(kernel_files)
        job = self.job
        others_have_gained = job.comm.bcast(job.comm.rank == 0 and self._has_new_files())
        self.ranks.clock = job.clock("the direct solver", save=self._save)
        self.ranks.saving = Saving(
            prepare=self.prepare,
            save_outcomes=self._save_records,
            file_of=partial(TaskFile, job.folder, self.identity, job.stamp()),
            check_room=partial(check_room, job.folder),
        )
        try:
            spectrum = self.calculation.solve(self.ranks, self.state)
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
        return spectrum

    def _has_new_files(self) -> bool:
        """Whether this job has written anything so far: an equilibrium, or another member of its sweep."""
        for path in [*self.home.glob("*.h5"), *self.home.glob("*/*.h5")]:
            with suppress(OSError):
                if path.stat().st_mtime > self.job.stop_request.opened:
                    return True
        return False

    def _load(self, kernel_files: list[Path]) -> None:
        job = self.job
        finished = self.ranks.finished
        path = self.job.folder / names.DIRECT

        def load_kernel() -> None:
            records, warnings = load_records(kernel_files, self.identity)
            self.ranks.store = RecordStore(records)
            job.report.warn(*warnings)

        def load_spectrum() -> tuple[set[str], dict, bool] | None:
            if not (job.resume and path.exists()):
                return None
            saved = load_partial_spectrum(path)
            finished.sums = saved.sums  # they count once, on this rank
            return saved.done, saved.kept, saved.has_decays

        on_root(job.comm, load_kernel)
        if saved := on_root(job.comm, load_spectrum):
            finished.done, finished.kept, finished.has_decays = saved
            job.report.say(f"Resuming from {path.name}")

    def _save(self) -> None:
        job = self.job
        self.prepare()
        on_root(job.comm, self._save_records)
        whole = self.ranks.finished.whole(job.comm)
        stamp = job.stamp(self.state.identity if self.state else "")
        on_root(job.comm, lambda: save_partial_spectrum(job.folder / names.DIRECT, whole, stamp))

    def _save_records(self) -> None:
        """On rank 0. The spectrum is far smaller than the records, so the work goes on if they cannot be written."""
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
