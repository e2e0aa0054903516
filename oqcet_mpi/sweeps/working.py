"""Working through the items of a sweep: each idle group of ranks takes the longest that is left."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..basics.errors import OqcetError, RunStopped
from ..basics.report import Reporter, as_duration
from ..parallel.clock import Clock, signal_name
from ..parallel.library import MPI
from ..parallel.world import Comm, on_root
from ..scheduling.dispatch import Host
from ..scheduling.hosts import memory_of_a_rank
from ..scheduling.scheduler import deal_out
from ..scheduling.task import Cost, Task
from ..scheduling.team import Team
from ..scheduling.working_team import BrokenOff, WorkingTeam
from ..storage import folder as names
from ..storage.equilibrium import load_equilibrium
from ..storage.files import writing
from ..workflows.direct import direct_job
from ..workflows.drive import drive_job
from ..workflows.equilibrium import equilibrium_job
from ..workflows.job import Job
from ..workflows.run import run_job
from ..workflows.sources import carried_over
from ..workflows.stored import adopt
from .members import COMPLETE, FAILED, WAITING, SweepItem
from .order import Chain

LOG = "log.txt"
LEAST_SECONDS = 0.05  # that any member takes, for its checks and its files


class Outcome(NamedTuple):
    """How each item ended, what it warned of, and what stopped the work if anything did."""

    status: dict[str, str]
    warnings: dict[str, list[str]]
    stopped: str


def work_through(sweep: Job, chains: list[Chain], groups: int, quiet: bool) -> Outcome:
    """Do the chains with at most so many groups. Collective."""
    comm = sweep.comm
    sweep = replace(sweep, rank_memory=memory_of_a_rank(comm))
    status: dict[str, str] = {}
    warnings: dict[str, list[str]] = {}
    reasons = []

    def do_chain(chain: Chain, group: Team) -> None:
        assert isinstance(group, WorkingTeam)
        of_the_group = replace(sweep, comm=group.comm, between_steps=partial(group.listen, 0.0))
        for item in chain:
            report = Reporter(group.rank == 0, logs=True)
            if report.speaks:
                warnings[item.name] = report.warnings
            job = replace(of_the_group, config=item.config, folder=sweep.folder / item.name, report=report)
            try:
                status[item.name] = _attempt(item, job, quiet)
            except RunStopped as stopped:
                reasons.append(str(stopped).removesuffix(" Continue with --resume."))
                raise BrokenOff from None

    if chains:
        tasks = [Task(chain[0].name, _cost(chain), partial(do_chain, chain)) for chain in chains]
        # Each member watches the time by itself, so this clock only passes signals on.
        deal_out(tasks, _as_hosts(comm.size, min(groups, len(chains))), comm.size, Clock(comm, sweep.stop_request))
    sweep.stop_request.signal = signal = comm.allreduce(sweep.stop_request.signal, MPI.MAX)

    all_status = {item.name: WAITING for chain in chains for item in chain}
    all_warnings: dict[str, list[str]] = {}
    for their_status, their_warnings in comm.allgather((status, warnings)):
        all_status |= their_status
        all_warnings |= their_warnings
    reason = max(comm.allgather(max(reasons, default="")))  # any that a member has given
    if signal and not reason:
        reason = f"{signal_name(signal)} ended the sweep."
    return Outcome(all_status, dict(sorted(all_warnings.items())), reason)


def _cost(chain: Chain) -> Cost:
    return Cost(seconds=sum(LEAST_SECONDS + item.cost for item in chain), bytes=0)


def _as_hosts(ranks: int, groups: int) -> list[Host]:
    """Each group of consecutive ranks as a host of its own, so that it always forms one team."""
    group_of_rank = np.arange(ranks) * groups // ranks
    return [Host(math.inf, (tuple(np.flatnonzero(group_of_rank == k).tolist()),)) for k in range(groups)]


def _attempt(item: SweepItem, job: Job, quiet: bool) -> str:
    """Do one item, and return how it ended. A stop is raised."""
    began = time.monotonic()
    if stop := job.clock().poll().stop:
        raise RunStopped(f"{stop} ended the sweep.")
    try:
        _do(item, job)
        status = COMPLETE
    except RunStopped:
        raise
    except OqcetError as problem:
        status = f"{FAILED}{problem}"
    Reporter(job.comm.rank == 0 and not quiet).say(f"[{as_duration(time.monotonic() - began)}] {item.name} {status}")
    return status


def _do(item: SweepItem, job: Job[Any]) -> None:
    with _logged(job.comm, job.folder):
        if item.source is not None:
            on_root(job.comm, lambda: _hand_over(job, job.folder.with_name(item.source or "")))
        if item.kind == "equilibrium":
            equilibrium_job(job)
        elif item.kind == "direct":
            direct_job(job)
        elif item.kind == "drive":
            drive_job(job)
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
