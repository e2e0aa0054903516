"""A model of what a task takes on one core. It serves to deal tasks out, and for the plan.

The constants were fitted to tasks of 10 to 18 sites at U = 7.5J and T = 2J. `oqcet bench torus` times the product.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..scheduling.task import Cost
from .bounds import LANCZOS_STEPS
from .chebyshev import steps_of_cooling
from .hubbard import Hubbard
from .segments import LARGE_VECTOR, is_saved_while_cooled, segment_length
from .space import entries, pieces, vector_bytes

HOP_SECONDS = 2.1e-10  # for one hop of one entry in H times a small vector, with its share of all else
# A vector that outgrows the cache is slower, by so much for each doubling beyond these bytes, up to a factor.
SLOWER_BY, CACHED_BYTES, SLOWEST = 0.13, 1e6, 2.2
FIXED_HOPS = 4  # the diagonal and the transposition take as long as so many hops
TASK_SECONDS = 2e-3  # for the calls of a task
# For each state of one spin, the tables that every rank of a team makes. Those of one momentum are larger.
TABLE_SECONDS, TABLE_BYTES, MOMENTUM_TABLE_BYTES = 5e-6, 2.5e3, 5e3
PAGE_TABLE_SHARE = 8 / 4096  # of a team's vectors, which the system needs on each rank to find their pages
# A product reads x and reads and writes y, once for each spin, and the sums of a series add about a third to that.
PASSES = 8
RADIUS_SHARE = 0.4  # the radius of the spectrum, over the distance of its outer bounds
TERMS_PER_SAMPLE = 2.2  # beyond the angle that a real-time series spans: its tail
COOLING_TERMS = 7  # of a series in imaginary time, beyond radius/T


class Work(NamedTuple):
    """How many vectors a task evolves and cools, has room for, and carries from one snapshot to the next.

    The cooling is done in so many parts `in_turn`.
    """

    evolved: float
    cooled: float
    held: int
    carried: int
    in_turn: int = 1


def of_work(system: Hubbard, sector: Pair, times: Array, work: Work, one_momentum: bool = False) -> Cost:
    """For vectors that are evolved through these `times`. A step is one product."""
    size = vector_bytes(system, sector, one_momentum)
    radius = RADIUS_SHARE * float(np.ptp(system.outer_bounds(sector)))
    cooling = work.cooled * (COOLING_TERMS + radius / system.temperature)
    evolving = work.evolved * (radius * float(times[-1]) + TERMS_PER_SAMPLE * len(times))
    steps = LANCZOS_STEPS + cooling + evolving

    # The products between two points at which the task can be saved.
    cooling_stretch = cooling
    if is_saved_while_cooled(size):
        cooling_stretch /= work.in_turn * steps_of_cooling(radius, system.temperature)
    segment = evolving * segment_length(size) / (len(times) - 1)
    can_be_saved = work.evolved or is_saved_while_cooled(size)

    spin_states = sum(math.comb(system.torus.sites, electrons) for electrons in sector)
    setup = TASK_SECONDS + TABLE_SECONDS * spin_states
    tables = (MOMENTUM_TABLE_BYTES if one_momentum else TABLE_BYTES) * spin_states
    return Cost(
        seconds=setup + steps * _product_seconds(system, sector, one_momentum),
        bytes=work.held * size,
        setup_seconds=setup,
        rank_bytes=tables + PAGE_TABLE_SHARE * work.held * size,
        pieces=pieces(system, sector, one_momentum),
        traffic=PASSES * size * steps if work.held * size > LARGE_VECTOR else 0,
        steps=steps,
        first_steps=LANCZOS_STEPS + cooling_stretch,
        segment_steps=segment if work.evolved else cooling_stretch,
        saved_bytes=work.carried * size if can_be_saved else 0,
    )


def _product_seconds(system: Hubbard, sector: Pair, one_momentum: bool) -> float:
    sites = system.torus.sites
    hops = sum(len(system.hops) * electrons * (sites - electrons) / (sites - 1) for electrons in sector)
    return product_seconds(hops, entries(system, sector, one_momentum))


def product_seconds(hops: float, count: int) -> float:
    """For a vector of this `count` of entries, each with so many `hops`."""
    doublings = max(math.log2(8 * count / CACHED_BYTES), 0)
    slowness = min(1 + SLOWER_BY * doublings, SLOWEST)
    return HOP_SECONDS * slowness * (FIXED_HOPS + hops) * count


def repeated(cost: Cost, draws: int) -> Cost:
    """For so many draws in a row. Only small sectors have several, and they are not worth saving half done."""
    if draws == 1:
        return cost
    return replace(
        cost,
        seconds=draws * cost.seconds,
        setup_seconds=draws * cost.setup_seconds,
        traffic=draws * cost.traffic,
        steps=draws * cost.steps,
        saved_bytes=0,
    )
