"""What a run will do and what it will need, before anything is allocated."""

import math

import numpy as np

from ..config.sections import Config
from ..lattice.cell import plane_shape
from ..lattice.patch import make_patch
from ..parallel.memory import INTERPRETER, check_fits
from ..parallel.world import Comm, largest
from ..report import in_bytes, listing
from .layout import Layout, reach
from .series import BLOCK

TABLES_PER_SITE = 200  # bytes of index tables for each lattice site, on every rank
MAPS_PER_SITE = 5000  # bytes of short-range rows and reduction terms for each owned site


def plane_bytes(config: Config) -> int:
    rows, columns = plane_shape(config.model.size, config.probe.q, config.parallel.symmetry, reach(config))
    return 16 * rows * (columns + 2)


def _copies(config: Config) -> int:
    return 3 if config.probe.antisymmetrize else 2


def _need(config: Config, ranks: int, sites: float, own: float, ghosts: int = 0, rho: int = 0) -> float:
    samples = config.time.samples
    series = 8 * (2 * sites + 4) * min(samples / ranks + BLOCK, samples) + 64 * samples
    state = (_copies(config) * own + ghosts) * plane_bytes(config) + 8 * _copies(config) * rho
    return INTERPRETER + state + series + TABLES_PER_SITE * config.model.sites + MAPS_PER_SITE * own


def memory_need(layout: Layout, rank: int, ranks: int) -> float:
    """Bytes on one rank."""
    patch = make_patch(layout.cell, layout.sites(rank))
    sizes = [math.comb(2 * len(family.offsets), len(family.offsets)) ** 2 for family in layout.tiling.families]
    rho = sum(size * len(own) for size, own in zip(sizes, layout.clusters(rank), strict=True))
    return _need(layout.config, ranks, len(layout.site_owner), len(patch.sites), patch.ghosts, rho)


def least_memory(config: Config, ranks: int) -> float:
    """A lower bound on the bytes a rank, which costs nothing to find."""
    points = config.model.sites
    if config.probe.q is not None:
        points = math.lcm(*(L // math.gcd(L, m) for L, m in zip(config.model.size, config.probe.q, strict=True)))
    sites = points / (8 if config.parallel.symmetry else 1)
    return _need(config, ranks, sites, sites / ranks)


def check_memory(comm: Comm, config: Config, layout: Layout | None = None) -> None:
    """Without a layout, check the lower bound."""
    need = least_memory(config, comm.size) if layout is None else memory_need(layout, comm.rank, comm.size)
    size, end = list(config.model.size), config.time.end
    what = f"model.size = {size} under protocol {config.probe.protocol} to time.end = {end:g}"
    remedies = ["more nodes", "a smaller lattice", "fewer samples"]
    remedies += ["parallel.symmetry = true"] * (not config.parallel.symmetry)
    remedies += ["protocol B"] * (config.probe.q is None)
    check_fits(comm, need, what, f"Use {', or '.join(remedies)}.")


def describe_model(config: Config) -> str:
    model = config.model
    filling = f", n = {model.density:g}" if model.density else "" if model.mu is None else f", μ = {model.mu:g}"
    return (
        f"{model.size[0]}×{model.size[1]}, J = {model.hopping:g}, U = {model.U:g}, T = {model.temperature:g}{filling}"
    )


def describe_clusters(config: Config) -> str:
    clusters = config.clusters
    if clusters.shape == "none":
        return "none (time-dependent Hartree-Fock)"
    overlap = "" if clusters.shape == "2x1" else f", {clusters.overlap} overlaps"
    constraints = "+".join(clusters.constraints)
    return f"{clusters.shape}, {constraints}, {clusters.bath} bath, {clusters.initial_state} state{overlap}"


def describe(comm: Comm, layout: Layout, writer: str) -> str:
    config, cell = layout.config, layout.cell
    probe, time = config.probe, config.time
    need = largest(comm, memory_need(layout, comm.rank, comm.size))[0]
    counts = np.bincount(layout.site_owner, minlength=comm.size)
    pulse = f"boxcar of {probe.duration:g}" if probe.duration else "kick"
    wave = "every q" if probe.q is None else f"q = {list(probe.q)}"
    state = (_copies(config) - 1) * len(cell.sites) * 16 * math.prod(cell.plane)
    lines = {
        "model": describe_model(config),
        "equilibrium": config.equilibrium.source,
        "probe": f"{probe.protocol}, {wave}, {pulse}, α = {'±' * probe.antisymmetrize}{probe.amplitude:g}",
        "clusters": f"{describe_clusters(config)}; {len(layout.cluster_owner)} evolved",
        "sites": f"{len(cell.sites)} of the cell's {len(cell.positions)}, with {cell.plane[0]}×{cell.plane[1]} of X",
        "time": f"{time.steps} {time.integrator} steps of {time.step:g} to t = {time.steps * time.step:g}, "
        f"{time.samples} samples",
        "ranks": f"{comm.size}, with {counts.min()} to {counts.max()} sites each; {writer} writer",
        "memory": f"{in_bytes(need)} a rank; X takes {in_bytes(state)} in a checkpoint",
    }
    return f"Plan\n{listing(lines)}"
