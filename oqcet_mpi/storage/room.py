"""Room on a disk: whether there is enough, and reserving it."""

import ctypes
import errno
import os
import shutil
from pathlib import Path

from ..basics.errors import StorageError
from ..basics.report import in_bytes
from .files import writing

SPARE_BYTES = 100e6  # of the disk that snapshots leave free, so that the finished tasks can still be written


def reserve(path: Path, size: int) -> None:
    """Meet a full disk here, where the failure is clean, and not inside HDF5, a collective call or a long write."""
    with open(path, "ab") as file:
        file.truncate(size)
        # Unlike posix_fallocate, this does not fall back to writing every block.
        allocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None)
        if allocate and allocate(file.fileno(), 0, ctypes.c_int64(0), ctypes.c_int64(size)) == 0:
            return
        code = ctypes.get_errno()
        space = os.fstatvfs(file.fileno())
        if allocate and code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OSError(code, os.strerror(code))
        if space.f_blocks and space.f_bavail * space.f_frsize < size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def check_room(folder: Path, size: float) -> None:
    """Refuse snapshots of this size in all, if the folder's disk cannot take them."""
    with writing(folder):
        free = shutil.disk_usage(folder).free
    if size and size + SPARE_BYTES > free:
        raise StorageError(
            f"saving the running tasks in their middle needs {in_bytes(size + SPARE_BYTES)} in {folder}, and the disk "
            f"has {in_bytes(free)} free. Free some space, choose another output folder, or give the job more time."
        )
