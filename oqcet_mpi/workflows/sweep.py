"""Many runs from one configuration, shared among groups of ranks."""

import hashlib
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from ..analysis.result import Result
from ..basics.digest import digest
from ..basics.errors import InputError, RunFailed, RunStopped, StorageError
from ..config.build import for_direct, make_config, shortest_input
from ..config.grid import Member, read_members
from ..config.identity import BUDGET_KEYS, EQUILIBRIUM_KEYS, Outdated, defining_values
from ..config.reader import Overrides
from ..config.rules import input_warnings
from ..config.sections import Config
from ..config.unused import unused_keys, unused_warnings
from ..direct.methods import work_of
from ..equilibrium.ctint.estimates import JACKKNIFE_SIDE
from ..equilibrium.weak import is_weak
from ..evolution.loop import warm_up
from ..parallel.warm_up import warm_up_in_turn
from ..parallel.world import Comm, on_root, world
from ..storage import folder as names
from ..storage.files import Damaged
from ..storage.manifest import MANIFEST, load_manifest, save_manifest
from ..storage.writers import check_shared
from ..text.report import Reporter, merged
from ..values.settings import Probe
from .dealing import COMPLETE, FAILED, LOG, WAITING, work_through
from .groups import SweepJob, fit_together, groups_that_fit, largest_first
from .job import started
from .kernels import KernelFiles
from .requests import checked_problem, checked_request, request_of, request_warnings
from .stored import as_begun, find_start, has_spectrum, stored_samples


def sweep(
    config: str | PathLike[str] | Config | Mapping[str, Any],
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
) -> list[Result]:
    """Run each combination of the lists in `config`, in a folder of its own. Collective over `comm`.

    `config` is a file, dictionaries as for `make_config`, or a `Config`, whose lists then come from `overrides`.

    `solver` is "run" or "direct". `groups` members run at once: by default one a rank, or fewer if memory is short.
    If some fail, the others are finished before RunFailed is raised.
    """
    comm, path = world(comm), Path(folder)
    if groups is not None and groups < 1:
        raise InputError(f"groups must be at least 1; got {groups}.")
    if solver not in (None, "run", "direct"):
        raise InputError(f'solver must be "run" or "direct"; got {solver!r}.')
    resume, overwrite = resume or keep_equilibrium, overwrite and not keep_equilibrium
    members = on_root(comm, lambda: read_members(_document(config), overrides, _earlier_members(path)))
    tasks, shared, status = on_root(comm, lambda: _plan(members, solver))
    if resume:
        tasks = on_root(comm, lambda: [_as_begun(task, path) for task in tasks])
    with started(tasks[0].config, path, comm, quiet, True, False, keep_equilibrium) as job:
        report, folders = job.report, [path / name for name in (*(task.name for task in shared), *status)]
        on_root(comm, lambda: _check_free(path, folders, resume, overwrite or (dry_run and not resume)))
        on_root(comm, lambda: _check_resumable(tasks if resume else [], path, keep_equilibrium))
        groups = _choose_groups(tasks, groups, comm, report)
        report.say(f"Sweep of {len(members)} members, {groups} at a time, with {len(shared)} equilibria to solve for")
        for member in members:
            report.say(f"  {member.name}  {status[member.name].replace(WAITING, '')}".rstrip())
        known = {t.name: (request_warnings if t.kind == "direct" else input_warnings)(t.config) for t in tasks}
        for warning in on_root(comm, lambda: _unused_by_all(members, tasks)) + merged(known):
            report.warn(warning)
        if dry_run:
            return []

        def record() -> None:
            listed = [{"folder": m.name, "values": m.values, "status": status[m.name]} for m in members]
            on_root(comm, lambda: save_manifest(path, listed))

        with job.claimed():
            check_shared(comm, path)
            on_root(comm, lambda: _clear(path, folders) if overwrite else None)
            record()
            # An equilibrium has work for as many ranks as it has chains.
            solvers = math.ceil(comm.size / max(task.config.equilibrium.chains for task in tasks))
            states, _, stopped = work_through(job, shared, solvers, quiet)
            held = {task.name: states[task.source] for task in tasks if task.source and states[task.source] != COMPLETE}
            ready = [task for task in tasks if task.name not in held]
            grids = {(t.config.time.engine, t.config.time.integrator): t.config.time for t in ready if t.kind == "run"}
            for grid in grids.values():
                warm_up_in_turn(comm, partial(warm_up, grid))
            outcomes = [work_through(job, wave, groups, quiet) for wave in _waves(ready)]
            ended = {name: state for outcome in outcomes for name, state in outcome.status.items()}
            warnings = {name: said for outcome in outcomes for name, said in outcome.warnings.items()}
            status |= held | ended
            record()
    for warning in merged({name: [w for w in said if w not in known[name]] for name, said in warnings.items()}):
        report.warn(warning)
    _conclude(status, stopped or max(outcome.stopped for outcome in outcomes), path)
    report.say(f"All {len(members)} members are complete: {path}")
    return on_root(comm, lambda: [Result(path / member.name) for member in members])


