"""The trace of e^{−βH} over one sector and the sector's mean values, from vectors that are only cooled."""

import math
from collections.abc import Callable

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.task import Tick
from .chebyshev import Propagator
from .correlators import Correlators
from .drawing import Stream
from .geometry import Twist
from .record import Record
from .space import Space, Vector
from .twisting import SEQUENCES, Draw, FixedTwist, Twisting

STATES = 150_000  # a sector is weighed with vectors that have about so many entries together
FEWEST, MOST, EXACT_UP_TO = 2, 32, 128  # vectors under the fixed twist
FEWEST_TWISTS, MOST_TWISTS = 2, 12  # vectors under the averaged one
# Vectors of one momentum are cheaper and noisier. A sector gets so many, times the bandwidth over T, within the limits.
MOMENTA_WHEN_COLD, FEWEST_MOMENTA, MOST_MOMENTA = 3.0, 6, 48
ONE_VECTOR_FROM = 2e7  # states of a sector whose trace hardly depends on the vector, nor on the twist
VECTORS_HELD = 3

Measure = Callable[[Propagator, Twist, Vector], dict[str, Array]]


def vector_count(twisting: Twisting, sector: Pair) -> int:
    dimension = math.ceil(twisting.dimension(sector))
    wanted = math.ceil(STATES / dimension)
    if isinstance(twisting, FixedTwist):
        return dimension if dimension <= EXACT_UP_TO else min(max(wanted, FEWEST), MOST)
    if dimension == 1 or dimension >= ONE_VECTOR_FROM:
        return 1
    if twisting.has_one_momentum(sector):
        system = twisting.system
        coldness = np.ptp(system.levels()) / system.temperature
        return SEQUENCES * math.ceil(min(max(MOMENTA_WHEN_COLD * coldness, FEWEST_MOMENTA), MOST_MOMENTA) / SEQUENCES)
    return min(max(wanted, FEWEST_TWISTS), MOST_TWISTS)


def weigh(twisting: Twisting, sector: Pair, measure: Measure, tick: Tick) -> Record:
    """Cool some random vectors r to ψ = e^{−βH/2} r, and `measure` each once it is normalised.

    By typicality the mean of ⟨ψ|ψ⟩ is Tr e^{−βH}, and that of ⟨ψ|O|ψ⟩ is Tr e^{−βH} O.
    """

    def cooled(draw: Draw) -> Record:
        space = Space(twisting.system, sector, VECTORS_HELD, tick, draw.momentum)
        propagator = Propagator(space, draw.twist, only_cooling=True)
        psi = draw.vector.draw(space)
        log_norm = propagator.cool(psi)
        values = measure(propagator, draw.twist, psi)
        return Record(np.array([log_norm]), {name: np.asarray(each)[None] for name, each in values.items()})

    vectors = (twisting.draws(Stream.WEIGHING, sector, number) for number in range(vector_count(twisting, sector)))
    return Record.joined([Record.joined(list(map(cooled, draws))).mean() for draws in vectors])


def measure_correlators(sign: int, propagator: Propagator, twist: Twist, psi: Vector) -> dict[str, Array]:
    """The fields of `Correlators` in the channel of this `sign`, averaged over all translations."""
    up, down, d, _ = propagator.space.measure(psi, psi)
    return Correlators.of_spins(propagator.space.system.torus, twist, sign, up / 2, down / 2, d / 2).uniform()._asdict()


def sector_means(weighing: Record) -> Correlators:
    """The thermal means of X and d within the sector that was weighed."""
    return Correlators(**weighing.mean().values).through(lambda values: values[0])
