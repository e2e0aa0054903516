"""Dealing a torus's random vectors to the ranks.

A task depends only on its sector, its number and the seed, and rank 0 adds up the records in one order. So the result
does not depend on the ranks, nor on which tasks an earlier job has done.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array, Pair
from ...basics.digest import digest
from ...equilibrium.state import Equilibrium
from ...parallel.decomposition import deal
from ...parallel.ram import check_fits
from ...parallel.world import Comm, on_root
from ...text.report import clock
from ...torus import weighing
from ...torus.averaging import ensemble_of
from ...torus.geometry import torus_of
from ...torus.record import Record
from ...torus.sectors import Ensemble, Reservoir, rough_ensemble
from ...torus.space import Hubbard, Tick
from ...torus.timing import LARGE_VECTOR, PHASE, sample_times
from ...torus.weak import reference_interaction
from ...values.model import Model
from ..closure import Work
from ..ranks import WorkingRanks

PRODUCT_SECONDS = 2.5e-9  # for one entry of H times a vector, with its share of all else
TASK_SECONDS, OUT_OF_CACHE = 2e-3, 1.6
MOST_LEFT_OUT, FEWEST_REPEATS = 0.1, 6
ROUND_OFF = 1e-12
FEWER = "Use a smaller torus, or fewer ranks on a node."


@dataclass(frozen=True)
class Task:
    """`samples` is how many times a record must have to serve. `run` takes a function to call between its steps."""

    name: str
    seconds: float
    memory: float
    run: Callable[[Tick], Record]
    samples: int = 0


class Sample(NamedTuple):
    """Each sector's record of its weighing, and on rank 0 that of its vectors."""

    weighed: dict[Pair, Record]
    records: dict[Pair, Record]
    warnings: tuple[str, ...]
    exact: bool  # whether every sector that matters is traced exactly, so that more vectors cannot help


def _coverage_warnings(left_out: float, repeats: int) -> tuple[str, ...]:
    """The `repeats` are the vectors beyond the first of each sector, whose scatter gives the errors."""
    if left_out > MOST_LEFT_OUT:
        doubt = (
            f"sectors that make up {left_out:.0%} of the torus's ensemble have no vector, a bias that no error shows"
        )
    elif repeats < FEWEST_REPEATS:
        doubt = f"only {repeats} of the vectors repeat a sector, too few for the errors to be trusted"
    else:
        return ()
    return (f"{doubt}. Raise clusters.vectors, and give --resume.",)


def _pace(
    ranks: WorkingRanks, update: Callable[[float, str], None], tasks: list[Task], words: str
) -> Callable[[int], Tick]:
    """For each of a rank's tasks, what it calls between its steps."""
    before = np.cumsum([0, *(task.seconds for task in tasks)])
    return lambda k: partial(ranks.tick, update, before[k] / before[-1], words)


