"""Saving the direct solver's work while it runs, and going on from what an earlier job has saved."""

from collections.abc import Callable

from ..basics.errors import RunStopped, StorageError
from ..direct.ranks import WorkingRanks
from ..direct.store import RecordStore
from ..parallel.stopping import StopVote
from ..parallel.world import on_root
from ..spectra.spectrum import Spectrum
from ..storage import folder as names
from ..storage.kernel import add_records, load_records
from ..storage.unfinished import load_partial_spectrum, save_partial_spectrum
from .job import Job
from .kernel_files import KernelFiles


class ResumableSolver:
    """The direct solver in a claimed folder. `prepare` is called before anything else is written there.

    `state` is the identity of the equilibrium, if there is one.
    """

    def __init__(self, job: Job, state: str, kernel: KernelFiles, prepare: Callable[[], object]) -> None:
        self.job = job
        self.state = state
        self.kernel = kernel
        self.prepare = prepare
        self.ranks = WorkingRanks(job.comm, job.report)
        self.unwritten: StorageError | None = None  # why the last records could not be saved

    def solve(self, calculation: Callable[[WorkingRanks], Spectrum | None]) -> Spectrum | None:
        """Collective. Only rank 0 gets the spectrum."""
        self._load()
        self.ranks.vote = StopVote(self.job.schedule(), "the direct solver", self._save)
        try:
            spectrum = calculation(self.ranks)
        except RunStopped:
            if self.unwritten is not None:
                raise StorageError(f"the job was stopped, and its finished tasks are lost: {self.unwritten}") from None
            raise
        if self.job.comm.bcast(bool(self.ranks.store.unsaved)):
            self._save_records()
        return spectrum

    def _load(self) -> None:
        job = self.job
        finished = self.ranks.finished
        path = self.job.folder / names.DIRECT

        def load_kernel() -> None:
            records, warnings = load_records(self.kernel.found, self.kernel.identity)
            self.ranks.store = RecordStore(records)
            for warning in warnings:
                job.report.warn(warning)

        def load_spectrum() -> tuple[set[str], dict] | None:
            if not (job.resume and path.exists()):
                return None
            saved = load_partial_spectrum(path)
            finished.sums = saved.sums  # they count once, on this rank
            return saved.done, saved.kept

        on_root(job.comm, load_kernel)
        if saved := on_root(job.comm, load_spectrum):
            finished.done, finished.kept = saved
            job.report.say(f"Resuming from {path.name}")

    def _save(self) -> None:
        job = self.job
        self._save_records()
        whole = self.ranks.finished.whole(job.comm)
        on_root(job.comm, lambda: save_partial_spectrum(job.folder / names.DIRECT, whole, job.stamp(self.state)))

    def _save_records(self) -> None:
        """The spectrum is far smaller than the records, so the work goes on even if they cannot be written."""
        job, store = self.job, self.ranks.store

        def write() -> None:
            if store.unsaved:
                add_records(self.kernel.home, self.kernel.identity, store.unsaved, job.stamp())
                store.unsaved.clear()

        self.prepare()
        store.collect(job.comm)
        try:
            on_root(job.comm, write)
            self.unwritten = None
        except StorageError as problem:
            if self.unwritten is None:
                job.report.warn(f"the torus's kernel is not saved, so other settings must compute it again: {problem}")
            self.unwritten = problem