def _document(config: str | PathLike[str] | Config | Mapping[str, Any]) -> Path | Mapping[str, Any]:
    if isinstance(config, Config):
        return {name: keys for name, keys in shortest_input(config).items() if keys}
    return config if isinstance(config, Mapping) else Path(config)


def _earlier_members(path: Path) -> dict[str, object] | None:
    with suppress(Damaged, OSError):
        return load_manifest(path)
    return None


def _plan(members: list[Member], solver: str | None) -> tuple[list[SweepJob], list[SweepJob], dict[str, str]]:
    """The members that can run, the equilibria that they share, and the status of all.

    If none can run, the input as a whole is bad.
    """
    tasks, shared, status, problems = [], {}, {}, []
    for member in members:
        try:
            config, direct = make_config(member.sections), solver == "direct" or (solver is None and member.is_direct)
            config = for_direct(config) if direct else config
            (checked_request if direct else checked_problem)(config)
        except InputError as problem:
            problems.append(problem)
            status[member.name] = f"{FAILED}{problem}"
            continue
        if source := _source(config, any(key in member.values for key in BUDGET_KEYS)):
            shared[source.name] = source
        tasks.append(SweepJob(member.name, config, "direct" if direct else "run", source.name if source else None))
        status[member.name] = WAITING
    if not tasks:
        raise problems[0]
    return tasks, list(shared.values()), status


def _as_begun(task: SweepJob, sweep_folder: Path) -> SweepJob:
    if task.kind == "direct":
        with suppress(StorageError):  # damage is each member's affair
            return replace(task, config=as_begun(task.config, sweep_folder / task.name))
    return task


def _unused_by_all(members: list[Member], tasks: list[SweepJob]) -> list[str]:
    """Warnings of the written keys that act in none of the members."""
    swept = {key for member in members for key in member.values}
    unused: dict[str, str] = {}
    used: set[str] = set()
    for task in tasks:
        reasons = unused_keys(task.config, task.kind, swept)
        unused |= reasons
        used |= (task.config.written | swept) - reasons.keys()
    named = {key: reason for key, reason in unused.items() if key not in used}
    return unused_warnings(named)


def _waves(tasks: list[SweepJob]) -> list[list[SweepJob]]:
    """Of the members that share a torus's kernel, the one that asks most of it goes first, and the others wait."""
    first: dict[object, SweepJob] = {}
    for task in sorted(tasks, key=lambda t: (t.config.clusters.memory_time or 0, t.config.clusters.vectors or 0)):
        model, identity = task.config.model, task.kind == "direct" and work_of(request_of(task.config)).identity
        first[(identity, model.density, model.mu) if identity else task.name] = task
    leaders = {task.name for task in first.values()}
    waiting = [task for task in tasks if task.name not in leaders]
    return [[task for task in tasks if task.name in leaders], *[waiting] * bool(waiting)]


