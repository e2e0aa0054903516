"""The model of a driven run. Its constants were fitted to lattices of 32×32 to 128×128 on one core."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.report import in_bytes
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
from .workload import Forecast, Workload

# For one stage: a pair of sites for each direction of the hopping, a cluster of so many sites, and the calls.
PAIR_SECONDS, CLUSTER_SECONDS, STAGE_SECONDS = 6.5e-9, {2: 1.5e-6, 3: 7e-6, 4: 36e-6}, 1.5e-4
GIBBS_SECONDS = 8e-4  # for the thermal state of a plaquette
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

    def rank_bytes(self, ranks: int, nodes: int = 1) -> float:
        """A stage needs two copies of the state. A node also holds the X of the sites round its block."""
        halo = 4 * np.sqrt(self.sites * nodes) * 8 * self.slots * SLOT if nodes > 1 else 0
        partners = 5 * self.sites * self.slots
        shared_out = 2 * (self.state_bytes + halo) + partners + self.sample_bytes(self.sites)
        return INTERPRETER + PIECE_BYTES + MAP_BYTES * self.sites + shared_out / ranks

    @property
    def _stage_seconds(self) -> float:
        clusters = sum(count * CLUSTER_SECONDS[size] for size, count in self._clusters.items())
        return self.sites * self.slots * len(self.grid.directions) * PAIR_SECONDS + clusters

    @property
    def _start_seconds(self) -> float:
        start = self.config.start
        if isinstance(start, ProductStart):
            return 0.0
        passes = 1 + (start.mu is None) / 2 + 1.5 * (4 in self._clusters)
        return self.sites * passes * GIBBS_SECONDS

    def seconds(self, ranks: int) -> float:
        busiest = np.ceil(self.sites / ranks) / self.sites
        stages = len(B) * self.schedule.steps
        return busiest * self._start_seconds + stages * (busiest * self._stage_seconds + STAGE_SECONDS)

    @property
    def work(self) -> float:
        return self.seconds(1)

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
        """A stage has two exchanges. Each has two barriers on a node, and between nodes the messages of a halo."""
        machine = Machine(cores=allocation.ranks_per_node, memory=allocation.bandwidth)
        waiting = 4 * machine.hop * np.log2(allocation.ranks_per_node)
        if allocation.nodes > 1:
            halo = 4 * np.sqrt(self.sites / allocation.nodes) * 8 * self.slots * SLOT
            waiting += 2 * 8 * machine.latency + halo / machine.bandwidth
        stages = len(B) * self.schedule.steps
        through_memory = stages * 3 * self.state_bytes / (allocation.nodes * allocation.bandwidth)
        seconds = max(self.seconds(allocation.ranks), through_memory) + stages * waiting
        return Forecast(
            lines=self.lines(),
            seconds=seconds,
            efficiency=self.work / (allocation.ranks * seconds),
            node_bytes=[self.least_bytes(allocation)],
            assumption=f"{machine.latency * 1e6:g} µs and {in_bytes(machine.bandwidth)}/s between nodes",
            has_its_start=True,
        )
