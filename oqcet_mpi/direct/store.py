"""The records of a torus's finished tasks, while a job runs."""

from collections.abc import Mapping

from ..typicality.record import Record


class RecordStore:
    """Only that of rank 0 has any `records`. `unsaved` are those of them that no file holds yet."""

    def __init__(self, stored: Mapping[str, Record] | None = None) -> None:
        self.records = dict(stored or {})
        self.unsaved: dict[str, Record] = {}

    def add(self, name: str, record: Record) -> None:
        self.records[name] = self.unsaved[name] = record
