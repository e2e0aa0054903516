"""The frequency-space solver, from a configuration to spectrum.h5."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from os import PathLike

from ..analysis.checks import checks_of
from ..analysis.result import Result
from ..config.build import for_direct
from ..config.rules import input_warnings
from ..config.sections import Config
from ..direct.methods import bytes_needed, work_of
from ..direct.partial import PartialSpectrum
from ..direct.request import Request
from ..direct.solver import Solver
from ..equilibrium.state import Equilibrium
from ..parallel.ram import check_fits, describe_need, peak_of_all
from ..parallel.stopping import StopVote
from ..parallel.world import Comm, on_root
from ..spectra.spectrum import Spectrum
from ..storage import folder as names
from ..storage.spectrum import save_spectrum
from ..storage.unfinished import load_partial_spectrum, save_partial_spectrum
from ..text.captions import describe_clusters, describe_model
from ..text.report import clock, in_bytes, listing
from ..values.channel import ELECTRON
from .job import Job, started
from .kernels import KernelFiles
from .requests import checked_request, request_warnings
from .starting_state import look_for_state, settle
from .stored import Start, as_begun, has_spectrum

SMALLER = "Use fewer frequencies or wave vectors, a larger η, or more nodes."
NOT_NEEDED = "not needed for this model, so clusters.vectors, memory_time and seed are unused"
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
        if job.resume:
            config = on_root(job.comm, lambda: as_begun(config, job.folder))
        job = replace(job, config=for_direct(config)).naming_unused(config, "direct")
        direct_job(job, dry_run)
        return on_root(job.comm, lambda: Result(folder))


def direct_job(job: Job, dry_run: bool = False, start: Start | None = None) -> None:
    """`start` takes the place of what the folder and the source would give."""
    config, comm, report, folder = job.config, job.comm, job.report, job.folder
    request = checked_request(config)
    job.check_free(dry_run)
    kernels = on_root(comm, lambda: KernelFiles(config, job.kernel_of or folder, job.overwrite))
    if job.resume and kernels.found:  # other settings cost a torus next to nothing
        job = replace(job, renew=True)
    start = start or look_for_state(job)
    request = replace(
        request, density=start.state.density if start.state else request.density, stored=bool(kernels.found)
    )
    finished = partial(has_spectrum, config, folder, start.state if start.stored else None)
    if job.resume and job.look(finished) and start.stored:
        job.warn(start.warnings)
        report.say(f"The spectrum in {folder} is complete; nothing to do.")
        return
    need = bytes_needed(request, comm)
    report.say(_plan(request, comm, need))
    check_fits(comm, need, "this spectrum", SMALLER_TORUS if config.clusters.is_torus else SMALLER)
    job.warn(request_warnings(config))
    if dry_run:
        return

    with job.claimed():
        job.retire(finished)
        # A quick state is stored only when there is something to save, so that a refusal leaves the folder as it was.
        store = cache(lambda: settle(job, start))
        state = store() if start.state is None or job.resume else start.state
        if job.resume and on_root(comm, lambda: has_spectrum(config, folder, state)):
            report.say(f"The spectrum in {folder} is complete.")
            return
        began, spectrum = time.monotonic(), _solve(job, request, state, store, kernels)
        store()
        on_root(comm, lambda: _conclude(job, spectrum, state))
    peak = in_bytes(peak_of_all(comm))
    report.say(f"Done in {clock(time.monotonic() - began)}, with {peak} over all ranks: {folder / names.SPECTRUM}")


def _conclude(job: Job, spectrum: Spectrum | None, state: Equilibrium) -> None:
    """On rank 0, which alone has the spectrum."""
    assert spectrum is not None
    lines, doubts = checks_of(spectrum, job.config.model, state)
    spectrum = replace(spectrum, warnings=input_warnings(job.config) + spectrum.warnings + doubts)
    save_spectrum(job.folder / names.SPECTRUM, spectrum, job.stamp(state.identity))
    names.remove([job.folder / names.DIRECT])
    for warning in spectrum.warnings:
        job.report.warn(warning)
    job.report.say("\n".join(lines))


def _plan(request: Request, comm: Comm, need: float) -> str:
    settings, omega = request.spectrum, request.spectrum.frequencies(request.model)
    span = f"from {omega[0]:g} to {omega[-1]:g}"
    span = "over both Hubbard bands" if request.channel == ELECTRON and settings.omega is None else span
    lines = {
        "model": describe_model(request.model),
        "clusters": describe_clusters(request.clusters),
        "spectrum": f"{request.channel.name}, {len(omega)} frequencies {span}, "
        f"η = {settings.eta:g}, q: {settings.q if isinstance(settings.q, str) else len(settings.q)}",
        "ranks": f"{comm.size}, with {describe_need(comm, need)}",
    }
    if request.clusters.is_torus:
        lines["torus"] = NOT_NEEDED  # unless its work says otherwise
    return f"Plan\n{listing(lines | work_of(request).plan(comm))}"


def _solve(
    job: Job, request: Request, state: Equilibrium, store: Callable[[], object], kernels: KernelFiles
) -> Spectrum | None:
    comm, path, finished = job.comm, job.folder / names.DIRECT, PartialSpectrum()
    on_root(comm, lambda: finished.records.update(kernels.load()))

    def load() -> tuple[set[str], dict] | None:
        if not (job.resume and path.exists()):
            return None
        finished.sums = (saved := load_partial_spectrum(path)).sums  # they count once, on this rank
        return saved.done, saved.kept

    def save() -> None:
        store()
        whole = finished.whole(comm)
        on_root(comm, lambda: kernels.save(finished.records, job.stamp()))
        on_root(comm, lambda: save_partial_spectrum(path, whole, job.stamp(state.identity)))

    if saved := on_root(comm, load):
        finished.done, finished.kept = saved
        job.report.say(f"Resuming from {path.name}")
    solver = Solver(comm, job.report, finished, StopVote(job.schedule(), "the direct solver", save))
    if request.channel == ELECTRON:
        from ..direct.periodic.electron import Electrons

        return Electrons(request).solve(solver, state)
    return solver.solve(request, state)
