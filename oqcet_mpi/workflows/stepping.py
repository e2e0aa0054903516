"""A time evolution in a folder: its checkpoints, its stopping, and its response.h5."""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..basics.errors import RunFailed
from ..basics.report import in_bytes, listing
from ..cluster.tables import Tables
from ..direct.calculation import calculation_of
from ..direct.ranks import WorkingRanks
from ..direct.request import Request
from ..equilibrium.state import Equilibrium
from ..evolution.layout import Layout
from ..evolution.loop import Observer, evolve, warm_up
from ..evolution.problem import Problem
from ..evolution.series import Series
from ..evolution.system import System
from ..parallel.node import Node
from ..parallel.ram import peak_of_all
from ..parallel.warm_up import warm_up_in_turn
from ..storage.folder import RESPONSE
from ..storage.response import write_response
from ..storage.run_checkpoint import RunCheckpoints
from ..values.channel_table import CHANNELS
from ..values.settings import SpectrumSettings
from .job import Job
from .saving import Saving

QUIET_SET_UP = 2.0  # seconds; a shorter set-up is not worth a line


def _survey(job: Job, problem: Problem, state: Equilibrium) -> dict[str, Any]:
    """What no time series can give, from the direct solver: the dc conductivity, and where the state is unstable."""
    clusters, q = problem.clusters, problem.probe.q
    solvable = clusters.shape == "none" or ("nn" not in clusters.constraints and clusters.initial_state != "reduced")
    if not (solvable and (clusters.damping_rate(problem.model) or not problem.parity.even)):
        return {}
    grid = SpectrumSettings((q or (0, 0),), {"start": 0, "stop": 0, "count": 1})
    request = Request(problem.model, replace(clusters, bath="linear"), grid, CHANNELS[problem.probe.channel])
    spectrum = job.comm.bcast(calculation_of(request).solve(WorkingRanks(job.comm), state))
    warnings = [warning for warning in spectrum.warnings if spectrum.unstable and "unstable" in warning]
    job.report.warn(*warnings)
    notes = {"unstable": json.dumps(spectrum.unstable), "warnings": json.dumps(warnings)}
    return notes | ({} if spectrum.dc is None else {"dc": spectrum.dc})


class Stepping(Observer):
    """`stored` counts the samples that response.h5 has from before. `jumps` is the digest of the jump operators."""

    def __init__(self, job: Job, writer: str, state: Equilibrium, jumps: str, stored: int) -> None:
        self.job = job
        self.writer = writer
        self.state = state
        self.jumps = jumps
        self.stored = stored
        self.stamp = job.stamp(state.identity)
        self.grid = job.config.time
        self.update: Callable[[float, str], None] = lambda *_: None

    def _make_series(self, node: Node, layout: Layout, tables: list[Tables]) -> Series:
        job = self.job
        clock = job.clock("the set-up")
        with job.report.progress("setting up") as update:

            def pace(done: float) -> None:
                if time.time() > clock.began + QUIET_SET_UP:
                    update(done, "the moments of the chains")
                (clock.tick if done < 1 else clock.meet)()

            series = Series(System(node, layout, self.state.X, tables, pace))
        self.checkpoints = RunCheckpoints(job.folder, self.writer, self.stamp, series, self.jumps)
        if source := self.checkpoints.restore(job.report):
            job.report.say(f"Resuming from {source.name} at t = {series.system.step * self.grid.step:g}")
        elif self.stored:
            job.report.warn("there is no checkpoint, so the evolution starts again from t = 0.")
        return series

    def run(self, node: Node, layout: Layout, tables: list[Tables]) -> Series:
        job, grid = self.job, self.grid
        self.notes = {"jump_operators": self.jumps} | _survey(job, layout.problem, self.state)
        warm_up_in_turn(job.comm, lambda: warm_up(grid))
        series = self._make_series(node, layout, tables)
        self.saving = Saving(job, self.checkpoints, partial(self._save_samples, series))
        first = series.system.step
        if first == grid.steps:
            self._save_samples(series, "complete")
        try:
            with job.report.progress("evolving", first / grid.steps) as self.update:
                evolve(series, self)
        except RunFailed as failure:
            self._save_samples(series, "failed")
            raise RunFailed(f"{failure} The samples so far are in {job.folder / RESPONSE}.") from None
        job.report.say(self.saving.summary(grid.steps - first))
        return series

    def any_failed(self, series: Series, failed: bool) -> bool:
        return self.saving.any_failed(failed)

    def after_step(self, series: Series) -> None:
        step = series.system.step
        now = step * self.grid.step
        self.saving.after_step(now, done=step == self.grid.steps)
        self.update(step / self.grid.steps, f"t = {now:g}")

    def _save_samples(self, series: Series, status: str) -> None:
        if series.count >= self.stored:
            write_response(self.job.folder / RESPONSE, self.writer, series, self.stamp, self.notes | {"status": status})


def summary(job: Job, series: Series) -> str:
    config = job.config
    values = series.diagnostics()
    after = np.arange(series.count) * config.time.sample_every >= config.probe.duration * (1 - 1e-9)
    energy = values["energy"][after]
    lines = {
        f"{config.probe.channel} drift": f"{abs(values['charge']).max():.1e} a site",
        "energy drift": f"{abs(energy - energy[:1]).max(initial=0):.1e} a site, after the pulse",
        "mismatch": f"{values['mismatch'].max():.1e} between clusters and lattice",
        "largest rate": f"{values['largest_rate'].max():.1e}",
        "peak memory": f"{in_bytes(peak_of_all(job.comm))} over all ranks",
        "response": str(job.folder / RESPONSE),
    }
    return listing(lines)
