"""The records of a torus's finished tasks, while a job runs."""

from collections.abc import Mapping

from ..parallel.world import Comm, each_on_root
from ..torus.record import Record


class RecordStore:
    """A rank adds what it has finished, and `collect` moves that to rank 0, which alone has all the `records`.

    `unsaved` are those of them that no file holds yet.
    """

    def __init__(self, stored: Mapping[str, Record] | None = None) -> None:
        self.records = dict(stored or {})
        self.unsaved: dict[str, Record] = {}
        self._uncollected: dict[str, Record] = {}

    def add(self, name: str, record: Record) -> None:
        self._uncollected[name] = record

    def collect(self, comm: Comm) -> None:
        """Collective."""
        for records in each_on_root(comm, self._uncollected):
            self.records |= records
            self.unsaved |= records
        self._uncollected = {}
