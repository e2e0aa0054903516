"""χ_q(ω + iη) of the linear bath, with the cluster's sectors and then the wave vectors spread over the ranks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..cluster.blocks import list_sectors, make_blocks
from ..cluster.entropy import Team
from ..cluster.operators import Cluster, for_each
from ..cluster.states import initial_state
from ..equilibrium.state import Equilibrium
from ..lattice.shapes import Family, box, cluster_families
from ..lattice.zone import irreducible, path_points, requested_points
from ..parallel.decomposition import deal
from ..parallel.memory import INTERPRETER
from ..parallel.schedule import Watch
from ..parallel.world import Comm, root_first, stacked, summed
from ..spectra.spectrum import Spectrum, spectrum_warnings
from ..text.report import Reporter
from ..values.channel import CHARGE, Channel
from ..values.model import Model
from ..values.settings import ClusterSettings, SpectrumSettings
from . import health
from .bulk import bulk_chi, refined
from .embedding import Embedding
from .ledger import Ledger
from .open_clusters.binning import FINENESS, add_poles
from .open_clusters.cluster_response import ClusterResponse, Traces
from .propagators import propagators

# χ_q(iη) is also found at these η, in units of the bandwidth, for the static limit and to test stability.
STATIC_ETA = np.geomspace(1e-1, 1e-6, 16)
SCRATCH = 60e6  # bytes of the bounded temporaries, which only a large cluster fills
SURVEY = 24  # about so many points of Γ-X-M-Γ are tested for order, whichever q were asked for


@dataclass(frozen=True)
class Request:
    """What the direct solver is asked to find."""

    model: Model
    clusters: ClusterSettings
    spectrum: SpectrumSettings
    channel: Channel = CHARGE


def _own_sectors(sites: int, comm: Comm) -> list[tuple[int, int]]:
    sectors = list_sectors(sites, fold_spin=True)
    owner = deal([float(math.comb(sites, up) * math.comb(sites, down)) ** 2.5 for up, down in sectors], comm.size)
    return [sector for sector, rank in zip(sectors, owner, strict=True) if rank == comm.rank]


def _sizes(request: Request) -> tuple[Array, int, int]:
    """The frequencies, and the numbers of wave vectors and of the cluster's sites."""
    model, settings, shape = request.model, request.spectrum, request.clusters.shape
    points = model.sites if settings.q == "all" else len(requested_points(settings.q, model.size))
    return settings.frequencies(model), points, 0 if shape == "none" else len(box(shape))


def memory_need(request: Request, comm: Comm) -> float:
    """Bytes on this rank, roughly."""
    omega, points, n = _sizes(request)
    table = 16 * (len(omega) + 3 * len(STATIC_ETA)) * points
    # Rank 0 has the table of the distinct q, that of all q, and the file that is made of it.
    need = INTERPRETER + 200 * request.model.sites + table * (3 if comm.rank == 0 else 1 / comm.size)
    sizes = [math.comb(n, up) * math.comb(n, down) for up, down in _own_sectors(n, comm)]
    matrices = 8 * sum(size**2 / 4 for size in sizes) * (4 * n if request.clusters.initial_state == "thermal" else 2)
    temporaries = 8 * max(sizes, default=0) ** 2 / 16 * 12 * n
    bins = 2 * FINENESS * min(np.ptp(omega) / request.spectrum.eta, 25 * len(omega)) + 400
    return need + matrices + temporaries + SCRATCH * (n > 4) + (64 * len(omega) + 8 * bins) * 2 * n**4


def rough_seconds(request: Request) -> float:
    """A model of the time on one core. It serves only to compare runs."""
    omega, points, n = _sizes(request)
    return 1e-6 * math.comb(2 * n, n) ** 2 + 2e-9 * (n + 3) * len(omega) * points * request.model.sites


def _warm_up() -> None:
    propagators(Model((2, 1), 1.0, 1.0), np.ones((2, 1)), np.array([1, 0]), np.array([1j]), (0, 0))
    none, table = np.zeros(0, int), np.zeros((0, 2))
    add_poles(none, none, np.zeros(0), table, table, table.astype(int), np.zeros((0,) * 4))


