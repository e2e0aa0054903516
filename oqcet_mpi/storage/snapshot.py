"""task-IDENTITY-NAME.h5: a torus's task that was saved in its middle, with a file of raw vectors beside it.

The ranks of a team are on one machine, so each can write its own strips into the raw file without MPI-IO. The small
HDF5 file is written last. It names the raw file and has a checksum of each strip, so a snapshot is whole or absent.
"""

import os
import uuid
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import StorageError
from ..parallel.world import Comm, on_root, summed, together
from ..scheduling.team import Snapshot
from .files import REMEDIES, Damaged, Stamp, creating, read_all, reading, writing
from .folder import RAW_VECTORS, remove, snapshot_path
from .room import check_room, reserve


@dataclass
class TaskFile:
    """The snapshot of the `task` of this name, for the team of the ranks of `comm`. Its methods are collective."""

    folder: Path
    identity: str
    stamp: Stamp[Any]
    task: str
    comm: Comm

    @property
    def path(self) -> Path:
        return snapshot_path(self.folder, self.identity, self.task)

    def values(self, key: str) -> dict[str, Array] | None:
        """The small values, if there is a snapshot with this key."""

        def look() -> dict[str, Array] | None:
            if not self.path.exists():
                return None
            with reading(self.path, "task") as file:
                return read_all(file["values"]) if file.attrs["key"] == key else None

        return on_root(self.comm, look)

    def read(self, vectors: list[Array]) -> None:
        """Fill each rank's strips."""

        def look() -> tuple[Path, Array]:
            with reading(self.path, "task") as file:
                return self.path.with_name(file.attrs["vectors"]), file["checksums"][()]

        def read_own() -> None:
            try:
                with open(raw, "rb") as file:
                    for number, offset, strip in self._own_strips(vectors):
                        file.seek(offset)
                        if file.readinto(strip) != strip.nbytes or zlib.crc32(strip) != checksums[number]:
                            raise ValueError("its checksums do not match")
            except (OSError, ValueError, IndexError) as problem:
                raise Damaged(f"{raw} is damaged or unreadable: {problem}. {REMEDIES['task']}") from None

        raw, checksums = on_root(self.comm, look)
        together(self.comm, read_own)

    def write(self, snapshot: Snapshot) -> None:
        """The last snapshot is dropped only when this one is whole."""
        vectors = snapshot.vectors
        checksums = np.zeros(sum(map(len, vectors)), np.int64)

        def write_own() -> None:
            with writing(raw), open(raw, "r+b") as file:
                for number, offset, strip in self._own_strips(vectors):
                    checksums[number] = zlib.crc32(strip)
                    file.seek(offset)
                    file.write(strip)
                file.flush()
                os.fsync(file.fileno())

        def write_header() -> None:
            with creating(self.path, "task", self.stamp) as file:
                file.attrs.update(kernel=self.identity, task=self.task, key=snapshot.key, vectors=raw.name)
                file.create_dataset("checksums", data=checksums, fletcher32=True)
                for name, values in snapshot.values.items():
                    file.create_dataset(f"values/{name}", data=values, fletcher32=values.ndim > 0)

        raw = on_root(self.comm, lambda: self.path.with_suffix(f".{uuid.uuid4().hex[:8]}{RAW_VECTORS}"))
        try:
            on_root(self.comm, lambda: self._reserve(raw, sum(vector.nbytes for vector in vectors)))
            together(self.comm, write_own)
            summed(self.comm, checksums)
            on_root(self.comm, write_header)
        except StorageError:
            with suppress(OSError):
                raw.unlink()
            raise
        on_root(self.comm, lambda: self._remove_raw_files(but=raw))

    def _reserve(self, raw: Path, size: int) -> None:
        """Make a new raw file, if the disk has room for it."""
        self._remove_raw_files(but=self._named_raw_file())
        check_room(self.folder, size)
        with writing(raw):
            reserve(raw, size)

    def _named_raw_file(self) -> Path | None:
        if self.path.exists():
            with suppress(StorageError), reading(self.path, "task") as file:
                return self.path.with_name(file.attrs["vectors"])
        return None

    def _remove_raw_files(self, but: Path | None) -> None:
        """Those of earlier snapshots, and those that a killed job left half written."""
        remove([path for path in self.folder.glob(f"{self.path.stem}.*{RAW_VECTORS}") if path != but])

    def _own_strips(self, vectors: list[Array]) -> Iterator[tuple[int, int, memoryview]]:
        """The number, the place in the raw file and the bytes of each. The vectors lie there one after the other."""
        rank, size = self.comm.rank, self.comm.size
        first_number = first_byte = 0
        for strips in vectors:
            for k in range(len(strips) * rank // size, len(strips) * (rank + 1) // size):
                yield first_number + k, first_byte + k * strips[k].nbytes, strips[k].data.cast("B")
            first_number += len(strips)
            first_byte += strips.nbytes
