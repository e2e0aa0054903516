"""The MPI library, or a stand-in for one process where none can be loaded. Importing this starts MPI."""

from typing import TYPE_CHECKING

from ..basics.launch import has_left_the_others
from .slurm import start_mpi

MISSING: str | None = None  # why there is no MPI

if TYPE_CHECKING:
    from mpi4py import MPI
elif has_left_the_others():
    from . import serial as MPI
else:
    try:
        MPI = start_mpi()
    except (ImportError, OSError, RuntimeError) as problem:
        from . import serial as MPI

        MISSING = str(problem).partition("\n")[0] or type(problem).__name__

__all__ = ["MISSING", "MPI", "library"]


def library() -> str:
    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0").split())
