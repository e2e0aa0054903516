"""The closure of the charge or spin response by a torus."""

from functools import partial

import numpy as np

from ...basics.arrays import Array, Pair
from ...equilibrium.state import Equilibrium
from ...parallel.world import Comm, on_root, shared_out
from ...torus import release
from ...torus.averaging import average, deviations, sector_mean, thermal
from ...torus.plane import Plane, carried
from ...torus.record import Record
from ...torus.response import between_sectors, kernel_on_plane, memory_series, own_X, relaxation
from ...torus.sectors import Reservoir
from ...torus.space import Tick
from ...torus.weak import connected, coupling_ratio, scaled
from ...torus.weighing import weigh
from ...values.model import Model
from ..bulk import bulk_chi, refined
from ..closure import Method
from ..embedding import Embedding
from ..ranks import WorkingRanks
from .closure import SMALL_WAVE, TorusClosure
from .doubts import LAST_THIRD, Advice, state_doubts
from .sampling import Sample, Sampler, Task

TRANSFORM_BYTES = 56  # for each frequency and sample: the transforms of the kernel's series, while they are built
TABLE_BYTES = 3e6  # for each site of the torus and 30 samples: the kernel with its replicates, while it is built


class TorusMethod(Sampler, Method):
    damped = True

    @property
    def fastest(self) -> float:
        """At strong coupling the upper Hubbard band, at U, must lie well within what the samples resolve."""
        return max(self.reference.energy_span, 1.7 * abs(self.reference.U))

    def warm_up(self) -> None:
        system = self.small_system
        means = sector_mean(weigh(system, (2, 1), 1, 0, lambda: None))
        release.follow(system, (2, 1), 1, 0, 0, range(1), np.arange(5.0), means, lambda: None)

    def tasks(self, sector: Pair, number: int, weighed: Record | None) -> list[Task]:
        system, sign = self.system, self.request.channel.sign

        def run(group: range, tick: Tick) -> Record:
            assert weighed is not None
            return release.follow(
                system, sector, sign, self.seed, number, group, self.times, sector_mean(weighed), tick
            )

        memory = 8 * release.vectors_held(system, sector) * system.entries(sector)
        return [
            Task(
                f"vector {sector[0]} {sector[1]} {number} {group.start}",
                self.seconds(sector, 1 + 1.4 * len(group), 1 + 2.6 * len(group)),
                memory,
                partial(run, group),
                len(self.times),
            )
            for group in release.groups(system, sector, sign)
        ]

    def bytes_needed(self, comm: Comm) -> float:
        sites, samples = self.system.torus.sites, len(self.times)
        records = 40 * sites * (sites + 1) * samples * (self.request.clusters.vectors or 0)
        tables = TABLE_BYTES * sites * samples / 10
        transforms = TRANSFORM_BYTES * samples * self.request.frequency_count
        return max(super().bytes_needed(comm), tables) + transforms + records * (3 if comm.rank == 0 else 1 / comm.size)

    def lattice(self, state: Equilibrium) -> tuple[Model, Equilibrium]:
        """A side of length 2 would fold the held offsets onto each other."""
        model = self.request.model
        return refined(model, state, shortest=2) if min(model.size) == 2 else (model, state)

    def closure(self, ranks: WorkingRanks, state: Equilibrium, z: Array) -> TorusClosure:
        reservoir, ratio = self.reservoir(state), coupling_ratio(self.request.model)
        sample = self.sample(ranks, reservoir)
        packed, doubts = on_root(ranks.comm, lambda: self._average(sample, reservoir, state))

        model, state = refined(self.reference, state, shortest=2)
        sign, torus, tau = self.request.channel.sign, self.system.torus, self.memory_time
        solve = partial(self._series, state)
        jobs = [partial(solve, packed[0], tuple(tau * LAST_THIRD), rough=False)]
        jobs += [partial(solve, replicate, (tau,), rough=True) for replicate in packed]
        (exact, _), *rough = shared_out(ranks.comm, jobs, [4, *[1] * len(packed)])
        series, static = (deviations(np.array(part)) for part in zip(*rough, strict=True))
        memories = [kernel_on_plane(self.system, sign, each) for each in exact]
        noise = kernel_on_plane(self.system, sign, np.moveaxis(series[1:, 0], 0, -1).astype(np.complex64))
        closure = TorusClosure(torus, memories, noise, tau, static[:, 0], np.zeros(1, complex))
        screening = self._screening(Embedding(model, state, sign, closure, closure.z), static)
        return TorusClosure(
            torus,
            [scaled(memory, len(torus.held), ratio) for memory in memories],
            scaled(noise, len(torus.held), ratio),
            tau,
            uniform_static=static[:, 0] if ratio == 1 else None,
            z=z,
            screening=scaled(screening, 1, ratio),
            warnings=sample.warnings + doubts,
            advice=Advice(self.request.clusters, sample.exact),
            ratio=ratio,
        )

    def _average(self, sample: Sample, reservoir: Reservoir, state: Equilibrium) -> tuple[Array, tuple[str, ...]]:
        """δ⟨O⟩(t) for each B with shape (1 + replicates, times, B, N + 1, N), and the doubts about the state."""
        ensemble, sign = thermal(self.system, sample.weighed, reservoir, self.seed), self.request.channel.sign
        within = average(ensemble.ensembles, ensemble.mus, sample.records, self.seed)
        packed = within + between_sectors(ensemble, sign)[:, None]
        free = relaxation(self.system, sign, np.zeros(len(self.system.torus.held)), packed[:, 0])[1]
        X = {offset: deviations(values) for offset, values in own_X(self.system, free).items()}
        return packed, state_doubts(self.request, state, X, ensemble)

    def _series(
        self, state: Equilibrium, packed: Array, memory_times: tuple[float, ...], rough: bool
    ) -> tuple[Array, Array]:
        """The kernel at each Q for each τ, and the torus's own static χ_Q."""
        channel, X0 = self.request.channel, state.X[tuple(self.system.torus.held.T)]
        a, free = relaxation(self.system, channel.sign, X0, packed)
        if channel.even and coupling_ratio(self.request.model) < 1:
            a = connected(a, state.density)
        return memory_series(self.times, a, free, memory_times, rough), -2 * a[0, :, 0, 0].real

    def _screening(self, embedding: Embedding, static: Array) -> Plane:
        """u_Q = 1/χ(Q, 0) − 1/χ_Q on the plane, which makes the static response that of the torus at its own Q."""
        torus, size = self.system.torus, np.array(embedding.model.size)
        waves = np.where(torus.momenta.any(1, keepdims=True), torus.momenta, [SMALL_WAVE, 0])
        ours = np.transpose([bulk_chi(embedding, wave * size / (2 * np.pi), slice(None))[0][:, 0] for wave in waves])
        u = np.vstack([1 / ours[0] - 1 / static[0], static[1:] / static[0] ** 2 - ours[1:] / ours[0] ** 2])
        return carried(torus, torus.momenta, torus.held[:1], u.T[:, None, None])
