"""What all our HDF5 files share: their stamp, their axes, and how they come into being."""

import errno
import io
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import h5py
import numpy as np

from ..basics.errors import InputError, StorageError
from ..basics.hdf5 import open_hdf5
from ..config.build import make_config
from ..config.sections import Config, Input
from ..version import FORMAT_VERSION, VERSION

# The 1.8 layout has checksums on its metadata, and every HDF5 in use reads it.
LAYOUT = ("v108", "v110")
UNFINISHED = ".unfinished"
HDF5_ERRORS = (OSError, KeyError, ValueError, RuntimeError, TypeError, IndexError)
Made = TypeVar("Made")

REMEDIES = {
    "equilibrium": "Restore it from a copy, or delete it and repeat the command that made it with --resume.",
    "response": "oqcet run --resume rebuilds it.",
    "drive": "oqcet drive --resume rebuilds it.",
    "spectrum": "Delete it, and repeat the command that made it, with --resume if that was oqcet direct.",
    "band": "oqcet band makes it anew.",
    "montecarlo": "Delete it; --resume then starts the sampling again.",
    "kernel": "Its tasks are done again where they are needed, so it can be deleted.",
    "task": "Its task begins again.",
    "direct": "Delete it; --resume then starts the spectrum again.",
}


class Damaged(StorageError):
    """A file is there, and is not what it should be."""


@dataclass(frozen=True)
class Stamp(Generic[Input]):
    """Where a file comes from. `equilibrium` is the identity of the state that its result started from."""

    config: Input
    ranks: int = 1
    mpi_library: str = "none"
    equilibrium: str = ""

    def apply(self, file: h5py.File, kind: str) -> None:
        file.attrs.update(
            kind=kind,
            format_version=FORMAT_VERSION,
            config=json.dumps(self.config.to_dict()),
            code_version=VERSION,
            ranks=self.ranks,
            mpi_library=self.mpi_library,
            equilibrium=self.equilibrium,
        )


def stored_stamp(file: h5py.File) -> Stamp:
    """Of format 1, only the checkpoints know their equilibrium."""
    attrs = file.attrs
    state = attrs.get("equilibrium") or json.loads(attrs.get("identity", "{}")).get("equilibrium values", "")
    return Stamp(stored_config(file), int(attrs["ranks"]), attrs["mpi_library"], state)


def stamp_in(path: Path) -> Stamp:
    with reading(path, path.stem.partition("-")[0]) as file:
        return stored_stamp(file)


def stored_document(file: h5py.File, make: Callable[[dict[str, Any]], Made]) -> Made:
    """The file's configuration, as `make` builds it."""
    try:
        return make(json.loads(file.attrs["config"]))
    except InputError as problem:
        raise ValueError(f"its configuration is invalid: {problem}") from None


def stored_config(file: h5py.File) -> Config:
    return stored_document(file, _with_its_twist)


def _with_its_twist(document: dict[str, Any]) -> Config:
    if "vectors" in document.get("clusters", ()):  # up to format 3, every torus had the fixed twist
        document["clusters"].setdefault("twist", "fixed")
    return make_config(document)


def label_axes(dataset: h5py.Dataset, axes: Sequence[str]) -> None:
    """Attach the dimension scales of these names. One that the file lacks becomes a plain index."""
    file = dataset.file
    for dimension, name, length in zip(dataset.dims, axes, dataset.shape, strict=True):
        dimension.attach_scale(file[name] if name in file else add_axis(file, name, np.arange(length)))
        dimension.label = name


def add_axis(file: h5py.File, name: str, values: Any) -> h5py.Dataset:
    scale = file.create_dataset(name, data=values)
    scale.make_scale(name)
    return scale


def add(group: h5py.Group, name: str, values: Any, *axes: str) -> None:
    label_axes(group.create_dataset(name, data=values), axes)


def read_all(group: h5py.Group) -> dict[str, Any]:
    return {name: dataset[()] for name, dataset in group.items()}


@contextmanager
def reading(path: Path, kind: str) -> Iterator[h5py.File]:
    """Open one of our files. Whatever HDF5 finds wrong with it, then or later, becomes one StorageError."""
    if not path.is_file():
        raise InputError(f"{path} does not exist.")
    try:
        with open_hdf5(path) as file:
            if file.attrs.get("kind") != kind:
                raise ValueError(f"it is not an oqcet {kind} file")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {file.attrs['format_version']}, and this oqcet reads up to "
                    f"{FORMAT_VERSION}. Upgrade oqcet."
                )
            yield file
    except PermissionError:
        raise StorageError(f"cannot read {path}: permission denied. Ask its owner for the right to read it.") from None
    except HDF5_ERRORS as problem:
        raise Damaged(f"{path} is damaged or unreadable: {problem}. {REMEDIES.get(kind, '')}".rstrip()) from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into a StorageError that names the cause."""
    try:
        yield
    except (OSError, RuntimeError) as problem:
        cause = os.strerror(problem.errno) if isinstance(problem, OSError) and problem.errno else str(problem)
        code = getattr(problem, "errno", None)
        remedy = "Free some space or quota"
        if code in (errno.EACCES, errno.EPERM, errno.EROFS):
            remedy = f"Get permission to write in {path.parent} and to its files, or choose another output folder"
        elif code == errno.EFBIG:
            remedy = "Raise the limit on the size of a file (ulimit -f)"
        elif code in (errno.ENOTDIR, errno.EEXIST, errno.EISDIR, errno.ENOENT):
            remedy = "Check the path: a folder is missing, or a file and a folder have one name"
        elif code == errno.ENOLCK or "unable to lock" in str(problem):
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


@contextmanager
def written_aside(path: Path) -> Iterator[Path]:
    """The name under which to write a file, which then takes its place whole or not at all."""
    unfinished = aside(path)
    with writing(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield unfinished
            publish(unfinished, path)
        finally:
            with suppress(OSError):
                unfinished.unlink()


def write_bytes(path: Path, data: bytes | memoryview) -> None:
    with written_aside(path) as unfinished:
        unfinished.write_bytes(data)


@contextmanager
def creating(path: Path, kind: str, stamp: Stamp) -> Iterator[h5py.File]:
    """Write one of our files from one process. It is built in memory, since HDF5 does not recover from a full disk."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver=LAYOUT) as file:
        stamp.apply(file, kind)
        yield file
    write_bytes(path, buffer.getbuffer())


def rename_unit(paths: Sequence[Path], unit: str) -> None:
    """Replace each of these files by a copy in which only `model.unit` differs."""
    for path in paths:
        with written_aside(path) as unfinished:
            shutil.copy(path, unfinished)
            with open_hdf5(unfinished, "r+") as file:
                document = json.loads(file.attrs["config"])
                document["model"]["unit"] = unit
                file.attrs["config"] = json.dumps(document)
