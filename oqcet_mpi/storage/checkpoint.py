"""Checkpoints: the whole state and the samples so far, in global order, with a checksum for each row."""

import json
import zlib
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..basics.arrays import Array
from ..basics.errors import StorageError
from ..basics.report import Reporter
from ..parallel.rows import Rows
from ..parallel.world import Comm, on_root, together
from .files import Damaged, Stamp, reading, writing
from .folder import checkpoint_path, checkpoints, remove
from .writers import runs, write_distributed

GENERATIONS = 2


def _checksums(values: Array) -> list[int]:
    return [zlib.crc32(row) for row in values]


def _with_checksums(rows: Rows) -> list[Rows]:
    """The dataset, and after it the checksums, which are taken as its slabs go out."""
    sums = np.zeros(len(rows.numbers), np.uint32)

    def fetch(slab: slice) -> Array:
        values = rows.values(slab)
        sums[slab] = _checksums(values)
        return values

    checks = Rows.of(f"crc32/{rows.name}", sums, rows.shape[0], rows.numbers, rows.axes[0])
    return [replace(rows, fetch=fetch), replace(checks, dtype=np.uint32)]


def _header_checksum(file: h5py.File) -> int:
    return zlib.crc32(f"{file.attrs['config']} {file.attrs['step']} {file.attrs['identity']}".encode())


def _read_rows(path: Path, parts: list[Rows]) -> None:
    with reading(path, "checkpoint") as file:
        for rows in parts:
            dataset, sums = file[rows.name], file[f"crc32/{rows.name}"]
            if dataset.shape != rows.shape:
                raise ValueError(f"/{rows.name} has the shape {dataset.shape}, not {rows.shape}")
            for slab in rows.slabs():
                for place, run in runs(rows.numbers[slab]):
                    values = dataset[run]
                    if _checksums(values) != sums[run].tolist():
                        raise ValueError(f"a checksum of /{rows.name} is wrong")
                    rows.put(slice(slab.start + place.start, slab.start + place.stop), values)


def _set_aside(paths: list[Path]) -> None:
    for path in paths:
        with writing(path):
            path.replace(path.with_name(f"damaged-{path.name}"))


class Checkpoints(ABC):
    """Those of one time evolution. Its `identity` has digests of what the state depends on beyond the configuration."""

    def __init__(self, comm: Comm, folder: Path, writer: str, stamp: Stamp[Any], identity: dict[str, str]) -> None:
        self.comm = comm
        self.folder = folder
        self.writer = writer
        self.stamp = stamp
        self.identity = identity

    @property
    @abstractmethod
    def step(self) -> int:
        """How many steps have been taken."""

    @abstractmethod
    def parts(self) -> list[Rows]:
        """Views of the live state, so this one list serves for saving and for restoring."""

    @abstractmethod
    def describe(self, file: h5py.File) -> None:
        """Write what else a checkpoint has. On rank 0."""

    @abstractmethod
    def check(self, file: h5py.File, path: Path) -> Any:
        """Refuse a checkpoint that this evolution cannot go on from, or else say where it stands. On rank 0."""

    @abstractmethod
    def go_to(self, place: Any) -> None:
        """Make ready for the parts of the checkpoint whose `check` has given this place."""

    def clear(self) -> None:  # noqa: B027
        """Remove what is left of a checkpoint that was read only in part, unless the next one replaces all of it."""

    @property
    def bytes(self) -> int:
        return sum(rows.shape[0] * rows.row_bytes for rows in self.parts())

    def write(self) -> Path:
        path = checkpoint_path(self.folder, self.step)

        def header(file: h5py.File) -> None:
            self.stamp.apply(file, "checkpoint")
            file.attrs.update(step=self.step, identity=json.dumps(self.identity))
            file.attrs["crc32"] = _header_checksum(file)
            self.describe(file)

        datasets = [part for rows in self.parts() for part in _with_checksums(rows)]
        write_distributed(self.comm, self.writer, path, header, datasets)
        on_root(self.comm, lambda: remove(checkpoints(self.folder)[GENERATIONS:]))
        return path

    def _read_header(self, path: Path) -> Any:
        with reading(path, "checkpoint") as file:
            if file.attrs["crc32"] != _header_checksum(file):
                raise ValueError("the checksum of its header is wrong")
            return self.check(file, path)

    def _read(self, path: Path) -> None:
        self.go_to(on_root(self.comm, lambda: self._read_header(path)))
        together(self.comm, lambda: _read_rows(path, self.parts()))

    def restore(self, report: Reporter) -> Path | None:
        """Load the newest sound checkpoint, and return it; None if there is none at all."""
        problems: list[str] = []
        paths = on_root(self.comm, lambda: checkpoints(self.folder))
        for path in paths:
            try:
                if problems:
                    self.clear()
                self._read(path)
                break
            except Damaged as problem:
                problems.append(str(problem))
        if not paths:
            return None
        if len(problems) == len(paths):
            how = " from the stored equilibrium; --overwrite finds that anew too" if self.stamp.equilibrium else ""
            raise StorageError(
                f"no checkpoint can be resumed. {' '.join(problems)} Delete them, and --resume starts at t = 0{how}."
            )
        if problems:
            report.warn(f"{' '.join(problems)} FALLING BACK to the older {path.name}; the damaged file is set aside.")
            on_root(self.comm, lambda: _set_aside(paths[: len(problems)]))
        return path
