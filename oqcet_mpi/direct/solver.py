"""χ_q(ω + iη) of the linear bath, with the cluster's sectors and then the wave vectors spread over the ranks."""

import math
from functools import partial

import numpy as np

from ..analysis.spectra import Spectrum, spectrum_warnings
from ..arrays import Array
from ..cluster.blocks import list_sectors, make_blocks
from ..cluster.operators import Cluster
from ..cluster.states import initial_state
from ..config.sections import Config
from ..equilibrium.state import Equilibrium
from ..lattice.shapes import Family, box, cluster_families
from ..lattice.zone import irreducible, requested_points
from ..model import Model
from ..parallel.decomposition import deal
from ..parallel.memory import INTERPRETER
from ..parallel.world import Comm, root_first, stacked, summed
from ..report import Reporter
from .binning import FINENESS, add_poles
from .cluster_response import ClusterResponse, cluster_response
from .embedding import Embedding
from .health import direct_warnings
from .propagators import bubble

# χ_q(iη) is also found at these η, in units of the bandwidth, for the static limit.
STATIC_ETA = np.geomspace(1e-1, 1e-6, 16)


def _own_sectors(sites: int, comm: Comm) -> list[tuple[int, int]]:
    sectors = list_sectors(sites, fold_spin=True)
    owner = deal([float(math.comb(sites, up) * math.comb(sites, down)) ** 2.5 for up, down in sectors], comm.size)
    return [sector for sector, rank in zip(sectors, owner, strict=True) if rank == comm.rank]


def memory_need(config: Config, comm: Comm) -> float:
    """Bytes on this rank, roughly."""
    model, settings = config.model, config.spectrum
    omega = settings.frequencies(model)
    points = model.sites if settings.q == "all" else len(requested_points(settings.q, model.size))
    need = INTERPRETER + 100 * model.sites + 16 * len(omega) * points * (4 if comm.rank == 0 else 2)
    if config.clusters.shape == "none":
        return need
    n = len(box(config.clusters.shape))
    sizes = [math.comb(n, up) * math.comb(n, down) for up, down in _own_sectors(n, comm)]
    matrices = 8 * sum(size**2 / 4 for size in sizes) * (4 * n if config.clusters.initial_state == "thermal" else 2)
    temporaries = 8 * max(sizes, default=0) ** 2 / 16 * 12 * n
    bins = 2 * FINENESS * min(np.ptp(omega) / settings.eta, 25 * len(omega)) + 400
    return need + matrices + temporaries + (64 * len(omega) + 8 * bins) * 2 * n**4


def _respond(cluster: Cluster, kind: str, z: Array, comm: Comm) -> ClusterResponse:
    blocks = make_blocks(cluster.fock, cluster.mirrors, _own_sectors(cluster.fock.sites, comm), fold_spin=True)
    state = initial_state(cluster, kind, blocks=blocks, gather=partial(stacked, comm))
    return cluster_response(cluster, state.levels, z, partial(summed, comm))


def _responses(
    config: Config, equilibrium: Equilibrium, families: list[Family], z: Array, comm: Comm
) -> list[ClusterResponse]:
    made: list[tuple[Cluster, ClusterResponse]] = []
    for family in families:
        cluster = equilibrium.cluster(config.model, family.offsets, config.clusters.constraints)
        twin = next((response for other, response in made if other.same_as(cluster)), None)
        made.append((cluster, twin or _respond(cluster, config.clusters.initial_state, z, comm)))
    return [response for _, response in made]


def _warm_up() -> None:
    bubble(Model((2, 1), 1.0, 1.0), np.ones((2, 1)), np.array([1, 0]), np.array([1j]))
    none, table = np.zeros(0, int), np.zeros((0, 2))
    add_poles(none, none, np.zeros(0), table, table, table.astype(int), np.zeros((0,) * 4))


def solve_direct(config: Config, equilibrium: Equilibrium, comm: Comm, report: Reporter) -> Spectrum:
    model, settings, clusters = config.model, config.spectrum, config.clusters
    omega, static_eta = settings.frequencies(model), STATIC_ETA * (8 * model.hopping or 1)
    z = np.concatenate([omega + 1j * settings.eta, 1j * static_eta])
    root_first(comm, _warm_up)
    # The clusters act on X through U alone, and have nothing to pass on without hopping.
    families = cluster_families(clusters.shape, clusters.overlap, model.size) if model.U and model.hopping else []
    if families:
        report.say(f"  finding the response of the {clusters.shape} cluster")
    embedding = Embedding(model, equilibrium, families, _responses(config, equilibrium, families, z, comm), z)

    q = requested_points(settings.q, model.size)
    distinct, places = irreducible(q, model.size, equilibrium.isotropic)
    chi = np.zeros((len(distinct), len(z)), complex)
    with report.progress("wave vectors") as update:
        for k in range(comm.rank, len(distinct), comm.size):
            if distinct[k].any():  # charge is conserved, so q = 0 has no response
                chi[k] = embedding.chi(distinct[k])
            update(min((k + comm.size) / len(distinct), 1), f"{min(k + comm.size, len(distinct))} of {len(distinct)}")
    chi = summed(comm, chi)[places].T

    chi, static = chi[: len(omega)], (static_eta, chi[len(omega) :].real)
    warnings = spectrum_warnings(omega, q, chi) + direct_warnings(config, q, *static)
    return Spectrum(omega, q, chi, "direct", np.full(len(q), settings.eta), static=static, warnings=warnings)
