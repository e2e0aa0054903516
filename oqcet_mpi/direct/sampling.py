"""What a request asks of a torus: weigh its sectors, share the vectors among them, and follow those.

Three parts meet here. The `Experiment` says which tasks there are, the `Scheduler` deals them to teams of ranks,
and the `RecordStore` keeps what they give. Rank 0 adds up the records in one order, so the result depends neither on
the ranks nor on which tasks an earlier job has done.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.errors import RunFailed
from ..equilibrium.state import Equilibrium
from ..parallel import atomics
from ..parallel.world import Comm, on_root
from ..scheduling.dispatch import Host
from ..scheduling.hosts import hosts_for
from ..scheduling.scheduler import Scheduler
from ..scheduling.task import Cost, Task
from ..typicality.averaging import Replicated, ThermalState, average, ensemble_of, thermal_state
from ..typicality.experiment import Experiment, VectorTask
from ..typicality.record import Record
from ..typicality.sectors import Ensemble, Reservoir, rough_ensemble
from ..typicality.vector_counts import share_out
from ..typicality.weak import reference_interaction
from .ranks import WorkingRanks
from .request import Request

MOST_LEFT_OUT = 0.1  # the importance of the sectors without a vector, beyond which that is warned of
FEWEST_REPEATS = 6  # vectors beyond the first of their sector, whose scatter gives the errors
ROUND_OFF = 1e-12
SAME_VECTOR = 1e-4  # how closely the tasks of one vector agree on log⟨ψ|ψ⟩, on any two processors
SMALLER = "Use a smaller torus, or nodes with more memory."


@dataclass(frozen=True)
class Sample:
    """What the vectors have given: the records of the sectors that were `weighed`, and on rank 0 of those `followed`.

    It is `exact` if every sector that matters is traced exactly, so that more vectors cannot help.
    """

    experiment: Experiment
    reservoir: Reservoir
    weighed: dict[Pair, Record]
    followed: dict[Pair, Record]
    warnings: tuple[str, ...]
    exact: bool

    @cached_property
    def thermal(self) -> Replicated[ThermalState]:
        return thermal_state(self.experiment.twisting, self.weighed, self.reservoir)

    def means(self) -> Replicated[dict[str, Array]]:
        """The thermal mean of each quantity that was followed. On rank 0."""
        experiment = self.experiment
        sectors = sorted(self.followed)
        weights = self.thermal.map(lambda state: experiment.drawn_from(state.ensemble).weights_of(sectors, state.mu))
        return average(experiment.twisting, weights, self.followed)


class Sampling:
    """The vectors of one request, for an experiment of this `kind`."""

    def __init__(self, request: Request, kind: type[Experiment]) -> None:
        clusters = request.clusters
        assert clusters.vectors is not None and clusters.seed is not None and clusters.memory_time is not None
        reference = request.model
        if kind.scales_weak_interaction:
            reference = replace(reference, U=reference_interaction(reference))
        self.request = request
        self.vectors = clusters.vectors
        self._is_warm = False
        self.experiment = kind(
            reference, clusters.shape, request.channel, clusters.seed, clusters.memory_time, clusters.twist or "fixed"
        )

    @property
    def is_stored(self) -> bool:
        """Whether earlier work has left a kernel for it, which may still lack some tasks."""
        return self.experiment.identity in self.request.kernels

    def reservoir(self, state: Equilibrium) -> Reservoir:
        """The lattice's density. In a gap at half filling, its round-off or noise would throw μ to a band edge."""
        if self.request.model.density == 1 or abs(state.density - 1) < ROUND_OFF:
            return Reservoir(1.0, self.given_mu(1.0))
        if abs(state.density - 1) < 3 * state.errors.get("density", 0):
            return Reservoir(state.density, self.given_mu(1.0))
        return Reservoir(state.density)

    def given_mu(self, density: float) -> float | None:
        """The request's μ, if it has one. For a weak U it gains the Hartree shift of the U that the torus has."""
        if self.request.mu is None:
            return None
        return self.request.mu + (self.experiment.model.U - self.request.model.U) * density / 2

    def sample(self, ranks: WorkingRanks, reservoir: Reservoir) -> Sample:
        """Do the tasks that the store lacks. Collective."""
        experiment = self.experiment
        scheduler = self._scheduler(ranks)
        weighed = self._weigh(ranks, scheduler, reservoir)
        ensemble = experiment.drawn_from(ensemble_of(experiment.system, weighed))
        counts = ranks.comm.bcast(share_out(ensemble, experiment.twisting, self.vectors, reservoir))
        vectors = self._vectors(counts, weighed)
        new = self._follow(ranks, scheduler, vectors)

        tasks = sum(map(len, vectors))
        news = f"{new} of their {tasks} tasks were new" if new else "all were in the stored kernel"
        ranks.report.say(f"Torus: {len(vectors)} vectors in {len(counts)} sectors; {news}")

        followed = {} if ranks.comm.rank else _by_sector(vectors, ranks.store.records)
        important = ensemble.important(reservoir.mu_of(ensemble))
        exact = all(counts.get(sector) == experiment.twisting.most_vectors(sector) for sector in important)
        return Sample(experiment, reservoir, weighed, followed, _coverage(ensemble, counts, reservoir), exact)

    def hosts(self, comm: Comm, rank_memory: float | None) -> tuple[list[Host], list[str]]:
        """Those of the real ranks, and a warning if these cannot share the vectors of a task. Collective."""
        return hosts_for(self.largest_task_bytes, comm, self.request.parallel.ranks_per_node, rank_memory)

    def _scheduler(self, ranks: WorkingRanks) -> Scheduler:
        return Scheduler(
            clock=ranks.clock,
            hosts=self.hosts(ranks.comm, ranks.rank_memory)[0],
            report=ranks.report,
            name=self.experiment.shape,
            remedy=SMALLER,
            team_size=self.request.parallel.ranks_per_vector,
            saving=ranks.saving,
        )

    def _vectors(self, counts: dict[Pair, int], weighed: dict[Pair, Record]) -> list[list[VectorTask]]:
        """The tasks of each vector."""
        return [self.experiment.tasks(sector, k, weighed) for sector, count in counts.items() for k in range(count)]

    def _weigh(self, ranks: WorkingRanks, scheduler: Scheduler, reservoir: Reservoir) -> dict[Pair, Record]:
        """Weigh the sectors that a model takes to be important, and then their neighbours until those no longer are."""
        system, records = self.experiment.system, ranks.store.records
        wanted, neighbours = _modelled_sectors(rough_ensemble(system), reservoir)
        ahead = neighbours if ranks.comm.size > len(wanted) else []  # for ranks that would be idle
        weighed: dict[Pair, Record] = {}
        while wanted:
            tasks = {sector: self.experiment.weighing_task(sector) for sector in wanted}
            known = ranks.comm.bcast(set(records))
            if any(task.name not in known for task in tasks.values()):
                new = [task for task in map(self.experiment.weighing_task, wanted + ahead) if task.name not in known]
                self._run(ranks, scheduler, new, "weighing its sectors")
            ahead = []
            found = {sector: records.get(task.name) for sector, task in tasks.items()}
            weighed |= ranks.comm.bcast(found)
            ensemble = ensemble_of(system, weighed)
            wanted = ensemble.missing(reservoir.mu_of(ensemble))
        return weighed

    def _follow(self, ranks: WorkingRanks, scheduler: Scheduler, vectors: list[list[VectorTask]]) -> int:
        """Follow the vectors, save their records, and return how many tasks that took."""
        new: set[str] = set()
        # A new task may show that a stored one had drawn another vector. Then a second round does them all again.
        for _ in range(2):
            names = on_root(ranks.comm, lambda: _lacking(vectors, ranks.store.records))
            if not names:
                return len(new)
            lacking = [task for tasks in vectors for task in tasks if task.name in names]
            self._run(ranks, scheduler, lacking, "evolving its vectors")
            if ranks.clock.save is not None:
                ranks.clock.save()
            new |= names
        if on_root(ranks.comm, lambda: _lacking(vectors, ranks.store.records)):
            raise RunFailed("the ranks draw different random vectors from one seed. Give them all the same NumPy.")
        return len(new)

    def _run(self, ranks: WorkingRanks, scheduler: Scheduler, tasks: Sequence[Task[Record]], activity: str) -> None:
        if tasks:
            ranks.warm_up(self.warm_up)
            scheduler.run(tasks, ranks.store.add, activity)

    def warm_up(self) -> None:
        """Compile the inner loops, or load them."""
        if not self._is_warm:
            atomics.warm_up()
            self.experiment.warm_up()
            self._is_warm = True

    @cached_property
    def expected_sectors(self) -> tuple[list[Pair], list[Pair], dict[Pair, int]]:
        """The important sectors, their neighbours, and the vectors of each sector.

        They come from a model of the ensemble, before the equilibrium is known.
        """
        experiment = self.experiment
        ensemble = rough_ensemble(self.experiment.system)
        density = self.request.density or ensemble.density(self.request.model.mu or 0)
        reservoir = Reservoir(float(np.clip(density, ROUND_OFF, 2 - ROUND_OFF)))
        important, neighbours = _modelled_sectors(ensemble, reservoir)
        weighed = experiment.drawn_from(ensemble.among(important + neighbours))
        return important, neighbours, share_out(weighed, experiment.twisting, self.vectors, reservoir)

    @cached_property
    def expected(self) -> list[list[Cost]]:
        """The costs of weighing the important sectors, of weighing their neighbours, and of following the vectors."""
        experiment = self.experiment
        important, neighbours, counts = self.expected_sectors
        rounds = [[experiment.weighing_task(sector).cost for sector in each] for each in (important, neighbours)]
        following = []
        for sector, count in counts.items():  # the vectors of a sector all cost the same
            following += count * [task.cost for task in experiment.tasks(sector, 0, {})]
        return [*rounds, following]

    def least_bytes(self, machine_ranks: int) -> float:
        """For each rank of a machine that does the largest task alone. What a stored kernel lacks is checked later."""
        if self.is_stored:
            return 0.0
        return max(cost.rank_bytes for cost in chain(*self.expected)) + self.largest_task_bytes / machine_ranks

    @property
    def largest_task_bytes(self) -> float:
        return max(cost.bytes for cost in chain(*self.expected))

    def seconds(self) -> float:
        """A model of the time on one core."""
        return sum(cost.seconds for cost in chain(*self.expected))


