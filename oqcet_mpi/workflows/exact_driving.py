"""An exact driven run in a folder: its tasks, their records, and its drive.h5."""

import math
import time
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..basics.digest import digest
from ..basics.report import as_duration, listing
from ..config.identity import DRIVE_KEYS, defining_values
from ..evolution.driven.health import conservation
from ..evolution.exact.averaging import exact_datasets
from ..evolution.exact.serial import warm_up
from ..evolution.exact.solver import ExactSolver
from ..parallel.rows import Rows
from ..parallel.world import SELF, on_root
from ..planning.exact import SMALLER
from ..scheduling.dispatch import Host
from ..scheduling.scheduler import Scheduler
from ..scheduling.task import Task
from ..storage import folder as names
from ..storage.drive import Beginning, table_digests, write_drive_header
from ..storage.writers import write_distributed
from ..torus.random_vectors import Stream
from ..typicality.record import Record
from ..values.drive import DriveConfig
from ..values.driven_fields import ERROR, dataset_names, site_fields
from .job import Job
from .task_saving import ResumableTasks

NAME = "the exact solver"


class ExactDriving:
    """`stored` counts the samples that drive.h5 has from before. The `warnings` are those of the input."""

    def __init__(self, job: Job[DriveConfig], stored: int, warnings: list[str]) -> None:
        self.job = job
        self.stored = stored
        self.warnings = warnings
        identity = digest(repr(defining_values(job.config, DRIVE_KEYS)), repr(table_digests(job.config)))
        self.tasks = ResumableTasks(job, identity, job.folder, prepare=lambda: None)

    def run(self, solver: ExactSolver, hosts: list[Host]) -> None:
        job, comm = self.job, self.job.comm
        began = time.monotonic()
        if self.stored:
            job.report.say("The exact solver keeps no vectors of a finished run, so it starts again from t = 0.")
        else:  # a result without samples, which keeps the input and its tables
            on_root(comm, lambda: self._write(self._no_samples(), math.nan, "unfinished"))
        self.tasks.load(on_root(comm, lambda: names.kernels(job.folder, self.tasks.identity)))

        with self.tasks.working(NAME) as ranks:
            ranks.warm_up(warm_up)
            team_size = job.config.parallel.ranks_per_vector
            run = partial(self._do, Scheduler(ranks.clock, hosts, job.report, NAME, SMALLER, team_size, ranks.saving))
            shares = solver.weighed_shares(run, from_root=comm.bcast)
            records = solver.records(shares, run, Stream.EVOLVING, "evolving its vectors")

        def finish() -> dict[str, str]:
            datasets, mu = exact_datasets(solver, records)
            self._write(datasets, mu, "complete")
            names.remove(names.kernels(job.folder) + names.snapshots(job.folder))
            largest = max(datasets[name + ERROR].max() for name in ("up", "down", "double"))
            noise = f"{largest:.1e}, the largest error of any n or d" if largest else "none, since nothing is sampled"
            return conservation(job.config, datasets, mu) | {"noise": noise}

        lines = on_root(comm, finish) | {"result": str(job.folder / names.DRIVE)}
        vectors = sum(draws.vectors for draws in shares)
        job.report.say(f"Done: {vectors} of its vectors in {as_duration(time.monotonic() - began)}.\n{listing(lines)}")

    def _do(self, scheduler: Scheduler, tasks: Sequence[Task[Record]], activity: str) -> Mapping[str, Record]:
        store = self.tasks.ranks.store
        known = self.job.comm.bcast(set(store.records))
        if lacking := [task for task in tasks if task.name not in known]:
            scheduler.run(lacking, store.add, activity)
        return store.records

    def _no_samples(self) -> dict[str, Array]:
        config = self.job.config
        fields = site_fields(config.model)
        return {
            name: np.zeros((0, *config.model.size) if name.removesuffix(ERROR) in fields else 0)
            for name in dataset_names(config)
        }

    def _write(self, datasets: dict[str, Array], mu: float, status: str) -> None:
        """On rank 0."""
        count = len(datasets["energy"])
        notes = {"status": status, "warnings": self.warnings}
        header = partial(write_drive_header, self.job.stamp(), Beginning(math.inf, mu), count, notes)
        rows = [
            Rows.of(name, values, count, np.arange(count), *("time", "x", "y")[: values.ndim])
            for name, values in datasets.items()
        ]
        write_distributed(SELF, "rank0", self.job.folder / names.DRIVE, header, rows)
