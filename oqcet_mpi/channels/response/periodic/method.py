"""The closure of the charge or spin response by a torus."""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ....basics.arrays import Array, Pair
from ....direct.calculation import Place
from ....direct.doubts import FIVE_SIXTHS, LAST_THIRD, Advice
from ....direct.ranks import WorkingRanks
from ....direct.sampling import Sample, Sampling
from ....equilibrium.state import Equilibrium
from ....parallel.world import on_root, shared_out
from ....spectra.estimate import Estimate
from ....spectra.spectrum import Spectrum
from ....typicality.averaging import Replicated
from ....typicality.correlators import KEPT_OFFSETS, Correlators
from ....typicality.memory_kernel import MemoryKernel
from ....typicality.plane import Plane, carried
from ....typicality.weak import connected, coupling_ratio, scaled
from ....values.model import Model
from ..equations.bulk import bulk_chi, refined
from ..equations.embedding import Embedding
from ..method import Method
from .closure import Screening, TorusClosure
from .doubts import conductivity_doubts, state_doubts
from .motion import between_sectors, kernel_on_plane, motion_of, own_X
from .relaxation import Relaxation, releases

AT_ZERO = np.zeros(1, complex)
SMALL_WAVE = np.array([1e-3, 0])  # stands for q → 0
CORNER = np.array([np.pi, np.pi])
EXACT_COST = 4  # of the kernel itself, over that of a rough one
# Measured bytes: of the kernel with its replicates while it is built, for a site of the torus and a sample in time;
# and of the transforms of its series, for a frequency and a sample.
KERNEL_BYTES, TRANSFORM_BYTES = 4e5, 56
RECORD_COPIES = 3  # on rank 0: in the store, sorted by sector, and in their file


class TorusKernel(NamedTuple):
    """At the torus's own momenta: the series with shape (memory times, Q, i, j, terms), and the static χ_Q."""

    series: Array
    static: Array


