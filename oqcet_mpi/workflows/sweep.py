"""Many runs from one configuration, shared among groups of ranks."""

import hashlib
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ..analysis.result import Result
from ..config.build import make_config
from ..config.grid import Member, read_members
from ..config.rules import (
    DIRECT_KEYS,
    EQUILIBRIUM_KEYS,
    RUN_KEYS,
    check_direct,
    check_real_time,
    check_unchanged,
    defining_values,
)
from ..config.sections import Config, Probe
from ..equilibrium.ctint.estimates import JACKKNIFE_SIDE
from ..equilibrium.transfer import transfer
from ..errors import InputError, OqcetError, RunFailed, RunStopped, StorageError
from ..evolution.in_memory import warm_up
from ..parallel.schedule import Schedule
from ..parallel.signals import Inbox, catching_signals
from ..parallel.world import SELF, Comm, on_root, root_first, world
from ..report import Reporter, clock
from ..storage import folder as names
from ..storage.equilibrium import load_equilibrium, save_equilibrium
from ..storage.files import reading, stored_config, writing
from ..storage.manifest import MANIFEST, save_manifest
from .direct import run_direct
from .equilibrium import compute_equilibrium
from .groups import Task, groups_that_fit, split
from .run import run

LOG = "log.txt"
COMPLETE, WAITING, FAILED = "complete", "waiting", "failed: "


def sweep(
    config: str | PathLike[str],
    folder: str | PathLike[str],
    *,
    overrides: Iterable[str] = (),
    solver: str | None = None,
    groups: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    comm: Comm | None = None,
    quiet: bool = False,
) -> list[Result]:
    """Run each combination of the lists in the file `config`, in a folder of its own. Collective over `comm`.

    `solver` is "run" or "direct". `groups` members run at once: by default one a rank, or fewer if memory is short.
    If some fail, the others are finished before RunFailed is raised.
    """
    comm, path = world(comm), Path(folder)
    report = Reporter(comm.rank == 0 and not quiet)
    if groups is not None and groups < 1:
        raise InputError(f"groups must be at least 1; got {groups}.")
    if solver not in (None, "run", "direct"):
        raise InputError(f'solver must be "run" or "direct"; got {solver!r}.')
    with catching_signals() as inbox:
        members = on_root(comm, lambda: read_members(Path(config), overrides))
        tasks, status = on_root(comm, lambda: _plan(members, solver))
        shared = {source.name: source for task in tasks if (source := _source(task.config))}
        folders = [path / name for name in (*shared, *(task.name for task in tasks))]
        on_root(comm, lambda: _check_free(path, folders, resume, overwrite or (dry_run and not resume)))
        on_root(comm, lambda: _check_unchanged(tasks if resume else [], path))
        groups = _choose_groups(tasks, groups, comm, report)
        report.say(f"Sweep of {len(members)} members, {groups} at a time, with {len(shared)} equilibria to solve for")
        for member in members:
            report.say(f"  {member.name}  {status[member.name].replace(WAITING, '')}".rstrip())
        if dry_run:
            return []

        def record() -> None:
            listed = [{"folder": m.name, "values": m.values, "status": status[m.name]} for m in members]
            on_root(comm, lambda: save_manifest(path, listed))

        with names.claimed(comm, path, resume=True, overwrite=False):
            on_root(comm, lambda: _clear(folders if overwrite else []))
            record()
            # An equilibrium has work for as many ranks as it has chains.
            solvers = math.ceil(comm.size / max(task.config.equilibrium.chains for task in tasks))
            states = _share(list(shared.values()), solvers, path, comm, inbox, quiet)
            held = {t.name: states[s.name] for t in tasks if (s := _source(t.config)) and states[s.name] != COMPLETE}
            status, ready = status | held, [task for task in tasks if task.name not in held]
            if any(task.solver is run for task in ready):
                root_first(comm, lambda: warm_up(ready[0].config.time.integrator))
            status |= _share(ready, groups, path, comm, inbox, quiet)
            record()
    _conclude(status, path)
    report.say(f"All {len(members)} members are complete: {path}")
    return [Result(path / member.name) for member in members]


def _plan(members: list[Member], solver: str | None) -> tuple[list[Task], dict[str, str]]:
    """The members that can run, and the status of all. If none can, the input as a whole is bad."""
    tasks, status, problems = [], {}, []
    for member in members:
        try:
            config = make_config(member.sections)
            direct = solver == "direct" or (solver is None and config.time.end is None and member.sections["spectrum"])
            (check_direct if direct else check_real_time)(config)
            tasks.append(Task(member.name, config, run_direct if direct else run))
            status[member.name] = WAITING
        except InputError as problem:
            problems.append(problem)
            status[member.name] = f"{FAILED}{problem}"
    if not tasks:
        raise problems[0]
    return tasks, status


