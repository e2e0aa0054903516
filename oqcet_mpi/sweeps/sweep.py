"""Many runs from one configuration, shared among groups of ranks."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from ..basics.errors import InputError, RunFailed, RunStopped, StorageError
from ..basics.report import merged
from ..config.build import shortest_input
from ..config.drive import as_input
from ..config.grid import Member, read_members
from ..config.identity import Outdated
from ..config.reader import Overrides
from ..config.sections import Config
from ..direct.calculation import calculation_of
from ..evolution.driven import loop as driven_loop
from ..evolution.exact import serial as exact
from ..evolution.loop import warm_up
from ..parallel.warm_up import warm_up_in_turn
from ..parallel.world import Comm, on_root, world
from ..planning.machines import allocation_of
from ..results.drive import DriveResult
from ..results.result import Result
from ..storage import folder as names
from ..storage.earlier_defaults import as_begun
from ..storage.kernel import find_kernels
from ..storage.manifest import MANIFEST, save_manifest
from ..storage.writers import check_shared
from ..values.drive import DriveConfig
from ..workflows.drive_input import resolve_drive
from ..workflows.job import Job, started
from ..workflows.requests import request_of
from ..workflows.stored import find_start, has_spectrum, stored_samples
from ..workflows.task_saving import TOO_SHORT
from .earlier_members import Listed, clear, earlier_members, kept_members
from .forecast import describe_sweep
from .groups import check_groups, choose_groups
from .members import COMPLETE, FAILED, WAITING, SweepItem, items_of, unused_by_all
from .order import waves_of
from .working import Outcome, work_through


def sweep(
    config: str | PathLike[str] | Config | DriveConfig | Mapping[str, Any],
    folder: str | PathLike[str],
    *,
    overrides: Overrides = (),
    solver: str | None = None,
    groups: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    keep_equilibrium: bool = False,
    dry_run: bool = False,
    comm: Comm | None = None,
    quiet: bool = False,
) -> list[Any]:
    """Run each combination of the lists in `config`, in a folder of its own. Collective over `comm`.

    `config` is a file, dictionaries as for `make_config`, or a `Config`, whose lists then come from `overrides`.

    `solver` is "run", "direct" or "drive". `groups` members run at once: by default one a rank, or fewer if memory is
    short or if a long member would leave ranks idle. Returns a `Result` or a `DriveResult` for each member.
    If some fail, the others are finished before RunFailed is raised.
    """
    comm = world(comm)
    path = Path(folder)
    check_groups(groups)
    if solver not in (None, "run", "direct", "drive"):
        raise InputError(f'solver must be "run", "direct" or "drive"; got {solver!r}.')
    if keep_equilibrium:
        resume, overwrite = True, False
    members = on_root(
        comm, lambda: read_members(_document(config), overrides, earlier_members(path), solver == "drive")
    )
    items, shared, status = on_root(comm, lambda: items_of(members, solver, path if resume else None))
    driven = items[0].kind == "drive"
    if resume:
        items = on_root(comm, lambda: _as_begun(items, path))

    with started(items[0].config, path, comm, quiet, resume=True, renew=keep_equilibrium, driven=driven) as job:
        report = job.report
        folders = [path / item.name for item in shared] + [path / member.name for member in members]
        on_root(comm, lambda: _check_free(path, folders, resume, overwrite or (dry_run and not resume), driven))
        if resume:
            on_root(comm, lambda: _check_resumable(items, path, keep_equilibrium))
        allocation = allocation_of(comm)
        finished = on_root(comm, lambda: _finished(items, path)) if resume and not keep_equilibrium else set()
        groups = on_root(comm, partial(choose_groups, items, groups, allocation, report, finished))

        equilibria = "" if driven else f", with {len(shared)} equilibria to solve for"
        report.say(f"Sweep of {len(members)} members, {groups} at a time{equilibria}")
        for member in members:
            report.say(f"  {member.name}  {status[member.name].replace(WAITING, '')}".rstrip())
        kept, left_out = on_root(comm, lambda: kept_members(path, members, items)) if resume else ({}, [])
        if kept:
            report.say(f"It keeps {len(kept)} finished members of its earlier lists.")
        known = {item.name: item.early_warnings for item in items}
        job.warn(on_root(comm, lambda: unused_by_all(members, items)) + merged(known) + left_out)
        if dry_run:
            report.say(on_root(comm, lambda: describe_sweep(items, groups, allocation)))
            return []

        with job.claimed():
            check_shared(comm, path)
            if overwrite:
                on_root(comm, lambda: clear(path, folders))
            _record(job, members, status, kept)
            outcome = _work(job, items, shared, groups, quiet)
            status |= outcome.status
            _record(job, members, status, kept)

    job.warn(merged({name: [w for w in said if w not in known[name]] for name, said in outcome.warnings.items()}))
    _conclude(status, outcome.stopped, path)
    report.say(f"All {len(members)} members are complete: {path}")
    return on_root(comm, lambda: [(DriveResult if driven else Result)(path / member.name) for member in members])


def _work(job: Job, items: list[SweepItem], shared: list[SweepItem], groups: int, quiet: bool) -> Outcome:
    """Find the shared equilibria, and then do the members that have theirs."""
    # An equilibrium has work for as many ranks as it has walkers.
    walkers = max((item.config.equilibrium.chains for item in shared), default=1)
    states = work_through(job, [[item] for item in shared], math.ceil(job.comm.size / walkers), quiet)
    status = {item.name: states.status[item.source] for item in items if item.source}
    ready = [item for item in items if status.get(item.name, COMPLETE) == COMPLETE]

    grids = [item.config.time for item in ready if item.kind == "run"]
    for grid in {(grid.engine, grid.integrator): grid for grid in grids}.values():
        warm_up_in_turn(job.comm, partial(warm_up, grid))
    driven: list[Any] = [item.config.clusters for item in ready if item.kind == "drive"]
    if any(clusters.is_exact for clusters in driven):
        warm_up_in_turn(job.comm, exact.warm_up)
    for precision in dict.fromkeys(clusters.precision for clusters in driven if not clusters.is_exact):
        warm_up_in_turn(job.comm, partial(driven_loop.warm_up, precision))

    warnings: dict[str, list[str]] = {}
    stopped = states.stopped
    for chains in waves_of(ready):
        outcome = work_through(job, chains, groups, quiet)
        status |= outcome.status
        warnings |= outcome.warnings
        stopped = stopped or outcome.stopped
    return Outcome(status, warnings, stopped)


def _record(job: Job, members: list[Member], status: dict[str, str], kept: Listed) -> None:
    listed = [{"folder": member.name, "values": member.values, "status": status[member.name]} for member in members]
    listed += [{"folder": name, "values": values, "status": COMPLETE} for name, values in kept.items()]
    on_root(job.comm, lambda: save_manifest(job.folder, listed))


def _document(config: str | PathLike[str] | Config | DriveConfig | Mapping[str, Any]) -> Path | Mapping[str, Any]:
    if isinstance(config, DriveConfig):
        return as_input(config)
    if isinstance(config, Config):
        return {name: keys for name, keys in shortest_input(config).items() if keys}
    return config if isinstance(config, Mapping) else Path(config)


def _as_begun(items: list[SweepItem], sweep_folder: Path) -> list[SweepItem]:
    """Keep the defaults that the sweep began with."""
    configs = as_begun({sweep_folder / item.name: item.config for item in items if item.kind == "direct"})
    return [replace(item, config=configs.get(sweep_folder / item.name, item.config)) for item in items]


def _finished(items: list[SweepItem], path: Path) -> set[str]:
    return {item.name for item in items if item.kind == "direct" and (path / item.name / names.SPECTRUM).exists()}


def _check_free(path: Path, folders: list[Path], resume: bool, overwrite: bool, driven: bool) -> None:
    for folder in (path, *folders):
        names.check_free(folder, resume=resume, overwrite=overwrite, driven=driven)
    if (path / MANIFEST).exists() and not (resume or overwrite):
        raise InputError(
            f"the output folder {path} already holds a sweep. Give --resume, --keep-equilibrium or --overwrite."
        )


def _check_resumable(items: list[SweepItem[Any]], path: Path, renew: bool) -> None:
    """Refuse other physics now, and not after its equilibrium has been found. Damage is each member's affair."""
    for item in items:
        folder = path / item.name
        free = renew or (item.kind == "direct" and _has_its_kernel(item, folder))
        excused = (StorageError, Outdated) if free else (StorageError,)
        with suppress(*excused):
            if item.kind == "drive":
                resolve_drive(item.config, folder)
                continue
            if (folder / names.EQUILIBRIUM).exists():
                find_start(item.config, folder, free)
            if item.kind == "run":
                stored_samples(item.config, folder, jumps="published", state=None)
            else:
                has_spectrum(item.config, folder, state=None)


def _has_its_kernel(item: SweepItem, folder: Path) -> bool:
    kernels = find_kernels(item.config, folder)
    return bool(kernels) and calculation_of(request_of(item.config, kernels)).kernel_identity in kernels


def _conclude(status: dict[str, str], stopped: str, path: Path) -> None:
    failures = "".join(f"\n  {name} {state}" for name, state in status.items() if state.startswith(FAILED))
    waiting = list(status.values()).count(WAITING)
    if waiting and TOO_SHORT not in failures:  # such a member would use up every later job too
        raise RunStopped(
            f"{stopped} {waiting} of {len(status)} members are unfinished. Continue with --resume.{failures}"
        )
    if failures:
        count = sum(state.startswith(FAILED) for state in status.values())
        raise RunFailed(f"{count} of the {len(status)} members of {path} failed:{failures}")
