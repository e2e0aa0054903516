"""Working through the tasks of a sweep: each idle group of ranks takes the longest that is left."""

import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..basics.errors import OqcetError, RunStopped
from ..parallel.library import MPI
from ..parallel.world import Comm, on_root
from ..storage import folder as names
from ..storage.equilibrium import load_equilibrium
from ..storage.files import writing
from ..storage.queue import announce_stop, new_queue, stop_listener, take
from ..text.report import Reporter, clock
from .direct import direct_job
from .equilibrium import equilibrium_job
from .groups import SweepJob, split
from .job import Job
from .run import run_job
from .sources import carried_over
from .stored import adopt

LOG = "log.txt"
COMPLETE, FAILED, WAITING = "complete", "failed: ", "waiting"


class Outcome(NamedTuple):
    """How each task ended, what it warned of, and what stopped the work if anything did."""

    status: dict[str, str]
    warnings: dict[str, list[str]]
    stopped: str


def work_through(sweep: Job, tasks: list[SweepJob], groups: int, quiet: bool) -> Outcome:
    comm, status, warnings, reason = sweep.comm, {}, {}, ""
    tasks, groups = sorted(tasks, key=lambda task: -task.cost), max(min(groups, len(tasks)), 1)
    queue = on_root(comm, lambda: new_queue(sweep.folder))
    with split(comm, groups) as (first, group):
        sweep.stop_request.elsewhere = stop_listener(queue) if group.rank == 0 and groups > 1 else None
        number: int | None = first if tasks else None
        while number is not None:
            task, began = tasks[number], time.monotonic()
            report = Reporter(group.rank == 0, logs=True)
            job = Job(
                task.config, sweep.folder / task.name, group, report, sweep.stop_request, resume=True, renew=sweep.renew
            )
            if report.speaks:
                warnings[task.name] = report.warnings
            try:
                if stop := job.schedule().poll().stop:
                    raise RunStopped(f"{stop} ended the sweep.")
                _do(task, job)
                status[task.name] = COMPLETE
            except RunStopped as stopped:
                reason = str(stopped).removesuffix(" Continue with --resume.")
                break
            except OqcetError as problem:
                status[task.name] = f"{FAILED}{problem}"
            Reporter(group.rank == 0 and not quiet).say(
                f"[{clock(time.monotonic() - began)}] {task.name} {status[task.name]}"
            )
            number = on_root(group, lambda: take(queue, groups, len(tasks)))
    _wait_for_all(sweep, queue)
    ended = {name: state for part in comm.allgather(status) for name, state in part.items()}
    on_root(comm, lambda: shutil.rmtree(queue, ignore_errors=True))
    said = dict(sorted(item for part in comm.allgather(warnings) for item in part.items()))
    return Outcome({task.name: WAITING for task in tasks} | ended, said, max(comm.allgather(reason)))


def _wait_for_all(sweep: Job, queue: Path) -> None:
    """A signal to any rank, idle or not, stops all the groups."""
    sweep.stop_request.elsewhere, request, announced = None, sweep.comm.Ibarrier(), False
    while not request.Test():
        if sweep.stop_request.signal and not announced:
            announce_stop(queue, sweep.stop_request.signal)
            announced = True
        time.sleep(0.002)
    sweep.stop_request.signal = sweep.comm.allreduce(sweep.stop_request.signal, MPI.MAX)


def _do(task: SweepJob, job: Job) -> None:
    with _logged(job.comm, job.folder):
        if task.source is not None:
            on_root(job.comm, lambda: _hand_over(job, job.folder.with_name(task.source or "")))
        {"equilibrium": equilibrium_job, "direct": direct_job, "run": run_job}[task.kind](job)  # type: ignore[operator]


@contextmanager
def _logged(group: Comm, folder: Path) -> Iterator[None]:
    """Send what a task says to its own log."""
    with ExitStack() as stack:

        def redirect() -> None:
            with writing(folder / LOG):
                folder.mkdir(exist_ok=True)
                stack.enter_context(redirect_stdout(stack.enter_context(open(folder / LOG, "a", encoding="utf-8"))))

        on_root(group, redirect)
        yield


def _hand_over(job: Job, shared: Path) -> None:
    """Put the shared equilibrium where a member that resumes finds it, unless the member has this very one."""
    source, own = shared / names.EQUILIBRIUM, job.folder / names.EQUILIBRIUM
    state, stored = load_equilibrium(source)
    # Exact diagonalisation can differ in its last digits between machines, and cannot have changed.
    if own.exists() and (not state.bins or load_equilibrium(own)[0].origin == state.origin):
        return
    stamp = replace(job.stamp(), config=replace(job.config, equilibrium=stored.equilibrium))
    with names.claimed(job.folder):
        adopt(job.folder, carried_over(source, job.config.model), stamp, job.report)