def _modelled_sectors(rough: Ensemble, reservoir: Reservoir) -> tuple[list[Pair], list[Pair]]:
    """Those that a model takes to be important, and their neighbours."""
    mu = reservoir.mu_of(rough)
    important = rough.important(mu)
    return important, rough.among(important).missing(mu)


def _lacking(vectors: list[list[VectorTask]], records: dict[str, Record]) -> set[str]:
    """The tasks that no record serves, and all those of a vector whose records disagree on its norm."""
    names = set()
    for tasks in vectors:
        served = [task for task in tasks if task.name in records and task.is_served_by(records[task.name])]
        norms = [records[task.name].log_norms[0] for task in served]
        if served and np.ptp(norms) > SAME_VECTOR:
            served = []
        names |= {task.name for task in tasks} - {task.name for task in served}
    return names


def _by_sector(vectors: list[list[VectorTask]], records: dict[str, Record]) -> dict[Pair, Record]:
    """One record for each sector, with its vectors along the first axis, and the tasks of each along the third."""
    found: dict[Pair, list[Record]] = {}
    for tasks in vectors:
        parts = [records[task.name] for task in tasks]
        values = {
            name: np.concatenate([task.part_of(records[task.name].values[name]) for task in tasks], axis=2)
            for name in parts[0].values
        }
        found.setdefault(tasks[0].sector, []).append(Record(parts[0].log_norms, values))
    return {sector: Record.joined(each) for sector, each in found.items()}


def _coverage(ensemble: Ensemble, counts: dict[Pair, int], reservoir: Reservoir) -> tuple[str, ...]:
    """A warning if there are too few vectors for the result or for its errors."""
    left_out = ensemble.left_out(counts, reservoir)
    repeats = sum(counts.values()) - len(counts)
    if left_out > MOST_LEFT_OUT:
        doubt = (
            f"sectors that make up {left_out:.0%} of the torus's ensemble have no vector, a bias that no error shows"
        )
    elif repeats < FEWEST_REPEATS:
        doubt = f"only {repeats} of the vectors repeat a sector, too few for the errors to be trusted"
    else:
        return ()
    return (f"{doubt}. Raise clusters.vectors, and give --resume.",)
