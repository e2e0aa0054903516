"""The model of an exact driven run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.errors import InputError
from ..basics.report import in_bytes
from ..driven.schedule import MOST_LOOKS
from ..evolution.exact.lattice import MOST_SITES
from ..evolution.exact.solver import ExactSolver
from ..parallel.ram import INTERPRETER
from ..scheduling.task import Cost
from ..scheduling.timetable import at_memory_speed, expected_timetable
from ..values.captions import describe_driven_model, describe_start
from ..values.drive import DriveConfig
from ..values.driven_fields import site_fields
from .machines import Allocation
from .workload import Forecast, Workload

SMALLER = 'Use a smaller lattice, fewer particles, or clusters.shape = "2x2".'
RECORD_BYTES = 400  # for each site, vector and sample: the records, and the copies of them that the average makes
LEG_BYTES = 50  # for each pair of sites and each leg of a drive that changes


@dataclass
class ExactWorkload(Workload):
    """Its `config` has its tables."""

    config: DriveConfig

    def __post_init__(self) -> None:
        """Refuses a start or a drive that cannot be followed."""
        model = self.config.model
        if model.sites > MOST_SITES:
            # Three vectors of 8 bytes an entry, with 4^N × 2/πN entries by Stirling's formula.
            half_filled = model.sites * np.log10(4) + np.log10(3 * 8 * 2 / (np.pi * model.sites))
            raise InputError(
                f"the exact solver takes at most {MOST_SITES} sites, and model.size = {list(model.size)} has "
                f"{model.sites}. At half filling these would need about 1e{half_filled:.0f} bytes of memory. "
                'Use a smaller lattice, or clusters.shape = "2x2".'
            )
        self.solver = ExactSolver(self.config)
        self.schedule = self.solver.schedule
        if not self.config.drive.is_constant and self.schedule.steps > MOST_LOOKS:
            raise InputError(
                f"with a field, the exact solver may take at most {MOST_LOOKS} steps; "
                f"time.end needs {self.schedule.steps}."
            )

    @cached_property
    def costs(self) -> list[Cost]:
        return [task.cost for draws in self.solver.expected_shares for task in self.solver.tasks(draws)]

    @property
    def work(self) -> float:
        return sum(cost.seconds for cost in self.costs)

    @property
    def task_bytes(self) -> float:
        return max(cost.bytes for cost in self.costs)

    @property
    def vectors(self) -> int:
        return sum(draws.vectors for draws in self.solver.expected_shares)

    def rank_bytes(self, machine_ranks: int) -> float:
        """For each rank of a machine that does the largest task alone, and also keeps the records."""
        sites = self.config.model.sites
        legs = 0 if self.config.drive.is_constant else LEG_BYTES * sites**2 * len(self.solver.legs)
        records = RECORD_BYTES * sites * self.vectors * self.config.time.samples
        tables = max(cost.rank_bytes for cost in self.costs)
        return INTERPRETER + legs + tables + (self.task_bytes + records) / machine_ranks

    def least_bytes(self, allocation: Allocation) -> float:
        return allocation.ranks_per_node * self.rank_bytes(allocation.ranks_per_node)

    def lines(self) -> dict[str, str]:
        """What the plan says on any machine."""
        config, shares = self.config, self.solver.expected_shares
        is_summed = all(draws.is_summed for draws in shares)
        vectors = f"{self.vectors}, which make up the state exactly" if is_summed else f"about {self.vectors}, sampled"
        largest = max(self.solver.vector_bytes(draws.sector) for draws in shares)
        steps = f"{self.schedule.steps} to t = {self.schedule.edges[-1]:g}; set by {self.schedule.cause}"
        if config.drive.is_constant:
            steps = f"one for each sample to t = {self.schedule.edges[-1]:g}, since H is constant"
        result = 16 * config.time.samples * config.model.sites * len(site_fields(config.model))
        return {
            "model": describe_driven_model(config.model),
            "start": describe_start(config.start),
            "clusters": "exact",
            "vectors": f"{vectors}; the largest takes {in_bytes(largest)}",
            "steps": steps,
            "disk": f"{in_bytes(result)} for {config.time.samples} samples, and one vector for each task that is saved",
        }

    def forecast(self, allocation: Allocation) -> Forecast:
        parallel = self.config.parallel
        costs = [at_memory_speed(cost, allocation.bandwidth / allocation.ranks_per_node) for cost in self.costs]
        timetable = expected_timetable(costs, allocation.hosts(parallel.ranks_per_node), parallel.ranks_per_vector)
        return Forecast(
            lines=self.lines(),
            seconds=timetable.seconds,
            efficiency=sum(cost.seconds for cost in costs) / (allocation.ranks * timetable.seconds),
            node_bytes=[peak + allocation.ranks_per_node * INTERPRETER for peak in timetable.peaks],
            assumption="a vector stays on one node",
            has_its_start=True,
        )
