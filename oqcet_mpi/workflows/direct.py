"""The frequency-space solver, from a configuration to spectrum.h5."""

import time
from dataclasses import replace
from functools import cache, partial
from os import PathLike

from ..analysis.coefficients import not_the_limit
from ..basics.report import as_duration, in_bytes, listing
from ..config.build import for_direct
from ..config.rules import check_direct, input_warnings
from ..config.sections import Config, channel_of
from ..direct.calculation import Calculation, Place, calculation_of
from ..equilibrium.state import Equilibrium
from ..parallel.node import node_of
from ..parallel.ram import check_fits, describe_need, peak_of_all
from ..parallel.world import Comm, on_root
from ..planning.direct import describe_request
from ..planning.torus import TorusPlan
from ..results.result import Result
from ..spectra.spectrum import Spectrum
from ..storage import folder as names
from ..storage.earlier_defaults import as_begun
from ..storage.kernel import find_kernels
from ..storage.spectrum import save_spectrum
from .direct_saving import ResumableSolver
from .equilibrium import look_for_state, settle
from .job import Job, started
from .requests import request_of
from .stored import Start, has_spectrum

SMALLER = "Use fewer frequencies or wave vectors, a larger η, or more nodes."
NOT_NEEDED = "not needed for this model, so clusters.vectors, memory_time and seed are unused"
STORED = "its stored kernel serves, and only what that lacks is computed"
SMALLER_TORUS = "Use a smaller torus, fewer ranks on each node, or fewer frequencies or wave vectors."


def run_direct(
    config: Config,
    folder: str | PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    keep_equilibrium: bool = False,
    dry_run: bool = False,
    comm: Comm | None = None,
    quiet: bool = False,
) -> Result:
    """Write χ_q(ω + iη) and σ(ω + iη) to `spectrum.h5` in `folder`, without time steps. Collective over `comm`.

    `resume` goes on from the folder's equilibrium and from a spectrum that was stopped, and does nothing if the
    spectrum is there. `keep_equilibrium` does the same, but sets a spectrum of other settings aside and makes it anew.
    """
    with started(config, folder, comm, quiet, resume, overwrite, keep_equilibrium) as job:
        resolved = for_direct(config)
        if job.resume:
            resolved = on_root(job.comm, lambda: as_begun({job.folder: resolved})[job.folder])
        direct_job(replace(job, config=resolved).naming_unused(config, "direct"), dry_run)
        return on_root(job.comm, lambda: Result(folder))


def direct_job(job: Job, dry_run: bool = False, start: Start | None = None) -> None:
    """The job's configuration is final. `start` takes the place of what the folder and the source would give."""
    config, folder = job.config, job.folder
    check_direct(config)
    job.check_free(dry_run)
    kernels = on_root(job.comm, lambda: find_kernels(config, job.kernel_of or folder, anew=job.overwrite))
    calculation = calculation_of(request_of(config, kernels))
    if job.resume and calculation.kernel_identity in kernels:  # other settings cost a torus next to nothing
        job = replace(job, renew=True)

    start = start or look_for_state(job)
    is_finished = partial(has_spectrum, config, folder, start.state if start.stored else None)
    if job.resume and job.look(is_finished) and start.stored:
        job.warn(start.warnings)
        job.leave_complete(f"The spectrum in {folder} is complete", dry_run)
        return
    if start.state is not None:
        calculation = calculation_of(replace(calculation.request, density=start.state.density))
    _announce(job, calculation)
    if dry_run:
        return

    with job.claimed():
        job.retire(is_finished)
        # A known state is stored only when there is something to save, so that a refusal leaves the folder as it was.
        prepare = cache(partial(settle, job, start) if config.has_lattice else job.clear_if_asked)
        state = prepare() if job.resume or not (start.state or start.stored) else start.state
        if job.resume and on_root(job.comm, lambda: has_spectrum(config, folder, state)):
            job.report.say(f"The spectrum in {folder} is complete.")
            return
        began = time.monotonic()
        spectrum = ResumableSolver(job, calculation, state, prepare).solve(kernels.get(calculation.kernel_identity, []))
        prepare()
        on_root(job.comm, lambda: _conclude(job, spectrum, state))
        taken = f"{as_duration(time.monotonic() - began)}, with {in_bytes(peak_of_all(job.comm))} over all ranks"
        job.report.say(f"Done in {taken}: {folder / names.SPECTRUM}")


def _announce(job: Job, calculation: Calculation) -> None:
    """Give the plan and the warnings, and refuse what does not fit in memory."""
    comm = job.comm
    sampling = calculation.sampling
    least_tasks = 0.0 if sampling is None else sampling.least_bytes(node_of(comm).local.size)
    least = need = calculation.bytes_needed(Place(comm.rank, comm.size, least_tasks))
    plan = None
    shared = 0.0
    warnings = [*input_warnings(job.config), *calculation.early_warnings()]
    if sampling is not None and not sampling.is_stored:
        hosts, without_teams = sampling.hosts(comm, job.rank_memory)
        warnings += without_teams
        shared = sampling.largest_task_bytes
        plan = TorusPlan(calculation, hosts)
        need = calculation.bytes_needed(Place(comm.rank, comm.size, plan.task_bytes(node_of(comm).number)))

    lines = describe_request(calculation) | {"ranks": f"{comm.size}, with {describe_need(comm, need)}"}
    if plan is not None:
        lines["torus"] = plan.describe()
    elif job.config.clusters.is_torus:
        lines["torus"] = NOT_NEEDED if sampling is None else STORED
    job.report.say(f"Plan\n{listing(lines)}")
    check_fits(comm, least, "this spectrum", SMALLER_TORUS if job.config.clusters.is_torus else SMALLER, shared)
    job.warn([*warnings, *(plan.warnings() if plan and comm.rank == 0 else [])])


def _conclude(job: Job, spectrum: Spectrum | None, state: Equilibrium | None) -> None:
    """On rank 0, which alone has the spectrum."""
    assert spectrum is not None
    config = job.config
    lines, doubts = channel_of(config).part("tables").summary(spectrum, config.model, state)
    if config.clusters.is_torus and spectrum.dc is not None:
        lines.append(not_the_limit(config.clusters))
    spectrum = replace(spectrum, warnings=input_warnings(config) + spectrum.warnings + doubts)
    save_spectrum(job.folder / names.SPECTRUM, spectrum, job.stamp(state.identity if state else ""))
    names.remove([job.folder / names.DIRECT])
    job.report.warn(*spectrum.warnings)
    job.report.say("\n".join(lines))