def _choose_groups(tasks: list[Task], given: int | None, comm: Comm, report: Reporter) -> int:
    wanted = min(given or comm.size, comm.size, len(tasks))
    if (fitting := groups_that_fit(tasks, wanted, comm)) < wanted:
        reason = f"the largest member does not fit in memory {wanted} times"
        if given:
            report.warn(f"{reason}, so the sweep may be killed. Use --groups {fitting}.")
        else:
            report.say(f"The ranks work in larger groups, since {reason}.")
    return wanted if given else fitting


def _source(config: Config) -> Task | None:
    """The task that finds this state, if that takes long. Its name tells it from all others."""
    if config.equilibrium.source == "ctint" and config.model.U:
        # One Σ serves every lattice, so take the one on which the stopping rule judges all large ones.
        x, y = (1 if side == 1 else max(side, JACKKNIFE_SIDE) for side in config.equilibrium.size or ())
        config = replace(config, model=replace(config.model, size=(x, y)), probe=Probe())
    elif config.equilibrium.source != "exact":
        return None
    digest = hashlib.sha256(repr(defining_values(config, EQUILIBRIUM_KEYS)).encode()).hexdigest()[:8]
    return Task(f"equilibrium-T={config.model.temperature:g}-{digest}", config, compute_equilibrium)


def _check_free(path: Path, folders: list[Path], resume: bool, overwrite: bool) -> None:
    for folder in (path, *folders):
        names.check_free(folder, resume=resume, overwrite=overwrite)
    if (path / MANIFEST).exists() and not (resume or overwrite):
        raise InputError(f"the output folder {path} already holds a sweep. Give --resume or --overwrite.")


def _check_unchanged(tasks: list[Task], path: Path) -> None:
    """Refuse other physics now, and not after its equilibrium has been found. Damage is each member's affair."""
    for task in tasks:
        result = ("response", RUN_KEYS) if task.solver is run else ("spectrum", DIRECT_KEYS)
        for kind, keys in (("equilibrium", EQUILIBRIUM_KEYS), result):
            if (file_path := path / task.name / f"{kind}.h5").exists():
                with suppress(StorageError), reading(file_path, kind) as file:
                    check_unchanged(task.config, stored_config(file), keys, file_path)


def _clear(folders: list[Path]) -> None:
    for folder in filter(Path.exists, folders):
        with names.claimed(SELF, folder, resume=False, overwrite=True):
            names.remove([*names.outputs(folder), folder / LOG])


def _share(tasks: list[Task], groups: int, path: Path, comm: Comm, inbox: Inbox, quiet: bool) -> dict[str, str]:
    """Deal the tasks to the groups in turn, and return how each ended."""
    groups = max(min(groups, len(tasks)), 1)
    status = {}
    with split(comm, groups) as (number, group):
        for task in tasks[number::groups]:
            began = time.monotonic()
            try:
                if Schedule(group, task.config.checkpoint, inbox).poll().stop:
                    break
                with _logged(group, path / task.name):
                    on_root(group, lambda task=task: _hand_over(task, path))  # type: ignore[misc]
                    task.solver(task.config, path / task.name, resume=True, comm=group)
                status[task.name] = COMPLETE
            except RunStopped:
                break
            except OqcetError as problem:
                status[task.name] = f"{FAILED}{problem}"
            Reporter(group.rank == 0 and not quiet).say(
                f"[{clock(time.monotonic() - began)}] {task.name} {status[task.name]}"
            )
    return {task.name: WAITING for task in tasks} | {k: v for part in comm.allgather(status) for k, v in part.items()}


@contextmanager
def _logged(group: Comm, folder: Path) -> Iterator[None]:
    """Send what a task says to its own log. Its warnings stay on the standard error."""
    with ExitStack() as stack:

        def redirect() -> None:
            with writing(folder / LOG):
                folder.mkdir(exist_ok=True)
                stack.enter_context(redirect_stdout(stack.enter_context(open(folder / LOG, "a", encoding="utf-8"))))

        on_root(group, redirect)
        yield


def _hand_over(task: Task, path: Path) -> None:
    """Put the shared equilibrium where a member that resumes finds it."""
    target = path / task.name / names.EQUILIBRIUM
    if task.solver is not compute_equilibrium and (shared := _source(task.config)) and not target.exists():
        source = path / shared.name / names.EQUILIBRIUM
        state, stored = load_equilibrium(source)
        save_equilibrium(target, transfer(state, stored, task.config.model, source), task.config, 1)


def _conclude(status: dict[str, str], path: Path) -> None:
    failures = [f"\n  {name} {state}" for name, state in status.items() if state.startswith(FAILED)]
    if waiting := list(status.values()).count(WAITING):
        raise RunStopped(
            f"{waiting} of {len(status)} members are unfinished. Continue with --resume.{''.join(failures)}"
        )
    if failures:
        raise RunFailed(f"{len(failures)} of the {len(status)} members of {path} failed:{''.join(failures)}")
