"""The trace of e^{−βH} over one sector and the sector's mean values, from vectors that are only cooled."""

from collections.abc import Callable

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.team import Team
from .chebyshev import Propagator
from .correlators import Correlators
from .drawing import Stream
from .geometry import FIXED_TWIST, Twist
from .record import Record
from .space import Momentum, Space, Vector
from .twisting import Draw, Twisting

VECTORS_HELD = 3

Measure = Callable[[Propagator, Twist, Vector], dict[str, Array]]


def weigh(twisting: Twisting, sector: Pair, measure: Measure, team: Team) -> Record:
    """Cool some random vectors r to ψ = e^{−βH/2} r, and `measure` each once it is normalised.

    By typicality the mean of ⟨ψ|ψ⟩ is Tr e^{−βH}, and that of ⟨ψ|O|ψ⟩ is Tr e^{−βH} O.
    """

    def new_propagator(twist: Twist, momentum: Momentum | None) -> Propagator:
        space = Space(twisting.system, sector, VECTORS_HELD, team, momentum)
        return Propagator(space, twist, only_cooling=True)

    # Under the fixed twist all the draws share one. Otherwise none is kept, so that its vectors are given back.
    is_shared = twisting.draws(Stream.WEIGHING, sector, 0)[0].twist == FIXED_TWIST
    shared = new_propagator(FIXED_TWIST, None) if is_shared else None

    def cooled(draw: Draw) -> Record:
        propagator = shared or new_propagator(draw.twist, draw.momentum)
        psi = draw.vector.draw(propagator.space)
        log_norm = propagator.cool(psi)
        values = measure(propagator, draw.twist, psi)
        return Record(np.array([log_norm]), {name: np.asarray(each)[None] for name, each in values.items()})

    records = []
    for number in range(twisting.weighing_vectors(sector)):
        draws = twisting.draws(Stream.WEIGHING, sector, number)
        records.append(Record.joined([cooled(draw) for draw in draws]).mean())
    return Record.joined(records)


def measure_correlators(sign: int, propagator: Propagator, twist: Twist, psi: Vector) -> dict[str, Array]:
    """The fields of `Correlators` in the channel of this `sign`, averaged over all translations."""
    up, down, d, _ = propagator.space.measure(psi, psi)
    return Correlators.of_spins(propagator.space.system.torus, twist, sign, up / 2, down / 2, d / 2).uniform()._asdict()


def sector_means(weighing: Record) -> Correlators:
    """The thermal means of X and d within the sector that was weighed."""
    return Correlators(**weighing.mean().values).through(lambda values: values[0])
