"""Release and follow: the torus is perturbed by −εB in equilibrium, and left alone from t = 0 on.

With a random vector r, let ψ = e^{−βH/2} r and φ_B = d/dε e^{−β(H − ε(B − ⟨B⟩))/2} r. To first order in ε,

    δ⟨O⟩(t) = 2 Re⟨ψ(t)| O − ⟨O⟩ |φ_B(t)⟩ / ⟨ψ|ψ⟩.

Here ⟨B⟩ and ⟨O⟩ are the sector's own means. What the differences between sectors add is constant in time, and
`response.between_sectors` finds it.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.task import Tick
from . import cost
from .chebyshev import Propagator
from .correlators import Correlators
from .drawing import RandomVector
from .experiment import Experiment, VectorTask
from .geometry import FIXED_TWIST, Torus, Twist
from .hubbard import Hubbard
from .loops import Operator
from .record import Record
from .space import FLOAT, Measurement, Space, Vector, vector_bytes
from .timing import group_size, segment_length, segments
from .weighing import sector_means

# What each B adds to a task, in units of evolving and of cooling ψ: φ is measured too, and its cooling has 3 products.
EVOLVING_PER_RELEASE, COOLING_PER_RELEASE = 1.4, 2.6
HUBBARD_BAND = 1.7  # at strong coupling the samples resolve so many times U, so that the upper band is well within


class Release(NamedTuple):
    """A Hermitian B at the origin: the double occupancy, or Σ_σ ± Re[weight × X_σ(0, offset)] in a channel."""

    offset: Pair = (0, 0)
    weight: complex = 1
    is_double_occupancy: bool = False

    def mean(self, torus: Torus, values: Correlators) -> Array:
        if self.is_double_occupancy:
            return values.d[..., 0]
        return 2 * (self.weight * values.at(torus, np.array(self.offset))[..., 0]).real

    def operator(self, space: Space, twist: Twist, sign: int) -> Operator:
        torus = space.system.torus
        if self.is_double_occupancy:
            nothing = np.zeros((torus.sites, torus.sites))
            return space.operator(nothing, nothing, interaction=1, on_sites=1)
        up, down = (torus.one_body([(self.offset, self.weight / 2)], angles, everywhere=False) for angles in twist)
        return space.operator(up + up.conj().T, sign * (down + down.conj().T))


def releases(torus: Torus, sign: int) -> list[Release]:
    """One B for each quantity that the closure follows: n, both parts of X at half the offsets, and for charge d."""
    listed = [Release()]
    for x, y in torus.held[1::2].tolist():
        listed += [Release((x, y), weight=1), Release((x, y), weight=1j)]
    if sign > 0:
        listed.append(Release(is_double_occupancy=True))
    return listed


def follow(
    system: Hubbard, r: RandomVector, group: list[Release], sign: int, times: Array, means: Correlators, tick: Tick
) -> Record:
    """Release each B of the group, and measure the changes of X and d at the `times`, for one random vector.

    `means` are those of the vector's sector. The record's values are the fields of `Correlators`, with the axes
    (1, times, B) in front.
    """
    space = Space(system, r.sector, vectors_held(system, r.sector), tick)
    twist = FIXED_TWIST
    propagator = Propagator(space, twist)

    phis = []
    for release in group:
        B = release.operator(space, twist, sign)._replace(shift=FLOAT(release.mean(system.torus, means)))
        phis.append(propagator.cool_with_derivative(r.draw(space), B))
    psi = r.draw(space)
    log_norm = propagator.cool(psi)

    measured = [[space.measure(psi, phi) for phi in phis]]
    for steps in segments(times, segment_length(vector_bytes(system, r.sector))):
        measured += _follow_segment(propagator, psi, phis, steps)

    up, down, d, norm = Measurement.stacked([Measurement.stacked(at_one_time) for at_one_time in measured])
    X = Correlators.of_spins(system.torus, twist, sign, up, down, d).X
    changes = {
        "X": (X - norm[..., None, None] * means.X).astype(np.complex64)[None],
        "d": (d - norm[..., None] * means.d).astype(FLOAT)[None],
    }
    return Record(np.array([log_norm]), changes, r.fingerprint)


def _follow_segment(propagator: Propagator, psi: Vector, phis: list[Vector], steps: Array) -> list[list[Measurement]]:
    """Move ψ and each φ on by the last of the `steps`, and return what is measured, indexed [step][B]."""
    psis = propagator.evolve(psi, steps)
    by_release = [list(map(propagator.space.measure, psis, propagator.evolve(phi, steps))) for phi in phis]
    return [list(row) for row in zip(*by_release, strict=True)]


def vectors_held(system: Hubbard, sector: Pair) -> int:
    """Beside each φ of a group: ψ and one φ over a segment with one spare, or else the five of a cooling."""
    size = vector_bytes(system, sector)
    return group_size(size) + max(2 * segment_length(size) + 1, 5)


class Relaxation(Experiment):
    """The response of charge or spin."""

    @property
    def fastest(self) -> float:
        return max(self.model.energy_span, HUBBARD_BAND * abs(self.model.U))

    def tasks(self, sector: Pair, number: int, weighed: Mapping[Pair, Record]) -> list[VectorTask]:
        """A large vector has several tasks, each with a group of the releases."""
        system, sign = self.system, self.channel.sign
        vector = self.random_vector(sector, number)

        def run(group: list[Release], tick: Tick) -> Record:
            return follow(system, vector, group, sign, self.times, sector_means(weighed[sector]), tick)

        listed = releases(system.torus, sign)
        size = vector_bytes(system, sector)
        tasks = []
        for first in range(0, len(listed), group_size(size)):
            group = listed[first : first + group_size(size)]
            evolved = 1 + EVOLVING_PER_RELEASE * len(group)
            cooled = 1 + COOLING_PER_RELEASE * len(group)
            seconds = cost.seconds(system, sector, self.times, evolved, cooled)
            held = vectors_held(system, sector) * size
            tasks.append(self.vector_task(vector, seconds, held, partial(run, group), part=str(first)))
        return tasks
