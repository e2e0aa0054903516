"""Memory that some ranks of one machine hold once. Each function is collective over them."""

import ctypes
import errno
import math
import mmap
import os

import numpy as np

from ..basics.arrays import Array, aligned_zeros
from ..basics.errors import CannotShare, address_limit
from .atomics import fence
from .huge_pages import HUGE_PAGE, aligned_mapping, join_pages, share_one_memory_domain
from .world import Comm


def _new_segment(size: int) -> int:
    """Memory without a name: it needs no room in /dev/shm, and goes with the last process, however that ends."""
    create = getattr(ctypes.CDLL(None, use_errno=True), "memfd_create", None)
    if create is None:
        raise OSError(0, "this system has no memfd_create")
    if (descriptor := create(b"oqcet", 1)) < 0:  # the flag closes it in child processes
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    try:
        os.ftruncate(descriptor, size)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def _reason(failure: OSError) -> str:
    if failure.errno == errno.EFBIG:
        return "ulimit -f, the limit on the size of a file, holds for shared memory too"
    if failure.errno == errno.ENOMEM and address_limit() < math.inf:
        return "ulimit -v leaves too little address space"
    return failure.strerror or str(failure)


def shared_segment(comm: Comm, size: int, is_aligned: bool = False) -> mmap.mmap | memoryview | str:
    """One segment on all the ranks, or the reason why there is none. If it `is_aligned`, it can have huge pages."""
    descriptor = -1
    offer = None
    segment: mmap.mmap | memoryview | None = None
    problem = ""
    try:
        if comm.rank == 0:
            descriptor = _new_segment(size + HUGE_PAGE * is_aligned)
            offer = f"/proc/{os.getpid()}/fd/{descriptor}", os.fstat(descriptor)[1:3]
    except OSError as failure:
        problem = _reason(failure)
    try:
        if (offer := comm.bcast(offer)) is not None:
            # In a container of its own, a rank sees other processes under the same numbers.
            if os.stat(offer[0])[1:3] != offer[1]:
                raise OSError(0, "the ranks cannot see each other's processes")
            with open(offer[0], "r+b", buffering=0) as file:
                segment = aligned_mapping(file.fileno(), size) if is_aligned else mmap.mmap(file.fileno(), size)
    except OSError as failure:
        problem = _reason(failure)
    problem = max(comm.allgather(problem))
    if descriptor >= 0:
        os.close(descriptor)
    return problem if problem or segment is None else segment


def shared_zeros(comm: Comm, shape: tuple[int, ...], dtype: type, is_all_used: bool = False) -> Array:
    """Its pages are not touched, unless it `is_all_used` and gains from huge ones."""
    size = np.dtype(dtype).itemsize * math.prod(shape)
    if comm.size == 1 or not size:
        return aligned_zeros(*shape, dtype=dtype)
    has_huge_pages = is_all_used and size >= HUGE_PAGE and share_one_memory_domain(comm)
    segment = shared_segment(comm, size, has_huge_pages)
    if isinstance(segment, str):
        raise CannotShare(segment)
    zeros: Array = np.frombuffer(segment, dtype).reshape(shape)
    if has_huge_pages:
        join_pages(comm, zeros)
    return zeros


def fenced_barrier(comm: Comm) -> None:
    """Wait until each rank can read what the others have written."""
    fence()
    comm.Barrier()
    fence()
