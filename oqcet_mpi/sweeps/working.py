"""Working through the items of a sweep: each idle group of ranks takes the longest that is left."""

import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..basics.errors import OqcetError, RunStopped
from ..basics.report import Reporter, clock
from ..parallel.library import MPI
from ..parallel.world import Comm, on_root
from ..scheduling.hosts import memory_of_a_rank
from ..storage import folder as names
from ..storage.equilibrium import load_equilibrium
from ..storage.files import writing
from ..storage.queue import announce_stop, new_queue, stop_listener, take
from ..workflows.direct import direct_job
from ..workflows.equilibrium import equilibrium_job
from ..workflows.job import Job
from ..workflows.run import run_job
from ..workflows.sources import carried_over
from ..workflows.stored import adopt
from .groups import SweepItem, split
from .order import Chain

LOG = "log.txt"
COMPLETE, FAILED, WAITING = "complete", "failed: ", "waiting"


class Outcome(NamedTuple):
    """How each item ended, what it warned of, and what stopped the work if anything did."""

    status: dict[str, str]
    warnings: dict[str, list[str]]
    stopped: str


def work_through(sweep: Job, chains: list[Chain], groups: int, quiet: bool) -> Outcome:
    """Do the chains with at most so many groups. Collective."""
    comm = sweep.comm
    chains = sorted(chains, key=lambda chain: -sum(item.cost for item in chain))
    groups = max(min(groups, len(chains)), 1)
    sweep = replace(sweep, rank_memory=memory_of_a_rank(comm))
    queue = on_root(comm, lambda: new_queue(sweep.folder))
    status: dict[str, str] = {}
    warnings: dict[str, list[str]] = {}
    reason = ""

    with split(comm, groups) as (first, group):
        if group.rank == 0 and groups > 1:
            sweep.stop_request.elsewhere = stop_listener(queue)
        number = first if chains else None
        try:
            while number is not None:
                for item in chains[number]:
                    report = Reporter(group.rank == 0, logs=True)
                    if report.speaks:
                        warnings[item.name] = report.warnings
                    status[item.name] = _attempt(sweep, item, group, report, quiet)
                number = on_root(group, lambda: take(queue, groups, len(chains)))
        except RunStopped as stopped:
            reason = str(stopped).removesuffix(" Continue with --resume.")

    _wait_for_all(sweep, queue)
    on_root(comm, lambda: shutil.rmtree(queue, ignore_errors=True))
    all_status = {item.name: WAITING for chain in chains for item in chain}
    all_warnings: dict[str, list[str]] = {}
    for their_status, their_warnings in comm.allgather((status, warnings)):
        all_status |= their_status
        all_warnings |= their_warnings
    return Outcome(all_status, dict(sorted(all_warnings.items())), max(comm.allgather(reason)))


def _attempt(sweep: Job, item: SweepItem, group: Comm, report: Reporter, quiet: bool) -> str:
    """Do one item, and return how it ended. A stop is raised."""
    began = time.monotonic()
    job = Job(
        item.config,
        sweep.folder / item.name,
        group,
        report,
        sweep.stop_request,
        resume=True,
        renew=sweep.renew,
        rank_memory=sweep.rank_memory,
    )
    if stop := job.schedule().poll().stop:
        raise RunStopped(f"{stop} ended the sweep.")
    try:
        _do(item, job)
        status = COMPLETE
    except RunStopped:
        raise
    except OqcetError as problem:
        status = f"{FAILED}{problem}"
    Reporter(group.rank == 0 and not quiet).say(f"[{clock(time.monotonic() - began)}] {item.name} {status}")
    return status


def _wait_for_all(sweep: Job, queue: Path) -> None:
    """A signal to any rank, idle or not, stops all the groups."""
    sweep.stop_request.elsewhere = None
    request = sweep.comm.Ibarrier()
    announced = False
    while not request.Test():
        if sweep.stop_request.signal and not announced:
            announce_stop(queue, sweep.stop_request.signal)
            announced = True
        time.sleep(0.002)
    sweep.stop_request.signal = sweep.comm.allreduce(sweep.stop_request.signal, MPI.MAX)


def _do(item: SweepItem, job: Job) -> None:
    with _logged(job.comm, job.folder):
        if item.source is not None:
            on_root(job.comm, lambda: _hand_over(job, job.folder.with_name(item.source or "")))
        if item.kind == "equilibrium":
            equilibrium_job(job)
        elif item.kind == "direct":
            direct_job(job)
        else:
            run_job(job)


@contextmanager
def _logged(group: Comm, folder: Path) -> Iterator[None]:
    """Send what an item says to its own log."""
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
