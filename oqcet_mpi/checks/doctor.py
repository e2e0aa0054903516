"""Whether this installation, this launcher and this folder will carry a long run."""

import os
import shutil
import socket
import sys
from collections.abc import Iterator
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import h5py
import numba
import numpy
from threadpoolctl import threadpool_info

from ..basics.errors import OqcetError
from ..basics.launch import UNREACHABLE, how_to_get_mpi, launched_as, launcher_mismatch, limit_threads
from ..basics.report import Reporter, in_bytes
from ..compiler import cache as compiler_cache
from ..parallel.library import MISSING, library
from ..parallel.node import node_of
from ..parallel.world import Comm, on_root, world
from ..storage.files import writing
from ..storage.writers import choose_writer, file_system, trial_write
from ..version import VERSION
from .scratch import scratch_folder

VERDICTS = OK, NOTE, FAIL = "ok", "note", "FAIL"


class Finding(NamedTuple):
    verdict: str
    subject: str
    text: str
    remedy: str = ""


def doctor(folder: str | PathLike[str] = ".", *, comm: Comm | None = None, quiet: bool = False) -> bool:
    """Print what was found, with a remedy for each problem. False if a run would fail. Collective over `comm`."""
    comm = world(comm)
    if comm.size > 1:
        limit_threads()
    findings = [
        _versions(comm),
        _library(),
        _launcher(),
        _of_worst_rank(comm, _hdf5()),
        _of_worst_rank(comm, *_threads(comm)),
        _shared_ram(comm),
        _of_worst_rank(comm, _cache()),
        *_folder(comm, Path(folder)),
    ]
    for verdict, subject, text, remedy in findings:
        report = Reporter(comm.rank == 0 and not quiet)
        report.say(f"{verdict:<5} {subject:<14} {text}")
        if remedy:
            report.say(f"{'':<21}Remedy: {remedy}")
    return all(finding.verdict != FAIL for finding in findings)


def _of_worst_rank(comm: Comm, own: Finding, badness: float = 0.0) -> Finding:
    """The gravest of the ranks' findings, or among equals that of the largest `badness`.

    If the findings differ, it names its host.
    """
    reports = comm.allgather(((VERDICTS.index(own.verdict), badness), socket.gethostname(), own))
    _, host, worst = max(reports, key=lambda report: report[0])
    if all(finding == worst for _, _, finding in reports):
        return worst
    return worst._replace(text=f"on {host}: {worst.text}")


def _versions(comm: Comm) -> Finding:
    own = f"oqcet {VERSION}, Python {sys.version.split()[0]}, NumPy {numpy.__version__}, numba {numba.__version__}"
    hosts = dict(comm.allgather((own, socket.gethostname())))
    if len(hosts) == 1:
        return Finding(OK, "versions", own)
    text = "; ".join(f"on {host}: {versions}" for versions, host in hosts.items())
    return Finding(FAIL, "versions", text, "Give all nodes one and the same installation.")


def _library() -> Finding:
    if MISSING == UNREACHABLE:
        return Finding(NOTE, "MPI library", "Open MPI, which was not started")
    if MISSING:
        text = f"none can be loaded ({MISSING}), so only one process can work"
        return Finding(NOTE, "MPI library", text, how_to_get_mpi())
    return Finding(OK, "MPI library", f"{library()}, through mpi4py {version('mpi4py')}")


def _shared_ram(comm: Comm) -> Finding:
    node = node_of(comm)
    if reason := node.cannot_share(1 << 20):
        remedy = "Start all of a node's ranks in one container, so that they see each other's processes."
        return Finding(NOTE, "shared memory", f"none ({reason}), so the ranks send messages", remedy)
    sizes = numpy.bincount(node.of_rank)
    ranks = f"{sizes.min()}" if sizes.min() == sizes.max() else f"{sizes.min()} to {sizes.max()}"
    return Finding(OK, "shared memory", f"{ranks} ranks share that of each of {node.count} nodes")


def _launcher() -> Finding:
    if mismatch := launcher_mismatch(world().size, MISSING):
        return Finding(FAIL, "launcher", *mismatch.split(". ", 1))
    if launched_as() is None and world().size == 1:
        return Finding(NOTE, "launcher", "none, so its match is untested", "Run this as you run jobs: mpiexec -n 2 …")
    return Finding(OK, "launcher", f"matches: all {world().size} processes are in one communicator")


def _hdf5() -> Finding:
    versions = f"HDF5 {h5py.version.hdf5_version}, through h5py {h5py.__version__}"
    if h5py.get_config().mpi:
        return Finding(OK, "parallel HDF5", versions)
    remedy = (
        "For faster checkpoints, load a parallel HDF5 and run: "
        "CC=mpicc HDF5_MPI=ON pip install --force-reinstall --no-deps --no-binary h5py h5py"
    )
    return Finding(NOTE, "parallel HDF5", f"absent ({versions}), so rank 0 writes for all", remedy)


def _threads(comm: Comm) -> tuple[Finding, float]:
    """This node's threads as the loaded libraries themselves report them, and how many there are for a core."""
    own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    node = node_of(comm).local
    ranks = node.size
    cores = len(set().union(*node.allgather(own)))
    threads = max((pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"), default=1)
    text = f"{threads} for each of {ranks} ranks, on a node that gives them {cores} cores"
    load = threads * ranks / cores
    if load > 1:
        remedy = "Set every *_NUM_THREADS to 1, and start a rank a core."
        return Finding(NOTE, "threads", f"{text}: too many", remedy), load
    return Finding(OK, "threads", text), load


def _cache() -> Finding:
    if (path := compiler_cache.store("trial", b"")) is None:
        remedy = "Export NUMBA_CACHE_DIR with a folder that all nodes can write to."
        return Finding(NOTE, "compiler cache", "cannot be written, so a run may compile anew", remedy)
    return Finding(OK, "compiler cache", str(path.parent))


def _folder(comm: Comm, folder: Path) -> Iterator[Finding]:
    def make_folder() -> None:
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)

    writer = choose_writer(comm, "auto", folder)
    try:
        on_root(comm, make_folder)
        with scratch_folder(comm, folder, ".doctor-") as scratch:
            trial_write(comm, writer, scratch)
    except OqcetError as problem:
        yield Finding(FAIL, "trial write", str(problem), "Choose a folder that all nodes can write to.")
        return
    kind, free = on_root(comm, lambda: (file_system(folder) or "unknown", shutil.disk_usage(folder).free))
    yield Finding(OK, "trial write", f"{folder} ({kind} file system, {in_bytes(free)} free), with the {writer} writer")
    if kind.startswith("nfs"):
        remedy = "For large checkpoints, use the centre's parallel file system."
        yield Finding(NOTE, "file system", "MPI-IO is unsafe on NFS, so rank 0 writes for all", remedy)
