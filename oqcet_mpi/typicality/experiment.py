"""What is done with the random vectors of a torus, as tasks that any team of ranks can take."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

from ..basics.arrays import Array, Pair
from ..basics.digest import digest
from ..scheduling.task import Cost, Task
from ..scheduling.team import ALONE, Team
from ..torus import cost
from ..torus.chebyshev import Propagator
from ..torus.geometry import Twist, torus_of
from ..torus.hubbard import Hubbard
from ..torus.random_vectors import Stream
from ..torus.space import Vector
from ..values.channel import Channel
from ..values.model import Model
from . import weighing
from .record import Record
from .sample_times import HUBBARD_BAND, PHASE, sample_times
from .sectors import Ensemble
from .twisting import TWISTINGS, Draw, Twisting

Follow = Callable[[Draw, Team], Record]  # what a task does with each of its draws


@dataclass(frozen=True)
class VectorTask(Task[Record]):
    """A task that follows the `draws` of one vector of a `sector` through so many `samples` in time.

    If it is one of several, it has so many `columns` of the vector's values, along their third axis. A record may
    have more of either, if it was made with a longer memory or with larger parts.
    """

    sector: Pair
    draws: list[Draw]
    samples: int
    columns: int | None = None

    def is_served_by(self, record: Record) -> bool:
        _, samples, columns, *_ = next(iter(record.values.values())).shape
        is_enough = samples >= self.samples and columns >= (self.columns or 0)
        return is_enough and record.fingerprint in ("", _fingerprint(self.draws))

    def part_of(self, values: Array) -> Array:
        """What it takes of some values of a record that serves it."""
        return values[:, : self.samples, : self.columns]


def _fingerprint(draws: list[Draw]) -> str:
    return draws[0].vector.fingerprint


@dataclass(frozen=True)
class Experiment(ABC):
    """One channel on one torus. A task depends only on its sector, its number and these settings."""

    model: Model
    shape: str
    channel: Channel
    seed: int
    memory_time: float
    twist: str = "fixed"

    scales_weak_interaction: ClassVar[bool] = True  # whether it is done at the reference interaction of `weak`

    @property
    def fastest(self) -> float:
        """The highest frequency that matters in what is measured. By default it is that of a response."""
        return max(self.model.energy_span, HUBBARD_BAND * abs(self.model.U))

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
    def twisting(self) -> Twisting:
        return TWISTINGS[self.twist](self.system, self.seed)

    @cached_property
    def times(self) -> Array:
        return sample_times(self.fastest, self.memory_time)

    @property
    def identity(self) -> str:
        """A digest of all that a record depends on: not the density, the lattice, τ or the number of vectors."""
        system = self.system
        settings = (self.shape, self.channel.name, system.hops, system.U, system.temperature, self.seed)
        twist = None if self.twist == "fixed" else self.twist  # which adds nothing to the digest
        return digest(repr((*settings, PHASE / self.fastest)), twist)

    def measure_cooled(self, propagator: Propagator, twist: Twist, psi: Vector) -> dict[str, Array]:
        """What is measured while a sector is weighed."""
        return weighing.measure_correlators(self.channel.parity.sign, propagator, twist, psi)

    def weighing_task(self, sector: Pair) -> Task[Record]:
        draws = self.twisting.weighing_vectors(sector) * len(self.twisting.draws(Stream.WEIGHING, sector, 0))
        work = cost.Work(evolved=0, cooled=draws, held=weighing.VECTORS_HELD, carried=1, in_turn=draws)
        return Task(
            name=f"weight {sector[0]} {sector[1]}",
            cost=cost.of_work(self.system, sector, self.times, work, self.twisting.has_one_momentum(sector)),
            run=partial(weighing.weigh, self.twisting, sector, self.measure_cooled),
        )

    def vector_task(self, sector: Pair, number: int, of_a_draw: Cost, follow: Follow, part: str = "") -> VectorTask:
        """The task for one `part` of the work on a vector, or for all of it."""
        draws = self.twisting.draws(Stream.EVOLVING, sector, number)

        def run(team: Team) -> Record:
            mean = Record.joined([follow(draw, team) for draw in draws]).mean()
            return replace(mean, fingerprint=_fingerprint(draws))

        name = f"vector {sector[0]} {sector[1]} {number} {part}".rstrip()
        return VectorTask(name, cost.repeated(of_a_draw, len(draws)), run, sector, draws, len(self.times))

    def warm_up(self) -> None:
        """Compile its inner loops, by following one tiny vector."""
        tiny = type(self)(Model((3, 3), U=1, temperature=1), "torus5", self.channel, seed=0, memory_time=1)
        sector = (2, 1)
        weighed = {sector: tiny.weighing_task(sector).run(ALONE)}
        tiny.tasks(sector, 0, weighed)[0].run(ALONE)
