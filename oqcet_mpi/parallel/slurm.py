"""Starting MPI inside a SLURM step, where a wrong start aborts the process. Importing this does not start MPI."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..basics.launch import UNREACHABLE, alone_in_step, under_srun


def _loaded_but_not_started() -> Any:
    import mpi4py

    mpi4py.rc(initialize=False, finalize=True)
    from mpi4py import MPI

    return MPI


@contextmanager
def _step_hidden() -> Iterator[None]:
    """MPI would take this process for a task of the step, and a task can start MPI only once."""
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if name.startswith(("SLURM_", "PMI", "PALS_"))}
    try:
        yield
    finally:
        os.environ.update({name: value for name, value in hidden.items() if name.startswith("SLURM_")})


def _needs_pmix() -> bool:
    """Whether the loaded Open MPI aborts without PMIx. Up to version 4 it may have components for SLURM's older PMI."""
    components: set[str] = set()
    with suppress(OSError):
        for folder in set(re.findall(r"(/.*)/libmpi\.so", Path("/proc/self/maps").read_text())):
            components |= {path.stem for path in Path(folder).glob("openmpi*/**/mca_pmix_*.so")}
    return bool(components) and not components & {"mca_pmix_s1", "mca_pmix_s2", "mca_pmix_cray"}


def start_mpi() -> Any:
    """The module mpi4py.MPI, started. Raises RuntimeError where MPI itself would abort."""
    if "mpi4py.MPI" not in sys.modules and under_srun():
        if alone_in_step():
            with _step_hidden():
                from mpi4py import MPI
            return MPI
        if "PMIX_RANK" not in os.environ:
            waiting = _loaded_but_not_started()
            if "Open MPI" in waiting.Get_library_version() and _needs_pmix():
                raise RuntimeError(UNREACHABLE)
            waiting.Init_thread()
    from mpi4py import MPI

    return MPI


def choose_launcher(library: str, plugins: str) -> str:
    """From the library's own description, and what `srun --mpi=list` says."""
    offered = set(re.findall(r"\w+", plugins))
    if "Open MPI" in library:
        return "srun --mpi=pmix" if "pmix" in offered else "mpirun"
    return "srun --mpi=pmi2" if "pmi2" in offered and "CRAY" not in library.upper() else "srun"


def _user_chose_a_plugin() -> bool:
    """SLURM itself leaves SLURM_MPI_TYPE in every step, and a job that is submitted from there inherits it."""
    from_a_step = any(name in os.environ for name in ("SLURM_STEP_ID", "SLURM_STEP_NUM_TASKS"))
    return bool(os.environ.get("SLURM_MPI_TYPE")) and not from_a_step


def suitable_launcher() -> str:
    """The command that starts the tasks of a batch job so that the MPI library finds them."""
    if _user_chose_a_plugin():
        return "srun"
    try:
        library = _loaded_but_not_started().Get_library_version()
        listed = subprocess.run(["srun", "--mpi=list"], capture_output=True, text=True, timeout=60)
    except (ImportError, OSError, RuntimeError, subprocess.TimeoutExpired):
        return "srun"
    return choose_launcher(library, listed.stdout + listed.stderr) if not listed.returncode else "srun"
