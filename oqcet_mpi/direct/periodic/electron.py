"""One-particle spectra: the self-energy of a torus in Dyson's equation on the lattice."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...basics.arrays import Array, Pair
from ...equilibrium.simple import free_equilibrium
from ...equilibrium.state import Equilibrium
from ...lattice.zone import irreducible, requested_points
from ...parallel.world import Comm
from ...spectra.electron import ElectronSpectrum
from ...spectra.spectrum import standard_error, worst_of
from ...torus import electron
from ...torus import self_energy as dyson
from ...torus.averaging import average, thermal
from ...torus.record import Record
from ...torus.sectors import Ensemble
from ...torus.self_energy import SelfEnergy
from ...torus.weighing import weigh
from ..crew import Crew
from .sampling import Sampler, Task

TAILS = 0.75  # the default frequencies reach this share of the bandwidth beyond the atom's two levels
NOISE, RIPPLE = 4.0, 0.01  # Im Σ counts as positive beyond so many errors, and beyond this share of its largest size


class Electrons(Sampler):
    @property
    def fastest(self) -> float:
        model = self.request.model
        return 0.75 * abs(model.U) + 1.5 * model.bandwidth

    def drawn_from(self, ensemble: Ensemble) -> Ensemble:
        """The up spin's G differs between a sector and its mirror image."""
        return ensemble.unfolded()

    def warm_up(self) -> None:
        weigh(self.small_system, (1, 0), 1, 0, lambda: None)
        electron.propagate(self.small_system, (2, 1), 0, 0, np.arange(5.0), lambda: None)

    def tasks(self, sector: Pair, number: int, weighed: Record | None) -> list[Task]:
        system, name = self.system, f"vector {sector[0]} {sector[1]} {number}"
        seconds = self.seconds(sector, 1, 1) + sum(
            self.seconds(other, 1, 0) for other in electron.neighbours(system, sector)
        )
        run = partial(electron.propagate, system, sector, self.seed, number, self.times)
        return [Task(name, seconds, electron.memory_need(system, sector), run, len(self.times))]

    @property
    def expected(self) -> list[Task]:
        return super().expected if self.request.model.U else []

    def memory_need(self, comm: Comm) -> float:
        return max(super().memory_need(comm), 150e6 * (comm.rank == 0))

    def solve(self, crew: Crew, state: Equilibrium) -> ElectronSpectrum | None:
        """Only rank 0 gets the spectrum. Beside the torus, the lattice takes no time worth sharing."""
        model = self.request.model
        if not model.U:
            sigma = dyson.free_electrons(free_equilibrium(replace(model, density=state.density, mu=None)).mu)
            return None if crew.comm.rank else self._spectrum(sigma)
        weighed, records, warnings = self.sample(crew, state.density)
        if crew.comm.rank:
            return None
        ensemble = thermal(self.system, weighed, state.density, self.seed)
        G = average([each.unfolded() for each in ensemble.ensembles], ensemble.mus, records, self.seed)
        sigma = dyson.self_energy_of(self.system, self.times, G, np.array(ensemble.mus), self.memory_time)
        return self._spectrum(sigma, warnings)

    def _frequencies(self, mu: float) -> Array:
        """Those that were asked for, or else a grid through ω = 0 over both Hubbard bands."""
        model, omega = self.request.model, self.request.spectrum.frequencies(self.request.model)
        if self.request.spectrum.omega is not None:
            return omega
        tail = max(TAILS * model.bandwidth, 0.25 * abs(model.U)) or 1
        low, high = min(min(model.U, 0) - mu - tail, 0), max(max(model.U, 0) - mu + tail, 0)
        step = (high - low) / (len(omega) - 2)
        return step * (math.floor(low / step) + np.arange(len(omega)))

    def _spectrum(self, sigma: SelfEnergy, warnings: tuple[str, ...] = ()) -> ElectronSpectrum:
        model, settings = self.request.model, self.request.spectrum
        omega, q = self._frequencies(sigma.mu[0]), requested_points(settings.q, model.size)
        z, (distinct, places) = omega + 1j * settings.eta, irreducible(q, model.size, model.size[0] == model.size[1])
        potential, tables = sigma.potential(z), np.zeros((4, len(z), len(distinct)), complex)
        for part in np.array_split(np.arange(len(distinct)), 1 + len(distinct) * potential[..., 0].size // dyson.CHUNK):
            both = dyson.green_function(model, sigma, z, potential, model.wave_vectors(distinct[part]))
            tables[..., part] = [each for values in both for each in (values[0], standard_error(values[1:]))]
        warnings += _acausal(distinct, omega, tables[2].imag, tables[3].imag)
        green, error, self_energy, self_energy_error = tables.take(places, axis=2)

        dos = -dyson.local_green_function(model, sigma, z).imag / np.pi
        (k, _, unfolded), at_zero = dyson.quarter_zone(model, dyson.LONGEST_SIDE), np.array([1j * settings.eta])
        fermi = dyson.green_function(model, sigma, at_zero, sigma.potential(at_zero)[:1], k)[0][0, 0]
        local = sigma.potential(np.array([1j * np.pi * model.temperature]))[:, 0, sigma.local][:, 0] + sigma.mu
        density = dyson.implied_density(model, sigma)
        return ElectronSpectrum(
            omega,
            q,
            green,
            "direct",
            np.full(len(q), settings.eta),
            error=error,
            warnings=warnings,
            channel=self.request.channel.name,
            model=model,
            self_energy=self_energy,
            self_energy_error=self_energy_error,
            dos=dos[0],
            dos_error=np.linalg.norm(dos[1:], axis=0),
            fermi_map=-fermi.imag[unfolded] / np.pi,
            mu=float(sigma.mu[0]),
            density=np.array([density[0], np.linalg.norm(density[1:])]),
            matsubara=np.array([local[0], standard_error(local[1:])]),
        )


def _acausal(k: Array, omega: Array, imaginary: Array, error: Array) -> tuple[str, ...]:
    excess = np.where(imaginary > np.maximum(NOISE * error, RIPPLE * abs(imaginary).max()), imaginary, 0)
    if not excess.any():
        return ()
    place, size = worst_of(k, excess.max(0) > 0, excess.max(0))
    return (
        f"Im Σ is positive beyond its noise: {size:.2g} at ω = {omega[excess.max(1).argmax()]:.3g} and k{place[1:]}. "
        "A is negative there. The cut at τ does that beside a sharp pole of Σ, as in a Mott gap. Raise spectrum.eta.",
    )
