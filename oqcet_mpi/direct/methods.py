"""The kinds of cluster, and what a spectrum costs with each."""

from dataclasses import replace

from ..parallel.ram import INTERPRETER
from ..parallel.world import Comm
from ..values.channel import ELECTRON
from ..values.model import needs_closure
from ..values.settings import ClusterSettings
from .closure import Method, Work
from .open_clusters.method import OpenClusters
from .request import Request

STATIC_COLUMNS = 48  # what each wave vector has beside its frequencies


def method_of(request: Request) -> Method:
    """Without interaction or without hopping there is nothing for a torus to close."""
    if not request.clusters.is_torus:
        return OpenClusters(request)
    if needs_closure(request.model):
        from .periodic.method import TorusMethod  # only here, since every module slows the start of every run

        return TorusMethod(request)
    return OpenClusters(replace(request, clusters=ClusterSettings("none")))


def work_of(request: Request) -> Work:
    if request.channel != ELECTRON:
        return method_of(request)
    from .periodic.electron import Electrons

    return Electrons(request)


def bytes_needed(request: Request, comm: Comm) -> float:
    """Bytes on this rank, roughly."""
    electrons = request.channel == ELECTRON
    tables = 4 if electrons else 1 + request.clusters.is_torus  # of values, and of their errors
    size = 16 * (request.frequency_count + STATIC_COLUMNS) * request.wave_count * tables
    # Rank 0 has the tables of the distinct q, those of all q, and the file that is made of them.
    distinct = 0.3 if request.spectrum.q == "all" else 1
    share = 1.8 + distinct if comm.rank == 0 else 0 if electrons else distinct / comm.size
    return INTERPRETER + 200 * request.model.sites + size * share + work_of(request).bytes_needed(comm)


def rough_seconds(request: Request) -> float:
    """A model of the time on one core. It serves only to compare runs."""
    sums = 2e-9 * request.frequency_count * request.wave_count * request.model.sites
    return sums * (request.channel != ELECTRON) + work_of(request).rough_seconds()
