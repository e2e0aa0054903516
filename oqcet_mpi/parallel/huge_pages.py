"""Pages of 2 MiB for shared memory.

NumPy asks for them for a lone rank's arrays, and they make the stencil faster. Linux seldom gives them to shared memory
unasked, but since 6.1 it joins small pages on request. Where it refuses that request, the pages stay small.
"""

import ctypes
import mmap
import os
from pathlib import Path

import numpy as np

from ..basics.arrays import Array
from .world import Comm

HUGE_PAGE = 2 << 20
MAP_FIXED, MADV_COLLAPSE = 0x10, 25  # as Linux numbers them on x86-64 and ARM64
PROCESSORS = Path("/sys/devices/system/cpu")


def _address(buffer: mmap.mmap) -> int:
    return int(np.frombuffer(buffer, np.uint8).ctypes.data)


def aligned_mapping(descriptor: int, size: int) -> memoryview:
    """So many bytes of a file that has a huge page to spare, at an address at which a huge page can begin."""
    whole = mmap.mmap(descriptor, size + HUGE_PAGE)
    skipped = -_address(whole) % HUGE_PAGE
    map_at = ctypes.CDLL(None, use_errno=True).mmap
    map_at.restype = ctypes.c_void_p
    map_at.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_long]
    wanted = _address(whole) + skipped
    if map_at(wanted, size, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_SHARED | MAP_FIXED, descriptor, 0) != wanted:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return memoryview(whole)[skipped : skipped + size]


def share_one_memory_domain(comm: Comm) -> bool:
    """Otherwise small pages are better, since each can lie near the rank that first writes to it."""
    own = {path.name for core in os.sched_getaffinity(0) for path in (PROCESSORS / f"cpu{core}").glob("node*")}
    return len(set().union(*comm.allgather(own))) <= 1


def join_pages(comm: Comm, zeros: Array) -> None:
    """Give a new array from an `aligned_mapping` huge pages. Each rank asks for its share. Collective."""
    memory = zeros.reshape(-1).view(np.uint8)
    advise = ctypes.CDLL(None).madvise
    advise.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    for page in range(comm.rank, len(memory) // HUGE_PAGE, comm.size):
        memory[page * HUGE_PAGE] = 0  # Linux joins no range that is quite empty
        advise(memory.ctypes.data + page * HUGE_PAGE, HUGE_PAGE, MADV_COLLAPSE)
    comm.Barrier()
