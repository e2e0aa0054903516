"""spectrum.h5, and band.h5, which holds χ from resampled equilibria."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..basics.arrays import Array
from ..config.sections import Config
from ..spectra.currents import CurrentSpectrum
from ..spectra.dc_values import of_a_torus
from ..spectra.decay import Decays
from ..spectra.electron import ElectronSpectrum
from ..spectra.estimate import Estimate
from ..spectra.quantities import CONDUCTIVITIES
from ..spectra.spectrum import Spectrum
from .files import Damaged, Stamp, add, add_axis, read_all, reading, stored_stamp, write_whole
from .folder import DIRECT, SPECTRUM

# What only some spectra have, with its axes.
OPTIONAL: dict[str, tuple[str, ...]] = {"dc_shorter": (), "static_limits": ("uniform_or_staggered", "value_or_error")}
OPTIONAL |= {"dc_by_memory_time": ("time_or_dc", "memory_time_index")}
OPTIONAL |= {"sigma": ("omega",), "sigma_error": ("omega",), "dc": (), "dc_error": ()}


ELECTRON: dict[str, tuple[str, ...]] = {"self_energy": ("omega", "q_index"), "self_energy_error": ("omega", "q_index")}
ELECTRON |= {"dos": ("omega",), "dos_error": ("omega",), "fermi_map": ("mx", "my"), "mu": ()}
ELECTRON |= {"density": ("value_or_error",), "matsubara": ("value_or_error",)}
CURRENTS = [each for name in CONDUCTIVITIES if name != "sigma" for each in (name, f"{name}_error")]


def save_spectrum(path: Path, spectrum: Spectrum, stamp: Stamp) -> None:
    def fill(file: h5py.File) -> None:
        stamp.apply(file, "spectrum")
        file.attrs.update(method=spectrum.method, warnings=json.dumps(spectrum.warnings))
        if spectrum.unstable:
            add(file, "unstable", spectrum.unstable, "unstable_index", "axis")
        if spectrum.length is not None:
            file.attrs["length"] = spectrum.length
        add_axis(file, "omega", spectrum.omega)
        add(file, "q", spectrum.q, "q_index", "axis")
        add(file, "eta", spectrum.eta, "q_index")
        electrons = isinstance(spectrum, ElectronSpectrum)
        if electrons:
            for name, axes in ELECTRON.items():
                add(file, name, getattr(spectrum, name), *axes)
        if isinstance(spectrum, CurrentSpectrum):
            _add_currents(file, spectrum)
        for name, values in {
            "green" if electrons else "chi": spectrum.chi,
            "error": spectrum.error,
            **spectrum.references,
        }.items():
            if values is not None:
                add(file, f"references/{name}" if name in spectrum.references else name, values, "omega", "q_index")
        for name, axes in OPTIONAL.items():
            if (values := getattr(spectrum, name)) is not None:
                add(file, name, values, *axes)
        if spectrum.static is not None:
            add_axis(file, "static_eta", spectrum.static[0])
            add(file, "static_chi", spectrum.static[1], "static_eta", "q_index")
        if spectrum._decays is not None:
            _add_decays(file, spectrum._decays)
        if spectrum.bulk is not None:
            add(file, "bulk_chi", spectrum.bulk, "value_or_error", "static_eta", "q_index")

    write_whole(path, fill)


def _add_decays(file: h5py.File, decays: Decays) -> None:
    add_axis(file, "decay_time", decays.time)
    add(file, "decay_q", decays.q, "decay_index", "axis")
    add(file, "decay", decays.signal.value, "decay_time", "decay_index")
    if len(decays.signal.deviations):
        add(file, "decay_deviations", decays.signal.deviations, "replicate", "decay_time", "decay_index")


def _read_decays(file: h5py.File) -> Decays | None:
    if "decay" not in file:
        return None
    signal = Estimate.exact(file["decay"][()])
    if "decay_deviations" in file:
        signal = Estimate(signal.value, file["decay_deviations"][()])
    return Decays(file["decay_time"][()], file["decay_q"][()], signal)


def _add_currents(file: h5py.File, spectrum: CurrentSpectrum) -> None:
    dc = spectrum._dc_values
    for name in CURRENTS:
        add(file, name, getattr(spectrum, name), "omega")
    for name, estimate in dc.estimates.items():
        add(file, f"coefficients/{name}", np.array([estimate.value, estimate.error]), "value_or_error")
    for name, estimate in dc.measured.items():
        add(file, f"deviations/{name}", estimate.deviations, "replicate")
    for name, value in dc.shorter.items():
        add(file, f"shorter/{name}", value)


def _read_currents(file: h5py.File, config: Config) -> dict[str, Any]:
    """What a `CurrentSpectrum` has beyond any other."""
    measured = {
        name: Estimate(np.asarray(file["coefficients"][name][0]), deviations)
        for name, deviations in read_all(file["deviations"]).items()
    }
    curves = {name: file[name][()] for name in CURRENTS}
    dc_values = of_a_torus(measured, read_all(file["shorter"]), config.model, config.clusters.memory_time or 0)
    return curves | {"_dc_values": dc_values}


def load_spectrum(path: Path) -> tuple[Spectrum, Stamp]:
    with reading(path, "spectrum") as file:
        stamp = stored_stamp(file)
        electrons = "green" in file
        kind: type[Spectrum] = ElectronSpectrum if electrons else Spectrum
        optional = {name: file[name][()] for name in OPTIONAL | ELECTRON if name in file}
        if not stamp.config.has_lattice:
            kind = CurrentSpectrum
            optional |= _read_currents(file, stamp.config)
        spectrum = kind(
            omega=file["omega"][()],
            q=file["q"][()],
            chi=file["green" if electrons else "chi"][()],
            method=file.attrs["method"],
            eta=file["eta"][()],
            length=float(file.attrs["length"]) if "length" in file.attrs else None,
            error=file["error"][()] if "error" in file else None,
            static=(file["static_eta"][()], file["static_chi"][()]) if "static_chi" in file else None,
            references={name: dataset[()] for name, dataset in file.get("references", {}).items()},
            warnings=tuple(json.loads(file.attrs["warnings"])),
            unstable=tuple((int(x), int(y)) for x, y in file.get("unstable", ())),
            channel=stamp.config.probe.channel,
            model=stamp.config.model,
            bulk=file["bulk_chi"][()] if "bulk_chi" in file else None,
            _decays=_read_decays(file),
            **optional,
        )
        return spectrum, stamp


def save_band(path: Path, time: Array, q: Array, deviations: Array, dc_error: float | None, stamp: Stamp) -> None:
    """`deviations` (resamples, times, q) are scaled so that their sum of squares is the variance of χ."""

    def fill(file: h5py.File) -> None:
        stamp.apply(file, "band")
        add_axis(file, "time", time)
        add(file, "q", q, "q_index", "axis")
        add(file, "deviations", deviations, "resample", "time", "q_index")
        add(file, "error", (deviations**2).sum(0) ** 0.5, "time", "q_index")
        if dc_error is not None:
            add(file, "dc_error", dc_error)

    write_whole(path, fill)


def load_band(path: Path) -> tuple[Array, float | None, Stamp]:
    with reading(path, "band") as file:
        return file["deviations"][()], file["dc_error"][()] if "dc_error" in file else None, stored_stamp(file)


def holds_direct(folder: Path) -> bool:
    """Whether the folder has the work of the direct solver, of which there is no other copy."""
    if (path := folder / SPECTRUM).exists():
        with suppress(Damaged), reading(path, "spectrum") as file:
            return bool(file.attrs["method"] == "direct")
    return (folder / DIRECT).exists()
