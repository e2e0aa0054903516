"""What all our HDF5 files share: their stamp, their axes, and how they come into being."""

import io
import json
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..config.build import make_config
from ..config.sections import Config
from ..errors import InputError, StorageError
from ..parallel.world import library
from ..version import FORMAT_VERSION, VERSION

# The 1.8 layout has checksums on its metadata, and every HDF5 in use reads it.
LAYOUT = ("v108", "v110")
UNFINISHED = ".unfinished"
HDF5_ERRORS = (OSError, KeyError, ValueError, RuntimeError, TypeError, IndexError)


def stamp(file: h5py.File, kind: str, config: Config, ranks: int) -> None:
    file.attrs.update(
        kind=kind,
        format_version=FORMAT_VERSION,
        config=json.dumps(config.to_dict()),
        code_version=VERSION,
        ranks=ranks,
        mpi_library=library(),
    )


def stored_config(file: h5py.File) -> Config:
    try:
        return make_config(json.loads(file.attrs["config"]))
    except InputError as problem:
        raise ValueError(f"its configuration is invalid: {problem}") from None


def label_axes(dataset: h5py.Dataset, axes: Sequence[str]) -> None:
    """Attach the dimension scales of these names. One that the file lacks becomes a plain index."""
    for dimension, (name, length) in enumerate(zip(axes, dataset.shape, strict=True)):
        scale = dataset.file[name] if name in dataset.file else add_axis(dataset.file, name, np.arange(length))
        dataset.dims[dimension].attach_scale(scale)
        dataset.dims[dimension].label = name


def add_axis(file: h5py.File, name: str, values: Any) -> h5py.Dataset:
    scale = file.create_dataset(name, data=values)
    scale.make_scale(name)
    return scale


def add(group: h5py.Group, name: str, values: Any, *axes: str) -> None:
    label_axes(group.create_dataset(name, data=values), axes)


@contextmanager
def reading(path: Path, kind: str) -> Iterator[h5py.File]:
    """Open one of our files. Whatever HDF5 finds wrong with it, then or later, becomes one StorageError."""
    if not path.is_file():
        raise InputError(f"{path} does not exist.")
    try:
        with h5py.File(path, "r") as file:
            if file.attrs.get("kind") != kind:
                raise ValueError(f"it is not an oqcet {kind} file")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {file.attrs['format_version']}, and this oqcet reads up to "
                    f"{FORMAT_VERSION}. Upgrade oqcet."
                )
            yield file
    except HDF5_ERRORS as problem:
        raise StorageError(f"{path} is damaged or unreadable: {problem}.") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a StorageError that names the cause."""
    try:
        yield
    except (OSError, RuntimeError) as problem:
        cause = os.strerror(problem.errno) if isinstance(problem, OSError) and problem.errno else str(problem)
        remedy = "Free some space or quota, or check the folder's permissions"
        if "lock" in str(problem):
            remedy = "This file system refuses HDF5's locks; export HDF5_USE_FILE_LOCKING=FALSE"
        raise StorageError(f"cannot write {path}: {cause}. Earlier files are intact. {remedy}.") from None


def aside(path: Path) -> Path:
    """A name to write under. It is new each time, since a rank of a killed job may still hold an old one."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}{UNFINISHED}")


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def publish(unfinished: Path, path: Path) -> None:
    """Make a finished file appear at once, and stay there through a crash."""
    _sync(unfinished)
    os.replace(unfinished, path)
    try:
        _sync(path.parent)
    except OSError:  # some file systems cannot sync a folder
        return


def write_bytes(path: Path, data: bytes | memoryview) -> None:
    unfinished = aside(path)
    with writing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(data)
            publish(unfinished, path)
        finally:
            if unfinished.exists():
                unfinished.unlink()


def write_whole(path: Path, fill: Callable[[h5py.File], None]) -> None:
    """Write a file from one process. It is built in memory, since HDF5 does not recover from a full disk."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=LAYOUT) as file:
        fill(file)
    write_bytes(path, buffer.getbuffer())
