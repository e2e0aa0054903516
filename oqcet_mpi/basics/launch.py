"""What the launcher tells a process. Importing this starts neither MPI nor NumPy."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from functools import cache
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
# Only an mpiexec sets these. SLURM's Cray plugin sets PALS_RANKID and PMI_SIZE too, so they prove nothing.
MPIEXEC_MARKS = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_SIZE", "PALS_LOCAL_SIZE")
UNREACHABLE = "Open MPI cannot reach srun's other tasks without the plugin pmix"

_is_alone = False


@cache
def limit_threads() -> None:
    """One thread a rank for each library, unless its own variable or OMP_NUM_THREADS says otherwise."""
    default = os.environ.get("OMP_NUM_THREADS", "").split(",")[0] or "1"
    for name in THREAD_VARIABLES:
        os.environ[name] = os.environ.get(name) or default
    if "numpy" in sys.modules:  # its library has read the variables already
        from threadpoolctl import ThreadpoolController

        for pool in ThreadpoolController().lib_controllers:
            count = os.environ.get(f"{pool.internal_api.upper()}_NUM_THREADS", default)
            if count.isdigit() and int(count):
                pool.set_num_threads(int(count))


def collect_garbage_rarely() -> None:
    """Python would search the many objects of our imports for cycles, again and again and once more at its exit.

    That takes a quarter of a short command's time. Our large arrays are in no cycle, and go without it.
    """
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def parent_of(process: int | str) -> int:
    return int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])


def _in_slurm_shell() -> bool:
    """A command typed into `srun --pty bash` inherits the variables of the shell's step, but is no task of it."""
    task = os.environ.get("SLURM_TASK_PID")
    if "SLURM_PTY_PORT" not in os.environ or task == str(os.getpid()):
        return False
    with suppress(OSError):  # another srun, typed into that shell, may have started us through a wrapper
        if Path(f"/proc/{parent_of(str(task))}/comm").read_text().startswith("slurmstepd"):
            return os.readlink(f"/proc/{task}/fd/0").startswith("/dev/pts/")
    return True


def under_srun() -> bool:
    """Whether the variables of the launcher are those of a SLURM step, and not of an mpiexec inside it."""
    return "SLURM_STEP_NUM_TASKS" in os.environ and not any(name in os.environ for name in MPIEXEC_MARKS)


def alone_in_step() -> bool:
    """Whether this process is inside a SLURM step, and has no partners there."""
    only_task = os.environ.get("SLURM_STEP_NUM_TASKS") == "1" and "SLURM_HET_SIZE" not in os.environ
    return under_srun() and (only_task or _in_slurm_shell())


def launched_as() -> tuple[int, int] | None:
    """How many processes the launcher started, at least, and this one's place; None without a launcher."""
    if under_srun() and _in_slurm_shell():
        return None
    for size, rank in SIZE_AND_RANK:
        count, place = os.environ.get(size, ""), os.environ.get(rank, "")
        if count.isdigit() and place.isdigit():
            return max(int(count), int(place) + 1), int(place)
    place = os.environ.get("PALS_RANKID", "")  # an older PALS tells nothing else
    return (int(place) + 1, int(place)) if place.isdigit() else None


def leave_the_others() -> None:
    """This process goes on alone, so it must not start MPI, which would wait for all that the launcher has started."""
    global _is_alone
    _is_alone = True


def has_left_the_others() -> bool:
    return _is_alone


def how_to_get_mpi() -> str:
    if "CRAY_MPICH_DIR" in os.environ:
        return (
            "mpi4py's wheel does not know the names of Cray's libraries: load the module cray-mpich-abi, "
            'or run: MPICC="cc -shared" pip install --force-reinstall --no-cache-dir --no-binary mpi4py mpi4py'
        )
    return "For several ranks, load your centre's MPI module, or on a single machine run: pip install mpich"


def launcher_mismatch(ranks: int, missing: str | None = None) -> str | None:
    """What to say if the communicator does not hold all the processes. `missing` says why there is no MPI."""
    launched = launched_as()
    if launched is None or launched[0] == 1 or ranks > 1:
        return None
    if missing == UNREACHABLE:
        return f"{missing}. Start it with srun --mpi=pmix, or with mpirun if 'srun --mpi=list' has no pmix."
    if missing:
        problem = f"the launcher started {launched[0]} processes, but no MPI library can be loaded ({missing})"
        return f"{problem}. {how_to_get_mpi()}"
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
            process = parent_of(process)
    except OSError:
        pass
    return False
