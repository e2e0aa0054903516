"""Laying a run out on its ranks, and saying what it will do and need, before anything is allocated."""

from dataclasses import replace

import numpy as np

from ..basics.report import Reporter, in_bytes, listing
from ..evolution.engines import ENGINES
from ..evolution.layout import Layout, make_layout
from ..evolution.problem import Problem
from ..parallel.node import Node, node_of
from ..parallel.ram import check_fits, describe_need
from ..parallel.world import Comm
from ..planning.run_memory import MAPS_PER_SITE, bytes_needed, least_bytes
from ..planning.run_time import run_seconds
from ..values.captions import describe_clusters, describe_model
from ..values.settings import WEAK_PROBE

WORTH_SWITCHING = 4.0  # how much faster the chains must be for the plan to advise them


def _chains_would_help(problem: Problem) -> bool:
    chains = replace(problem, time=replace(problem.time, engine="chains"))
    seconds = run_seconds(problem)
    return abs(problem.probe.amplitude) <= WEAK_PROBE and seconds > max(WORTH_SWITCHING * run_seconds(chains), 10)


def check_ram(comm: Comm, problem: Problem, layout: Layout | None = None) -> None:
    """Without a layout, check the lower bound."""
    need = least_bytes(problem, comm.size) if layout is None else bytes_needed(layout, comm.rank)
    size = list(problem.model.size)
    end = problem.time.end
    what = f"model.size = {size} under protocol {problem.probe.protocol} to time.end = {end:g}"
    remedies = ['time.engine = "chains"'] if _chains_would_help(problem) else []
    remedies += ["more nodes", "a smaller lattice", "an earlier time.end"]
    if not problem.symmetry:
        remedies.append("parallel.symmetry = true")
    if problem.probe.q is None:
        remedies.append("protocol B")
    check_fits(comm, need, what, f"Use {', or '.join(remedies)}.")


def lay_out(problem: Problem, isotropic: bool, comm: Comm, most: int | None, report: Reporter) -> tuple[Node, Layout]:
    """On nodes of at most so many ranks, or on single ranks if they cannot share memory. Refuses what does not fit."""
    node = node_of(comm, most)
    layout = make_layout(problem, isotropic, node.of_rank)
    check_ram(comm, problem, layout)
    shared = ENGINES[problem.time.engine].needs(layout, comm.rank).shared + MAPS_PER_SITE * len(layout.site_owner)
    if reason := node.cannot_share(shared):
        report.warn(f"the ranks cannot share memory ({reason}), so they send messages instead, which is slower.")
        return lay_out(problem, isotropic, comm, 1, report)
    return node, layout


def describe_run(node: Node, layout: Layout, source: str, writer: str) -> str:
    """Write the plan that a run prints before it starts. Collective."""
    problem = layout.problem
    cell = layout.cell
    comm = node.comm
    probe = problem.probe
    time = problem.time
    own = bytes_needed(layout, comm.rank)
    counts = np.bincount(layout.site_node, minlength=node.count)
    sizes = np.bincount(node.of_rank)
    strength = f"α = ±{probe.amplitude:g}" if probe.antisymmetrize else f"α = {probe.amplitude:g}"
    pulse = f"boxcar of {probe.duration:g}" if probe.duration else "kick"
    wave = "every q" if probe.q is None else f"q = {list(probe.q)}"
    saved = len(problem.signs) * ENGINES[time.engine].needs(layout, comm.rank).saved
    engine = (
        f"stencil, with {cell.plane[0]}×{cell.plane[1]} of X on each site" if time.engine == "stencil" else time.engine
    )
    if _chains_would_help(problem):
        engine += '; time.engine = "chains" would be several times faster'

    def span(values: np.ndarray) -> str:
        return " to ".join(dict.fromkeys(map(str, (values.min(), values.max()))))

    lines = {
        "model": describe_model(problem.model),
        "equilibrium": source,
        "probe": f"{probe.channel}, {probe.protocol}, {wave}, {pulse}, {strength}",
        "clusters": f"{describe_clusters(problem.clusters)}; {len(layout.cluster_owner)} evolved",
        "sites": f"{len(cell.sites)} of the cell's {len(cell.positions)}",
        "engine": engine,
        "time": f"{time.steps} {time.integrator} steps of {time.step:g} to t = {time.steps * time.step:g}, "
        f"{time.samples} samples",
        "ranks": f"{comm.size}, sharing memory in groups of {span(sizes)} with {span(counts)} sites; {writer} writer",
        "memory": f"{describe_need(comm, own)}; X takes {in_bytes(saved)} in a checkpoint",
    }
    return f"Plan\n{listing(lines)}"
