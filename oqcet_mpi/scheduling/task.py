"""A piece of work for one team of ranks. The physics makes tasks, and the scheduler deals them out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from .team import Team

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Cost:
    """What a model expects a task to take.

    Attributes:
        seconds: Its time on one core.
        bytes: What its team holds once.
        setup_seconds: The part of the time that each rank of a team spends again.
        rank_bytes: What each rank holds for itself.
        pieces: For each phase of a step, the number of equal parts that a team can share out.
        traffic: The bytes that pass between the memory and the cores.
        steps: How many steps it will count with `Team.tick`.
        first_steps: The steps until it can first be saved.
        segment_steps: The steps from there to each further point at which it can be saved.
        saved_bytes: The size of its snapshot, or 0 if it cannot be saved.
    """

    seconds: float
    bytes: float
    setup_seconds: float = 0.0
    rank_bytes: float = 0.0
    pieces: tuple[int, ...] = (1,)
    traffic: float = 0.0
    steps: float = 1.0
    first_steps: float = 0.0
    segment_steps: float = 0.0
    saved_bytes: float = 0.0

    def plus(self, other: "Cost") -> "Cost":
        """The cost of doing both side by side, in one task."""
        sums = {name: value + getattr(other, name) for name, value in vars(self).items() if name != "pieces"}
        return Cost(pieces=(*self.pieces, *other.pieces), **sums)


@dataclass(frozen=True)
class Task(Generic[Outcome]):
    """Its `name` tells it from all others of its kind. All the ranks of a team call `run`, and get the same outcome."""

    name: str
    cost: Cost
    run: Callable[[Team], Outcome]
