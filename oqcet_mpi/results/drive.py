"""The output folder of a driven run, for scripts and notebooks."""

from collections.abc import Iterable, Iterator, Sequence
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
from ..spectra.labelled import energy_unit, import_xarray, labelled, unit_name
from ..storage import folder as names
from ..storage.drive import StoredDrive, check_same_drive, read_drive
from ..storage.files import reading
from ..values.drive import DriveConfig
from ..values.driven_fields import ERROR, TOTALS, dataset_names
from . import profiles
from .origin import Folder

SUMS = {"density": 1, "moment": -1}  # the fields that are n↑ plus so many n↓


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
        """Those of its datasets: the fields on the sites, the totals, and any statistical errors."""
        return dataset_names(self.config)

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

    def sample_at(self, time: float) -> int:
        """The number of the sample nearest to a time."""
        every = self.config.time.sample_every
        if not -every / 2 <= time < (self._stored.samples - 0.5) * every:
            reached = (self._stored.samples - 1) * every
            raise InputError(f"the samples in {self.folder} reach from t = 0 to {reached:g}; got {time:g}.")
        return round(time / every)

    def _frames(self, field: str, samples: Iterable[int]) -> Iterator[Array]:
        fields = [*SUMS, *(name for name in self.names if name.removesuffix(ERROR) not in TOTALS)]
        if field not in fields:
            raise InputError(f"{self._path} has no field {field}. {suggestion(field, fields)}")
        with self._file() as file:
            for sample in samples:
                yield file["up"][sample] + SUMS[field] * file["down"][sample] if field in SUMS else file[field][sample]

    def frames(self, field: str) -> Iterator[Array]:
        """A field at one sample after the other, each with shape (Lx, Ly).

        It is any that is stored, or the "density" n↑ + n↓, or the "moment" n↑ − n↓.
        """
        return self._frames(field, range(self._stored.samples))

    def frame(self, field: str, time: float) -> Array:
        """One of those frames, at the sample nearest to `time`."""
        (frame,) = self._frames(field, [self.sample_at(time)])
        return frame

    def radial(self, field: str, time: float) -> tuple[Array, Array]:
        """Distances from the centre of the cloud, and the mean of a field in a ring at each."""
        model = self.config.model
        centre = profiles.centre_of(self.frame("density", time), model)
        return profiles.radial_profile(self.frame(field, time), profiles.distances_from(centre, model))

    @property
    def strongest_wave(self) -> tuple[int, int]:
        """The (mx, my) of the strongest density wave at t = 0."""
        return profiles.strongest_wave(self.frame("density", 0))

    def curves(self, q: Sequence[float] | None = None) -> dict[str, Array]:
        """The cloud's centre and radius, the staggered moment, the imbalance, a wave and the totals, at each sample.

        The wave has the wave vector 2π(mx/Lx, my/Ly) for `q` = (mx, my), and is by default the `strongest_wave`.
        """
        q = self.strongest_wave if q is None else q
        rows = []
        waves = []
        for up, down, double in zip(*map(self.frames, ("up", "down", "double")), strict=True):
            rows.append(profiles.moments(up, down, double, self.config.model))
            waves.append(profiles.wave_of(up + down, q))
        modulus = np.abs(waves)
        first = next((wave / abs(wave) for wave in waves if abs(wave) > profiles.NO_WAVE), 1)
        curves = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        curves |= {"wave_amplitude": (np.array(waves) / first).real, "wave_modulus": modulus}
        return curves | {name: self[name] for name in TOTALS}

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of all its datasets. It needs xarray."""
        values = {name: self[name] for name in self.names}
        x, y = map(np.arange, self.config.model.size)
        energy = energy_unit(self.config.model)

        def labels(name: str) -> dict[str, str]:
            is_an_energy = "energy" in name or "current" in name
            return labelled(name.replace("_", " "), unit_name(energy, -1 if name == "time" else int(is_an_energy)))

        return import_xarray().Dataset(
            {name: (("time", "x", "y")[: array.ndim], array, labels(name)) for name, array in values.items()},
            coords={name: (name, axis, labels(name)) for name, axis in (("time", self.time), ("x", x), ("y", y))},
            attrs={"status": self.status},
        )