@dataclass
class Solver:
    """The `ledger` may be saved whenever the `watch` asks for it, and `solve` goes on from what it holds."""

    comm: Comm
    report: Reporter = field(default_factory=lambda: Reporter(False))
    ledger: Ledger = field(default_factory=Ledger)
    watch: Watch | None = None

    def tick(self, update: Callable[[float, str], None], done: float, detail: str) -> None:
        update(done, detail)
        if self.watch is not None:
            self.watch.tick()

    def meet(self) -> None:
        if self.watch is not None:
            self.watch.meet()

    def _respond(self, kind: str, z: Array, number: int, cluster: Cluster) -> ClusterResponse:
        comm, kept, name = self.comm, self.ledger.kept, f"cluster {number}"
        traces = Traces(cluster, z, self.ledger, name)
        if f"{name} means" not in kept:
            blocks = make_blocks(cluster.fock, cluster.mirrors, _own_sectors(cluster.fock.sites, comm), fold_spin=True)
            with self.report.progress("cluster") as update:
                team = _Ranks(self, f"{name} gamma", partial(self.tick, update, 0.0, "finding its initial state"))
                levels = initial_state(cluster, kind, blocks=blocks, team=team).levels
            with self.report.progress("cluster") as update:
                traces.add_levels(levels, lambda done: self.tick(update, done, "finding its response"))
            self.meet()
            kept[f"{name} means"] = summed(comm, traces.means(levels))
        return traces.response(kept[f"{name} means"], partial(summed, comm))

    def _each_wave(self, name: str, q: Array, width: int, solve: Callable[[Array], Array]) -> Array:
        """What `solve` gives for each q, with shape (width, q). Only rank 0 gets it."""
        comm, ledger = self.comm, self.ledger
        table = (
            ledger.sums.setdefault(name, np.zeros((len(q), width), complex)) if comm.rank == 0 else np.zeros((0, width))
        )
        # Charge and spin are conserved, so q = 0 has no response.
        own = [k for k in range(comm.rank, len(q), comm.size) if q[k].any() and f"{name} {k}" not in ledger.done]
        report = self.report if name == "wave vectors" else Reporter(False)
        with report.progress(name, own[0] / len(q) if own else 1.0) as update:
            for k in own:
                (ledger.rows.setdefault(name, {}) if comm.rank else table)[k] = solve(q[k])
                ledger.done.add(f"{name} {k}")
                self.tick(update, min(k + comm.size, len(q)) / len(q), f"{min(k + comm.size, len(q))} of {len(q)}")
        self.meet()
        ledger.collect(comm)
        return table.T

    def solve(self, request: Request, equilibrium: Equilibrium) -> Spectrum | None:
        """Only rank 0 gets the spectrum, which may be far larger than any rank's share of it."""
        model, settings, clusters, channel = request.model, request.spectrum, request.clusters, request.channel
        omega, static_eta = settings.frequencies(model), STATIC_ETA * (model.bandwidth or 1)
        root_first(self.comm, _warm_up)
        # The clusters act on X through U alone, and have nothing to pass on without hopping.
        families = cluster_families(clusters.shape, clusters.overlap, model.size) if model.U and model.hops else []
        damping = clusters.damping_rate(model) if families else 0.0
        z = np.concatenate([omega + 1j * settings.eta, 1j * static_eta, [0] * bool(damping)])
        grid, ladder = slice(len(omega)), slice(len(omega), len(omega) + len(static_eta))
        made = (
            equilibrium.cluster(model, family.offsets, clusters.constraints, channel, damping) for family in families
        )
        responses = for_each(made, partial(self._respond, clusters.initial_state, z))
        embedding = Embedding(model, equilibrium, channel.sign, families, responses, z)

        q, path = requested_points(settings.q, model.size), path_points("G-X-M-G", model.size)
        distinct, places = irreducible(q, model.size, equilibrium.isotropic)
        chi = self._each_wave("wave vectors", distinct, ladder.stop, partial(embedding.chi, part=slice(ladder.stop)))
        fine = Embedding(*refined(model, equilibrium), channel.sign, families, responses, z)
        finer = np.array(fine.model.size) // model.size
        bulk = self._each_wave(
            "bulk", distinct, 2 * len(static_eta), lambda q: np.hstack(bulk_chi(fine, q * finer, ladder))
        )
        others = np.unique(np.vstack([path[0][:: len(path[0]) // SURVEY + 1], path[0][path[1]]]), axis=0)
        survey = self._each_wave("survey", others, len(static_eta), partial(embedding.chi, part=ladder))
        if self.comm.rank:
            return None
        chi = chi[:, places]
        static = np.hstack([chi[ladder], survey]).real
        rates = health.growth_rates(static_eta, static, settings.eta if families and not damping else None)
        every_q, stable = np.vstack([q, others]), rates[: len(q)] == 0

        sigma, dc = self._conductivity(model, families, embedding, grid, damping)
        warnings = spectrum_warnings(omega, q * stable[:, None], chi[grid], "Try a larger spectrum.eta.")
        warnings += health.resolution_warnings(model, settings) + health.instability(
            channel.name, every_q, rates, len(q)
        )
        return Spectrum(
            omega,
            q,
            chi[grid],
            "direct",
            np.full(len(q), settings.eta),
            static=(static_eta, static[:, : len(q)]),
            warnings=warnings + (health.NESTED,) * (clusters.overlap == "nested" and bool(families)),
            sigma=sigma,
            dc=dc,
            unstable=tuple(dict.fromkeys((int(x), int(y)) for x, y in every_q[rates > 0])),
            bulk=bulk.real[:, places].reshape(2, len(static_eta), -1),
            channel=channel.name,
            model=model,
        )

    @staticmethod
    def _conductivity(
        model: Model, families: list[Family], embedding: Embedding, grid: slice, damping: float
    ) -> tuple[Array | None, float | None]:
        """σ on the grid, and at z = 0. A cluster that closes on itself along x has no limit q → 0."""
        if model.size[0] <= max([2, *(x + 1 for family in families for x, _ in family.offsets)]):
            return None, None
        return embedding.conductivity(grid), float(embedding.conductivity(slice(-1, None))[0].real) if damping else None


class _Ranks(Team):
    """The ranks as a team for Newton's method, whose iterate goes into the ledger under `name`."""

    def __init__(self, solver: Solver, name: str, tick: Callable[[], None]) -> None:
        self.solver, self.name, self._tick, self.gamma = solver, name, tick, solver.ledger.kept.get(name)

    def gather(self, values: Array) -> Array:
        self.solver.meet()
        if self.gamma is not None:
            self.solver.ledger.kept[self.name] = self.gamma
        return stacked(self.solver.comm, values)

    def tick(self) -> None:
        self._tick()
