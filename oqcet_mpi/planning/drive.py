"""The model of a driven run. Its constants were fitted to lattices of 32×32 to 128×128 on one core."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..basics.report import in_bytes
from ..compiler.lanes import BATCH
from ..driven.closure import layers_of
from ..driven.fermi import spectrum_of
from ..driven.grid import Grid, grid_of, uniform_axes
from ..driven.pairs import SLOT, Pairs
from ..driven.product import site_states
from ..driven.protocol import potentials_on
from ..driven.reach import Reach, choose_reach
from ..driven.schedule import make_schedule
from ..lattice.runge_kutta import B
from ..parallel.ram import INTERPRETER
from ..storage.drive import Beginning
from ..values.captions import describe_driven_model, describe_start
from ..values.drive import DEFAULT_PRECISION, PRECISIONS, DriveConfig, ProductStart
from ..values.driven_fields import TOTALS, site_fields
from .machines import Allocation, Machine
from .run_time import STREAMS
from .workload import Forecast, Workload

# For one stage: a pair of sites for each direction of the hopping, and a cluster of so many sites in single precision.
PAIR_SECONDS, CLUSTER_SECONDS = 2.7e-9, {2: 0.35e-6, 3: 1.6e-6, 4: 13e-6}
# What does not shrink with a rank's block, by `oqcet bench block`: a stage's calls and its messages, a step's checks,
# and a sample.
CALL_SECONDS, MESSAGE_SECONDS, CHECK_SECONDS, SAMPLE_SECONDS = 20e-6, 40e-6, 80e-6, 300e-6
SAMPLED_SITE_SECONDS = 2e-6
GIBBS_SECONDS = 4e-4  # for the thermal state of a plaquette
BARRIERS = (2, 4)  # in a stage, on one node and on several
STATE_NUMBERS = {2: 6**2, 3: 20**2, 4: 70**2}
FEWEST_SLOTS = 7  # those of a chain with the least reach
MAP_BYTES = 600  # that every rank holds for each site of the cell
PIECE_BYTES = 60e6  # for the thermal states of a piece of the lattice, and the slabs of a file


def least_rank_bytes(config: DriveConfig, ranks: int) -> float:
    """A lower bound that needs no look at the sites, which takes long on a lattice that is far too large."""
    sites = math.prod(
        1 if uniform else side for side, uniform in zip(config.model.size, uniform_axes(config), strict=True)
    )
    numbers = config.time.samples * len(site_fields(config.model)) + 2 * FEWEST_SLOTS * SLOT
    if config.clusters.shape == "2x2" and min(config.model.size) > 1:
        numbers += STATE_NUMBERS[4]  # two copies in single precision
    return INTERPRETER + sites * (MAP_BYTES + 8 * numbers / ranks)


@dataclass
class DriveWorkload(Workload):
    """With what the run `began_with`, if it has begun. Its `config` has its tables."""

    config: DriveConfig
    began_with: Beginning | None = None
    machine: Machine = field(default_factory=Machine)

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.config)

    @cached_property
    def reach(self) -> Reach:
        chosen = choose_reach(self.config, self.grid)
        if self.began_with is None or self.began_with.reach == chosen.distance:
            return chosen
        return Reach(self.began_with.reach, "the job that began this run")

    @property
    def precision(self) -> str:
        return self.began_with.precision if self.began_with else self.config.clusters.precision or DEFAULT_PRECISION

    def __post_init__(self) -> None:
        """Refuses a start or a drive that cannot be followed."""
        start = self.config.start
        if isinstance(start, ProductStart):
            site_states(start, self.grid.sites())
        elif start.U:
            potentials_on(start, self.grid.sites())
        else:
            spectrum_of(start, self.grid)
        self.schedule = make_schedule(self.config, self.grid, self.reach.distance)

    @property
    def sites(self) -> int:
        return len(self.grid.positions)

    @cached_property
    def slots(self) -> int:
        return Pairs(self.grid, self.reach.distance).slots

    @cached_property
    def _clusters(self) -> dict[int, int]:
        """How many there are of each size, with those that the edges cut off."""
        layers = layers_of(self.config.clusters.shape, self.grid)
        return {layer.size: self.sites * len(layer.families) for layer in layers}

    @property
    def lattice_bytes(self) -> float:
        return 8.0 * self.sites * self.slots * SLOT

    @property
    def state_bytes(self) -> float:
        numbers = sum(count * STATE_NUMBERS[size] for size, count in self._clusters.items())
        return self.lattice_bytes + np.dtype(PRECISIONS[self.precision]).itemsize * numbers

    def sample_bytes(self, sites: int) -> float:
        """Those of all samples, with their fields on so many sites."""
        return 8.0 * self.config.time.samples * (len(site_fields(self.config.model)) * sites + len(TOTALS))

    @property
    def checkpoint_bytes(self) -> float:
        return self.state_bytes + self.sample_bytes(self.sites)

    def _halo_bytes(self, nodes: int) -> float:
        """The X of the sites round the four sides of one node's block."""
        return 4 * math.sqrt(self.sites / nodes) * 8 * self.slots * SLOT

    def rank_bytes(self, ranks: int, nodes: int = 1) -> float:
        """A stage needs two copies of the state. A node also holds the X of the sites round its block."""
        halo = nodes * self._halo_bytes(nodes) if nodes > 1 else 0
        partners = 5 * self.sites * self.slots
        shared_out = 2 * (self.state_bytes + halo) + partners + self.sample_bytes(self.sites)
        return INTERPRETER + PIECE_BYTES + MAP_BYTES * self.sites + shared_out / ranks

    def written_bytes(self, seconds: float) -> float:
        """The result, and the checkpoints of a run that takes so long."""
        settings = self.config.checkpoint
        by_steps = (self.schedule.steps - 1) // settings.every_steps if settings.every_steps else 0
        checkpoints = 1 + max(by_steps, seconds // settings.every_seconds)
        return self.sample_bytes(self.config.model.sites) + checkpoints * self.checkpoint_bytes

    @property
    def _start_seconds(self) -> float:
        start = self.config.start
        if isinstance(start, ProductStart):
            return 0.0
        passes = 1 + (start.mu is None) / 2 + 1.5 * (4 in self._clusters)
        return self.sites * passes * GIBBS_SECONDS

    @cached_property
    def _work(self) -> dict[str, float]:
        """The seconds of one core for all that the ranks divide."""
        stages = len(B) * self.schedule.steps
        in_single_precision = sum(count * CLUSTER_SECONDS[size] for size, count in self._clusters.items())
        return {
            "start": self._start_seconds,
            "lattice": stages * self.sites * self.slots * len(self.grid.directions) * PAIR_SECONDS,
            "clusters": stages * in_single_precision * np.dtype(PRECISIONS[self.precision]).itemsize / 4,
            "samples": self.config.time.samples * self.sites * SAMPLED_SITE_SECONDS,
        }

    @property
    def work(self) -> float:
        return sum(self._work.values())

    def least_seconds(self, ranks: int) -> float:
        return self.schedule.steps * (len(B) * CALL_SECONDS + CHECK_SECONDS)

    def barrier_seconds(self, allocation: Allocation) -> float:
        """In one step: the barriers of a node, and two votes of all ranks."""
        on_a_node = self.machine.hop * math.log2(allocation.ranks_per_node)
        vote = on_a_node + self.machine.latency * math.log2(allocation.nodes)
        return len(B) * BARRIERS[allocation.nodes > 1] * on_a_node + 2 * vote

    def _unhidden_seconds(self, allocation: Allocation, inner_work: float) -> float:
        """In one stage: the part of the halo's journey that outlasts the work on the inner clusters."""
        halo = self._halo_bytes(allocation.nodes)
        return MESSAGE_SECONDS + max(self.machine.latency + halo / self.machine.bandwidth - inner_work, 0)

    def parts(self, allocation: Allocation) -> dict[str, float]:
        """The seconds of the whole run on its busiest rank. That has whole batches of clusters."""
        steps, stages = self.schedule.steps, len(B) * self.schedule.steps
        own_sites = math.ceil(self.sites / allocation.ranks)
        parts = {name: seconds * own_sites / self.sites for name, seconds in self._work.items()}
        parts["clusters"] *= BATCH * math.ceil(own_sites / BATCH) / own_sites
        through_memory = stages * STREAMS * self.state_bytes / (allocation.nodes * allocation.bandwidth)
        parts["lattice"] = max(parts["lattice"], through_memory - parts["clusters"]) + stages * CALL_SECONDS

        parts["exchange"] = steps * self.barrier_seconds(allocation)
        if allocation.nodes > 1:
            parts["exchange"] += stages * self._unhidden_seconds(allocation, parts["clusters"] / stages / 2)
        parts["checks"] = steps * CHECK_SECONDS
        parts["samples"] += self.config.time.samples * SAMPLE_SECONDS
        parts["I/O"] = self.written_bytes(sum(parts.values())) / (allocation.nodes * self.machine.disk)
        return parts

    def least_bytes(self, allocation: Allocation) -> float:
        return allocation.ranks_per_node * self.rank_bytes(allocation.ranks, allocation.nodes)

    def lines(self) -> dict[str, str]:
        """What the plan says on any machine."""
        config, grid, schedule = self.config, self.grid, self.schedule
        shape = config.clusters.shape
        if shape == "none":
            shape += " (time-dependent Hartree-Fock)"
        elif shape == "2x2" and 4 not in self._clusters:
            shape = "2x1, since a chain has no room for 2x2"
        sites = f"{self.sites}"
        if grid.cell != config.model.size:
            sites += f" of {config.model.sites}, since the input is uniform along the rest"

        distance, cause = self.reach
        reach = f"{distance:g} sites, which is {self.slots - 2} pairs a site"
        if distance >= grid.diameter:
            reach = "all pairs"
        lengths = np.diff(schedule.edges)
        steps = " to ".join(dict.fromkeys(f"{length:.3g}" for length in (lengths.min(), lengths.max())))
        jumps = f", and {schedule.jumps} end at a jump" if schedule.jumps else ""
        result = in_bytes(self.sample_bytes(config.model.sites))
        return {
            "model": describe_driven_model(config.model),
            "start": describe_start(config.start),
            "clusters": shape,
            "sites": sites,
            "reach": f"{reach}; set by {cause}",
            "steps": f"{schedule.steps} of {steps} to t = {schedule.edges[-1]:g}; set by {schedule.cause}{jumps}",
            "disk": f"{result} for {config.time.samples} samples, and two checkpoints of "
            f"{in_bytes(self.checkpoint_bytes)}; a third while it is written",
        }

    def forecast(self, allocation: Allocation) -> Forecast:
        parts = self.parts(allocation)
        seconds = sum(parts.values())
        network = f"{self.machine.latency * 1e6:g} µs and {in_bytes(self.machine.bandwidth)}/s between nodes"
        return Forecast(
            lines=self.lines(),
            seconds=seconds,
            efficiency=self.work / (allocation.ranks * seconds),
            node_bytes=[self.least_bytes(allocation)],
            assumption=f"{network}; {in_bytes(self.machine.disk)}/s from a node to the disk",
            has_its_start=True,
            parts=parts,
        )
