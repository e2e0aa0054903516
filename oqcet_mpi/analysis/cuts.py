"""Spectra at chosen frequencies, for cuts along the wave vectors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..spectra.electron import ElectronSpectrum
from ..spectra.spectrum import Spectrum
from .result import Result

ROUND_OFF = 1e-9  # of the highest frequency


def cut_of(result: Result, points: Array, at: Sequence[float] | Array | None, window: dict[str, Any]) -> Spectrum:
    """A run is transformed at these frequencies, and a direct spectrum is interpolated linearly between its own.

    For electrons the default is ω = 0.
    """
    if at is None and result.config.probe.channel != "electron":
        raise InputError("a cut needs its frequencies. Give them with --at.")
    wanted = np.array([0.0] if at is None else at, float)
    if not (len(wanted) and np.isfinite(wanted).all()):
        raise InputError(f"--at needs finite frequencies; got {wanted.tolist()}.")
    if not result.is_direct:
        window = window | {"omega": wanted}
        return result.spectrum(q=points, **window)

    spectrum = result.spectrum(q=points, **window)
    omega = spectrum.omega
    margin = ROUND_OFF * abs(omega).max()
    if wanted.min() < omega[0] - margin or wanted.max() > omega[-1] + margin:
        raise InputError(f"--at must lie within the frequencies of {result.folder}, {omega[0]:g} to {omega[-1]:g}.")
    place = np.interp(wanted, omega, np.arange(len(omega)))
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    share = (place - below)[:, None]

    names = ["chi", "error"] + (["self_energy", "self_energy_error"] if isinstance(spectrum, ElectronSpectrum) else [])
    tables = {name: table for name in names if (table := getattr(spectrum, name)) is not None}
    between = {name: (1 - share) * table[below] + share * table[above] for name, table in tables.items()}
    return replace(spectrum, omega=wanted, **between)
