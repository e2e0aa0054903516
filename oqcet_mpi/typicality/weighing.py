"""The trace of e^{−βH} over one sector and the sector's mean values, from vectors that are only cooled."""

from collections.abc import Callable

import numpy as np

from ..basics.arrays import Array, Pair
from ..scheduling.team import Team
from ..torus.chebyshev import Propagator
from ..torus.cooling import Cooling, Values, saved_while_cooling
from ..torus.geometry import FIXED_TWIST, Twist
from ..torus.random_vectors import Stream
from ..torus.space import Momentum, Space, Vector
from .correlators import Correlators
from .record import Record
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

    vectors = twisting.weighing_vectors(sector)
    draws = [draw for number in range(vectors) for draw in twisting.draws(Stream.WEIGHING, sector, number)]
    key = f"{draws[0].vector.fingerprint} {len(draws)}"
    saved, cooled_so_far = saved_while_cooling(team, key)
    records = _unpacked(saved)

    # Under the fixed twist all the draws share one. Otherwise none is kept, so that its vectors are given back.
    shared = new_propagator(FIXED_TWIST, None) if draws[0].twist == FIXED_TWIST else None

    def cooled(draw: Draw, progress: Array | None) -> Record:
        propagator = shared or new_propagator(draw.twist, draw.momentum)
        with propagator.space.scratch():
            cooling = Cooling(propagator, draw.vector)
            if progress is not None:
                cooling.resume(progress)
            cooling.finish(key, lambda: _packed(records))
            values = measure(propagator, draw.twist, *cooling.vectors)
        return Record(np.array([cooling.log_norm]), {name: np.asarray(each)[None] for name, each in values.items()})

    for draw in draws[len(records) :]:
        records.append(cooled(draw, cooled_so_far))
        cooled_so_far = None
    batch = len(draws) // vectors
    return Record.joined(
        [Record.joined(records[first : first + batch]).mean() for first in range(0, len(draws), batch)]
    )


def _packed(records: list[Record]) -> Values:
    """The records of the draws that are done, as the values of a snapshot."""
    if not records:
        return {}
    whole = Record.joined(records)
    return whole.values | {"log_norms": whole.log_norms}


def _unpacked(saved: Values) -> list[Record]:
    log_norms = saved.pop("log_norms", np.zeros(0))
    return [Record(log_norms[[k]], {name: each[[k]] for name, each in saved.items()}) for k in range(len(log_norms))]


def measure_correlators(sign: int, propagator: Propagator, twist: Twist, psi: Vector) -> dict[str, Array]:
    """The fields of `Correlators` in the channel of this `sign`, averaged over all translations."""
    up, down, d, _ = propagator.space.measure(psi, psi)
    return Correlators.of_spins(propagator.space.system.torus, twist, sign, up / 2, down / 2, d / 2).uniform()._asdict()


def sector_means(weighing: Record) -> Correlators:
    """The thermal means of X and d within the sector that was weighed."""
    return Correlators(**weighing.mean().values).through(lambda values: values[0])
