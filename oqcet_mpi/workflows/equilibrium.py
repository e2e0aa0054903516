"""The equilibrium state alone."""

from os import PathLike

from ..basics.errors import InputError
from ..config.rules import check_filling, unit_warnings
from ..config.sections import Config
from ..equilibrium.state import Equilibrium
from ..parallel.world import Comm
from .job import Job, started
from .starting_state import look_for_state, settle


def compute_equilibrium(
    config: Config,
    folder: str | PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    comm: Comm | None = None,
    quiet: bool = False,
) -> Equilibrium:
    """Find the equilibrium state and write it to `equilibrium.h5` in `folder`. Collective over `comm`.

    With `resume`, a Monte Carlo run goes on where it stopped, or samples further if its budget has been raised.
    """
    with started(config, folder, comm, quiet, resume, overwrite) as job:
        return equilibrium_job(job.naming_unused(config, "equilibrium"))


def equilibrium_job(job: Job) -> Equilibrium:
    if not job.config.has_lattice:
        raise InputError(
            f'probe.channel = "{job.config.probe.channel}" needs no equilibrium. Give this input to oqcet direct.'
        )
    check_filling(job.config)
    job.check_free()
    start = look_for_state(job)
    job.warn(unit_warnings(job.config))
    with job.claimed():
        return settle(job, start)
