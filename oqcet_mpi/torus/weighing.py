"""The trace of e^{−βH} over one sector and the sector's mean values, from vectors that are only cooled."""

import math

import numpy as np
import scipy

from ..basics.arrays import Pair
from ..basics.task import Tick
from .chebyshev import Propagator
from .correlators import Correlators
from .drawing import RandomVector, Stream
from .geometry import FIXED_TWIST
from .hubbard import Hubbard
from .record import Record
from .space import Space

STATES = 150_000  # a sector is weighed with vectors that have about so many entries together
FEWEST, MOST, EXACT_UP_TO = 2, 32, 128
VECTORS_HELD = 3


def vector_count(system: Hubbard, sector: Pair) -> int:
    dimension = system.dimension(sector)
    if dimension <= EXACT_UP_TO:
        return dimension
    return min(max(math.ceil(STATES / dimension), FEWEST), MOST)


def weigh(system: Hubbard, sector: Pair, sign: int, seed: int, tick: Tick) -> Record:
    """Cool some random vectors r to ψ = e^{−βH/2} r, and measure X and d in the channel of this `sign`.

    By typicality the mean of ⟨ψ|ψ⟩ is Tr e^{−βH}, and that of ⟨ψ|O|ψ⟩ is Tr e^{−βH} O. The record's values are the
    fields of `Correlators`, averaged over all translations, with the vectors along a first axis.
    """
    space = Space(system, sector, VECTORS_HELD, tick)
    propagator = Propagator(space, FIXED_TWIST)

    def cooled(number: int) -> tuple[float, Correlators]:
        psi = RandomVector((seed, Stream.WEIGHING), sector, system.dimension(sector), number).draw(space)
        log_norm = propagator.cool(psi)
        up, down, d, _ = space.measure(psi, psi)
        return log_norm, Correlators.of_spins(system.torus, FIXED_TWIST, sign, up / 2, down / 2, d / 2).uniform()

    log_norms, measured = zip(*map(cooled, range(vector_count(system, sector))), strict=True)
    values = Correlators(np.array([each.X for each in measured]), np.array([each.d for each in measured]))
    return Record(np.array(log_norms), values._asdict())


def sector_means(weighing: Record) -> Correlators:
    """The thermal means of X and d within the sector that was weighed."""
    shares = scipy.special.softmax(weighing.log_norms)
    return Correlators(**weighing.values).through(lambda values: np.tensordot(shares, values, 1))
