"""kernel-IDENTITY.h5: what the random vectors of a torus have given, from which its memory kernel follows."""

from pathlib import Path

import h5py

from ..torus.record import Record
from .files import Stamp, reading, write_whole


def save_records(path: Path, records: dict[str, Record], stamp: Stamp) -> None:
    def fill(file: h5py.File) -> None:
        stamp.apply(file, "kernel")
        file.attrs["kernel"] = path.stem.partition("-")[2]
        for name, record in sorted(records.items()):
            file.create_dataset(name, data=record.values, fletcher32=True).attrs["log_norms"] = record.log_norms

    write_whole(path, fill)


def load_records(paths: list[Path]) -> dict[str, Record]:
    """Of those files that exist. Where several have a task, the one that followed it for longest counts."""
    records: dict[str, Record] = {}
    for path in filter(Path.exists, paths):
        with reading(path, "kernel") as file:
            if file.attrs["kernel"] != path.stem.partition("-")[2]:
                raise ValueError("it is the kernel of another torus or model than its name says")
            records = longest(records, {name: Record(data.attrs["log_norms"], data[()]) for name, data in file.items()})
    return records


def longest(first: dict[str, Record], second: dict[str, Record]) -> dict[str, Record]:
    longer = {name: r for name, r in second.items() if name not in first or r.values.size > first[name].values.size}
    return first | longer
