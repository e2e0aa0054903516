"""Diagonalising open clusters, with their sectors spread over the ranks."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ....basics.arrays import Array
from ....cluster.blocks import list_sectors, make_blocks
from ....cluster.entropy import Partners
from ....cluster.operators import Cluster, for_each
from ....cluster.states import initial_state
from ....direct.calculation import Place
from ....direct.ranks import WorkingRanks
from ....equilibrium.state import Equilibrium
from ....lattice.shapes import Family, box, cluster_families
from ....parallel.decomposition import deal
from ....parallel.world import Comm, stacked, summed
from ....spectra.spectrum import Spectrum
from ....values.model import needs_closure
from ..equations.embedding import Embedding
from ..method import Method
from .binning import FINENESS, add_poles
from .closure import OpenClosure
from .cluster_response import ClusterResponse, Traces

SCRATCH = 60e6  # bytes of the bounded temporaries, which only a large cluster fills
DIAGONALISING_POWER = 2.5  # measured: a sector's time grows like this power of its dimension
PAIR_SECONDS = 1e-6  # for one entry of the cluster's density matrix
# Their modes oscillate as they grow, so the test for order misses them.
NESTED = (
    "nested overlaps are known to make the response grow without bound. Unless spectrum.eta exceeds that "
    'rate, which oqcet run shows, this is not its spectrum. Use clusters.overlap = "average".'
)


def _own_sectors(sites: int, comm: Comm | Place) -> list[tuple[int, int]]:
    sectors = list_sectors(sites, fold_spin=True)
    owner = deal(
        [float(math.comb(sites, up) * math.comb(sites, down)) ** DIAGONALISING_POWER for up, down in sectors], comm.size
    )
    return [sector for sector, rank in zip(sectors, owner, strict=True) if rank == comm.rank]


def _warm_up() -> None:
    none = np.zeros(0, int)
    table = np.zeros((0, 2))
    add_poles(none, none, np.zeros(0), table, table, table.astype(int), np.zeros((0,) * 4))


class OpenClusters(Method):
    """Rectangles with the linear bath. The ranks share the sectors of each."""

    @property
    def families(self) -> list[Family]:
        model, clusters = self.request.model, self.request.clusters
        return cluster_families(clusters.shape, clusters.overlap, model.size) if needs_closure(model) else []

    @property
    def sites(self) -> int:
        return len(box(self.request.clusters.shape)) if self.families else 0

    @property
    def damped(self) -> bool:
        return bool(self.families and self.request.clusters.damping_rate(self.request.model))

    def bytes_needed(self, place: Place) -> float:
        request, n = self.request, self.sites
        omega = request.spectrum.frequencies(request.model)
        # The mirrors cut each sector into four blocks, each with a sixteenth of its entries.
        blocks = [8 * (math.comb(n, up) * math.comb(n, down) / 4) ** 2 for up, down in _own_sectors(n, place)]
        copies = 4 * n if request.clusters.initial_state == "thermal" else 2  # Newton's method holds each constraint
        matrices = 4 * sum(blocks) * copies
        temporaries = 12 * n * max(blocks, default=0)  # the operators of one parity, between two blocks
        if n > 4:
            temporaries += SCRATCH
        # Measured: each pair of the about n² operators takes so many bytes for a frequency and for a bin.
        bins = 2 * FINENESS * min(np.ptp(omega) / request.spectrum.eta, 25 * len(omega)) + 400
        responses = (144 * len(omega) + 16 * bins) * n**4
        return float(matrices + temporaries + responses)

    def annotate(self, spectrum: Spectrum, embedding: Embedding, state: Equilibrium) -> Spectrum:
        if any(family.share for family in self.families):
            return replace(spectrum, warnings=(*spectrum.warnings, NESTED))
        return spectrum

    def rough_seconds(self) -> float:
        return PAIR_SECONDS * math.comb(2 * self.sites, self.sites) ** 2

    def closure(self, ranks: WorkingRanks, state: Equilibrium, groups: list[Array]) -> OpenClosure:
        """Find each distinct cluster's initial state and its response at these z."""
        model = self.request.model
        clusters = self.request.clusters
        parity = self.request.channel.parity
        ranks.warm_up(_warm_up)
        made = (
            state.cluster(model, family.offsets, clusters.constraints, parity, clusters.damping_rate(model))
            for family in self.families
        )
        responses = for_each(made, partial(_respond, ranks, clusters.initial_state, groups))
        return OpenClosure(model, state.X, parity.sign, np.concatenate(groups), self.families, responses)


def _respond(ranks: WorkingRanks, kind: str, groups: list[Array], number: int, cluster: Cluster) -> ClusterResponse:
    comm = ranks.comm
    kept = ranks.finished.kept
    name = f"cluster {number}"
    traces = Traces(cluster, groups, ranks.finished, name)
    if f"{name} means" not in kept:
        blocks = make_blocks(cluster.fock, cluster.mirrors, _own_sectors(cluster.fock.sites, comm), fold_spin=True)
        with ranks.report.progress("cluster") as update:
            partners = _NewtonPartners(
                ranks, f"{name} gamma", partial(ranks.tick, update, 0.0, "finding its initial state")
            )
            levels = initial_state(cluster, kind, blocks=blocks, partners=partners).levels
        with ranks.report.progress("cluster") as update:
            traces.add_levels(levels, lambda done: ranks.tick(update, done, "finding its response"))
        ranks.clock.meet()
        kept[f"{name} means"] = summed(comm, traces.means(levels))
    return traces.response(kept[f"{name} means"], partial(summed, comm))


class _NewtonPartners(Partners):
    """The ranks as partners in Newton's method, whose iterate goes into the partial spectrum under `name`."""

    def __init__(self, ranks: WorkingRanks, name: str, tick: Callable[[], None]) -> None:
        self.ranks = ranks
        self.name = name
        self._tick = tick
        self.gamma = ranks.finished.kept.get(name)

    def gather(self, values: Array) -> Array:
        self.ranks.clock.meet()
        if self.gamma is not None:
            self.ranks.finished.kept[self.name] = self.gamma
        return stacked(self.ranks.comm, values)

    def tick(self) -> None:
        self._tick()
