"""The finished parts of a spectrum, from which any number of ranks can go on."""

from dataclasses import dataclass, field

from ..basics.arrays import Array
from ..parallel.world import Comm, each_on_root
from ..torus.record import Record


@dataclass
class PartialSpectrum:
    """`sums` are this rank's shares of arrays that add up over the ranks, and hold the pieces of work in `done`.

    `kept` is the same on all ranks. `rows` are this rank's part of tables that only rank 0 has whole, among its sums.
    The `records` of a torus's tasks move to rank 0 in the same way.
    """

    done: set[str] = field(default_factory=set)
    sums: dict[str, Array] = field(default_factory=dict)
    kept: dict[str, Array] = field(default_factory=dict)

    rows: dict[str, dict[int, Array]] = field(default_factory=dict)

    records: dict[str, Record] = field(default_factory=dict)

    def add(self, name: str, values: Array, pieces: list[str]) -> None:
        self.sums[name] = self.sums.get(name, 0) + values
        self.done.update(pieces)

    def collect(self, comm: Comm) -> None:
        """Move every rank's rows and records to rank 0."""
        for rows, records in each_on_root(comm, (self.rows, self.records)):
            self.records |= records
            for name, table in rows.items():
                for number, row in table.items():
                    self.sums[name][number] = row
        self.rows.clear()
        if comm.rank:
            self.records.clear()

    def whole(self, comm: Comm) -> "PartialSpectrum":
        """All that the ranks have done, on rank 0."""
        self.collect(comm)
        total = PartialSpectrum(kept=self.kept)
        for done, sums in each_on_root(comm, (self.done, self.sums)):
            total.done |= done
            total.sums |= {
                name: total.sums[name] + share if name in total.sums else share for name, share in sums.items()
            }
        return total
