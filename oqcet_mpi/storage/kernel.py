"""kernel-IDENTITY-PART.h5: what the random vectors of a torus have given, from which its memory kernel follows.

Each save writes a new part with the new records alone. So no job changes a file that another may need, and any number
of jobs can add to one kernel without a lock.
"""

import uuid
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..config.sections import Config
from ..driven.operators import from_parts
from ..torus.geometry import QUARTER_TURNS, torus_of
from ..typicality.correlators import KEPT_OFFSETS
from ..typicality.record import Record
from . import folder as names
from .files import HDF5_ERRORS, Damaged, Stamp, creating, reading, stored_config
from .manifest import sweep_above


class StoredRecords(NamedTuple):
    """The sound `records` by the names of their tasks, and a warning for each file that has lost some."""

    records: dict[str, Record]
    warnings: list[str]


def home_of_kernels(folder: Path) -> Path:
    """The members of a sweep keep their kernels together, in the sweep's folder."""
    return sweep_above(folder) or folder


def find_kernels(config: Config, folder: Path, anew: bool = False) -> dict[str, list[Path]]:
    """The files of each kernel by its identity: the folder's, unless that is made `anew`, and a source file's."""
    places = [] if anew else [home_of_kernels(folder), folder]
    if config.equilibrium.source == "file":
        source = Path(config.equilibrium.path or "")
        source = source if source.is_dir() else source.parent
        places += [home_of_kernels(source), source]
    found = defaultdict(list)
    for path in (path for place in dict.fromkeys(places) for path in names.kernels(place)):
        found[path.stem.split("-")[1]].append(path)
    return dict(found)


def add_records(folder: Path, identity: str, records: Mapping[str, Record], stamp: Stamp[Any]) -> None:
    """Write these records as a new part of a kernel."""
    with creating(folder / f"kernel-{identity}-{uuid.uuid4().hex[:8]}.h5", "kernel", stamp) as file:
        file.attrs["kernel"] = identity
        for task, record in sorted(records.items()):
            group = file.create_group(task)
            group.attrs.update(log_norms=record.log_norms, fingerprint=np.bytes_(record.fingerprint))
            for name, values in record.values.items():
                group.create_dataset(name, data=values, fletcher32=True)


def load_records(paths: list[Path], identity: str) -> StoredRecords:
    """Read every sound record of these files. Where several have a task, the one that followed it longest counts."""
    records: dict[str, Record] = {}
    lost: dict[Path, list[str]] = {}
    warnings = []
    for path in paths:
        try:
            found, lost[path] = _read_part(path, identity)
        except Damaged as problem:
            warnings.append(str(problem))
            continue
        for task, record in found.items():
            if task not in records or _worth(record) > _worth(records[task]):
                records[task] = record
    for path, tasks in lost.items():
        if count := sum(task not in records for task in tasks):
            warnings.append(f"{path} has {count} damaged records. Their tasks are done again, and the others serve.")
    return StoredRecords(records, warnings)


def _worth(record: Record) -> tuple[int, bool]:
    """Of two equally long records, one that knows its random vector is the later."""
    return sum(values.size for values in record.values.values()), bool(record.fingerprint)


def _read_part(path: Path, identity: str) -> tuple[dict[str, Record], list[str]]:
    """The sound records of one file, and the tasks of the others."""
    records = {}
    damaged = []
    with reading(path, "kernel") as file:
        if file.attrs["kernel"] != identity:
            raise ValueError("it is the kernel of another torus or model than its name says")
        for task in file:
            try:
                node = file[task]
                records[task] = _read_record(node) if isinstance(node, h5py.Group) else _of_format_3(node)
            except HDF5_ERRORS:
                damaged.append(task)
    return records, damaged


def _read_record(group: h5py.Group) -> Record:
    values = {name: group[name][()] for name in group}
    return Record(group.attrs["log_norms"], values, group.attrs["fingerprint"].decode())


def _of_format_3(dataset: h5py.Dataset) -> Record:
    """There a record was one array: the complex G of electrons, or else X and d packed into one real matrix."""
    values = dataset[()]
    log_norms = dataset.attrs["log_norms"]
    if np.iscomplexobj(values):
        return Record(log_norms, {"G": values})
    torus = torus_of(stored_config(dataset.file).clusters.shape)
    X = torus.along(from_parts(values[..., :-1, :]), KEPT_OFFSETS, QUARTER_TURNS)
    return Record(log_norms, {"X": X.astype(np.result_type(values, np.complex64)), "d": values[..., -1, :]})
