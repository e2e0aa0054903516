"""The conductivities of charge, spin and heat as a value."""

from dataclasses import dataclass
from typing import Any

from ..basics.arrays import Array
from .dc_values import DcValues
from .labelled import dataset, energy_unit
from .quantities import CONDUCTIVITIES
from .spectrum import Spectrum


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
    _dc_values: DcValues

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of the four conductivities with their errors. It needs the package xarray."""
        notes = {"method": self.method, "warnings": "\n".join(self.warnings)}
        of_charge = {"eta": self.eta, "dc": self.dc, "dc_error": self.dc_error}
        data = dataset("omega", self.omega, self.q, of_charge, self.model, "charge", notes)
        energy = energy_unit(self.model)
        for name, quantity in CONDUCTIVITIES.items():
            for each, words in (
                (name, quantity.words),
                (f"{name}_error", f"statistical error of the {quantity.words}"),
            ):
                data[each] = ("omega", getattr(self, each), {"long_name": words, "units": quantity.unit_with(energy)})
        return data.assign_attrs(channel=self.channel)
