"""The ranks that work on one task together, as the physics sees them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array


class Snapshot(NamedTuple):
    """What a task needs to go on in a later job: small `values`, and long `vectors` with their strips as first axis.

    It serves only a task with the same `key`.
    """

    key: str
    values: dict[str, Array]
    vectors: list[Array]


class Team:
    """A team of one rank that nobody watches. `sharing_team` has those of several.

    All the ranks of a team run the same lines on the same arrays, and each writes only its own part of them.
    So they must all call these methods in the same order.
    """

    rank = 0
    size = 1

    def share(self, pieces: int) -> slice:
        """This rank's part of so many pieces. It may be empty."""
        return slice(pieces * self.rank // self.size, pieces * (self.rank + 1) // self.size)

    def deal(self, pieces: int, most: int) -> Iterator[tuple[int, int]]:
        """The bounds of the pieces that this rank is to do, up to so many at a time. The loop ends with a barrier.

        A rank gets its own share first, and then what slower ranks have not begun.
        """
        yield 0, pieces

    def zeros(self, *shape: int, dtype: type) -> Array:
        """An array that the team holds once. A large one takes no memory until it is written."""
        return np.zeros(shape, dtype)

    def barrier(self) -> None:
        """Wait until every rank can read what the others have written."""

    def total(self, terms: Array) -> Array:
        """The sum over the first axis of one of the team's arrays. Its order does not depend on who wrote the terms."""
        self.barrier()
        result = np.add.reduce(terms)
        self.barrier()
        return result

    def tick(self, steps: int = 1) -> None:
        """Count so many steps as done. Here the job shows its progress, and it may break the task off."""

    def offer(self, snapshot: Callable[[], Snapshot], steps_to_next: float | None = None) -> None:
        """Say that the task could be saved now. It is saved if that is due, and then it may be broken off.

        The next offer comes a segment later, unless `steps_to_next` says otherwise.
        """

    def saved_values(self, key: str) -> dict[str, Array] | None:
        """Those of the task's last snapshot, if it has one."""
        return None

    def restore(self, vectors: list[Array]) -> bool:
        """Fill these with the vectors of that snapshot, and return whether they were sound."""
        return False


ALONE = Team()
