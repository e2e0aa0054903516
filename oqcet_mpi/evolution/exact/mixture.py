"""The sectors (N↑, N↓) of a start, and the vectors that stand for each.

A sector's part of the state is ρ_s = Σ |ψ⟩⟨ψ| over ψ = √ρ |pattern⟩, for all its patterns of occupied sites. Where
those are too many, it is the mean over ψ = √ρ |r⟩ with random phases r.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array, Pair

SITE_STATES: tuple[Pair, ...] = ((0, 0), (1, 0), (0, 1), (1, 1))  # empty, up, down and double
SUMMED_UP_TO = 1024  # patterns of a whole start that are summed exactly, however few vectors are asked for
LEFT_OUT = 3e-5  # the weight of the rarest sectors, which get no vector
FEWEST_VECTORS = 2  # of a sampled sector, so that it has an error


class Draws(NamedTuple):
    """So many vectors of a sector: all its patterns if it `is_summed`, and else random ones."""

    sector: Pair
    vectors: int
    is_summed: bool


def _sums_over_later_sites(factors: Array) -> list[Array]:
    """For each site i, Σ Π factors[state, site] over the patterns of the sites from i on, indexed [N↑, N↓]."""
    sites = factors.shape[1]
    sums = [np.zeros((sites + 1, sites + 1))]
    sums[0][0, 0] = 1
    for site in reversed(range(sites)):
        with_site = (factors[state, site] * np.roll(sums[0], added, (0, 1)) for state, added in enumerate(SITE_STATES))
        sums.insert(0, np.sum(list(with_site), axis=0))
    return sums


def sector_weights(probabilities: Array) -> Array:
    """Those of independent sites with these `probabilities` [state, site], indexed [N↑, N↓]."""
    return _sums_over_later_sites(probabilities)[0]


class Patterns:
    """Those in which each site has one of its `allowed` [state, site] states. `counts` is indexed [N↑, N↓]."""

    def __init__(self, allowed: Array) -> None:
        self.allowed = allowed
        self._counts = _sums_over_later_sites(allowed.astype(float))
        self.counts = self._counts[0]

    def pattern(self, sector: Pair, number: int) -> list[int]:
        """The state of each site in one of the sector's patterns."""
        left = np.array(sector)
        states = []
        for site, later in enumerate(self._counts[1:]):
            for state, added in enumerate(SITE_STATES):
                rest = left - added
                count = int(later[tuple(rest)]) if self.allowed[state, site] and rest.min() >= 0 else 0
                if number < count:
                    states.append(state)
                    left = rest
                    break
                number -= count
        return states


def sectors_where(is_chosen: Array) -> list[Pair]:
    return [(up, down) for up, down in np.argwhere(is_chosen).tolist()]


def important(weights: Array) -> Array:
    """Which sectors matter: all but the rarest, which together weigh less than LEFT_OUT."""
    rising = np.sort(weights, axis=None)
    lightest_kept = rising[np.searchsorted(np.cumsum(rising), LEFT_OUT * weights.sum())]
    return weights >= lightest_kept


def with_neighbours(sectors: list[Pair], sites: int) -> set[Pair]:
    near = {(up + a, down + b) for up, down in sectors for a, b in product((-1, 0, 1), repeat=2)}
    return {sector for sector in near if min(sector) >= 0 and max(sector) <= sites}


def share_out(weights: Array, counts: Array, vectors: int) -> list[Draws]:
    """The vectors of each sector, from the sectors' `weights` and their `counts` of patterns."""
    if counts.sum() <= max(vectors, SUMMED_UP_TO):
        return [Draws(sector, int(counts[sector]), True) for sector in sectors_where(counts > 0)]
    shares = []
    for sector in sectors_where(important(weights)):
        share = FEWEST_VECTORS + math.floor(vectors * weights[sector] / weights.sum())
        shares.append(Draws(sector, int(min(share, counts[sector])), is_summed=bool(counts[sector] <= share)))
    return shares


def folded(table: Array) -> Array:
    """For a start and a drive that treat both spins alike, only the sectors with N↑ ≥ N↓ are followed."""
    return np.tril(table) + np.tril(table, -1)
