"""A set of sites with the ghost planes that its stencil reads."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .cell import Cell
from .local import STEPS

STRIP = 4  # sites are swept in strips this wide, so that a plane is still in cache when its neighbours need it


@dataclass(frozen=True, eq=False)
class Patch:
    """Planes are numbered: the patch's own, then the `foreign` ones, then the mirror images of either."""

    sites: Array  # the irreducible sites, rising
    foreign: Array  # the sites of other patches whose planes are needed, rising
    neighbours: Array  # (sites, 4): the plane at r + u
    own_images: Array  # (images, 6): the image's plane, the source's plane, and the operation's four entries
    foreign_images: Array
    interior: Array  # places in `sites` that need no foreign plane, in the order to sweep them
    boundary: Array

    @property
    def ghosts(self) -> int:
        return len(self.foreign) + len(self.own_images) + len(self.foreign_images)


def make_patch(cell: Cell, sites: Array) -> Patch:
    positions = cell.site_positions[sites]
    points = cell.point(positions[:, None] + STEPS)
    source, operation = cell.site_of[points], cell.operation_of[points]
    foreign = np.setdiff1d(source, sites)
    plane_of = np.zeros(len(cell.sites), int)
    plane_of[np.concatenate([sites, foreign])] = np.arange(len(sites) + len(foreign))
    neighbours = plane_of[source]
    waits = neighbours.max(1) >= len(sites)

    mirrored, which = np.unique(points[operation > 0], return_inverse=True)
    planes = len(sites) + len(foreign) + np.arange(len(mirrored))
    neighbours[operation > 0] = planes[which]
    entries = cell.operations[cell.operation_of[mirrored]].reshape(-1, 4)
    images = np.column_stack([planes, plane_of[cell.site_of[mirrored]], entries])
    own = images[:, 1] < len(sites)

    order = np.lexsort((positions[:, 1], positions[:, 0], positions[:, 1] // STRIP))
    return Patch(sites, foreign, neighbours, images[own], images[~own], order[~waits[order]], order[waits[order]])
