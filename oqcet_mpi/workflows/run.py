"""A real-time run, from its checks to its last checkpoint."""

from functools import partial
from os import PathLike

from scipy import sparse

from ..basics.digest import digest
from ..basics.errors import InputError
from ..cluster.fock import DOWN, UP, fock_space
from ..cluster.jumps import JumpOperators
from ..config.rules import input_warnings
from ..config.sections import Config
from ..evolution.families import family_tables
from ..evolution.loop import warm_up
from ..lattice.shapes import box
from ..parallel.world import Comm, on_root, together
from ..results.result import Result, opened
from ..results.run import as_run
from ..storage import folder as names
from ..storage.response import copy_beginning
from ..storage.writers import choose_writer, trial_write
from ..values.settings import ClusterSettings
from .equilibrium import look_for_state, settle
from .job import Job, started
from .requests import checked_problem
from .run_plan import check_ram, describe_run, lay_out
from .sources import will_be_isotropic
from .stepping import Stepping, summary
from .stored import Samples, Start, stored_samples


def run(
    config: Config,
    folder: str | PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    keep_equilibrium: bool = False,
    dry_run: bool = False,
    jumps: JumpOperators | None = None,
    comm: Comm | None = None,
    quiet: bool = False,
) -> Result:
    """Find the equilibrium, evolve it after the pulse, and write both to `folder`. Collective over `comm`.

    `keep_equilibrium` resumes, but sets results of other settings aside and makes them anew.
    `jumps` replaces the published jump operators. Raises InputError before any long work, RunStopped when a
    signal or the wall-time budget has led to a checkpoint, and RunFailed if the equations fail.
    """
    with started(config, folder, comm, quiet, resume, overwrite, keep_equilibrium) as job:
        run_job(job.naming_unused(config, "run"), jumps, dry_run)
        return on_root(job.comm, lambda: Result(folder))


def run_job(job: Job, jumps: JumpOperators | None = None, dry_run: bool = False, start: Start | None = None) -> None:
    """`start` takes the place of what the folder and the source would give."""
    config = job.config
    comm = job.comm
    report = job.report
    folder = job.folder
    problem = checked_problem(config)
    own_jumps = jump_digest(config.clusters, jumps)
    writer = choose_writer(comm, config.parallel.writer, folder)
    check_ram(comm, problem)
    job.check_free(dry_run)
    start = start or look_for_state(job)
    samples = partial(stored_samples, config, folder, own_jumps, start.state if start.stored else None)
    stored = (job.look(samples) if job.resume else None) or Samples()
    if start.stored and stored.status == "complete" and stored.count >= config.time.samples:
        job.warn(start.warnings)
        end = (stored.count - 1) * config.time.sample_every
        job.leave_complete(f"The run in {folder} is complete to t = {end:g}", dry_run)
        return

    isotropic = will_be_isotropic(config.model, config.equilibrium) if start.state is None else start.state.isotropic
    node, layout = lay_out(problem, isotropic, comm, config.parallel.ranks_per_node, report)
    report.say(describe_run(node, layout, config.equilibrium.source, writer))
    families, quick = layout.tiling.families, start.state
    tables = None if quick is None else together(comm, lambda: family_tables(problem, quick, families, jumps))
    job.warn(input_warnings(config))
    if dry_run:
        return

    with job.claimed():
        trial_write(comm, writer, folder)
        job.retire(samples)
        state = settle(job, start, partial(warm_up, config.time))
        stored = on_root(comm, lambda: stored_samples(config, folder, own_jumps, state))
        if stored.count >= config.time.samples:
            report.say(on_root(comm, lambda: _end_early(job, stored, state.identity)))
            return
        if state.isotropic != isotropic:
            node, layout = lay_out(problem, state.isotropic, comm, config.parallel.ranks_per_node, report)
        tables = tables or together(comm, lambda: family_tables(problem, state, families, jumps))
        report.say(summary(job, Stepping(job, writer, state, own_jumps, stored.count).run(node, layout, tables)))
        report.warn(*on_root(comm, lambda: as_run(opened(folder)).time_warnings()))


def _end_early(job: Job, stored: Samples, equilibrium: str) -> str:
    """The folder has all the samples that are now asked for. If its run failed or stopped later, cut it to those."""
    folder = job.folder
    path = job.folder / names.RESPONSE
    if stored.status == "complete":
        return f"The run in {folder} is complete."
    derived = [file for name in (names.SPECTRUM, names.BAND) if (file := folder / name).exists()]
    earlier = names.set_aside(folder, derived, [path, folder / names.EQUILIBRIUM])
    copy_beginning(earlier / names.RESPONSE, path, job.stamp(equilibrium))
    return (
        f"The run in {folder} now ends at t = {job.config.time.end:g}. All of the {stored.status} run is in {earlier}."
    )


def jump_digest(clusters: ClusterSettings, jumps: JumpOperators | None) -> str:
    if jumps is None:
        return "published"
    if clusters.shape == "none" or clusters.bath != "lindblad":
        raise InputError('jump operators of your own need clusters with bath = "lindblad".')
    fock = fock_space(len(box(clusters.shape)))
    entries = [entry for spin in (UP, DOWN) for entry in jumps(fock, spin)]
    operators = [L for entry in entries for L in (entry if isinstance(entry, list | tuple) else [entry])]
    return digest(*(sparse.csr_array(L, dtype=complex).toarray() + 0.0 for L in operators))
