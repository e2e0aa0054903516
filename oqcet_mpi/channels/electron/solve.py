"""One-particle spectra: the self-energy of a torus in Dyson's equation on the lattice."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array
from ...basics.errors import RunFailed
from ...direct.calculation import FILE_COPIES, TABLES_PER_SITE, Calculation, Place
from ...direct.ranks import WorkingRanks
from ...direct.sampling import Sample, Sampling
from ...equilibrium.simple import free_equilibrium
from ...equilibrium.state import Equilibrium
from ...lattice.zone import irreducible, requested_points
from ...parallel.ram import INTERPRETER
from ...typicality.sectors import Reservoir
from ...typicality.weak import coupling_ratio
from . import zone
from .doubts import COARSE_KERNEL, UNSTABLE_STEP, acausal, coarse_lattice, missed_peaks, steps_agree
from .propagation import DensePropagation, Propagation
from .self_energy import MemorySteps, SelfEnergy, free_electrons, green_function
from .spectrum import ElectronSpectrum

# The default frequencies reach beyond the atom's two levels by the larger of these shares of the bandwidth and of U.
BAND_TAIL, INTERACTION_TAIL = 0.75, 0.25
ZONE_BYTES, MAP_BYTES = 100e6, 24  # measured: the temporaries of the sums over the zone, and the Fermi map for a site


class Tables(NamedTuple):
    """Each has the shape (frequencies, wave vectors)."""

    green: Array
    green_error: Array
    self_energy: Array
    self_energy_error: Array


class Electrons(Calculation):
    """Beside the torus, the lattice takes no time worth sharing, so rank 0 does all of that."""

    @cached_property
    def sampling(self) -> Sampling | None:
        if not self.request.model.U:
            return None
        coarse, dense = (Sampling(self.request, kind) for kind in (Propagation, DensePropagation))
        only_coarse_is_stored = coarse.is_stored and not dense.is_stored
        return coarse if self.request.clusters.shape == "torus5" or only_coarse_is_stored else dense

    def solve(self, ranks: WorkingRanks, state: Equilibrium | None) -> ElectronSpectrum | None:
        assert state is not None
        if self.sampling is None:
            return None if ranks.comm.rank else self._spectrum(free_electrons(self._free_level(state.density)))
        # Frequencies count from μ, so a given μ holds for the torus, whatever density the source makes of it.
        if self.request.mu is None:
            reservoir = self.sampling.reservoir(state)
        else:
            reservoir = Reservoir(state.density, self.sampling.given_mu(state.density))
        sample = self.sampling.sample(ranks, reservoir)
        if ranks.comm.rank:
            return None
        sigma, doubts = self._self_energy(sample)
        ratio = coupling_ratio(self.request.model)
        if ratio < 1:
            hartree = sample.experiment.model.U * reservoir.density / 2
            sigma = sigma.weakened(ratio, self._free_level(reservoir.density), hartree)
        return self._spectrum(sigma, sample.warnings + doubts)

    def _self_energy(self, sample: Sample) -> tuple[SelfEnergy, tuple[str, ...]]:
        """Take the second step where the samples allow it and it is stable, and else say why not."""
        experiment, state = sample.experiment, sample.thermal.central
        G = sample.means().map(lambda means: means["G"])
        mu = sample.thermal.map(lambda each: each.mu).estimate()
        steps = MemorySteps(experiment.system, experiment.times, G, mu, experiment.memory_time)
        first = steps.first()
        if not isinstance(experiment, DensePropagation):
            return first, () if experiment.shape == "torus5" else (COARSE_KERNEL,)
        try:
            second = steps.second(state.ensemble.density(state.mu))
        except RunFailed:
            return first, (UNSTABLE_STEP,)
        return (second, ()) if steps_agree(first, second, experiment.model) else (first, (UNSTABLE_STEP,))

    def _free_level(self, density: float) -> float:
        """The μ of free electrons at the same density."""
        model = self.request.model
        if self.request.mu is not None:
            return self.request.mu - model.U * density / 2
        return free_equilibrium(replace(model, U=0.0, density=density, mu=None)).mu

    def _frequencies(self, mu: float) -> Array:
        """Those that were asked for, or else a grid through ω = 0 over both Hubbard bands."""
        model, settings = self.request.model, self.request.spectrum
        omega = settings.frequencies(model)
        if settings.omega is not None:
            return omega
        tail = max(BAND_TAIL * model.bandwidth, INTERACTION_TAIL * abs(model.U)) or 1
        low = min(min(model.U, 0) - mu - tail, 0)
        high = max(max(model.U, 0) - mu + tail, 0)
        step = (high - low) / (len(omega) - 2)
        return step * (math.floor(low / step) + np.arange(len(omega)))

    def _tables(self, sigma: SelfEnergy, z: Array, q: Array) -> Tables:
        model = self.request.model
        tables = Tables(*np.zeros((len(Tables._fields), len(z), len(q)), complex))
        for part in zone.frequency_parts(len(z)):
            on_plane = sigma.on_plane(z[part])
            pieces = 1 + len(q) * len(z[part]) * (1 + len(on_plane.deviations)) // zone.CHUNK
            for columns in np.array_split(np.arange(len(q)), pieces):
                k = model.wave_vectors(q[columns])
                self_energy = sigma.at(z[part], k, on_plane)
                G = green_function(model, sigma, z[part], k, self_energy)
                tables.green[part, columns] = G.value
                tables.green_error[part, columns] = G.error
                tables.self_energy[part, columns] = self_energy.value
                tables.self_energy_error[part, columns] = self_energy.error
        return tables

    def _spectrum(self, sigma: SelfEnergy, warnings: tuple[str, ...] = ()) -> ElectronSpectrum:
        model, settings = self.request.model, self.request.spectrum
        omega = self._frequencies(float(sigma.mu.value))
        z = omega + 1j * settings.eta
        q = requested_points(settings.q, model.size)
        distinct, places = irreducible(q, model.size, isotropic=model.size[0] == model.size[1])

        tables = self._tables(sigma, z, distinct)
        dos = zone.local_green_function(model, sigma, z).through(lambda G: -G.imag / np.pi)
        density = zone.implied_density(model, sigma)
        matsubara = sigma.local(np.array([1j * np.pi * model.temperature]))

        imaginary, noise = tables.self_energy.imag, tables.self_energy_error.imag
        warnings += acausal(distinct, omega, imaginary, noise, model, self.request.clusters)
        if settings.omega is None:
            warnings += missed_peaks(omega, settings.eta, tables.green, tables.self_energy)
        warnings += coarse_lattice(model, sigma, z, dos.value)

        tables = Tables(*(table.take(places, axis=1) for table in tables))
        return ElectronSpectrum(
            omega,
            q,
            tables.green,
            method="direct",
            eta=np.full(len(q), settings.eta),
            error=tables.green_error,
            warnings=warnings,
            channel=self.request.channel.name,
            model=model,
            self_energy=tables.self_energy,
            self_energy_error=tables.self_energy_error,
            dos=dos.value,
            dos_error=dos.error,
            fermi_map=zone.fermi_map(model, sigma, settings.eta),
            mu=float(sigma.mu.value),
            density=np.array([density.value, density.error]),
            matsubara=np.hstack([matsubara.value, matsubara.error]),
        )

    def describe_frequencies(self) -> str:
        if self.request.spectrum.omega is None:
            return f"{self.request.frequency_count} frequencies over both Hubbard bands"
        return super().describe_frequencies()

    def bytes_needed(self, place: Place) -> float:
        sites = self.request.model.sites
        vectors = place.task_bytes
        if place.rank:
            return INTERPRETER + TABLES_PER_SITE * sites + vectors
        whole, distinct = self.table_bytes()
        tables = len(Tables._fields) * (FILE_COPIES * whole + distinct)
        terms = sites / 4 * min(self.request.frequency_count, zone.FREQUENCIES_AT_ONCE)  # of one sum over the zone
        sums = ZONE_BYTES * min(terms / zone.CHUNK, 1) + MAP_BYTES * sites
        return INTERPRETER + TABLES_PER_SITE * sites + tables + max(vectors, sums)

    def rough_seconds(self) -> float:
        return self.sampling.seconds() if self.sampling else 0.0


CALCULATION = Electrons
