"""A model of strong scaling, from the messages that the decomposition really needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..config.sections import Config
from ..evolution.layout import Layout, make_layout
from ..evolution.plan import plane_bytes
from ..lattice import local
from ..lattice.patch import make_patch
from ..parallel.exchange import LARGE_ROW, foreign_items, messages


@dataclass(frozen=True)
class Network:
    """The seconds for a message, and the bytes a second that reach one rank."""

    latency: float = 2e-6
    bandwidth: float = 1e9


def traffic(layout: Layout, rank: int) -> Array:
    """For one stage: the sites of this rank, the messages that it receives, and their bytes."""
    sites, owner = layout.sites(rank), layout.site_owner
    exchanges = (
        (make_patch(layout.cell, sites).foreign, owner, plane_bytes(layout.config)),
        (
            foreign_items([layout.tiling.closure(sites)], layout.cluster_owner, rank),
            layout.cluster_owner,
            8 * layout.tiling.width,
        ),
        (foreign_items(layout.targets(rank), owner, rank), owner, 8 * local.WIDTH),
    )
    count = sum(
        len(messages(rows[owners[rows] == partner], size < LARGE_ROW))
        for rows, owners, size in exchanges
        for partner in np.unique(owners[rows])
    )
    return np.array([len(sites), count, sum(len(rows) * size for rows, _, size in exchanges)])


def model_scaling(
    config: Config, rank_counts: Sequence[int], site_seconds: float, network: Network
) -> list[dict[str, float]]:
    """The modelled seconds of a stage on the slowest rank, given the measured seconds for one site.

    Nothing overlaps, every message crosses the network, and n is gathered in log₂(ranks) rounds. A rank keeps
    the memory bandwidth that it had in the measurement.
    """
    rows = []
    for ranks in rank_counts:
        layout = make_layout(config, config.model.size[0] == config.model.size[1], ranks)
        counts = np.array([traffic(layout, rank) for rank in range(ranks)])
        gather = (
            np.ceil(np.log2(ranks)) * network.latency + 8 * len(layout.site_owner) * (1 - 1 / ranks) / network.bandwidth
        )
        seconds = (counts @ [site_seconds, network.latency, 1 / network.bandwidth]).max() + gather
        sites, count, volume = counts.max(0).tolist()
        fewest = int(counts[:, 0].min())
        rows.append({"ranks": ranks, "fewest_sites": fewest, "most_sites": sites, "messages": count, "bytes": volume})
        rows[-1]["stage_seconds"] = float(seconds)
    return rows
