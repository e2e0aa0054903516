"""What a run will do and what it will need, before anything is allocated."""

import math
from dataclasses import replace

import numpy as np

from ..basics.report import Reporter, in_bytes, listing
from ..compiler.lanes import BATCH
from ..parallel.node import Node, node_of
from ..parallel.ram import INTERPRETER, check_fits, describe_need
from ..parallel.world import Comm
from ..values.captions import describe_clusters, describe_model
from ..values.settings import WEAK_PROBE
from .engines import ENGINES
from .integrators import STAGES
from .layout import Layout, make_layout
from .problem import Problem
from .series import BLOCK

TABLES_PER_SITE = 200  # bytes of index tables for each lattice site, on every rank
MAPS_PER_SITE = 5000  # bytes of short-range rows and reduction terms for each owned site
# Seconds of a stage on one core, by the parts that `oqcet bench step chains` prints.
BYTE_SECONDS = {"stencil": 8e-11, "chains": 1.1e-10}  # for each of the engine's `least_bytes`
SITE_SECONDS = {"stencil": 3e-7, "chains": 8e-7}  # for a site's reductions, and its share of the transforms
RHO_SECONDS = 5e-9  # for a number of a ρ
RHO_ENTRIES = {"none": 0, "2x1": 36, "2x2": 4900}
LINDBLAD_FACTOR = 3  # how much longer that bath takes than the linear one, by `oqcet bench clusters`
WORTH_SWITCHING = 4.0  # how much faster the chains must be for the plan to advise them


def _common(problem: Problem, ranks: int, sites: float, own: float) -> float:
    samples = problem.time.samples
    series = 8 * (2 * sites + 4) * min(samples / ranks + BLOCK, samples) + 64 * samples
    return INTERPRETER + series + TABLES_PER_SITE * problem.model.sites + MAPS_PER_SITE * own


def _rho_sizes(layout: Layout) -> list[int]:
    return [math.comb(2 * len(family.offsets), len(family.offsets)) ** 2 for family in layout.tiling.families]


def bytes_needed(layout: Layout, rank: int) -> float:
    """Bytes on one rank, with its share of what the node holds once."""
    problem = layout.problem
    needs = ENGINES[layout.problem.time.engine].needs(layout, rank)
    rho = sum(size * (len(own) + BATCH) for size, own in zip(_rho_sizes(layout), layout.clusters(rank), strict=True))
    common = _common(problem, len(layout.of_rank), len(layout.site_owner), len(layout.sites(rank)))
    sharers = np.count_nonzero(layout.of_rank == layout.of_rank[rank])
    return float(common + 8 * (len(problem.signs) + 1) * rho + needs.private + needs.shared / sharers)


def least_sites(problem: Problem) -> float:
    """A lower bound on the sites that are evolved."""
    points = problem.model.sites
    if problem.probe.q is not None:
        points = math.lcm(*(L // math.gcd(L, m) for L, m in zip(problem.model.size, problem.probe.q, strict=True)))
    return points / (8 if problem.symmetry else 1)


def least_bytes(problem: Problem, ranks: int) -> float:
    """A lower bound on the bytes a rank, which costs nothing to find."""
    sites = least_sites(problem)
    return (
        _common(problem, ranks, sites, sites / ranks) + ENGINES[problem.time.engine].least_bytes(problem, sites) / ranks
    )


def cluster_seconds(problem: Problem) -> float:
    """A model of the time of one cluster in a stage."""
    entries = RHO_ENTRIES.get(problem.clusters.shape, RHO_ENTRIES["2x2"])
    return RHO_SECONDS * entries * (LINDBLAD_FACTOR if problem.clusters.bath == "lindblad" else 1)


def stage_seconds(problem: Problem) -> float:
    """A rough model of a stage on one core."""
    sites = least_sites(problem)
    clusters = 2 * sites if problem.clusters.shape == "2x1" else sites  # a site has two bonds or one plaquette
    engine = problem.time.engine
    held = ENGINES[engine].least_bytes(problem, sites)
    return BYTE_SECONDS[engine] * held + SITE_SECONDS[engine] * sites + cluster_seconds(problem) * clusters


def rough_seconds(problem: Problem) -> float:
    """A model of the time on one core. It serves only to compare runs."""
    return STAGES["rk4"] * problem.time.steps * len(problem.signs) * stage_seconds(problem)


def _chains_would_help(problem: Problem) -> bool:
    chains = replace(problem, time=replace(problem.time, engine="chains"))
    seconds = rough_seconds(problem)
    return abs(problem.probe.amplitude) <= WEAK_PROBE and seconds > max(WORTH_SWITCHING * rough_seconds(chains), 10)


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


def describe(node: Node, layout: Layout, source: str, writer: str) -> str:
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
