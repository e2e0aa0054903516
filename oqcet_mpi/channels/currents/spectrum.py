"""The conductivities of charge, spin and heat as a value."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...basics.arrays import Array
from ...spectra.dc_values import DcValues
from ...spectra.estimate import Estimate
from ...spectra.labelled import energy_unit
from ...spectra.quantities import Quantity
from ...spectra.spectrum import Spectrum

# The curves against frequency.
CONDUCTIVITIES = {
    "sigma": Quantity("conductivity", r"\sigma", "e²/ħ"),
    "spin_sigma": Quantity("spin conductivity", r"\sigma_s", "1/ħ"),
    "thermoelectric": Quantity("thermoelectric conductivity", r"\alpha", "e kB/ħ"),
    "thermal": Quantity("thermal conductivity", r"\kappa", "kB/ħ", power=1),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class CurrentSpectrum(Spectrum):
    """The response to uniform fields at ω + iη. `sigma` and `dc` are those of charge, and `chi` is zero at its q = 0.

    Each error has those of the real and imaginary part as one complex number. `coefficients` gives the dc limits.

    Attributes:
        spin_sigma: The conductivity of n↑ − n↓.
        spin_sigma_error: Its error.
        thermoelectric: α = −L_QJ/T, the current that a temperature gradient drives, for carriers of the charge −e.
        thermoelectric_error: Its error.
        thermal: The thermal conductivity κ at zero particle current.
        thermal_error: Its error.
    """

    spin_sigma: Array
    spin_sigma_error: Array
    thermoelectric: Array
    thermoelectric_error: Array
    thermal: Array
    thermal_error: Array
    _dc_values: DcValues = field()  # which has no default here

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of the four conductivities with their errors. It needs the package xarray."""
        data = self._dataset({"eta": self.eta, "dc": self.dc, "dc_error": self.dc_error}, "charge")
        energy = energy_unit(self.model)
        for name, quantity in CONDUCTIVITIES.items():
            for each, words in (
                (name, quantity.words),
                (f"{name}_error", f"statistical error of the {quantity.words}"),
            ):
                data[each] = ("omega", getattr(self, each), {"long_name": words, "units": quantity.unit_with(energy)})
        return data.assign_attrs(channel=self.channel)


def uniform_spectrum(omega: Array, curves: list[Estimate], **fields: Any) -> CurrentSpectrum:
    """From the `curves` in the order of CONDUCTIVITIES. Its `q` and `chi` serve only programs that expect them."""
    for name, curve in zip(CONDUCTIVITIES, curves, strict=True):
        fields |= {name: curve.value, f"{name}_error": curve.error}
    return CurrentSpectrum(omega, np.zeros((1, 2), int), np.zeros((len(omega), 1), complex), "direct", **fields)
