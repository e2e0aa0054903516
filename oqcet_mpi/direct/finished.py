"""The finished parts of a spectrum and the finished tasks of a torus, from which any number of ranks can go on."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..basics.arrays import Array
from ..parallel.world import Comm, each_on_root
from ..typicality.record import Record


@dataclass
class PartialSpectrum:
    """What one rank has finished.

    Attributes:
        done: The names of its finished pieces of work.
        sums: Its shares of arrays that add up over the ranks.
        kept: Arrays that are the same on all ranks.
        rows: Its rows of tables that only rank 0 has whole, among its `sums`.
        has_decays: Whether its arrays have the frequencies of the decay after release.
    """

    done: set[str] = field(default_factory=set)
    sums: dict[str, Array] = field(default_factory=dict)
    kept: dict[str, Array] = field(default_factory=dict)
    rows: dict[str, dict[int, Array]] = field(default_factory=dict)
    has_decays: bool = True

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
        total = PartialSpectrum(kept=self.kept, has_decays=self.has_decays)
        for done, sums in each_on_root(comm, (self.done, self.sums)):
            total.done |= done
            for name, share in sums.items():
                total.sums[name] = total.sums[name] + share if name in total.sums else share
        return total


class RecordStore:
    """Only that of rank 0 has any `records`. `unsaved` are those of them that no file holds yet."""

    def __init__(self, stored: Mapping[str, Record] | None = None) -> None:
        self.records = dict(stored or {})
        self.unsaved: dict[str, Record] = {}

    def add(self, name: str, record: Record) -> None:
        self.records[name] = self.unsaved[name] = record
