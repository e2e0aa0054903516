"""What spectrum.h5 holds of one-particle spectra."""

from typing import Any

import h5py

from ...config.sections import Config
from ...storage.spectrum import TABLE_AXES, Fields, add_fields, read_fields
from .spectrum import ElectronSpectrum

FIELDS: Fields = {
    "self_energy": TABLE_AXES,
    "self_energy_error": TABLE_AXES,
    "dos": ("omega",),
    "dos_error": ("omega",),
    "fermi_map": ("mx", "my"),
    "mu": (),
    "density": ("value_or_error",),
    "matsubara": ("value_or_error",),
}


def write(file: h5py.File, spectrum: ElectronSpectrum) -> None:
    add_fields(file, spectrum, FIELDS | {"green": TABLE_AXES})


def read(file: h5py.File, config: Config, **common: Any) -> ElectronSpectrum:
    return ElectronSpectrum(chi=file["green"][()], **read_fields(file, FIELDS), **common)
