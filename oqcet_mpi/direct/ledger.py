"""The finished parts of a spectrum, from which any number of ranks can go on."""

from dataclasses import dataclass, field

from ..arrays import Array


@dataclass
class Ledger:
    """`sums` are this rank's shares of arrays that add up over the ranks, and hold the pieces of work in `done`.

    `kept` is the same on all ranks.
    """

    done: set[str] = field(default_factory=set)
    sums: dict[str, Array] = field(default_factory=dict)
    kept: dict[str, Array] = field(default_factory=dict)

    def add(self, name: str, values: Array, pieces: list[str]) -> None:
        self.sums[name] = self.sums.get(name, 0) + values
        self.done.update(pieces)
