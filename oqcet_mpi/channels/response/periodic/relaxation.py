"""Release and follow: the torus is perturbed by −εB in equilibrium, and left alone from t = 0 on.

With a random vector r, let ψ = e^{−βH/2} r and φ_B = d/dε e^{−β(H − ε(B − ⟨B⟩))/2} r. To first order in ε,

    δ⟨O⟩(t) = 2 Re⟨ψ(t)| O − ⟨O⟩ |φ_B(t)⟩ / ⟨ψ|ψ⟩.

Here ⟨B⟩ and ⟨O⟩ are the sector's own means. What the differences between sectors add is constant in time, and
`motion.between_sectors` finds it.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....basics.arrays import Array, Pair
from ....scheduling.team import Team
from ....torus import cost, segments
from ....torus.chebyshev import Propagator
from ....torus.cooling import Cooling
from ....torus.geometry import Torus, Twist
from ....torus.hubbard import Hubbard
from ....torus.loops import Measurement, Operator
from ....torus.recording import Recording, Sample, VectorSet
from ....torus.segments import group_size, segment_length
from ....torus.space import FLOAT, Space, Vector, vector_bytes
from ....typicality.correlators import Correlators
from ....typicality.experiment import Experiment, VectorTask
from ....typicality.record import Record
from ....typicality.twisting import Draw
from ....typicality.weighing import sector_means

# What each B adds to a task, in units of evolving and of cooling ψ: φ is measured too, and its cooling has 2 products.
EVOLVING_PER_RELEASE, COOLING_PER_RELEASE = 1.4, 2.1


# The torus has the square's rotations, and the mean over the twists keeps them. So a release along each of these
# offsets is that along another, turned by this matrix.
TURNED_FROM = {(0, 1): ((1, 0), np.array([(0, -1), (1, 0)])), (1, -1): ((1, 1), np.array([(0, 1), (-1, 0)]))}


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


class Released(VectorSet):
    """The vectors ψ, and φ_B for each B of a `group`. `means` are those of their sector."""

    def __init__(self, space: Space, draw: Draw, group: list[Release], sign: int, means: Correlators) -> None:
        self.space = space
        self.spaces = [space] * (1 + len(group))
        self.propagator = Propagator(space, draw.twist)
        self.draw = draw
        self.group = group
        self.sign = sign
        self.means = means

    def cooling(self) -> Cooling:
        return Cooling(self.propagator, self.draw.vector, [self._centred(release) for release in self.group])

    def first_vectors(self, cooled: list[Vector]) -> list[Vector]:
        return cooled

    def _centred(self, release: Release) -> Operator:
        """B − ⟨B⟩."""
        mean = FLOAT(release.mean(self.space.system.torus, self.means))
        return release.operator(self.space, self.draw.twist, self.sign)._replace(shift=mean)

    def measure_at_zero(self, vectors: list[Vector]) -> Sample:
        psi, *phis = vectors
        return _by_time([self.space.measure_each([psi], [phi]) for phi in phis])[0]

    def advance(self, vectors: list[Vector], start: float, steps: Array) -> list[Sample]:
        psi, *phis = vectors
        with self.space.scratch():
            psis = self.propagator.evolve(psi, steps)
            return _by_time([self._follow(psis, phi, steps) for phi in phis])

    def _follow(self, psis: list[Vector], phi: Vector, steps: Array) -> Measurement:
        with self.space.scratch():
            return self.space.measure_each(psis, self.propagator.evolve(phi, steps))


def _by_time(of_each_B: list[Measurement]) -> list[Sample]:
    """From measurements along the times to a sample for each time, which has the B along a first axis."""
    together = Measurement(*(np.stack(field, axis=1) for field in zip(*of_each_B, strict=True)))
    return [Measurement(*fields)._asdict() for fields in zip(*together, strict=True)]


def follow(
    system: Hubbard, draw: Draw, group: list[Release], sign: int, times: Array, means: Correlators, team: Team
) -> Record:
    """Release each B of the group, and measure the changes of X and d at the `times`, for one random vector.

    `means` are those of the vector's sector. The record's values are the fields of `Correlators`, with the axes
    (1, times, B) in front.
    """
    r = draw.vector
    size = vector_bytes(system, r.sector)
    space = Space(system, r.sector, vectors_held(size, len(group)), team)
    recording = Recording(team, r, times, segment_length(size))
    recording.follow(Released(space, draw, group, sign, means))

    up, down, d, norm = Measurement(**recording.measured())
    X = Correlators.of_spins(system.torus, draw.twist, sign, up, down, d).X
    changes = {
        "X": (X - norm[..., None, None] * means.X).astype(np.complex64)[None],
        "d": (d - norm[..., None] * means.d).astype(FLOAT)[None],
    }
    return Record(np.array([recording.log_norm]), changes)


def follow_half(
    system: Hubbard, draw: Draw, group: list[Release], sign: int, times: Array, means: Correlators, team: Team
) -> Record:
    """As `follow`, but a release that is another one turned is not followed itself.

    What it gets is the result for the turned twist, which is as good a sample. That saves 40 % of the work and adds
    noise, so it pays only for large vectors, which have little.
    """
    followed = [release for release in group if release.offset not in TURNED_FROM]
    record = follow(system, draw, followed, sign, times, means, team)

    def changes_after(release: Release) -> Correlators:
        if release.offset in TURNED_FROM:
            offset, rotation = TURNED_FROM[release.offset]
            return changes_after(release._replace(offset=offset)).turned(system.torus, rotation)
        return Correlators(**record.values).through(lambda values: values[:, :, followed.index(release)])

    X, d = zip(*map(changes_after, group), strict=True)
    return Record(record.log_norms, {"X": np.stack(X, axis=2), "d": np.stack(d, axis=2)})


def vectors_held(size: int, releases: int) -> int:
    """For vectors of this size. Beside each φ there are ψ and one φ over a segment, and one spare."""
    return releases + 2 * segment_length(size) + 1


class Relaxation(Experiment):
    """The response of charge or spin."""

    def tasks(self, sector: Pair, number: int, weighed: Mapping[Pair, Record]) -> list[VectorTask]:
        """A large vector has several tasks, each with a group of the releases."""
        system, sign = self.system, self.channel.parity.sign
        size = vector_bytes(system, sector)
        listed = releases(system.torus, sign)
        halved = self.twist == "averaged" and size > segments.LARGE_VECTOR
        per_task = group_size(size)
        if halved:  # the bonds end with the fifth release, and must stay together, as must the diagonals
            per_task = 5 if size > segments.HUGE_VECTOR else len(listed)

        def run(group: list[Release], draw: Draw, team: Team) -> Record:
            means = sector_means(weighed[sector])
            return (follow_half if halved else follow)(system, draw, group, sign, self.times, means, team)

        tasks = []
        for first in range(0, len(listed), per_task):
            group = listed[first : first + per_task]
            count = sum(not (halved and release.offset in TURNED_FROM) for release in group)
            work = cost.Work(
                evolved=1 + EVOLVING_PER_RELEASE * count,
                cooled=1 + COOLING_PER_RELEASE * count,
                held=vectors_held(size, count),
                carried=1 + count,
            )
            of_a_draw = cost.of_work(system, sector, self.times, work)
            task = self.vector_task(sector, number, of_a_draw, partial(run, group), part=str(first))
            tasks.append(replace(task, columns=len(group)))
        return tasks
