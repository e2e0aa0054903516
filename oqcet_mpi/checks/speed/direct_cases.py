"""The cases of `oqcet bench` for the direct solver."""

from functools import partial

import numpy as np

from ...basics.report import in_bytes
from ...config.reader import Override
from ...direct.calculation import calculation_of
from ...direct.ranks import WorkingRanks
from ...parallel.node import node_of
from ...parallel.ram import peak_of_all
from ...parallel.warm_up import warm_up_in_turn
from ...parallel.world import SELF
from ...scheduling.team import ALONE
from ...values.captions import describe_clusters, describe_model
from ...workflows.requests import checked_request
from ..standard import SHARED_BYTES, solve_directly
from ..standard_input import TORUS_CASE, standard_config
from .runner import Figures, Runner
from .step_timing import (
    TRIAD_TRAFFIC,
    timed,
    triad_seconds,
)

ZONE_CASE = ("clusters.shape=torus10", "clusters.vectors=16")  # their number does not change the time of the zone
TASKS_CASE = ("clusters.shape=torus13", "model.density=1")
TIMED_TASKS = 48


def direct(runner: Runner) -> Figures:
    figures = {}
    grid: list[str | Override] = ["clusters.bath=linear", "spectrum.omega={stop=3,count=400}", *runner.overrides]
    for shape in dict.fromkeys(
        standard_config([f"clusters.shape={shape}", *grid]).clusters.shape for shape in ("2x1", "2x2", "3x2")
    ):
        config = standard_config([*grid, f"clusters.shape={shape}"])
        solve = partial(solve_directly, config, WorkingRanks(runner.comm))
        figures[shape] = {"seconds": timed(runner.comm, solve), "peak_bytes": peak_of_all(runner.comm)}
    lines = {shape: f"{f['seconds']:.1f} s, {in_bytes(f['peak_bytes'])} over all ranks" for shape, f in figures.items()}
    count = len(config.spectrum.frequencies(config.model))
    runner.show(f"Direct: {describe_model(config.model)}; {count} frequencies, q: {config.spectrum.q}", lines)
    return figures


def torus(runner: Runner) -> Figures:
    from .product import SECTOR, SHAPE, describe_products, time_products

    comm = runner.comm
    config = runner.config_for(TORUS_CASE)
    settings = config.parallel
    team = node_of(comm, settings.ranks_per_vector or settings.ranks_per_node)
    if team.cannot_share(SHARED_BYTES):
        team = node_of(comm, 1)
    figures = comm.bcast(time_products(config.model, team.local) if team.number == 0 else None)
    figures["bandwidth"] = comm.bcast(TRIAD_TRAFFIC * node_of(comm).local.size / triad_seconds(comm))
    if (sampling := calculation_of(checked_request(config)).sampling) is not None:
        warm_up_in_turn(comm, sampling.warm_up)
    figures["seconds"] = timed(comm, partial(solve_directly, config, WorkingRanks(comm)))
    figures |= {"config": config.to_dict(), "nodes": node_of(comm).count}
    whole = f"{figures['seconds']:.1f} s for {describe_clusters(config.clusters)}, on all ranks"
    runner.show(f"Torus: the sector {SECTOR} of {SHAPE}", describe_products(figures) | {"a whole solve": whole})
    return figures


def tasks(runner: Runner) -> Figures:
    """How the times of the longest tasks of uniform currents scatter about their model, with all ranks at work."""
    config = standard_config([*TASKS_CASE, *runner.overrides, "probe.channel=currents"])
    sampling = calculation_of(checked_request(config)).sampling
    assert sampling is not None
    warm_up_in_turn(runner.comm, sampling.warm_up)
    *_, counts = sampling.expected_sectors
    tasks = [sampling.experiment.tasks(sector, k, {})[0] for sector, count in counts.items() for k in range(count)]
    longest = sorted(tasks, key=lambda task: -task.cost.seconds)[: max(TIMED_TASKS, runner.comm.size)]
    own = longest[runner.comm.rank :: runner.comm.size]
    ratios = [timed(SELF, partial(task.run, ALONE)) / task.cost.seconds for task in own]
    logarithms = np.log(np.concatenate(runner.comm.allgather(ratios)))
    figures = {"ratio": float(np.exp(logarithms.mean())), "scatter": float(logarithms.std(ddof=1))}
    line = f"{figures['ratio']:.2f}, with a scatter of {figures['scatter']:.0%} among {len(longest)} tasks"
    runner.show(f"Tasks: {describe_clusters(config.clusters)}", {"time over its model": line})
    return figures


def zone(runner: Runner) -> Figures:
    """Every wave vector, from a kernel whose tasks are done already."""
    first = WorkingRanks(runner.comm)
    solve_directly(standard_config([*ZONE_CASE, *runner.overrides, "spectrum.q=[1,0]"]), first)
    config = standard_config([*ZONE_CASE, "spectrum.q=all", *runner.overrides])
    seconds = timed(runner.comm, partial(solve_directly, config, WorkingRanks(runner.comm, store=first.store)))
    count = len(config.spectrum.frequencies(config.model))
    runner.show(f"Zone: {describe_model(config.model)}; {count} frequencies", {"every q": f"{seconds:.1f} s"})
    return {"seconds": seconds}
