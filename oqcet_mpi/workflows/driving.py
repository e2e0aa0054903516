"""A driven evolution in a folder: its start, its drive.h5, and what it says at the end."""

import time
from collections.abc import Callable
from functools import partial

from ..basics.errors import RunFailed
from ..basics.report import in_bytes, listing
from ..driven.schedule import Schedule
from ..evolution.driven.health import conservation, doubts
from ..evolution.driven.layout import DrivenLayout
from ..evolution.driven.loop import evolve, warm_up
from ..evolution.driven.samples import DrivenSamples
from ..evolution.driven.start import prepare
from ..evolution.driven.system import DrivenSystem
from ..parallel.node import Node
from ..parallel.ram import peak_of_all
from ..parallel.warm_up import warm_up_in_turn
from ..parallel.world import largest
from ..storage.drive import Beginning, write_drive_header
from ..storage.drive_checkpoint import DriveCheckpoints
from ..storage.folder import DRIVE
from ..storage.writers import write_distributed
from ..values.drive import DriveConfig
from .job import Job
from .saving import Saving

# drive.h5 is renewed after so many seconds, but no sooner than keeps the writing below this share of the time.
RENEWAL_SECONDS, RENEWAL_SHARE = 10.0, 0.02
PARTS = ("start", "lattice", "clusters", "exchange", "checks", "samples", "output", "checkpoints")


class Driving:
    """`stored` counts the samples that drive.h5 has from before. The `warnings` are those of the input."""

    def __init__(self, job: Job[DriveConfig], writer: str, stored: int, warnings: list[str]) -> None:
        self.job = job
        self.writer = writer
        self.stored = stored
        self.warnings = warnings
        self.renewal_due = 0.0
        self.update: Callable[[float, str], None] = lambda *_: None

    def run(self, schedule: Schedule, node: Node, layout: DrivenLayout, precision: str) -> dict[str, float]:
        """Returns the seconds of each part of the work, as a mean over the ranks."""
        job = self.job
        warm_up_in_turn(job.comm, partial(warm_up, precision))
        self.system = DrivenSystem(job.config, schedule, node, layout, precision)
        self.samples = DrivenSamples(self.system)
        beginning = Beginning(layout.pairs.reach, precision=precision)
        self.checkpoints = DriveCheckpoints(job.folder, self.writer, job.stamp(), self.samples, beginning)
        self._start_or_resume()

        steps, first = self.system.schedule.steps, self.system.step
        self.saving = Saving(job, self.checkpoints, self._save_samples)
        self._save_samples("complete" if first == steps else "unfinished")
        try:
            with job.report.progress("evolving", first / steps) as self.update:
                evolve(self.samples, self.saving.any_failed, self._after_step)
        except RunFailed as failure:
            self._save_samples("failed")
            raise RunFailed(f"{failure} The samples so far are in {job.folder / DRIVE}.") from None
        job.report.say(self.saving.summary(steps - first))
        parts = self.system.stopwatch.mean_over(job.comm, PARTS)
        job.report.say(self._summary(parts))
        return parts

    def _start_or_resume(self) -> None:
        report = self.job.report
        if source := self.checkpoints.restore(report):
            report.say(f"Resuming from {source.name} at t = {self.system.time:g}")
            self.system.stopwatch.lap("start")
            return
        if self.stored:
            report.warn("there is no checkpoint, so the evolution starts again from t = 0.")
        if self.job.config.start.state == "thermal":
            report.say("Finding the thermal state.")
        if (mu := prepare(self.system, self.job.clock("the start"))) is not None:
            self.checkpoints.beginning = self.checkpoints.beginning._replace(mu=mu)
        self.system.stopwatch.lap("start")
        self.samples.record()

    def _after_step(self) -> None:
        system = self.system
        done = system.step == system.schedule.steps
        system.stopwatch.lap("checks")
        self.saving.after_step(system.time, done)
        system.stopwatch.lap("checkpoints")
        has_sampled = system.step == system.schedule.sample_steps[self.samples.count - 1]
        if has_sampled and not done and largest(system.comm, time.monotonic() > self.renewal_due)[0]:
            self._save_samples("unfinished")
        self.update(system.step / system.schedule.steps, f"t = {system.time:.4g}")

    def _save_samples(self, status: str) -> None:
        job, samples, beginning = self.job, self.samples, self.checkpoints.beginning
        began = time.monotonic()
        warnings = self.warnings + doubts(job.config, beginning.reach, samples.totals())
        job.report.warn(*warnings)
        if samples.count >= self.stored:
            notes = {"status": status, "warnings": warnings}
            header = partial(write_drive_header, job.stamp(), beginning, samples.count, notes)
            write_distributed(job.comm, self.writer, job.folder / DRIVE, header, samples.datasets())
        self.renewal_due = began + max(RENEWAL_SECONDS, (time.monotonic() - began) / RENEWAL_SHARE)
        self.system.stopwatch.lap("output")

    def _summary(self, parts: dict[str, float]) -> str:
        job, totals = self.job, self.samples.totals()
        lines = conservation(job.config, totals, self.checkpoints.beginning.mu)
        lines["probability"] = f"{totals['smallest_probability'].min():.2g}, the smallest of any site"
        if not self.system.layout.pairs.keeps_all:
            lines["edge weight"] = f"{totals['edge_weight'].max():.1e}, the most of X at the edge of the reach"
        shares = {name: seconds / sum(parts.values()) for name, seconds in parts.items()}
        lines["time"] = ", ".join(f"{name} {share:.0%}" for name, share in shares.items() if share > 0.005)
        lines["peak memory"] = f"{in_bytes(peak_of_all(job.comm))} over all ranks"
        lines["result"] = str(job.folder / DRIVE)
        return listing(lines)
