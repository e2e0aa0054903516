"""How much memory there is, and whether a job fits."""

import math
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..basics.errors import InputError
from ..text.report import in_bytes
from .library import MPI
from .node import node_of
from .world import Comm, largest, together

# Measured: what Python, NumPy, numba and MPI take on each rank; and their code, which a machine holds once.
INTERPRETER, LIBRARIES = 100e6, 190e6


def _limits() -> Iterator[float]:
    yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(KeyError, ValueError):
        yield int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20 or math.inf
    with suppress(KeyError, ValueError):
        yield int(os.environ["SLURM_MEM_PER_CPU"]) * int(os.environ["SLURM_CPUS_ON_NODE"]) * 2**20 or math.inf
    with suppress(OSError):
        for line in Path("/proc/meminfo").read_text().splitlines():
            if line.startswith("MemAvailable:"):
                yield int(line.split()[1]) * 1024
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2])
            for level in (group, *group.parents):
                for name in (
                    f"/sys/fs/cgroup{level}/memory.max",
                    f"/sys/fs/cgroup/memory{level}/memory.limit_in_bytes",
                ):
                    with suppress(OSError, ValueError):
                        yield int(Path(name).read_text())


def available_bytes() -> float:
    """On this rank's machine, now."""
    return min(_limits())


def _on_node(comm: Comm, need: float) -> tuple[float, int]:
    """The sum of `need` over the ranks of this machine, and their number."""
    machine = node_of(comm).local
    return machine.allreduce(need) + LIBRARIES, machine.size


def describe_need(comm: Comm, need: float) -> str:
    rank, node = largest(comm, need, _on_node(comm, need)[0])
    return f"{in_bytes(rank)} a rank, {in_bytes(node)} a node"


def fits(comm: Comm, need: float) -> bool:
    """Whether every node has room for its ranks, each with its `need` in bytes."""
    return comm.allreduce(bool(_on_node(comm, need)[0] <= available_bytes()), MPI.LAND)


def check_fits(comm: Comm, need: float, what: str, remedy: str) -> None:
    """Refuse what does not fit, and say by how much."""
    total, ranks = _on_node(comm, need)

    def check() -> None:
        if total > (available := available_bytes()):
            raise InputError(
                f"{what} needs at least {in_bytes(total)} of memory on a node with {ranks} of the {comm.size} ranks, "
                f"and {in_bytes(available)} is available. {remedy}"
            )

    together(comm, check)


def peak_bytes() -> int:
    """The most that this process has had resident, in bytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _kilobytes(file: str, name: str) -> int:
    """An entry of one of this process's files in /proc, in bytes."""
    return 1024 * int(Path("/proc/self", file).read_text().split(f"{name}:")[1].split()[0])


def peak_of_all(comm: Comm) -> int:
    """The ranks' peaks added up, with the memory that they now share counted once."""
    shared = own = code = 0
    with suppress(OSError, IndexError):
        shared, code = (_kilobytes("status", name) for name in ("RssShmem", "RssFile"))
        if shared and comm.size > 1:  # to answer, the system walks through all the pages of this process
            own = _kilobytes("smaps_rollup", "Pss_Shmem")
    peak = peak_bytes()
    if own:
        peak -= shared - own
    if not node_of(comm).leads:
        peak -= code
    return int(comm.allreduce(peak))


def forget_peak() -> None:
    """Let `peak_bytes` count from now, where the system allows it."""
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
