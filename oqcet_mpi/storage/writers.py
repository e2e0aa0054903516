"""Two ways to write one layout: collective MPI-IO, and streaming through rank 0.

Either way rank 0 first makes the file, with all its metadata and with room for every dataset.
"""

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import h5py
import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError, StorageError
from ..basics.hdf5 import open_hdf5
from ..parallel.rows import Rows
from ..parallel.world import Comm, largest, on_root, together
from .files import LAYOUT, aside, label_axes, publish, writing
from .room import reserve

METADATA_BYTES = 1 << 16
SLAB_TAG = 4

_left_open: list[h5py.File] = []


def runs(numbers: Array) -> Iterator[tuple[slice, slice]]:
    """Each stretch of consecutive numbers: its place among them, and its rows in the dataset."""
    starts = np.flatnonzero(np.diff(numbers, prepend=-2) != 1).tolist()
    for start, stop in zip(starts, [*starts[1:], len(numbers)], strict=False):
        yield slice(start, stop), slice(int(numbers[start]), int(numbers[start]) + stop - start)


def file_system(folder: Path) -> str:
    """The type of the file system that holds, or will hold, a folder; "" where that cannot be told."""
    try:
        mounts = [line.split()[1:3] for line in Path("/proc/mounts").read_text().splitlines()]
    except OSError:
        return ""
    holding = [mount for mount in reversed(mounts) if folder.resolve().is_relative_to(mount[0])]
    return max(holding, key=lambda mount: len(mount[0]), default=["", ""])[1]


def choose_writer(comm: Comm, asked: str, folder: Path) -> str:
    """ "mpio" where h5py has it, there are several ranks, and the folder is not on NFS, where it is unsafe."""
    parallel = h5py.get_config().mpi
    if asked == "mpio" and not parallel:
        raise InputError('parallel.writer = "mpio" needs h5py built against parallel HDF5; use "auto" or "rank0".')
    if asked != "auto":
        return asked
    return "mpio" if parallel and comm.size > 1 and on_root(comm, lambda: file_system(folder))[:3] != "nfs" else "rank0"


def write_distributed(
    comm: Comm, writer: str, path: Path, header: Callable[[h5py.File], None], datasets: list[Rows]
) -> None:
    """Write the datasets in their order, after rank 0 has run `header`. The file appears whole or not at all."""
    unfinished = on_root(comm, lambda: aside(path))

    def guarded(action: Callable[[], None]) -> Callable[[], None]:
        return writing(path)(action)

    try:
        on_root(comm, guarded(lambda: _make_room(unfinished, header, datasets)))
        if writer == "mpio":  # a rank that cannot open the file must say so before the others wait for it
            together(comm, guarded(lambda: open(unfinished, "r+b").close()))
        transfer = _write_collectively if writer == "mpio" else _stream_to_root
        together(comm, guarded(lambda: transfer(comm, unfinished, [rows for rows in datasets if rows.shape[0]])))
        on_root(comm, guarded(lambda: publish(unfinished, path)))
    finally:
        discard(comm, unfinished)


def discard(comm: Comm, path: Path) -> None:
    """Let rank 0 remove a file if it is there. This does not communicate, so it may follow a failure on one rank."""
    if comm.rank == 0:
        with suppress(OSError):
            path.unlink()


def _make_room(path: Path, header: Callable[[h5py.File], None], datasets: list[Rows]) -> None:
    reserve(path, METADATA_BYTES + sum(rows.shape[0] * rows.row_bytes + 32 * sum(rows.shape) for rows in datasets))
    with open_hdf5(path, "w", libver=LAYOUT) as file:
        header(file)
        for rows in datasets:
            options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            options.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            label_axes(file.create_dataset(rows.name, rows.shape, rows.dtype, dcpl=options), rows.axes)
    reserve(path, path.stat().st_size)


