"""The memory of a run in real time."""

import math

import numpy as np

from ..compiler.lanes import BATCH
from ..evolution.engines import ENGINES
from ..evolution.layout import Layout
from ..evolution.problem import Problem
from ..evolution.series import BLOCK
from ..parallel.ram import INTERPRETER

TABLES_PER_SITE = 200  # bytes of index tables for each lattice site, on every rank
MAPS_PER_SITE = 5000  # bytes of short-range rows and reduction terms for each owned site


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
