"""The kinds of cluster, and what a spectrum costs with each."""

from dataclasses import replace

from ..parallel.memory import INTERPRETER
from ..parallel.world import Comm
from ..values.settings import ClusterSettings
from .closure import Method
from .open_clusters.method import OpenClusters
from .request import Request

STATIC_COLUMNS = 48  # what each wave vector has beside its frequencies


def method_of(request: Request) -> Method:
    """Without interaction or without hopping there is nothing for a torus to close."""
    if not request.clusters.is_torus:
        return OpenClusters(request)
    if request.model.U and request.model.hops:
        from .periodic.method import TorusMethod  # only here, since every module slows the start of every run

        return TorusMethod(request)
    return OpenClusters(replace(request, clusters=ClusterSettings("none")))


def memory_need(request: Request, comm: Comm) -> float:
    """Bytes on this rank, roughly."""
    table = 16 * (request.frequency_count + STATIC_COLUMNS) * request.wave_count * (1 + request.clusters.is_torus)
    # Rank 0 has the table of the distinct q, that of all q, and the file that is made of it.
    lattice = 200 * request.model.sites + table * (3 if comm.rank == 0 else 1 / comm.size)
    return INTERPRETER + lattice + method_of(request).memory_need(comm)


def rough_seconds(request: Request) -> float:
    """A model of the time on one core. It serves only to compare runs."""
    sums = 2e-9 * request.frequency_count * request.wave_count * request.model.sites
    return sums + method_of(request).rough_seconds()