def _write_collectively(comm: Comm, path: Path, datasets: list[Rows]) -> None:
    """Every rank makes the same low-level calls, with an empty selection when it has nothing left."""
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    failures = []
    # Closing is collective too. So there is no `with`, and the file stays open if this rank alone should raise.
    _left_open.append(file := open_hdf5(path, "r+", driver="mpio", comm=comm))
    for rows in datasets:
        dataset = file[rows.name]
        slabs = rows.slabs()
        for turn in range(int(largest(comm, len(slabs))[0])):
            values = rows.values(slabs[turn]) if turn < len(slabs) else np.zeros(1, rows.dtype)
            source = h5py.h5s.create_simple(values.shape)
            target = dataset.id.get_space()
            target.select_none()
            if turn >= len(slabs):
                source.select_none()
            else:
                for _, run in runs(rows.numbers[slabs[turn]]):
                    start = (run.start,) + (0,) * (len(rows.shape) - 1)
                    target.select_hyperslab(start, (run.stop - run.start, *rows.shape[1:]), op=h5py.h5s.SELECT_OR)
            try:
                dataset.id.write(source, target, values, dxpl=transfer)
            except (OSError, RuntimeError) as problem:  # go on, or the other ranks would wait for ever
                failures.append(problem)
    file.flush()
    _left_open.pop().close()
    if failures:
        raise failures[0]


def _stream_to_root(comm: Comm, path: Path, datasets: list[Rows]) -> None:
    """Rank 0 holds one slab at a time. After a failure it still takes the rest, so that nobody waits."""
    failure = None
    with ExitStack() as stack:
        file = None
        for rows in datasets:
            for rank, numbers in enumerate(comm.gather(rows.numbers) or []):
                for slab in rows.slabs(len(numbers)):
                    if rank == 0:
                        values = rows.values(slab)
                    else:
                        values = np.empty((slab.stop - slab.start, *rows.shape[1:]), rows.dtype)
                        comm.Recv(values, rank, SLAB_TAG)
                    try:
                        file = file or stack.enter_context(open_hdf5(path, "r+"))
                        if failure is None:
                            for place, run in runs(numbers[slab]):
                                file[rows.name][run] = values[place]
                    except (OSError, RuntimeError) as problem:
                        failure = failure or problem
            if comm.rank:
                for slab in rows.slabs():
                    comm.Ssend(rows.values(slab), 0, SLAB_TAG)
    if failure:
        raise failure


def check_shared(comm: Comm, folder: Path) -> None:
    """Refuse a folder that is not one and the same on all nodes, such as each node's own /tmp. Collective."""
    path = on_root(comm, lambda: aside(folder / "trial"))

    def look() -> None:
        with suppress(OSError):
            os.listdir(folder)  # NFS would otherwise answer from what it remembers
        if not os.path.exists(path):
            raise StorageError(
                f"rank {comm.rank} on {socket.gethostname()} cannot see what rank 0 writes in {folder}. "
                "Use a file system that all nodes share."
            )

    try:
        on_root(comm, writing(path)(path.touch))
        together(comm, look)
    finally:
        discard(comm, path)


def trial_write(comm: Comm, writer: str, folder: Path) -> None:
    """Find out now, not hours into a run, whether all ranks can write a file here and read it back."""
    check_shared(comm, folder)
    path = on_root(comm, lambda: aside(folder / "trial"))
    mine = np.array([comm.rank])
    write_distributed(comm, writer, path, lambda _: None, [Rows.of("ranks", mine, comm.size, mine, "rank")])

    def read_back() -> None:
        try:
            with open_hdf5(path) as file:
                if np.array_equal(file["ranks"], np.arange(comm.size)):
                    return
            cause = 'the values differ; set parallel.writer = "rank0"'
        except OSError as problem:
            cause = f"{problem}; use a file system that all nodes share"
        raise StorageError(f"rank {comm.rank} cannot read back a trial file in {folder}: {cause}.")

    try:
        together(comm, read_back)
    finally:
        discard(comm, path)
