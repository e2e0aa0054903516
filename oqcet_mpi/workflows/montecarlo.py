"""A Monte Carlo run on all ranks, which can be stopped within seconds and resumed."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..equilibrium.ctint.chain import Chain
from ..equilibrium.ctint.solver import Progress, Solver
from ..equilibrium.state import Equilibrium
from ..parallel.warm_up import warm_up_in_turn
from ..parallel.world import Comm, largest, on_root
from ..storage.folder import MONTE_CARLO
from ..storage.unfinished import load_progress, save_progress
from .job import Job


def _all_chains(comm: Comm, chains: list[Chain]) -> list[Chain]:
    """Every chain, in order, on rank 0."""
    return sorted((chain for part in comm.gather(chains) or [] for chain in part), key=lambda chain: chain.number)


def sample(
    job: Job, earlier: Progress | None = None, later_loops: Sequence[Callable[[], object]] = ()
) -> tuple[Equilibrium, Progress]:
    """Go on from the folder's montecarlo.h5, or else from `earlier`, or else begin.

    Other ranks compile the job's `later_loops` while the first compiles those of the Monte Carlo.
    """
    comm = job.comm
    settings = job.config.equilibrium
    path = job.folder / MONTE_CARLO
    saved = on_root(comm, lambda: load_progress(path) if path.exists() else None) or earlier
    resumed = f", resumed after round {saved.round_number}" if saved else ""
    job.report.say(f"CT-INT on {'×'.join(map(str, settings.size or ()))} with {settings.chains} walkers{resumed}")
    solver = Solver(job.config.model, settings, slice(comm.rank, None, comm.size), saved)
    warm_up_in_turn(comm, solver.warm_up, *later_loops)

    def save() -> None:
        progress = replace(solver.progress, chains=_all_chains(comm, solver.progress.chains))
        on_root(comm, lambda: save_progress(path, progress, job.stamp()))

    too_short = (
        f"equilibrium.max_seconds = {settings.max_seconds or 0:g} ran out long before the first measurement. "
        "The walkers are saved. Raise it, and continue with --resume."
    )
    clock = job.clock("the Monte Carlo run", save=save, give_up=solver.hopeless, given_up=too_short)
    with job.report.progress("sampling") as update:
        while True:
            for share in solver.sweep():
                activity = solver.activity
                if not solver.progress.rounds:
                    activity += f", {share:.0%} of this round"
                update(solver.fraction, activity)
                clock.tick()
            clock.meet()
            if solver.close_round(float(largest(comm, solver.progress.seconds)[0])):
                chains = _all_chains(comm, solver.progress.chains)
                tuning = solver.progress.tuning
                judgement = on_root(comm, lambda chains=chains: solver.judge(chains))  # type: ignore[misc]
                if judgement.state is not None:
                    update(1.0, solver.activity)
                    return judgement.state, solver.progress
                solver.accept(judgement)
                if tuning and not solver.progress.tuning:
                    job.report.say(f"  μ tuned to {solver.progress.mu:.4g} in {solver.progress.round_number} rounds")
            clock.save_or_stop(clock.poll())
