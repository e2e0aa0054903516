"""The transport of charge, spin and heat at q = 0, where the lattice adds nothing to the torus."""

from functools import cached_property

import numpy as np

from ...basics.arrays import Array
from ...direct.calculation import FILE_COPIES, Calculation, Place
from ...direct.doubts import FIVE_SIXTHS, LAST_THIRD, Advice
from ...direct.ranks import WorkingRanks
from ...direct.sampling import Sample, Sampling
from ...equilibrium.state import Equilibrium
from ...parallel.ram import INTERPRETER
from ...spectra.dc_values import of_a_torus
from ...spectra.estimate import Estimate
from ...typicality.averaging import REPLICATES, Replicated
from ...typicality.sectors import Reservoir
from .correlations import Correlations, UniformCurrents
from .doubts import current_doubts
from .onsager import Conductivities, UniformResponse
from .spectrum import CurrentSpectrum, uniform_spectrum
from .thermodynamics import thermodynamics

FREQUENCIES_AT_ONCE = 1024
KERNEL_BYTES = 2500  # for the square of the number of samples: the splines of the memory kernel


class Currents(Calculation):
    @cached_property
    def sampling(self) -> Sampling:
        return Sampling(self.request, UniformCurrents)

    def solve(self, ranks: WorkingRanks, state: Equilibrium | None = None) -> CurrentSpectrum | None:
        """The torus is its own equilibrium, so this needs no `state`."""
        model = self.request.model
        sample = self.sampling.sample(ranks, Reservoir(model.density or 1.0, model.mu))
        return None if ranks.comm.rank else self._spectrum(sample)

    def _response(self, sample: Sample) -> UniformResponse:
        model, experiment = self.request.model, sample.experiment
        C = np.transpose(sample.means().map(lambda means: means["C"]).everything)  # [field, time, replicate]
        level = np.array(sample.thermal.map(lambda state: state.mu).everything) - model.U / 2
        return UniformResponse(experiment.times, Correlations(*C), level, model.temperature, experiment.memory_time)

    def _spectrum(self, sample: Sample) -> CurrentSpectrum:
        model, settings = self.request.model, self.request.spectrum
        response = self._response(sample)
        memory_times = sample.experiment.memory_time * LAST_THIRD
        limits = [response.dc_limits(memory_time) for memory_time in memory_times]
        by_memory_time = {name: np.array([each[name][0] for each in limits]) for name in limits[0]}

        states = sample.thermal.map(thermodynamics).everything
        static = {name: np.array([state[name] for state in states]) for name in states[0]}
        measured = {name: _estimate(values) for name, values in (limits[0] | static | response.at_half_beta()).items()}
        shorter = {name: float(values[-1]) for name, values in by_memory_time.items()}
        dc_values = of_a_torus(measured, shorter, model, sample.experiment.memory_time)
        dc = dc_values.estimates["dc_conductivity"]

        omega = settings.frequencies(model)
        charge, spin, thermoelectric, thermal = _curves(response, omega + 1j * settings.eta, memory_times[0])
        advice = Advice(self.request.clusters, sample.exact)
        doubts = current_doubts(dc_values, memory_times, by_memory_time, [charge, spin, thermal], advice)
        return uniform_spectrum(
            omega,
            [charge, spin, thermoelectric, thermal],
            eta=np.array([settings.eta]),
            warnings=sample.warnings + doubts,
            channel=self.request.channel.name,
            model=model,
            dc=float(dc.value),
            dc_error=float(dc.error),
            dc_shorter=1 / by_memory_time["dc_resistivity"][FIVE_SIXTHS],
            dc_by_memory_time=np.array([memory_times, 1 / by_memory_time["dc_resistivity"]]),
            _dc_values=dc_values,
        )

    def bytes_needed(self, place: Place) -> float:
        tasks = place.task_bytes
        if place.rank:
            return INTERPRETER + tasks
        curves = 16.0 * len(Conductivities._fields) * (1 + REPLICATES) * self.request.frequency_count
        kernel = KERNEL_BYTES * len(self.sampling.experiment.times) ** 2
        return INTERPRETER + max(tasks, kernel + FILE_COPIES * curves)

    def rough_seconds(self) -> float:
        return self.sampling.seconds()


def _estimate(values: Array) -> Estimate:
    """From the central value and the replicates along the last axis."""
    return Replicated.of(list(np.moveaxis(values, -1, 0))).estimate()


def _curves(response: UniformResponse, z: Array, memory_time: float) -> list[Estimate]:
    """σ, σ_s, α and κ."""
    parts = [
        response.conductivities(part, memory_time) for part in np.array_split(z, 1 + len(z) // FREQUENCIES_AT_ONCE)
    ]
    names = ("charge", "spin", "thermoelectric", "thermal")
    return [Estimate.joined([_estimate(getattr(part, name)) for part in parts]) for name in names]


CALCULATION = Currents