class TorusMethod(Method):
    """Release and follow on a torus, and take the memory kernel of that as the closure."""

    damped = True

    @cached_property
    def sampling(self) -> Sampling:
        return Sampling(self.request, Relaxation)

    def lattice(self, state: Equilibrium) -> tuple[Model, Equilibrium]:
        """A side of length 2 would fold the held offsets onto each other."""
        model = self.request.model
        return refined(model, state, shortest=2) if min(model.size) == 2 else (model, state)

    def closure(self, ranks: WorkingRanks, state: Equilibrium, groups: list[Array]) -> TorusClosure:
        """Sample the relaxation, find its kernel, carry that to the plane, and make the static response exact."""
        experiment, sign = self.sampling.experiment, self.request.channel.parity.sign
        system, tau = experiment.system, experiment.memory_time
        sample = self.sampling.sample(ranks, self.sampling.reservoir(state))
        changes, doubts = on_root(ranks.comm, lambda: self._changes(sample, state))

        # The noise comes from the differences between rough kernels, which are cheaper.
        model, state = refined(experiment.model, state, shortest=2)
        jobs = [partial(self._kernel, state, changes.central, tau * LAST_THIRD, rough=False)]
        jobs += [partial(self._kernel, state, each, np.array([tau]), rough=True) for each in changes.everything]
        exact, *others = shared_out(ranks.comm, jobs, costs=[EXACT_COST] + [1] * len(changes.everything))
        rough = Replicated.of(others)
        deviations = rough.map(lambda kernel: kernel.series[0]).estimate().deviations
        static = rough.map(lambda kernel: kernel.static).estimate()

        closure = TorusClosure(
            torus=system.torus,
            kernels=[kernel_on_plane(system, sign, series) for series in exact.series],
            noise=kernel_on_plane(system, sign, np.moveaxis(deviations, 0, -1)),
            memory_time=tau,
            uniform_static=static.through(lambda values: values[0]),
            z=AT_ZERO,
            advice=Advice(self.request.clusters, sample.exact),
            warnings=sample.warnings + doubts,
        )
        screening = self._screening(Embedding(model, state, sign, closure, AT_ZERO), static)
        closure = replace(closure, z=np.concatenate(groups), spectrum_length=len(groups[0]), screening=screening)
        return self._at_own_interaction(closure)

    def _changes(self, sample: Sample, state: Equilibrium) -> tuple[Replicated[Correlators], tuple[str, ...]]:
        """δX and δd with the front axes (times, B), and the doubts that they raise about the lattice's state."""
        system, sign = sample.experiment.system, self.request.channel.parity.sign
        parts = zip(sample.means().everything, sample.thermal.everything, strict=True)
        changes = Replicated.of([Correlators(**within).plus(between_sectors(each, sign)) for within, each in parts])

        no_hartree = np.zeros(len(system.torus.held))
        at_release = changes.map(lambda each: each.through(lambda values: values[0]))
        free = at_release.map(lambda each: motion_of(system, sign, no_hartree, each).free)
        X: dict[Pair, Estimate] = {}
        for offset in {(1, 0), (1, 1)} & {offset for offset, _ in system.hops}:
            X[offset] = free.map(partial(own_X, system, sign, offset=offset)).estimate()
        return changes, state_doubts(self.request, state, X, sample.thermal)

    def _kernel(self, state: Equilibrium, changes: Correlators, memory_times: Array, rough: bool) -> TorusKernel:
        experiment, parity = self.sampling.experiment, self.request.channel.parity
        X0 = state.X[tuple(experiment.system.torus.held.T)]
        a, free = motion_of(experiment.system, parity.sign, X0, changes)
        if parity.even and coupling_ratio(self.request.model) < 1:
            a = connected(a, state.density)
        kernel = MemoryKernel(experiment.times, a, free, memory_times.max(), rough)
        return TorusKernel(np.array([kernel.series(tau) for tau in memory_times]), static=-2 * a[0, :, 0, 0].real)

    def _screening(self, embedding: Embedding, static: Estimate) -> Screening:
        """u_Q = 1/χ(Q, 0) − 1/χ_Q on the plane, which makes the static response that of the torus at its own Q."""
        torus = self.sampling.experiment.system.torus
        waves = np.where(torus.momenta.any(1, keepdims=True), torus.momenta, SMALL_WAVE)
        ours = Estimate.joined([_static_chi(embedding, wave) for wave in waves])
        u = 1 / ours.value - 1 / static.value
        deviations = static.deviations / static.value**2 - ours.deviations / ours.value**2

        def on_plane(values: Array) -> Plane:
            return carried(torus, torus.momenta, torus.held[:1], values[:, None, None])

        return Screening(on_plane(u), on_plane(deviations.T))

    def _at_own_interaction(self, closure: TorusClosure) -> TorusClosure:
        """Scale the closure down if the model's U is weaker than the torus's."""
        ratio = coupling_ratio(self.request.model)
        held = len(closure.deltas)
        if ratio == 1 or closure.screening is None:
            return closure
        return replace(
            closure,
            kernels=[scaled(kernel, held, ratio) for kernel in closure.kernels],
            noise=scaled(closure.noise, held, ratio),
            screening=Screening(*(scaled(plane, held=1, ratio=ratio) for plane in closure.screening)),
            uniform_static=None,
        )

    def annotate(self, spectrum: Spectrum, embedding: Embedding, state: Equilibrium) -> Spectrum:
        """Add the dc limit over the last third of τ, and the static response at q → 0 and at (π, π)."""
        closure = embedding.closure
        model = embedding.model
        sign = embedding.sign
        assert isinstance(closure, TorusClosure)
        closure = replace(closure, z=AT_ZERO, spectrum_length=0)  # q → 0 needs the noise in double precision
        memory_times = closure.memory_time * LAST_THIRD
        dc = []
        for kernel, memory_time in zip(closure.kernels, memory_times, strict=True):
            shorter = replace(closure, kernels=[kernel], memory_time=memory_time)
            sigma = Embedding(model, state, sign, shorter, AT_ZERO).conductivity()
            assert sigma is not None
            dc.append(sigma.value.item().real)

        fine = Embedding(*refined(model, state), sign, closure, AT_ZERO)
        limits = (closure.uniform_static or _static_chi(fine, SMALL_WAVE), _static_chi(fine, CORNER))
        spectrum = replace(
            spectrum,
            dc_shorter=dc[FIVE_SIXTHS],
            dc_by_memory_time=np.array([memory_times, dc]),
            static_limits=np.array([(-chi.value.item(), chi.error.item()) for chi in limits]),
        )
        doubts = conductivity_doubts(spectrum, model, state, closure.advice, coupling_ratio(self.request.model))
        return replace(spectrum, warnings=spectrum.warnings + closure.warnings + doubts)

    def bytes_needed(self, place: Place) -> float:
        experiment = self.sampling.experiment
        torus = experiment.system.torus
        samples = len(experiment.times)
        numbers = len(releases(torus, self.request.channel.parity.sign)) * torus.sites * (2 * len(KEPT_OFFSETS) + 1)
        records = 4 * numbers * samples * self.sampling.vectors
        held = RECORD_COPIES * records if place.rank == 0 else 0
        transforms = TRANSFORM_BYTES * samples * self.request.frequency_count
        return max(place.task_bytes, KERNEL_BYTES * torus.sites * samples) + transforms + held

    def rough_seconds(self) -> float:
        return self.sampling.seconds()


def _static_chi(embedding: Embedding, wave: Array) -> Estimate:
    """χ of the infinite lattice at any wave vector, for an embedding at z = 0."""
    return bulk_chi(embedding, wave * embedding.model.size / (2 * np.pi))[0]
