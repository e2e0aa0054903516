"""The finished parts of a spectrum, from which any number of ranks can go on."""

from dataclasses import dataclass, field

from ..basics.arrays import Array
from ..parallel.world import Comm, each_on_root


@dataclass
class PartialSpectrum:
    """What one rank has finished.

    Attributes:
        done: The names of its finished pieces of work.
        sums: Its shares of arrays that add up over the ranks.
        kept: Arrays that are the same on all ranks.
        rows: Its rows of tables that only rank 0 has whole, among its `sums`.
    """

    done: set[str] = field(default_factory=set)
    sums: dict[str, Array] = field(default_factory=dict)
    kept: dict[str, Array] = field(default_factory=dict)
    rows: dict[str, dict[int, Array]] = field(default_factory=dict)

    def add(self, name: str, values: Array, pieces: list[str]) -> None:
        """Add what these pieces of work give to a sum."""
        self.sums[name] = self.sums.get(name, 0) + values
        self.done.update(pieces)

    def collect(self, comm: Comm) -> None:
        """Move every rank's rows to rank 0."""
        for rows in each_on_root(comm, self.rows):
            for name, table in rows.items():
                for number, row in table.items():
                    self.sums[name][number] = row
        self.rows.clear()

    def whole(self, comm: Comm) -> "PartialSpectrum":
        """All that the ranks have done, on rank 0."""
        self.collect(comm)
        total = PartialSpectrum(kept=self.kept)
        for done, sums in each_on_root(comm, (self.done, self.sums)):
            total.done |= done
            for name, share in sums.items():
                total.sums[name] = total.sums[name] + share if name in total.sums else share
        return total
