"""One-particle spectra as lines of a log and as columns of a CSV file."""

import numpy as np
import scipy

from ...basics.report import with_error
from ...equilibrium.state import Equilibrium
from ...results.export import Choices, Columns, chosen_spectrum, complex_parts, with_waves
from ...results.stored import StoredResult
from ...values.model import Model, all_points
from .spectrum import ElectronSpectrum

AGREEMENT = 0.05
EXACT = 1e-5  # a relative noise below which the torus has been traced exactly
OTHER_MU = 0.1  # a difference of two chemical potentials that matters, in units of T


def summary(spectrum: ElectronSpectrum, model: Model, state: Equilibrium) -> tuple[list[str], tuple[str, ...]]:
    """Lines that set them beside the sum rule and the equilibrium's own values, and warnings."""
    weight = scipy.integrate.trapezoid(spectrum.dos, spectrum.omega)
    (density, error) = spectrum.density
    lines = [
        f"sum rule: ω from {spectrum.omega[0]:.4g} to {spectrum.omega[-1]:.4g} holds {weight:.4f} of the states; "
        f"ω counts from μ = {spectrum.mu:.4g}",
        f"density: A implies {with_error(density, error)}, beside the lattice's {state.density:.5g}",
    ]
    misses = {}
    if model.mu is None or state.self_energy is not None:  # otherwise the source's density of this μ is only Hartree's
        # Near full filling it is the holes that count.
        misses["the density that A implies"] = abs(density - state.density) / min(state.density, 2 - state.density)
    ours, our_error = spectrum.matsubara
    lines.append(f"local Σ(iπT): {_complex(ours, our_error)}")
    if state.self_energy is not None:
        theirs = complex(state.self_energy.static + state.self_energy.dynamic[0, 0, 0])
        source = "Monte Carlo" if state.bins else "the equilibrium's own"
        lines[-1] += f", beside {source} {theirs.real:.4g} {'+-'[theirs.imag < 0]} {abs(theirs.imag):.4g}i"
        misses["Σ at the first Matsubara frequency"] = abs(ours - theirs) / max(abs(theirs), np.finfo(float).tiny)
    remedy = "The torus is too small at this temperature"
    if spectrum.dos_error.max() > EXACT * spectrum.dos.max():
        remedy = "Raise clusters.vectors; if that does not help, the torus is too small at this temperature"
    if state.self_energy is not None and not state.bins:
        remedy += ", or the Σ that you gave is a poor one"
    warnings = tuple(
        f"{what} is {miss:.0%} off the equilibrium's. {remedy}." for what, miss in misses.items() if miss > AGREEMENT
    )
    if model.mu is not None and abs(spectrum.mu - model.mu) > OTHER_MU * model.temperature:
        warnings += (f"model.mu is unused, since a table has its own density. That one has μ = {spectrum.mu:.4g}.",)
    return lines, warnings


def _complex(value: complex, error: complex) -> str:
    return f"({with_error(value.real, error.real)}) + ({with_error(value.imag, error.imag)})i"


def columns(result: StoredResult, choices: Choices, doubts: list[str]) -> Columns:
    spectrum = chosen_spectrum(result, choices, doubts)
    assert isinstance(spectrum, ElectronSpectrum)
    axes = {"omega": spectrum.omega, "eta": spectrum.eta[0]}
    if choices.curve == "dos":
        return axes | {"dos": spectrum.dos, "error": spectrum.dos_error}
    if choices.curve == "fermi":
        model = result.config.model
        points = all_points(model.size)
        (mx, my), (kx, ky) = points.T, model.wave_vectors(points).T
        return {"mx": mx, "my": my, "eta": spectrum.eta[0], "spectral": spectrum.fermi_map.ravel(), "kx": kx, "ky": ky}

    if choices.curve == "self_energy":
        values = complex_parts("self_energy", spectrum.self_energy, spectrum.self_energy_error)
    else:
        weight = {"spectral": spectrum.spectral.T, "spectral_error": spectrum.spectral_error.T}
        occupied = {"occupied": spectrum.occupied.T, "occupied_error": spectrum.occupied_error.T}
        values = weight | complex_parts("green", spectrum.green, spectrum.error) | occupied
    return with_waves(axes | values, result, spectrum.q, choices)
