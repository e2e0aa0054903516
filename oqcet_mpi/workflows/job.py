"""What every workflow has: a configuration, a folder, ranks and a voice. Rank 0 looks at files for all."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Generic, TypeVar

from ..basics.errors import InputError
from ..basics.launch import launcher_mismatch, limit_threads
from ..basics.report import Reporter
from ..compiler import cache as compiler_cache
from ..config.identity import Outdated
from ..config.reader import FOR_DRIVE
from ..config.sections import Config, Input
from ..config.unused import unused_keys, unused_warnings
from ..parallel.clock import Clock, deadline, deadline_warnings
from ..parallel.library import MISSING, library
from ..parallel.node import node_of
from ..parallel.overrun import ending_when_overdue
from ..parallel.signals import StopRequest, catching_signals
from ..parallel.world import Comm, on_root, world
from ..storage import folder as names
from ..storage.files import Stamp, rename_unit
from ..values.drive import DriveConfig
from .outdating import outdating_analyses
from .stored import in_another_unit

Found = TypeVar("Found")


@dataclass(frozen=True)
class Job(Generic[Input]):
    """With `renew`, a job resumes the folder's equilibrium even if its results were made with other settings.

    A torus's kernel is that of the result in `kernel_of`, if that is not the folder itself. Where other jobs
    run beside this one, each of its ranks has only its `rank_memory` in bytes, and its clock attends to them
    `between_steps`.
    """

    config: Input
    folder: Path
    comm: Comm
    report: Reporter
    stop_request: StopRequest
    resume: bool = False
    overwrite: bool = False
    renew: bool = False
    kernel_of: Path | None = None
    unused: tuple[str, ...] = ()
    rank_memory: float | None = None
    between_steps: Callable[[], object] = lambda: None

    def stamp(self, equilibrium: str = "") -> Stamp[Input]:
        return Stamp(self.config, self.comm.size, library(), equilibrium)

    def clock(self, what: str = "the work", **options: Any) -> Clock:
        """For one part of the job's work. The options are those of `Clock`."""
        settings = self.config.checkpoint
        return Clock(self.comm, self.stop_request, settings, what, between_steps=self.between_steps, **options)

    def naming_unused(self, config: Config, command: str) -> "Job[Input]":
        """This job, with warnings of the keys of `config` that the command has no use for."""
        return replace(self, unused=tuple(unused_warnings(unused_keys(config, command))))

    def warn(self, warnings: Iterable[str]) -> None:
        """Give these warnings, and those of the unused keys. Call it once the input has been accepted."""
        self.report.warn(*self.unused, *warnings)

    def check_free(self, dry_run: bool = False) -> None:
        overwrite = self.overwrite or (dry_run and not self.resume)
        driven = isinstance(self.config, DriveConfig)
        on_root(
            self.comm, lambda: names.check_free(self.folder, resume=self.resume, overwrite=overwrite, driven=driven)
        )

    def clear_if_asked(self) -> None:
        """In a claimed folder, remove our files if the job is to overwrite them."""
        if self.overwrite:
            on_root(self.comm, lambda: names.remove(names.outputs(self.folder)))

    def look(self, find: Callable[[], Found]) -> Found | None:
        """What `find` says of the folder's results. None if they are outdated and may be renewed."""

        def attempt() -> Found | None:
            try:
                return find()
            except Outdated:
                if not self.renew:
                    raise
                return None

        return on_root(self.comm, attempt)

    def retire(self, find: Callable[[], object]) -> None:
        """In a claimed folder, set aside the results that `find` takes to be outdated."""
        if self.renew and self.look(find) is None:
            folder = self.folder
            earlier = on_root(
                self.comm, lambda: names.set_aside(folder, names.results(folder), [folder / names.EQUILIBRIUM])
            )
            self.report.say(f"The results of the earlier settings have moved to {earlier}.")

    def leave_complete(self, result: str, dry_run: bool) -> None:
        """End a job whose `result` is there already. Only the name of its unit can be new."""
        unit = self.config.model.unit
        outdated = on_root(self.comm, lambda: in_another_unit(self.folder, unit)) if unit else []
        if unit is None or not outdated:
            self.report.say(f"{result}; nothing to do.")
            return
        if not dry_run:
            with self.claimed():
                on_root(self.comm, lambda: rename_unit(outdated, unit))
        self.report.say(f"{result}; its energies {'would be' if dry_run else 'are now'} labelled {unit}.")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder. Another job may have filled it since it was last looked at."""
        with ExitStack() as stack:
            on_root(self.comm, lambda: stack.enter_context(names.claimed(self.folder)))
            self.check_free()
            yield


@contextmanager
def announcing_compilation(report: Reporter) -> Iterator[None]:
    """Say once why nothing happens for a while."""
    said: list[bool] = []

    def announce() -> None:
        if not said and compiler_cache.listeners[0] is announce:  # the outermost use speaks
            said.append(True)
            report.say("Compiling the inner loops. This takes up to a minute, and later runs find them in a cache.")

    compiler_cache.listeners.append(announce)
    try:
        yield
    finally:
        compiler_cache.listeners.remove(announce)


@contextmanager
def started(
    config: Input,
    folder: str | PathLike[str],
    comm: Comm | None,
    quiet: bool,
    resume: bool,
    overwrite: bool = False,
    renew: bool = False,
    driven: bool = False,
) -> Iterator[Job[Input]]:
    """From here on, the stop signals are noted and do not kill. Only a `driven` job takes a `DriveConfig`."""
    if isinstance(config, DriveConfig) != driven:
        raise InputError("run_drive needs an input with a [start], as load_config reads it." if driven else FOR_DRIVE)
    comm = world(comm)
    if MISSING and (problem := launcher_mismatch(1, MISSING)):
        raise InputError(problem)
    if comm.size > 1:  # the launcher may be one that we do not know
        limit_threads()
    report = Reporter(comm.rank == 0 and not quiet)
    with catching_signals() as stop_request, announcing_compilation(report), ExitStack() as stack:
        report.warn(*deadline_warnings(stop_request.opened))
        if comm.rank == 0:
            stack.enter_context(outdating_analyses(Path(folder), report))
        if comm.size > 1:
            end = deadline(config.checkpoint, stop_request.opened)
            stack.enter_context(ending_when_overdue(stop_request, end, comm.rank, node_of(comm).leads))
        yield Job(config, Path(folder), comm, report, stop_request, resume or renew, overwrite and not renew, renew)