class Sampler(Work):
    """The vectors of one request. Subclasses say what is done with each."""

    @property
    @abstractmethod
    def fastest(self) -> float:
        """The highest frequency that matters in what is measured."""

    @abstractmethod
    def tasks(self, sector: Pair, number: int, weighed: Record | None) -> list[Task]:
        """Those of one vector. Without the record of its sector's weighing they can be planned, but not run."""

    @abstractmethod
    def warm_up(self) -> None:
        """Compile its kernels."""

    def drawn_from(self, ensemble: Ensemble) -> Ensemble:
        return ensemble

    @cached_property
    def reference(self) -> Model:
        """The model that the torus solves. It differs from the request's only in a weak U."""
        return replace(self.request.model, U=reference_interaction(self.request.model))

    def reservoir(self, state: Equilibrium) -> Reservoir:
        """The lattice's density. In a gap at half filling, its round-off or noise would throw μ to a band edge."""
        if self.request.model.density == 1 or abs(state.density - 1) < ROUND_OFF:
            return Reservoir(1.0, self._reference_mu(1.0))
        if abs(state.density - 1) < 3 * state.errors.get("density", 0):
            return Reservoir(state.density, self._reference_mu(1.0))
        return Reservoir(state.density)

    def _reference_mu(self, density: float) -> float | None:
        """The request's μ, with the Hartree shift of the reference."""
        if self.request.mu is None:
            return None
        return self.request.mu + (self.reference.U - self.request.model.U) * density / 2

    @cached_property
    def system(self) -> Hubbard:
        model = self.request.model
        return Hubbard(torus_of(self.request.clusters.shape), tuple(model.hops), self.reference.U, model.temperature)

    @property
    def small_system(self) -> Hubbard:
        return Hubbard(torus_of("torus5"), tuple(Model((3, 3), 1, 1).hops), 1.0, 1.0)

    @cached_property
    def times(self) -> Array:
        return sample_times(self.fastest, self.memory_time)

    @property
    def memory_time(self) -> float:
        return self.request.clusters.memory_time or 0.0

    @property
    def seed(self) -> int:
        return self.request.clusters.seed or 0

    @property
    def identity(self) -> str:
        """Of all that a record depends on. The density, the lattice, τ and the number of vectors are not among that."""
        system = self.system
        values = (system.torus.name, self.request.channel.name, system.hops, system.U, system.temperature, self.seed)
        return digest(repr((*values, PHASE / self.fastest)))

    def seconds(self, sector: Pair, real_time_vectors: float, cooled_vectors: float) -> float:
        """A model: a series has a few more terms than the angle that it spans."""
        radius = 0.4 * np.ptp(self.system.outer_bounds(sector))
        real_time = radius * self.times[-1] + 5 * len(self.times)
        cooling = 12 + radius / self.system.temperature
        products = real_time_vectors * real_time + cooled_vectors * cooling
        entries = self.system.entries(sector)
        return float(TASK_SECONDS + PRODUCT_SECONDS * entries * products * OUT_OF_CACHE ** (8 * entries > LARGE_VECTOR))

    def _weighing(self, sector: Pair) -> Task:
        run = partial(weighing.weigh, self.system, sector, self.request.channel.sign, self.seed)
        seconds = self.seconds(sector, 0, 1 + weighing.vector_count(self.system, sector))
        return Task(
            f"weight {sector[0]} {sector[1]}", seconds, 8 * weighing.VECTORS_HELD * self.system.entries(sector), run
        )

    def _all_tasks(self, counts: dict[Pair, int], weighed: dict[Pair, Record]) -> list[Task]:
        return [
            task
            for sector, count in counts.items()
            for number in range(count)
            for task in self.tasks(sector, number, weighed.get(sector))
        ]

    @property
    def expected(self) -> list[Task]:
        """The tasks by a model of the ensemble, before the equilibrium is known."""
        model, ensemble = self.request.model, rough_ensemble(self.system)
        density = float(np.clip(self.request.density or ensemble.density(model.mu or 0), 1e-12, 2 - 1e-12))
        sectors = ensemble.important(mu := ensemble.chemical_potential(density))
        sectors += ensemble.among(sectors).missing(mu)
        counts = self.drawn_from(ensemble.among(sectors)).share_out(
            self.request.clusters.vectors or 0, Reservoir(density)
        )
        return [*map(self._weighing, sectors), *self._all_tasks(counts, {})]

    def bytes_needed(self, comm: Comm) -> float:
        """Of the largest task that this rank may get. What a stored kernel lacks is checked when it is known."""
        sizes = sorted((task.memory for task in self.expected), reverse=True)
        return sizes[comm.rank] if comm.rank < len(sizes) and not self.request.stored else 0.0

    def rough_seconds(self) -> float:
        return sum(task.seconds for task in self.expected)

    def plan(self, comm: Comm) -> dict[str, str]:
        if self.request.stored:
            return {"torus": "its stored kernel serves, and only what that lacks is computed"}
        if not (seconds := [task.seconds for task in self.expected]):
            return {}
        time = clock(max(sum(seconds) / comm.size, *seconds))
        return {"torus": f"{len(seconds)} tasks of up to {clock(max(seconds))}, and about {time} in all (a model)"}

    def _work_through(self, ranks: WorkingRanks, tasks: list[Task], words: str) -> int:
        """Do those that rank 0 has no record of, and move their records there. Returns their number."""
        comm, records = ranks.comm, ranks.finished.records

        def serves(task: Task) -> bool:
            return task.name in records and records[task.name].values.shape[1] >= task.samples

        tasks = [
            task for task, done in zip(tasks, on_root(comm, lambda: list(map(serves, tasks))), strict=True) if not done
        ]
        if not tasks:
            return 0
        ranks.warm_up(self.warm_up)
        owners = deal([task.seconds for task in tasks], comm.size)
        own = sorted((t for t, rank in zip(tasks, owners, strict=True) if rank == comm.rank), key=lambda t: -t.seconds)
        check_fits(comm, max((task.memory for task in own), default=0), self.system.torus.name, FEWER)
        with ranks.report.progress("torus") as update:
            pace = _pace(ranks, update, own, words)
            for k, task in enumerate(own):
                records[task.name] = task.run(pace(k))
            if tasks[0].samples:
                update(1.0, words)
        ranks.meet()
        ranks.finished.collect(comm)
        return len(tasks)

    def _weighed(self, ranks: WorkingRanks, reservoir: Reservoir) -> dict[Pair, Record]:
        """The sectors that a model takes to be important, and then their neighbours until those no longer are."""
        ensemble, weighed = rough_ensemble(self.system), dict[Pair, Record]()
        wanted = ensemble.important(reservoir.mu_of(ensemble))
        while wanted:
            tasks = list(map(self._weighing, wanted))
            self._work_through(ranks, tasks, "weighing its sectors")
            records = ranks.comm.bcast([ranks.finished.records.get(task.name) for task in tasks])
            weighed |= dict(zip(wanted, records, strict=True))
            ensemble = ensemble_of(self.system, weighed)
            wanted = ensemble.missing(reservoir.mu_of(ensemble))
        return weighed

    def sample(self, ranks: WorkingRanks, reservoir: Reservoir) -> Sample:
        """Weigh the sectors, share the vectors among them, and evolve those. Collective."""
        weighed = self._weighed(ranks, reservoir)
        ensemble = self.drawn_from(ensemble_of(self.system, weighed))
        counts = ranks.comm.bcast(ensemble.share_out(self.request.clusters.vectors or 0, reservoir))
        tasks = self._all_tasks(counts, weighed)
        if new := self._work_through(ranks, tasks, "evolving its vectors"):
            ranks.save()
        ranks.report.say(
            f"Torus: {sum(counts.values())} vectors in {len(counts)} sectors; "
            + (f"{new} of their {len(tasks)} tasks were new" if new else "all were in the stored kernel")
        )
        records = {} if ranks.comm.rank else {s: self._joined(ranks, s, count) for s, count in counts.items()}
        repeats = sum(counts.values()) - len(counts)
        exact = all(
            counts.get(sector) == self.system.dimension(sector)
            for sector in ensemble.important(reservoir.mu_of(ensemble))
        )
        return Sample(weighed, records, _coverage_warnings(ensemble.left_out(counts, reservoir), repeats), exact)

    def _joined(self, ranks: WorkingRanks, sector: Pair, count: int) -> Record:
        """The vectors along the first axis, and the tasks of each along the third."""
        vectors = [[ranks.finished.records[task.name] for task in self.tasks(sector, k, None)] for k in range(count)]
        values = [np.concatenate([part.values[0, : len(self.times)] for part in parts], axis=1) for parts in vectors]
        return Record(np.array([parts[0].log_norms[0] for parts in vectors]), np.array(values))
