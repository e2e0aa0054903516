"""Which clusters make up each shape, and how their K add up.

The K of a pair is the mean over the plaquettes or bonds that hold it. A plaquette does not see what happens in line
with a bond, so the shape 2x2 adds that from the lines of three sites:

    K(bond) = the mean of K(plaquette) + ½ Σ_lines [K(line) − K(the bond alone)]

The two ends of a line get its K too. The half and the rates were chosen against exact results on 4×3 sites.
"""

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from .grid import Grid
from .tiling import BONDS, DIAGONAL_BONDS, LINES, PLAQUETTES, Family, Tiling

LINE_SHARE = 0.5
# Each γ, in units of Σ|h|²/J for a site, summed over the hops that leave the cluster. The bonds that are subtracted
# must not be damped much faster: the sum would then amplify where it should absorb, and a Mott insulator blows up.
BONDS_ALONE, PLAQUETTES_AND_LINES, SUBTRACTED_BONDS = 0.5, 0.7, 0.85


class Layer(NamedTuple):
    """The clusters of one size, and their rate of relaxation."""

    families: tuple[Family, ...]
    relaxation: float

    @property
    def size(self) -> int:
        return len(self.families[0])


def layers_of(shape: str, grid: Grid) -> list[Layer]:
    """The first has the clusters that hold a pair. A chain has no room for a plaquette, and gets bonds in its place."""
    if shape == "none":
        return []
    if shape == "2x1" or grid.size.min() == 1:
        return [Layer(BONDS + DIAGONAL_BONDS if grid.model.next_hopping else BONDS, BONDS_ALONE)]
    layers = [Layer(PLAQUETTES, PLAQUETTES_AND_LINES)]
    # Round a periodic side of 3, a line would be a ring.
    if lines := tuple(line for line, fits in zip(LINES, grid.size > 2 + grid.periodic, strict=True) if fits):
        layers += [Layer(lines, PLAQUETTES_AND_LINES), Layer(BONDS, SUBTRACTED_BONDS)]
    return layers


def weights_of(tilings: list[Tiling], sites: Array) -> list[Array]:
    """For each layer, the weight of the K(i, j) of the cluster whose corner i is a site, as [site, family, i, j]."""
    weights = [1 / np.maximum(tiling.overlaps(sites, tiling.spans), 1) for tiling in tilings[:1]]
    if len(tilings) > 1:
        _, lines, bonds = tilings
        is_a_bond = abs(lines.spans).sum(-1) == 1
        weights.append(np.where(is_a_bond, LINE_SHARE, 1.0) * np.ones((len(sites), 1, 1, 1)))
        weights.append(-LINE_SHARE * lines.overlaps(sites, bonds.spans))
    return weights
