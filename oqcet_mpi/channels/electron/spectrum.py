"""A one-particle spectrum as a value."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ...basics.arrays import Array
from ...spectra.labelled import VARIABLES, Variables
from ...spectra.spectrum import Spectrum

ELECTRON_VARIABLES: Variables = {
    "green": ("Green's function", -1),
    "spectral": ("spectral function", -1),
    "spectral_error": ("statistical error of the spectral function", -1),
    "self_energy": ("self-energy", 1),
    "self_energy_error": ("statistical error of the self-energy", 1),
    "dos": ("density of states for one spin", -1),
    "dos_error": ("statistical error of the density of states", -1),
    "mu": ("chemical potential", 1),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class ElectronSpectrum(Spectrum):
    """The Green's function G(k, ω + iη), with ω measured from μ. `q` holds k, and `at` gives G at one k.

    Each error is that of the torus's random vectors, with those of the real and imaginary part as one complex number.
    `error` is that of G.

    Attributes:
        self_energy: Σ(k, ω + iη), with the Hartree term, in the shape of `green`.
        self_energy_error: Its error.
        dos: The density of states of the whole lattice, for one spin.
        dos_error: Its error.
        fermi_map: A(k, 0) over the zone, with k = 0 first.
        mu: The chemical potential that gives the torus the lattice's density.
        density: The filling that A implies, and its error.
        matsubara: The local Σ at the first Matsubara frequency, and its error.
    """

    self_energy: Array
    self_energy_error: Array
    dos: Array
    dos_error: Array
    fermi_map: Array
    mu: float
    density: Array
    matsubara: Array

    _TABLES = (*Spectrum._TABLES, "self_energy", "self_energy_error")

    @property
    def green(self) -> Array:
        """G, complex, with shape (frequencies, wave vectors)."""
        return self.chi

    @property
    def spectral(self) -> Array:
        """A(k, ω) = −Im G/π, in the same shape."""
        return -self.green.imag / np.pi

    @property
    def spectral_error(self) -> Array:
        assert self.error is not None
        return self.error.imag / np.pi

    @property
    def occupied(self) -> Array:
        """A(k, ω) f(ω) with the Fermi function f, which is what photoemission sees."""
        return self.spectral * self._fermi_function

    @property
    def occupied_error(self) -> Array:
        return self.spectral_error * self._fermi_function

    @property
    def _fermi_function(self) -> Array:
        assert self.model is not None
        return scipy.special.expit(-self.omega / self.model.temperature)[:, None]

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of G, A, Σ and the density of states with their errors. It needs the package xarray."""
        values = {name: getattr(self, name) for name in (*ELECTRON_VARIABLES, "eta")} | {"green_error": self.error}
        of_error: Variables = {"green_error": ("statistical error of the Green's function", -1)}
        data = self._dataset(values, self.channel, VARIABLES | ELECTRON_VARIABLES | of_error)
        kx, ky = (2 * np.pi * np.fft.fftshift(np.fft.fftfreq(side)) for side in self.fermi_map.shape)
        labels = data.spectral.attrs | {"long_name": "spectral function at ω = 0"}
        return data.assign_coords(kx=kx, ky=ky).assign(
            fermi_map=(("kx", "ky"), np.fft.fftshift(self.fermi_map), labels)
        )