def _choose_groups(tasks: list[SweepJob], given: int | None, comm: Comm, report: Reporter) -> int:
    wanted = min(given or comm.size, comm.size, len(tasks))
    by_size = largest_first(tasks, comm) if wanted > 1 else []
    if not by_size or (fitting := groups_that_fit(by_size[0], wanted, comm)) == wanted:
        return wanted
    reason = f"the largest member does not fit in memory {wanted} times"
    if not given:
        report.say(f"The ranks work in larger groups, since {reason}.")
        return fitting
    if not fit_together((by_size + by_size[-1:] * wanted)[:wanted], comm):
        raise InputError(f"the {wanted} largest members do not fit in memory side by side. Use --groups {fitting}.")
    report.warn(f"{reason}, so the sweep may be killed. Use --groups {fitting}.")
    return wanted


def _source(config: Config, swept_budget: bool) -> SweepJob | None:
    """The task that finds this state, if that takes long. Its name tells it from all others.

    A sampling budget is part of the name only if the sweep varies it. Otherwise raising it samples further.
    """
    settings = config.equilibrium
    if settings.source == "ctint" and not is_weak(config.model):
        # One Σ serves every lattice, so take the one on which the stopping rule judges all large ones.
        x, y = (1 if side == 1 else max(side, JACKKNIFE_SIDE) for side in settings.size or ())
        config = replace(config, model=replace(config.model, size=(x, y)), probe=Probe())
    elif settings.source != "exact":
        return None
    values = defining_values(config, EQUILIBRIUM_KEYS)
    if not config.model.next_hopping:  # as in the names of format 1
        del values["model.next_hopping"]
    name = f"equilibrium-T={config.model.temperature:g}-{hashlib.sha256(repr(values).encode()).hexdigest()[:8]}"
    budget = f"-{digest(f'{settings.max_sweeps} {settings.max_seconds}')[:8]}" * swept_budget
    return SweepJob(name + budget, config, "equilibrium")


def _check_free(path: Path, folders: list[Path], resume: bool, overwrite: bool) -> None:
    for folder in (path, *folders):
        names.check_free(folder, resume=resume, overwrite=overwrite)
    if (path / MANIFEST).exists() and not (resume or overwrite):
        raise InputError(
            f"the output folder {path} already holds a sweep. Give --resume, --keep-equilibrium or --overwrite."
        )


def _check_resumable(tasks: list[SweepJob], path: Path, renew: bool) -> None:
    """Refuse other physics now, and not after its equilibrium has been found. Damage is each member's affair."""
    for task in tasks:
        folder = path / task.name
        free = renew or (task.kind == "direct" and bool(KernelFiles(task.config, folder).found))
        with suppress(StorageError, *[Outdated] * free):
            if (folder / names.EQUILIBRIUM).exists():
                find_start(task.config, folder, free)
            if task.kind == "run":
                stored_samples(task.config, folder, "published", None)
            else:
                has_spectrum(task.config, folder, None)


def _clear(path: Path, folders: list[Path]) -> None:
    names.remove(names.kernels(path))
    for folder in filter(Path.exists, folders):
        with names.claimed(folder):
            names.remove([*names.outputs(folder), folder / LOG])


def _conclude(status: dict[str, str], stopped: str, path: Path) -> None:
    failures = "".join(f"\n  {name} {state}" for name, state in status.items() if state.startswith(FAILED))
    if waiting := list(status.values()).count(WAITING):
        raise RunStopped(
            f"{stopped} {waiting} of {len(status)} members are unfinished. Continue with --resume.{failures}"
        )
    if failures:
        count = sum(state.startswith(FAILED) for state in status.values())
        raise RunFailed(f"{count} of the {len(status)} members of {path} failed:{failures}")
