"""The output folder of a driven run, for scripts and notebooks."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError, OqcetError, StorageError
from ..config.values import suggestion
from ..spectra.labelled import import_xarray
from ..storage import folder as names
from ..storage.drive import StoredDrive, check_same_drive, read_drive
from ..storage.files import reading
from ..values.drive import DriveConfig
from ..values.driven_fields import TOTALS, site_fields
from .origin import Folder


class DriveResult:
    """The samples of `run_drive` in a folder, finished or not. Files are read when needed.

    `result["up"]` is a whole dataset of drive.h5, with the shape (times, Lx, Ly) or (times). It stands for the samples
    that the folder held when it was made, and raises a `StorageError` if they have been overwritten.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        if self.folder.name == names.DRIVE:
            self.folder = self.folder.parent
        self._folder = Folder(self.folder)
        with suppress(OqcetError, OSError):  # a missing or damaged result is reported when it is asked for
            self._stored = read_drive(self._path)

    def __repr__(self) -> str:
        return f"DriveResult({str(self.folder)!r})"

    @property
    def _path(self) -> Path:
        return self._folder.path / names.DRIVE

    @cached_property
    def _stored(self) -> StoredDrive:
        return read_drive(self._path)

    @contextmanager
    def _file(self) -> Iterator[h5py.File]:
        stored, now = self._stored, read_drive(self._path)
        try:
            check_same_drive(stored.config, now.config, self._path)
            is_same = now.samples >= stored.samples and now.beginning.reach == stored.beginning.reach
        except InputError:
            is_same = False
        if not is_same:
            raise StorageError(
                f"the result that this DriveResult stands for is no longer in {self.folder}: it has been overwritten. "
                "Make a new one for what is there now, and give each calculation a folder of its own to keep them all."
            )
        with reading(self._path, "drive") as file:
            yield file

    @property
    def config(self) -> DriveConfig:
        """The configuration that made this result, with the copies of its tables."""
        return self._stored.config

    @property
    def status(self) -> str:
        """One of "complete", "unfinished" and "failed"."""
        return self._stored.status

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that the run gave."""
        return self._stored.warnings

    @property
    def names(self) -> list[str]:
        """Those of its datasets: first the fields on the sites, and then the totals."""
        return [*site_fields(self.config.model), *TOTALS]

    @property
    def time(self) -> Array:
        """The times of the samples."""
        return np.arange(self._stored.samples) * self.config.time.sample_every

    def _check_name(self, name: str) -> None:
        if name not in self.names:
            raise InputError(f"{self._path} has no {name}. {suggestion(name, self.names)}")

    def __getitem__(self, name: str) -> Array:
        self._check_name(name)
        with self._file() as file:
            return file[name][: self._stored.samples]

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of all its datasets. It needs xarray."""
        values = {name: self[name] for name in self.names}
        x, y = map(np.arange, self.config.model.size)
        return import_xarray().Dataset(
            {name: (("time", "x", "y")[: array.ndim], array) for name, array in values.items()},
            coords={"time": self.time, "x": x, "y": y},
            attrs={"status": self.status},
        )
