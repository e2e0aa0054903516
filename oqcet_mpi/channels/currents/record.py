"""What spectrum.h5 holds of uniform currents."""

from typing import Any

import h5py
import numpy as np

from ...config.sections import Config
from ...spectra.dc_values import of_a_torus
from ...spectra.estimate import Estimate
from ...storage.files import add, read_all
from ...storage.spectrum import TABLE_AXES, Fields, add_fields, read_fields
from .spectrum import CONDUCTIVITIES, CurrentSpectrum

OWN_CURVES = [name for name in CONDUCTIVITIES if name != "sigma"]
FIELDS: Fields = {"chi": TABLE_AXES} | {each: ("omega",) for name in OWN_CURVES for each in (name, f"{name}_error")}


def write(file: h5py.File, spectrum: CurrentSpectrum) -> None:
    dc = spectrum._dc_values
    add_fields(file, spectrum, FIELDS)
    for name, estimate in dc.estimates.items():
        add(file, f"coefficients/{name}", np.array([estimate.value, estimate.error]), "value_or_error")
    for name, estimate in dc.measured.items():
        add(file, f"deviations/{name}", estimate.deviations, "replicate")
    for name, value in dc.shorter.items():
        add(file, f"shorter/{name}", value)


def read(file: h5py.File, config: Config, **common: Any) -> CurrentSpectrum:
    measured = {
        name: Estimate(np.asarray(file["coefficients"][name][0]), deviations)
        for name, deviations in read_all(file["deviations"]).items()
    }
    dc_values = of_a_torus(measured, read_all(file["shorter"]), config.model, config.clusters.memory_time or 0)
    return CurrentSpectrum(_dc_values=dc_values, **read_fields(file, FIELDS), **common)
