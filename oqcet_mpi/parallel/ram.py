"""How much memory there is, and whether a job fits."""

import math
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..basics.errors import InputError, address_limit
from ..basics.report import in_bytes
from .library import MPI
from .node import node_of
from .world import Comm, largest, together

# Measured: what Python, NumPy, numba and MPI take on each rank; and their code, which a machine holds once.
INTERPRETER, LIBRARIES = 100e6, 190e6


class CgroupFiles(NamedTuple):
    """Where one version of Linux's control groups has its `limit`, its `use`, and in memory.stat its `cache`."""

    limit: str
    use: str
    cache: tuple[str, str]


CGROUP_1 = CgroupFiles("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file"))
CGROUP_2 = CgroupFiles("memory.max", "memory.current", ("active_file", "inactive_file"))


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


def _cgroups() -> Iterator[tuple[Path, CgroupFiles]]:
    """The folders of this process's groups and of all above them."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2])
            for level in (group, *group.parents):
                yield Path(f"/sys/fs/cgroup{level}"), CGROUP_2
                yield Path(f"/sys/fs/cgroup/memory{level}"), CGROUP_1


def _room_in_cgroup(folder: Path, files: CgroupFiles, own_bytes: float) -> float:
    """Its limit, less what it uses beside our `own_bytes`. The cache of files gives way, and so is no use."""
    room = math.inf
    with suppress(OSError, ValueError, KeyError):
        room = int((folder / files.limit).read_text())
        statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        cache = sum(int(statistics[name]) for name in files.cache)
        used = int((folder / files.use).read_text()) - cache
        room -= max(used - own_bytes, 0)
    return room


def available_bytes(ranks: int = 1) -> float:
    """On this rank's machine, now, for so many ranks that have been started there."""
    in_cgroups = [_room_in_cgroup(folder, files, ranks * INTERPRETER) for folder, files in _cgroups()]
    return min([*_limits(), *in_cgroups])


def _address_room() -> float:
    """How many more bytes this process may map under `ulimit -v`."""
    room = address_limit()
    with suppress(OSError, IndexError):
        room -= _kilobytes("status", "VmSize")
    return room


def _on_node(comm: Comm, need: float) -> tuple[float, int]:
    """The sum of `need` over the ranks of this machine, and their number."""
    machine = node_of(comm).local
    return machine.allreduce(need) + LIBRARIES, machine.size


def describe_need(comm: Comm, need: float) -> str:
    rank, node = largest(comm, need, _on_node(comm, need)[0])
    return f"{in_bytes(rank)} a rank, {in_bytes(node)} a node"


def fits(comm: Comm, need: float) -> bool:
    """Whether every node has room for its ranks, each with its `need` in bytes."""
    total, ranks = _on_node(comm, need)
    has_room = total <= available_bytes(ranks) and need - INTERPRETER <= _address_room()
    return comm.allreduce(bool(has_room), MPI.LAND)


def check_fits(comm: Comm, need: float, what: str, remedy: str, shared: float = 0.0) -> None:
    """Refuse what does not fit, and say by how much. Of memory that is `shared`, each rank maps the whole."""
    total, ranks = _on_node(comm, need)
    mapped = max(need - INTERPRETER, shared)

    def check() -> None:
        if total > (available := available_bytes(ranks)):
            raise InputError(
                f"{what} needs at least {in_bytes(total)} of memory on a node with {ranks} of the {comm.size} ranks, "
                f"and {in_bytes(available)} is available. {remedy}"
            )
        if mapped > (room := _address_room()):
            raise InputError(
                f"{what} needs at least {in_bytes(mapped)} more of address space on a rank, and ulimit -v leaves "
                f"{in_bytes(max(room, 0))}. Raise that limit, for example with ulimit -v unlimited."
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
