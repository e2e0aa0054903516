"""Saving the direct solver's work while it runs, and going on from what an earlier job has saved."""

from collections.abc import Callable
from pathlib import Path

from ..direct.calculation import Calculation
from ..equilibrium.state import Equilibrium
from ..parallel.world import on_root
from ..spectra.spectrum import Spectrum
from ..storage import folder as names
from ..storage.kernel import home_of_kernels
from ..storage.unfinished import load_partial_spectrum, save_partial_spectrum
from .job import Job
from .task_saving import ResumableTasks


class ResumableSolver(ResumableTasks):
    """The direct solver, which saves the finished part of its spectrum beside the records of its torus."""

    def __init__(
        self, job: Job, calculation: Calculation, state: Equilibrium | None, prepare: Callable[[], object]
    ) -> None:
        home = on_root(job.comm, lambda: home_of_kernels(job.kernel_of or job.folder))
        super().__init__(job, calculation.kernel_identity, home, prepare)
        self.calculation = calculation
        self.state = state

    def solve(self, kernel_files: list[Path]) -> Spectrum | None:
        """Collective. Only rank 0 gets the spectrum."""
        self.load(kernel_files)
        self._load_spectrum()
        with self.working("the direct solver") as ranks:
            return self.calculation.solve(ranks, self.state)

    def _load_spectrum(self) -> None:
        job = self.job
        finished = self.ranks.finished
        path = self.job.folder / names.DIRECT

        def load_spectrum() -> tuple[set[str], dict, bool] | None:
            if not (job.resume and path.exists()):
                return None
            saved = load_partial_spectrum(path)
            finished.sums = saved.sums  # they count once, on this rank
            return saved.done, saved.kept, saved.has_decays

        if saved := on_root(job.comm, load_spectrum):
            finished.done, finished.kept, finished.has_decays = saved
            job.report.say(f"Resuming from {path.name}")

    def save(self) -> None:
        super().save()
        job = self.job
        whole = self.ranks.finished.whole(job.comm)
        stamp = job.stamp(self.state.identity if self.state else "")
        on_root(job.comm, lambda: save_partial_spectrum(job.folder / names.DIRECT, whole, stamp))
