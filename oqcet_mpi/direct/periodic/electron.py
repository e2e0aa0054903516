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
from ...spectra.spectrum import standard_error
from ...torus import electron, zone
from ...torus import self_energy as dyson
from ...torus.averaging import average, thermal
from ...torus.record import Record
from ...torus.sectors import Ensemble, Reservoir
from ...torus.self_energy import SelfEnergy
from ...torus.weak import coupling_ratio
from ...torus.weighing import weigh
from ..ranks import WorkingRanks
from .electron_doubts import acausal, coarse_lattice, missed_peaks
from .sampling import Sampler, Task

ZONE_BYTES, MAP_BYTES = 100e6, 24  # measured: the temporaries of the sums over the zone, and the Fermi map for a site
TAILS = 0.75  # the default frequencies reach this share of the bandwidth beyond the atom's two levels


class Electrons(Sampler):
    @property
    def fastest(self) -> float:
        return 0.75 * abs(self.reference.U) + 1.5 * self.reference.bandwidth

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
        return [Task(name, seconds, electron.bytes_needed(system, sector), run, len(self.times))]

    @property
    def expected(self) -> list[Task]:
        return super().expected if self.request.model.U else []

    def bytes_needed(self, comm: Comm) -> float:
        return max(super().bytes_needed(comm), 0 if comm.rank else ZONE_BYTES + MAP_BYTES * self.request.model.sites)

    def reservoir(self, state: Equilibrium) -> Reservoir:
        """Frequencies count from μ, so a given μ holds for the torus, whatever density the source makes of it."""
        if self.request.mu is None:
            return super().reservoir(state)
        return Reservoir(state.density, self._reference_mu(state.density))

    def solve(self, ranks: WorkingRanks, state: Equilibrium) -> ElectronSpectrum | None:
        """Only rank 0 gets the spectrum. Beside the torus, the lattice takes no time worth sharing."""
        model, reservoir = self.request.model, self.reservoir(state)
        if not model.U:
            sigma = dyson.free_electrons(self._free_level(reservoir))
            return None if ranks.comm.rank else self._spectrum(sigma)
        sample = self.sample(ranks, reservoir)
        if ranks.comm.rank:
            return None
        ensemble = thermal(self.system, sample.weighed, reservoir, self.seed)
        G = average([each.unfolded() for each in ensemble.ensembles], ensemble.mus, sample.records, self.seed)
        sigma = dyson.self_energy_of(self.system, self.times, G, np.array(ensemble.mus), self.memory_time)
        if (ratio := coupling_ratio(model)) < 1:
            hartree = self.reference.U * reservoir.density / 2
            sigma = dyson.weakened(sigma, ratio, self._free_level(reservoir), hartree)
        return self._spectrum(sigma, sample.warnings)

    def _free_level(self, reservoir: Reservoir) -> float:
        """The μ of free electrons at the same density."""
        model = self.request.model
        if self.request.mu is not None:
            return self.request.mu - model.U * reservoir.density / 2
        return free_equilibrium(replace(model, U=0.0, density=reservoir.density, mu=None)).mu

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
        tables = np.zeros((4, len(z), len(distinct)), complex)
        for part in zone.frequency_parts(len(z)):
            potential = sigma.potential(z[part])
            pieces = 1 + len(distinct) * potential[..., 0].size // zone.CHUNK
            for columns in np.array_split(np.arange(len(distinct)), pieces):
                both = dyson.green_function(model, sigma, z[part], potential, model.wave_vectors(distinct[columns]))
                tables[:, part, columns] = [each for values in both for each in (values[0], standard_error(values[1:]))]
        warnings += acausal(distinct, omega, tables[2].imag, tables[3].imag, model, self.request.clusters)
        if settings.omega is None:
            warnings += missed_peaks(omega, settings.eta, tables[0], tables[2])
        green, error, self_energy, self_energy_error = tables.take(places, axis=2)

        dos = -zone.local_green_function(model, sigma, z).imag / np.pi
        warnings += coarse_lattice(model, sigma, z, dos[0])
        local = sigma.potential(np.array([1j * np.pi * model.temperature]))[:, 0, sigma.local][:, 0] + sigma.mu
        density = zone.implied_density(model, sigma)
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
            fermi_map=zone.fermi_map(model, sigma, settings.eta),
            mu=float(sigma.mu[0]),
            density=np.array([density[0], np.linalg.norm(density[1:])]),
            matsubara=np.array([local[0], standard_error(local[1:])]),
        )
