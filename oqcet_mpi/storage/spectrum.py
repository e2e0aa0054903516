"""spectrum.h5, and band.h5, which holds χ from resampled equilibria."""

import json
from pathlib import Path

import h5py

from ..analysis.spectra import Spectrum
from ..arrays import Array
from ..config.sections import Config
from .files import add, add_axis, reading, stamp, stored_config, write_whole


def save_spectrum(path: Path, spectrum: Spectrum, config: Config, ranks: int) -> None:
    def fill(file: h5py.File) -> None:
        stamp(file, "spectrum", config, ranks)
        file.attrs.update(method=spectrum.method, warnings=json.dumps(spectrum.warnings))
        if spectrum.length is not None:
            file.attrs["length"] = spectrum.length
        add_axis(file, "omega", spectrum.omega)
        add(file, "q", spectrum.q, "q_index", "axis")
        add(file, "eta", spectrum.eta, "q_index")
        for name, values in {"chi": spectrum.chi, "error": spectrum.error, **spectrum.references}.items():
            if values is not None:
                add(file, f"references/{name}" if name in spectrum.references else name, values, "omega", "q_index")
        if spectrum.static is not None:
            add_axis(file, "static_eta", spectrum.static[0])
            add(file, "static_chi", spectrum.static[1], "static_eta", "q_index")

    write_whole(path, fill)


def load_spectrum(path: Path) -> tuple[Spectrum, Config]:
    with reading(path, "spectrum") as file:
        spectrum = Spectrum(
            omega=file["omega"][()],
            q=file["q"][()],
            chi=file["chi"][()],
            method=file.attrs["method"],
            eta=file["eta"][()],
            length=float(file.attrs["length"]) if "length" in file.attrs else None,
            error=file["error"][()] if "error" in file else None,
            static=(file["static_eta"][()], file["static_chi"][()]) if "static_chi" in file else None,
            references={name: dataset[()] for name, dataset in file.get("references", {}).items()},
            warnings=tuple(json.loads(file.attrs["warnings"])),
        )
        return spectrum, stored_config(file)


def save_band(path: Path, time: Array, q: Array, deviations: Array, config: Config, ranks: int) -> None:
    """`deviations` (resamples, times, q) are scaled so that their sum of squares is the variance of χ."""

    def fill(file: h5py.File) -> None:
        stamp(file, "band", config, ranks)
        add_axis(file, "time", time)
        add(file, "q", q, "q_index", "axis")
        add(file, "deviations", deviations, "resample", "time", "q_index")
        add(file, "error", (deviations**2).sum(0) ** 0.5, "time", "q_index")

    write_whole(path, fill)


def load_band(path: Path) -> Array:
    with reading(path, "band") as file:
        return file["deviations"][()]
