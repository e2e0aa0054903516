"""A real-time run, from its checks to its last checkpoint."""

import hashlib
import time
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from scipy import sparse

from ..analysis.result import Result
from ..arrays import Array
from ..cluster.fock import DOWN, UP, fock_space
from ..cluster.jumps import JumpOperators
from ..config.rules import RUN_KEYS, check_real_time, check_unchanged
from ..config.sections import Config
from ..errors import InputError, RunStopped, StorageError
from ..evolution import plan
from ..evolution.families import family_tables
from ..evolution.health import diagnose, excess
from ..evolution.in_memory import warm_up
from ..evolution.integrators import take_step
from ..evolution.layout import make_layout
from ..evolution.series import Series
from ..evolution.system import System
from ..lattice.shapes import box
from ..parallel.memory import peak_memory
from ..parallel.schedule import Schedule
from ..parallel.signals import Inbox, catching_signals
from ..parallel.world import Comm, largest, on_root, root_first, together, world
from ..report import Reporter, clock, in_bytes, listing
from ..storage import folder as names
from ..storage.checkpoint import checkpoint_bytes, restore, write_checkpoint
from ..storage.files import reading, stored_config
from ..storage.response import write_response
from ..storage.writers import choose_writer, trial_write
from .equilibrium import at_hand, settle, will_be_isotropic

JUMPS = "jump operators"


def run(
    config: Config,
    folder: str | PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    jumps: JumpOperators | None = None,
    comm: Comm | None = None,
    quiet: bool = False,
) -> Result:
    """Find the equilibrium, evolve it after the pulse, and write both to `folder`. Collective over `comm`.

    `jumps` replaces the published jump operators. Raises InputError before any long work, RunStopped when a
    signal or the wall-time budget has led to a checkpoint, and RunFailed if the equations fail.
    """
    comm, path = world(comm), Path(folder)
    report = Reporter(comm.rank == 0 and not quiet)
    with catching_signals() as inbox:
        check_real_time(config)
        identity = {JUMPS: jump_digest(config, jumps)}
        writer = choose_writer(comm, config.parallel.writer, path)
        plan.check_memory(comm, config)
        on_root(comm, lambda: names.check_free(path, resume=resume, overwrite=overwrite or (dry_run and not resume)))
        stored = on_root(comm, lambda: stored_samples(config, path, identity[JUMPS])) if resume else 0
        known = on_root(comm, lambda: at_hand(config, path if resume else None))
        if stored >= config.time.samples:
            report.say(f"The run in {path} is complete; nothing to do.")
            return Result(path)

        layout = make_layout(config, will_be_isotropic(config) if known is None else known.isotropic, comm.size)
        report.say(plan.describe(comm, layout, writer))
        plan.check_memory(comm, config, layout)
        families = layout.tiling.families
        tables = None if known is None else together(comm, lambda: family_tables(config, known, families, jumps))
        if dry_run:
            return Result(path)

        with names.claimed(comm, path, resume=resume, overwrite=overwrite):
            trial_write(comm, writer, path)
            state = settle(config, path, known, overwrite, comm, report, inbox)
            if tables is None:
                layout = make_layout(config, state.isotropic, comm.size)
                tables = together(comm, lambda: family_tables(config, state, families, jumps))
            identity["equilibrium values"] = _digest([state.X, np.array(state.d)])
            root_first(comm, lambda: warm_up(config.time.integrator))
            job = Job(Series(System(comm, layout, state.X, tables)), path, writer, identity, stored, report)
            job.start()
            job.evolve(inbox)
            job.summarise()
    return Result(path)


def _digest(arrays: Iterable[Array]) -> str:
    return hashlib.sha256(b"".join(np.ascontiguousarray(array).tobytes() for array in arrays)).hexdigest()[:16]


def jump_digest(config: Config, jumps: JumpOperators | None) -> str:
    if jumps is None:
        return "published"
    if config.clusters.shape == "none" or config.clusters.bath != "lindblad":
        raise InputError('jump operators of your own need clusters with bath = "lindblad".')
    fock = fock_space(len(box(config.clusters.shape)))
    entries = [entry for spin in (UP, DOWN) for entry in jumps(fock, spin)]
    operators = [L for entry in entries for L in (entry if isinstance(entry, list | tuple) else [entry])]
    return _digest(sparse.csr_array(L, dtype=complex).toarray() + 0.0 for L in operators)


