"""Opening an HDF5 file."""

from pathlib import Path
from typing import Any

import h5py


def open_hdf5(path: Path, mode: str = "r", **options: Any) -> h5py.File:
    """Without HDF5's locks, which fail on Lustre and NFS. No file of ours changes once it has its name.

    HDF5 before 1.10.7 cannot be told so, and no version can if this process already has the file open with locks.
    """
    try:
        return h5py.File(path, mode, locking=False, **options)
    except (OSError, ValueError) as problem:
        if "locking" not in str(problem):
            raise
    return h5py.File(path, mode, **options)
