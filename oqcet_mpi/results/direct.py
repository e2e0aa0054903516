"""The result of the direct solver: a spectrum, as it was stored."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..config.sections import Config
from ..spectra.spectrum import Spectrum, interpolated
from ..storage import folder as names
from ..storage.files import Stamp
from ..storage.spectrum import load_spectrum
from .references import references_in_frequency
from .stored import WHOLE, StoredResult, Waves, Window

ROUND_OFF = 1e-9  # of the highest frequency


class DirectResult(StoredResult):
    @cached_property
    def _contents(self) -> tuple[Spectrum, Stamp]:
        return load_spectrum(self.path(names.SPECTRUM))

    @property
    def stored_spectrum(self) -> Spectrum:
        return self._contents[0]

    @property
    def stamp(self) -> Stamp:
        return self._contents[1]

    @property
    def config(self) -> Config:
        return self.stamp.config

    @property
    def q(self) -> Array:
        return self.stored_spectrum.q

    @property
    def requested_q(self) -> str | None:
        q = self.config.spectrum.q
        return q if isinstance(q, str) else None

    def spectrum(
        self, q: Waves = None, window: Window = WHOLE, omega: Array | None = None, references: bool = False
    ) -> Spectrum:
        window.check()
        if window != WHOLE or omega is not None:
            raise InputError(f"the spectrum in {self.folder} has its η and ω from oqcet direct; they cannot change.")
        columns = self.columns(q)
        takes_all = np.array_equal(columns, np.arange(len(self.q)))  # then nothing is copied
        part = self.stored_spectrum.only(slice(None) if takes_all else columns)
        is_a_path = takes_all and bool(self.requested_q)
        part = replace(part, q=self.points(q), isotropic=self.isotropic, _is_a_path=is_a_path)
        return replace(part, references=self._references(part.q)) if references else part

    def _references(self, q: Array) -> dict[str, Array]:
        self.require_response("the bubble, RPA and Hartree-Fock")
        whole = self.stored_spectrum
        if not whole.eta.any():
            raise InputError(
                "the bubble of a finite lattice is a set of sharp lines, so it needs spectrum.eta above 0."
            )
        z = whole.omega + 1j * whole.eta.max()
        return references_in_frequency(self.config.model, self.equilibrium, q, z, self.sign)

    def cut(self, q: Array, window: Window, omega: Array) -> Spectrum:
        """It is interpolated linearly between its own frequencies."""
        spectrum = self.spectrum(q, window)
        first, last = spectrum.omega[[0, -1]]
        margin = ROUND_OFF * abs(spectrum.omega).max()
        if omega.min() < first - margin or omega.max() > last + margin:
            raise InputError(f"--at must lie within the frequencies of {self.folder}, {first:g} to {last:g}.")
        return interpolated(spectrum, omega)