def stored_samples(config: Config, folder: Path, jumps: str) -> int:
    """How many samples of this same run the folder has. A damaged time series is rebuilt from the checkpoint."""
    path = folder / names.RESPONSE
    if not path.exists():
        return 0
    try:
        with reading(path, "response") as file:
            stored, samples, their_jumps = stored_config(file), len(file["time"]), file.attrs["jump_operators"]
    except StorageError:
        return 0
    check_unchanged(config, stored, RUN_KEYS, path)
    if their_jumps != jumps:
        raise InputError(f"cannot resume from {path}: it was made with other {JUMPS}.")
    return samples


@dataclass
class Job:
    """The time loop. `stored` counts the samples that response.h5 has from before."""

    series: Series
    folder: Path
    writer: str
    identity: dict[str, str]
    stored: int
    report: Reporter

    def start(self) -> None:
        system = self.series.system
        source = restore(self.folder, self.series, self.identity, self.report)
        if source is not None:
            self.report.say(f"Resuming from {source.name} at t = {system.step * system.config.time.step:g}")
            return
        if self.stored:
            self.report.warn("there is no checkpoint, so the evolution starts again from t = 0.")
        system.kick()
        self.series.record()

    def save_samples(self, status: str) -> None:
        if self.series.count >= self.stored:
            write_response(self.folder / names.RESPONSE, self.writer, self.series, status, self.identity[JUMPS])

    def evolve(self, inbox: Inbox) -> None:
        series, system = self.series, self.series.system
        grid, settings = system.config.time, system.config.checkpoint
        schedule = Schedule(system.comm, settings, inbox, checkpoint_bytes(series))
        first, began = system.step, time.monotonic()
        if first == grid.steps:
            self.save_samples("complete")
        with self.report.progress("evolving", first / grid.steps) as update:
            while system.step < grid.steps:
                take_step(system)
                verdict = schedule.poll(failed=not excess(system) <= 1)
                if verdict.failed:
                    failure = diagnose(system)
                    self.save_samples("failed")
                    raise type(failure)(f"{failure} The samples so far are in {self.folder / names.RESPONSE}.")
                if system.step % grid.stride == 0:
                    series.record()
                now, done = system.step * grid.step, system.step == grid.steps
                if done or verdict.save or (settings.every_steps and system.step % settings.every_steps == 0):
                    with schedule.saving():
                        # The samples go first, so that they always reach as far as the newest checkpoint.
                        self.save_samples("complete" if done else "unfinished")
                        saved = write_checkpoint(self.folder, self.writer, series, self.identity)
                    if verdict.stop and not done:
                        raise RunStopped(
                            f"{verdict.stop} ended the run at t = {now:g}; {saved} holds it. Continue with --resume."
                        )
                update(system.step / grid.steps, f"t = {now:g}")
        self.report.say(
            f"Done: {system.step - first} steps in {clock(time.monotonic() - began)}. The last checkpoint, "
            f"{in_bytes(checkpoint_bytes(series))}, took {schedule.saving_takes:.2f} s."
        )

    def summarise(self) -> None:
        system, values = self.series.system, self.series.diagnostics()
        config = system.config
        after = np.arange(self.series.count) * config.time.sample_every >= config.probe.duration * (1 - 1e-9)
        energy = values["energy"][after]
        lines = {
            "charge drift": f"{abs(values['charge']).max():.1e} a site",
            "energy drift": f"{abs(energy - energy[:1]).max(initial=0):.1e} a site, after the pulse",
            "mismatch": f"{values['mismatch'].max():.1e} between clusters and lattice",
            "largest rate": f"{values['largest_rate'].max():.1e}",
            "peak memory": f"{in_bytes(largest(system.comm, peak_memory())[0])} a rank",
            "response": str(self.folder / names.RESPONSE),
        }
        self.report.say(listing(lines))
