"""A driven run, from its checks to its last checkpoint."""

from dataclasses import replace
from os import PathLike

from ..basics.report import as_duration, listing
from ..evolution.driven.layout import make_layout
from ..parallel.node import Node, node_of
from ..parallel.ram import check_fits, describe_need
from ..parallel.world import Comm, on_root
from ..planning.drive import DriveWorkload, least_rank_bytes
from ..planning.exact import SMALLER, ExactWorkload
from ..planning.machines import allocation_of
from ..results.drive import DriveResult
from ..scheduling.dispatch import Host
from ..scheduling.hosts import hosts_for
from ..scheduling.timetable import expected_timetable
from ..storage.writers import choose_writer, trial_write
from ..values.drive import DriveConfig
from .drive_input import checked_workload, resolve_drive, warnings_before_driving
from .driving import Driving
from .exact_driving import ExactDriving
from .job import Job, started

REMEDIES = ("more nodes", "a smaller lattice", "a longer time.sample_every")


def run_drive(
    config: DriveConfig,
    folder: str | PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    comm: Comm | None = None,
    quiet: bool = False,
) -> DriveResult:
    """Follow a lattice from its start under its drive, and write drive.h5 to `folder`. Collective over `comm`.

    Raises InputError before any long work, RunStopped when a signal or the wall-time budget has led to a checkpoint,
    and RunFailed if the state blows up.
    """
    with started(config, folder, comm, quiet, resume, overwrite, driven=True) as job:
        drive_job(job, dry_run)
        return on_root(job.comm, lambda: DriveResult(folder))


def drive_job(job: Job[DriveConfig], dry_run: bool = False) -> dict[str, float]:
    """Returns the seconds of each part of the work, if clusters have done any."""
    comm, folder = job.comm, job.folder
    writer = choose_writer(comm, job.config.parallel.writer, folder)
    job.check_free(dry_run)
    found = on_root(comm, lambda: resolve_drive(job.config, folder if job.resume else None))
    config = found.config
    if found.status == "complete" and found.samples >= config.time.samples:
        job.warn(found.warnings)
        end = (found.samples - 1) * config.time.sample_every
        job.leave_complete(f"The run in {folder} is complete to t = {end:g}", dry_run)
        return {}

    if not config.clusters.is_exact:
        what = f"model.size = {list(config.model.size)} with {config.time.samples} samples"
        check_fits(comm, least_rank_bytes(config, comm.size), what, f"Use {', or '.join(REMEDIES)}.")
    workload = on_root(comm, lambda: checked_workload(config, found.beginning))
    warnings = warnings_before_driving(workload)
    if isinstance(workload, ExactWorkload):
        hosts, lines = _plan_exactly(job, workload)
    else:
        node, lines = _plan(job, workload, writer)
    job.report.say(f"Plan\n{listing(workload.lines() | lines)}")
    job.warn(found.warnings + warnings)
    if dry_run:
        return {}

    with job.claimed():
        trial_write(comm, writer, folder)
        job.clear_if_asked()
        job = replace(job, config=config)
        if isinstance(workload, ExactWorkload):
            ExactDriving(job, found.samples, warnings).run(workload.solver, hosts)
            return {}
        layout = make_layout(workload.grid, config.clusters.shape, workload.reach.distance, node.of_rank)
        return Driving(job, writer, found.samples, warnings).run(workload.schedule, node, layout, workload.precision)


def _node_with_room(job: Job[DriveConfig], workload: DriveWorkload) -> Node:
    """Single ranks if they cannot share memory. Refuses what does not fit."""
    config, comm = job.config, job.comm
    node = node_of(comm, config.parallel.ranks_per_node)
    lattice_bytes = 2 * workload.lattice_bytes * node.local.size / comm.size

    remedies = list(REMEDIES)
    if workload.lattice_bytes > workload.state_bytes / 2:
        remedies.append("a shorter clusters.reach")
    elif config.clusters.shape == "2x2":
        remedies.append('clusters.shape = "2x1"')
    what = f"model.size = {list(config.model.size)} with {workload.slots - 2} pairs a site"
    check_fits(comm, workload.rank_bytes(comm.size, node.count), what, f"Use {', or '.join(remedies)}.", lattice_bytes)

    if reason := node.cannot_share(lattice_bytes):
        job.report.warn(f"the ranks cannot share memory ({reason}), so they send messages instead, which is slower.")
        return node_of(comm, 1)
    return node


def _plan(job: Job[DriveConfig], workload: DriveWorkload, writer: str) -> tuple[Node, dict[str, str]]:
    """This rank's node, and the lines of the plan that depend on the ranks. Collective."""
    comm = job.comm
    node = _node_with_room(job, workload)
    seconds = workload.forecast(allocation_of(comm)).seconds
    return node, {
        "ranks": f"{comm.size}, with the lattice in {node.count} block{'s' * (node.count > 1)}; {writer} writer",
        "memory": describe_need(comm, workload.rank_bytes(comm.size, node.count)),
        "time": f"about {as_duration(seconds)}, by a model",
    }


def _plan_exactly(job: Job[DriveConfig], workload: ExactWorkload) -> tuple[list[Host], dict[str, str]]:
    """The hosts of the teams, and the lines of the plan that depend on the ranks. Refuses what does not fit."""
    config, comm = job.config, job.comm
    need = workload.rank_bytes(node_of(comm).local.size)
    check_fits(comm, need, f"the exact solver on model.size = {list(config.model.size)}", SMALLER, workload.task_bytes)
    hosts, warnings = hosts_for(workload.task_bytes, comm, config.parallel.ranks_per_node, job.rank_memory)
    job.report.warn(*warnings)
    timetable = on_root(comm, lambda: expected_timetable(workload.costs, hosts, config.parallel.ranks_per_vector))
    return hosts, {
        "ranks": f"{comm.size}, in teams of up to {max(timetable.team_sizes)}",
        "memory": f"at least {describe_need(comm, need)}",
        "time": f"about {as_duration(timetable.seconds)}, by a model",
    }
