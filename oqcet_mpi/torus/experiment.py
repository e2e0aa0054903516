"""What is done with the random vectors of a torus, as tasks that any rank can take."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

from ..basics.arrays import Array, Pair
from ..basics.digest import digest
from ..basics.task import Task, Tick, no_tick
from ..values.channel import Channel
from ..values.model import Model
from . import cost, weighing
from .drawing import RandomVector, Stream
from .geometry import torus_of
from .hubbard import Hubbard
from .record import Record
from .sectors import Ensemble
from .space import vector_bytes
from .timing import PHASE, sample_times


@dataclass(frozen=True)
class VectorTask(Task[Record]):
    """A task that follows the random `vector` through so many `samples` in time."""

    vector: RandomVector
    samples: int

    def is_served_by(self, record: Record) -> bool:
        return record.length >= self.samples and record.fingerprint in ("", self.vector.fingerprint)


@dataclass(frozen=True)
class Experiment(ABC):
    """One channel on one torus. A task depends only on its sector, its number and these settings."""

    model: Model
    shape: str
    channel: Channel
    seed: int
    memory_time: float

    @property
    @abstractmethod
    def fastest(self) -> float:
        """The highest frequency that matters in what is measured."""

    @abstractmethod
    def tasks(self, sector: Pair, number: int, weighed: Mapping[Pair, Record]) -> list[VectorTask]:
        """The tasks of one vector. Until its sector has been `weighed` they can be planned, but not run."""

    def drawn_from(self, ensemble: Ensemble) -> Ensemble:
        """The sectors among which the vectors are shared."""
        return ensemble

    @cached_property
    def system(self) -> Hubbard:
        return Hubbard(torus_of(self.shape), tuple(self.model.hops), self.model.U, self.model.temperature)

    @cached_property
    def times(self) -> Array:
        return sample_times(self.fastest, self.memory_time)

    @property
    def identity(self) -> str:
        """A digest of all that a record depends on: not the density, the lattice, τ or the number of vectors."""
        system = self.system
        settings = (self.shape, self.channel.name, system.hops, system.U, system.temperature, self.seed)
        return digest(repr((*settings, PHASE / self.fastest)))

    def random_vector(self, sector: Pair, number: int) -> RandomVector:
        return RandomVector((self.seed, Stream.EVOLVING), sector, self.system.dimension(sector), number)

    def weighing_task(self, sector: Pair) -> Task[Record]:
        count = weighing.vector_count(self.system, sector)
        return Task(
            name=f"weight {sector[0]} {sector[1]}",
            seconds=cost.seconds(self.system, sector, self.times, evolved=0, cooled=1 + count),
            bytes=weighing.VECTORS_HELD * vector_bytes(self.system, sector),
            run=partial(weighing.weigh, self.system, sector, self.channel.sign, self.seed),
        )

    def vector_task(
        self, vector: RandomVector, seconds: float, size: float, run: Callable[[Tick], Record], part: str = ""
    ) -> VectorTask:
        """The task for one `part` of the work on a vector, or for all of it."""
        name = f"vector {vector.sector[0]} {vector.sector[1]} {vector.number} {part}".rstrip()
        return VectorTask(name, seconds, size, run, vector, len(self.times))

    def warm_up(self) -> None:
        """Compile its inner loops, by following one tiny vector."""
        tiny = type(self)(Model((3, 3), U=1, temperature=1), "torus5", self.channel, seed=0, memory_time=1)
        sector = (2, 1)
        weighed = {sector: tiny.weighing_task(sector).run(no_tick)}
        tiny.tasks(sector, 0, weighed)[0].run(no_tick)
