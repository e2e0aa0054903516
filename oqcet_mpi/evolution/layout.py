"""How a run is laid out: its cell, its clusters, and who owns which. Needs no communication."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..cluster.operators import list_constraints
from ..config.sections import Config
from ..lattice.cell import Cell, make_cell
from ..lattice.shapes import cluster_families
from ..lattice.tiling import Terms, Tiling, make_tiling
from ..parallel.decomposition import bisect


@dataclass(frozen=True, eq=False)
class Layout:
    config: Config
    cell: Cell
    tiling: Tiling
    site_owner: Array
    cluster_owner: Array

    def sites(self, rank: int) -> Array:
        return np.flatnonzero(self.site_owner == rank)

    def clusters(self, rank: int) -> list[Array]:
        """For each family, which of its clusters the rank owns."""
        return [np.flatnonzero(self.cluster_owner[start:stop] == rank) for start, stop in pairwise(self.tiling.first)]

    def targets(self, rank: int) -> list[Terms]:
        """For each family, how the rank's clusters read their constraints from the sites."""
        names = self.config.clusters.constraints
        return [
            self.tiling.targets(number, own, list_constraints(len(family.offsets), names))
            for number, (family, own) in enumerate(zip(self.tiling.families, self.clusters(rank), strict=True))
        ]


def reach(config: Config) -> int:
    """The longest Δ along an axis that the closed equations read."""
    return 2 if "nn" in config.clusters.constraints else 1


def make_layout(config: Config, isotropic: bool, ranks: int) -> Layout:
    size, q = config.model.size, config.probe.q
    cell = make_cell(size, q, symmetry=config.parallel.symmetry, isotropic=isotropic, reach=reach(config))
    families = cluster_families(config.clusters.shape, config.clusters.overlap, size, q is not None and q[0] == 0)
    tiling = make_tiling(cell, families)
    owner = bisect(cell.site_positions, ranks)
    return Layout(config, cell, tiling, owner, owner[tiling.home_sites()])
