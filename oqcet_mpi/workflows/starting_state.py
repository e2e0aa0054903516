"""Giving a claimed folder its equilibrium state."""

from ..equilibrium.exact import ExactLattice
from ..equilibrium.state import Equilibrium
from ..equilibrium.summary import describe_state, state_warnings
from ..parallel.world import on_root
from ..storage import folder as names
from .job import Job
from .montecarlo import sample
from .stored import Start, adopt, find_start


def look_for_state(job: Job) -> Start:
    if not job.config.has_lattice:  # there is none to find, nor to store
        return Start(None, stored=True)
    return on_root(job.comm, lambda: find_start(job.config, job.folder if job.resume else None, job.renew))


def settle(job: Job, start: Start) -> Equilibrium:
    """Clear the folder if asked, solve unless the state is known, store the state and describe it."""
    config = job.config
    folder = job.folder
    comm = job.comm
    found = start.state
    job.clear_if_asked()
    if found is None and config.equilibrium.source == "exact":
        found = on_root(comm, lambda: ExactLattice(config.model).equilibrium())
    state = found or sample(job, start.further)[0]
    if not start.stored:
        on_root(comm, lambda: adopt(folder, state, job.stamp(), job.report))
        on_root(comm, lambda: names.remove([folder / names.MONTE_CARLO]))
    job.report.say(describe_state(state, config.model, "stored" if start.stored else config.equilibrium.source))
    for warning in start.warnings + state_warnings(state, config.clusters):
        job.report.warn(warning)
    return state
