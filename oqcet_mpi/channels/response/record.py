"""What spectrum.h5 holds of a response."""

from typing import Any

import h5py

from ...config.sections import Config
from ...spectra.estimate import Estimate
from ...spectra.spectrum import Decays, Spectrum
from ...storage.files import add, add_axis, read_all
from ...storage.spectrum import TABLE_AXES, Fields, add_fields, read_fields

FIELDS: Fields = {"chi": TABLE_AXES, "static_limits": ("uniform_or_staggered", "value_or_error")}


def write(file: h5py.File, spectrum: Spectrum) -> None:
    add_fields(file, spectrum, FIELDS)
    if spectrum.unstable:
        add(file, "unstable", spectrum.unstable, "unstable_index", "axis")
    if spectrum.length is not None:
        file.attrs["length"] = spectrum.length
    for name, values in spectrum.references.items():
        add(file, f"references/{name}", values, *TABLE_AXES)
    if spectrum.static is not None:
        add_axis(file, "static_eta", spectrum.static[0])
        add(file, "static_chi", spectrum.static[1], "static_eta", "q_index")
    if spectrum.bulk is not None:
        add(file, "bulk_chi", spectrum.bulk, "value_or_error", "static_eta", "q_index")
    if spectrum._decays is not None:
        _add_decays(file, spectrum._decays)


def read(file: h5py.File, config: Config, **common: Any) -> Spectrum:
    return Spectrum(
        length=float(file.attrs["length"]) if "length" in file.attrs else None,
        static=(file["static_eta"][()], file["static_chi"][()]) if "static_chi" in file else None,
        references=read_all(file.get("references", {})),
        unstable=tuple((int(x), int(y)) for x, y in file.get("unstable", ())),
        bulk=file["bulk_chi"][()] if "bulk_chi" in file else None,
        _decays=_read_decays(file),
        **read_fields(file, FIELDS),
        **common,
    )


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
