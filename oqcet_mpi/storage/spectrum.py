"""spectrum.h5, and band.h5, which holds χ from resampled equilibria."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

from ..basics.arrays import Array
from ..config.sections import channel_of
from ..spectra.spectrum import Spectrum
from .files import Damaged, Stamp, add, add_axis, creating, reading, stored_stamp
from .folder import DIRECT, SPECTRUM

Fields = dict[str, tuple[str, ...]]  # for some fields of a spectrum, the axes of their datasets

TABLE_AXES = ("omega", "q_index")
COMMON: Fields = {
    "q": ("q_index", "axis"),
    "eta": ("q_index",),
    "error": TABLE_AXES,
    "sigma": ("omega",),
    "sigma_error": ("omega",),
    "dc": (),
    "dc_error": (),
    "dc_shorter": (),
    "dc_by_memory_time": ("time_or_dc", "memory_time_index"),
}


def add_fields(file: h5py.File, spectrum: Spectrum, fields: Fields) -> None:
    """Write those that it has."""
    for name, axes in fields.items():
        if (values := getattr(spectrum, name)) is not None:
            add(file, name, values, *axes)


def read_fields(file: h5py.File, fields: Fields) -> dict[str, Any]:
    return {name: file[name][()] for name in fields if name in file}


def save_spectrum(path: Path, spectrum: Spectrum, stamp: Stamp) -> None:
    with creating(path, "spectrum", stamp) as file:
        file.attrs.update(method=spectrum.method, warnings=json.dumps(spectrum.warnings))
        add_axis(file, "omega", spectrum.omega)
        add_fields(file, spectrum, COMMON)
        channel_of(stamp.config).part("record").write(file, spectrum)


def load_spectrum(path: Path) -> tuple[Spectrum, Stamp]:
    with reading(path, "spectrum") as file:
        stamp = stored_stamp(file)
        config = stamp.config
        record = channel_of(config).part("record")
        spectrum = record.read(
            file,
            config,
            omega=file["omega"][()],
            method=file.attrs["method"],
            warnings=tuple(json.loads(file.attrs["warnings"])),
            channel=config.probe.channel,
            model=config.model,
            **read_fields(file, COMMON),
        )
        return spectrum, stamp


def save_band(path: Path, time: Array, q: Array, deviations: Array, dc_error: float | None, stamp: Stamp) -> None:
    """`deviations` (resamples, times, q) are scaled so that their sum of squares is the variance of χ."""
    with creating(path, "band", stamp) as file:
        add_axis(file, "time", time)
        add(file, "q", q, "q_index", "axis")
        add(file, "deviations", deviations, "resample", "time", "q_index")
        add(file, "error", (deviations**2).sum(0) ** 0.5, "time", "q_index")
        if dc_error is not None:
            add(file, "dc_error", dc_error)


def load_band(path: Path) -> tuple[Array, float | None, Stamp]:
    with reading(path, "band") as file:
        return file["deviations"][()], file["dc_error"][()] if "dc_error" in file else None, stored_stamp(file)


def holds_direct(folder: Path) -> bool:
    """Whether the folder has the work of the direct solver, of which there is no other copy."""
    if (path := folder / SPECTRUM).exists():
        with suppress(Damaged), reading(path, "spectrum") as file:
            return bool(file.attrs["method"] == "direct")
    return (folder / DIRECT).exists()
