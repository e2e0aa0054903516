"""What the launcher tells a process. Importing this starts neither MPI nor NumPy."""

import atexit
import gc
import os
import sys
from pathlib import Path

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# The variables of mpiexec come first: inside a SLURM job they describe the ranks, and SLURM's its daemons.
# Cray's PALS tells only how many processes this node has.
SIZE_AND_RANK = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PALS_LOCAL_SIZE", "PALS_RANKID"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
LAUNCHERS = ("mpiexec", "mpirun", "orterun", "prterun")
LAUNCHER_PREFIXES = ("OMPI_", "PMI", "PRTE_", "OPAL_", "HYDRA_", "MV2_", "PALS_", "SLURM_")
GET_MPI = "For several ranks, load your centre's MPI module, or on a single machine run: pip install mpich"


def limit_threads() -> None:
    """One BLAS thread a rank, unless the user has chosen. Works only before NumPy is imported."""
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def collect_garbage_rarely() -> None:
    """Python would search the many objects of our imports for cycles, again and again and once more at its exit.

    That takes a quarter of a short command's time. Our large arrays are in no cycle, and go without it.
    """
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _in_slurm_shell() -> bool:
    """A command typed into `srun --pty bash` inherits the variables of the shell's step, but is no task of it."""
    return "SLURM_PTY_PORT" in os.environ and os.environ.get("SLURM_TASK_PID") != str(os.getpid())


def launched_as() -> tuple[int, int] | None:
    """How many processes the launcher started, at least, and this one's place; None without a launcher."""
    for size, rank in SIZE_AND_RANK:
        count, place = os.environ.get(size, "1" if rank == "PALS_RANKID" else ""), os.environ.get(rank, "")
        if count.isdigit() and place.isdigit() and not (rank == "SLURM_PROCID" and _in_slurm_shell()):
            return max(int(count), int(place) + 1), int(place)
    return None


def launcher_mismatch(ranks: int, missing: str | None = None) -> str | None:
    """What to say if the communicator does not hold all the processes. `missing` says why there is no MPI."""
    launched = launched_as()
    if launched is None or launched[0] == 1 or ranks > 1:
        return None
    if missing:
        return f"the launcher started {launched[0]} processes, but no MPI library can be loaded ({missing}). {GET_MPI}"
    return (
        f"the launcher started {launched[0]} processes, but MPI sees {ranks}: mpi4py and the launcher come from "
        "different MPI libraries. Use the mpiexec of the library that 'oqcet doctor' names, or load the MPI module "
        "that belongs to your launcher. With srun, also try --mpi=pmix or --mpi=pmi2."
    )


def on_terminal() -> bool:
    """Whether a person watches the output. Open MPI gives ranks a terminal even if its own output is a file."""
    if launched_as() is None or sys.stdout is not sys.__stdout__:
        return sys.stdout.isatty()
    process = os.getppid()
    try:
        for _ in range(4):
            folder = Path(f"/proc/{process}")
            if (folder / "comm").read_text().startswith(LAUNCHERS):
                return os.readlink(folder / "fd/1").startswith(("/dev/pts/", "/dev/tty"))
            process = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
    except OSError:
        pass
    return False
