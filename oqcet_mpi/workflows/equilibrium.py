"""Giving a folder its equilibrium state: alone, or as the first part of another job."""

from collections.abc import Callable
from os import PathLike

from ..basics.errors import InputError
from ..config.rules import check_filling, unit_warnings
from ..config.sections import Config
from ..equilibrium.exact import ExactLattice
from ..equilibrium.state import Equilibrium
from ..equilibrium.summary import describe_state, state_warnings
from ..parallel.world import Comm, on_root
from ..storage import folder as names
from .job import Job, started
from .montecarlo import sample
from .stored import Start, adopt, find_start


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


def look_for_state(job: Job) -> Start:
    if not job.config.has_lattice:  # there is none to find, nor to store
        return Start(None, stored=True)
    return on_root(job.comm, lambda: find_start(job.config, job.folder if job.resume else None, job.renew))


def settle(job: Job, start: Start, *later_loops: Callable[[], object]) -> Equilibrium:
    """Clear the folder if asked, solve unless the state is known, store the state and describe it."""
    config = job.config
    folder = job.folder
    comm = job.comm
    found = start.state
    job.clear_if_asked()
    if found is None and config.equilibrium.source == "exact":
        found = on_root(comm, lambda: ExactLattice(config.model).equilibrium())
    state = found or sample(job, start.further, later_loops)[0]
    if not start.stored:
        on_root(comm, lambda: adopt(folder, state, job.stamp(), job.report))
        on_root(comm, lambda: names.remove([folder / names.MONTE_CARLO]))
    job.report.say(describe_state(state, config.model, "stored" if start.stored else config.equilibrium.source))
    job.report.warn(*start.warnings, *state_warnings(state, config.clusters))
    return state
