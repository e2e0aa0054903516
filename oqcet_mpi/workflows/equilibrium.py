"""From a configuration to its equilibrium state, by whichever source it names."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..config.rules import EQUILIBRIUM_KEYS, check_unchanged
from ..config.sections import Config
from ..equilibrium import exact
from ..equilibrium.ctint import solver
from ..equilibrium.simple import free_equilibrium, table_equilibrium
from ..equilibrium.state import Equilibrium
from ..equilibrium.transfer import transfer
from ..equilibrium.triqs.source import triqs_equilibrium
from ..errors import InputError, RunStopped, StorageError
from ..parallel.schedule import Schedule
from ..parallel.signals import Inbox, catching_signals
from ..parallel.world import Comm, on_root, world
from ..report import Reporter, listing, with_error
from ..storage import folder as names
from ..storage.equilibrium import load_equilibrium, load_progress, save_equilibrium, save_progress
from ..storage.files import reading, stored_config


def compute_equilibrium(
    config: Config,
    folder: str | PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    comm: Comm | None = None,
    quiet: bool = False,
) -> Equilibrium:
    """Find the equilibrium state and write `folder`/equilibrium.h5. Collective over `comm`."""
    comm, path = world(comm), Path(folder)
    report = Reporter(comm.rank == 0 and not quiet)
    with catching_signals() as inbox:
        on_root(comm, lambda: names.check_free(path, resume=resume, overwrite=overwrite))
        known = on_root(comm, lambda: at_hand(config, path if resume else None))
        with names.claimed(comm, path, resume=resume, overwrite=overwrite):
            return settle(config, path, known, overwrite, comm, report, inbox)


def at_hand(config: Config, resumed: Path | None) -> Equilibrium | None:
    """The state if it takes no long work: stored in the `resumed` folder, or from a quick source."""
    model, settings = config.model, config.equilibrium
    if resumed is not None and (path := resumed / names.EQUILIBRIUM).exists():
        state, stored = load_equilibrium(path)
        check_unchanged(config, stored, EQUILIBRIUM_KEYS, path)
        return state
    if resumed is not None and (path := resumed / names.MONTE_CARLO).exists():
        with reading(path, "montecarlo") as file:
            check_unchanged(config, stored_config(file), EQUILIBRIUM_KEYS, path)
    if settings.source == "table":
        return table_equilibrium(model, settings)
    if settings.source == "file":
        return _from_file(config)
    if settings.source == "triqs":
        return triqs_equilibrium(model, settings)
    if settings.source == "exact":
        exact.check_size(model)
    elif settings.source == "free" or model.U == 0:
        return free_equilibrium(model)
    else:
        solver.check_size(model, settings)
    return None


def _from_file(config: Config) -> Equilibrium:
    path = Path(config.equilibrium.path or "")
    try:
        state, stored = load_equilibrium(path / names.EQUILIBRIUM if path.is_dir() else path)
    except (InputError, StorageError) as problem:
        raise InputError(f"equilibrium.path must name an equilibrium.h5: {problem}") from None
    return transfer(state, stored, config.model, path)


def will_be_isotropic(config: Config) -> bool:
    """Whether a solver's state will have x and y alike."""
    return all(size[0] == size[1] for size in (config.model.size, config.equilibrium.size or (1, 1)))


def settle(
    config: Config, folder: Path, known: Equilibrium | None, overwrite: bool, comm: Comm, report: Reporter, inbox: Inbox
) -> Equilibrium:
    """In a claimed folder: clear it if asked, solve unless the state is `known`, store the state and describe it."""
    if overwrite:
        on_root(comm, lambda: names.remove(names.outputs(folder)))
    state, path = known, folder / names.EQUILIBRIUM
    if state is None and config.equilibrium.source == "exact":
        state = on_root(comm, lambda: exact.ExactLattice(config.model).equilibrium())
    elif state is None:
        state = _monte_carlo(config, folder, comm, report, inbox)

    def store() -> bool:
        if not (reused := path.exists()):
            save_equilibrium(path, state, config, comm.size)
        names.remove([folder / names.MONTE_CARLO])
        return reused

    reused = on_root(comm, store)
    report.say(describe(state, config, "stored" if reused else config.equilibrium.source))
    for warning in state.warnings:
        report.warn(warning)
    return state


def _monte_carlo(config: Config, folder: Path, comm: Comm, report: Reporter, inbox: Inbox) -> Equilibrium:
    path, settings = folder / names.MONTE_CARLO, config.equilibrium
    saved = on_root(comm, lambda: load_progress(path) if path.exists() else None)
    resumed = f", resumed after round {saved.round_number}" if saved else ""
    report.say(f"CT-INT on {'×'.join(map(str, settings.size or ()))} with {settings.chains} chains{resumed}")
    run = solver.Solver(config.model, settings, comm, report, saved)
    schedule = Schedule(comm, config.checkpoint, inbox)

    def save() -> None:
        progress = replace(run.progress, chains=solver.all_chains(comm, run.progress.chains))
        on_root(comm, lambda: save_progress(path, progress, config, comm.size))

    with report.progress("sampling") as update:
        while (state := run.advance()) is None:
            update(run.fraction, f"{run.rounds * solver.ROUND} sweeps a chain")
            verdict = schedule.poll()
            if verdict.save:
                with schedule.saving():
                    save()
            if verdict.stop:
                raise RunStopped(f"{verdict.stop} ended the Monte Carlo run; it is saved. Continue with --resume.")
        update(1.0, f"{run.rounds * solver.ROUND} sweeps a chain")
    return state


def describe(state: Equilibrium, config: Config, source: str) -> str:
    errors, measured = state.errors, state.measured
    bond = (1, 0) if config.model.size[0] > 1 else (0, min(1, config.model.size[1] - 1))

    def shown(value: object, name: str, index: tuple[int, ...] = ()) -> str:
        return with_error(
            float(np.asarray(value)[index]), float(np.asarray(errors[name])[index]) if name in errors else None
        )

    lines = {"n": shown(state.density, "density"), "X(bond)": shown(state.X, "X", bond), "d": shown(state.d, "d")}
    if "direct_d" in measured:
        lines["X(bond)"] += f"   (equal-time estimator {shown(measured['direct_X'], 'direct_X', bond)})"
        lines["d"] += f"   (equal-time estimator {shown(measured['direct_d'], 'direct_d')})"
    if np.isfinite(state.mu):
        lines["μ"] = shown(state.mu, "mu")
    lines["energy"] = with_error(state.energy(config.model))
    for label, name in (("dn/dμ", "compressibility"), ("sign", "sign"), ("mean order", "order")):
        if name in measured:
            lines[label] = shown(measured[name], name)
    return "\n".join([f"Equilibrium ({source})", *(f"  {note}" for note in state.notes), listing(lines)])
