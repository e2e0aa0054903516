"""A piece of work that one rank does by itself. The physics makes tasks, and the scheduler deals them out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

Outcome = TypeVar("Outcome")

Tick: TypeAlias = Callable[[], None]
"""What long work calls between its steps, so that the job can show its progress, save, or stop."""


def no_tick() -> None:
    """The tick of work that nobody watches."""


@dataclass(frozen=True)
class Task(Generic[Outcome]):
    """`seconds` and `bytes` are what a model expects it to take. Its `name` tells it from all others of its kind."""

    name: str
    seconds: float
    bytes: float
    run: Callable[[Tick], Outcome]
