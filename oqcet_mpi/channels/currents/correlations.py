"""The uniform currents of charge, spin and energy on a torus, and their correlations in time (our extension).

With the one-body matrices h of the hopping and j of the current, each with its spin's twist,

    J = Σ j_ij c†_iσ c_jσ          J_s = J↑ − J↓
    J_E = Σ [½ (hj + jh)_ij + (U/2) j_ij (n_i,−σ + n_j,−σ − 1)] c†_iσ c_jσ

In J_E the energy of an electron counts from U/2, between the Hubbard bands. For a thermal vector ψ, typicality gives

    C_AB(t) = Re⟨A ψ(t)| e^{−iHt} B ψ⟩ / N.

We take j = (j_x + i j_y)/√2, so that one vector gives the mean of both directions.
"""

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array, Pair
from ...scheduling.team import Team
from ...torus import cost
from ...torus.chebyshev import TOLERANCE, Propagator
from ...torus.cooling import Cooling
from ...torus.geometry import Angles, Twist
from ...torus.hubbard import Hubbard
from ...torus.recording import Recording, Sample, VectorSet
from ...torus.segments import segment_length
from ...torus.space import Space, Vector, vector_bytes
from ...typicality.experiment import Experiment, VectorTask
from ...typicality.record import Record
from ...typicality.sample_times import PHASE
from ...typicality.twisting import AveragedTwistAndMomentum, Draw, FixedTwist, Twisting
from . import thermodynamics

BOTH_DIRECTIONS = np.array([1, 1j]) / math.sqrt(2)
ROUND_OFF = 1e-12  # of the square of the hopping: what is left of the paths that cancel in hj + jh
FEWEST_SAMPLES = 12
# C is followed for so many thermal times 1/πT beyond τ, and for at least so many in all.
BEYOND_MEMORY, FEWEST_THERMAL_TIMES = 1.0, 6.0
# The error of a series looks like a relaxation. It must stay far below the true one, which is of the order (U/J)².
STRONG_OVER_BANDWIDTH, FINEST_TOLERANCE = 0.25, 1e-7
CARRIED = 4  # vectors: ψ and the three currents
EVOLVED = 5.0  # the cost of a task over that of evolving ψ alone: three more vectors, and the currents at each time


class Correlations(NamedTuple):
    """The C_AB, in the order in which a record has them along its last axis."""

    JJ: Array
    JE: Array
    EJ: Array
    EE: Array
    ss: Array


class Carried(NamedTuple):
    """One vector for each current."""

    charge: Vector
    spin: Vector
    energy: Vector


def current_matrix(system: Hubbard, angles: Angles, direction: Array) -> Array:
    """j = i[h, direction · r], so that j(r, r + u) = i (direction · u) h(r, r + u)."""
    terms = [(offset, -1j * complex(direction @ offset) * amplitude) for offset, amplitude in system.hops]
    return system.torus.one_body(terms, angles, everywhere=True)


def kinetic_current_matrix(system: Hubbard, angles: Angles, direction: Array) -> Array:
    """½ (hj + jh), the current of the kinetic energy."""
    h = system.torus.hopping(system.hops, angles)
    j = current_matrix(system, angles, direction)
    matrix = (h @ j + j @ h) / 2
    smallest = ROUND_OFF * abs(h).max() ** 2
    real, imaginary = (np.where(abs(part) > smallest, part, 0) for part in (matrix.real, matrix.imag))
    return real + 1j * imaginary


class CurrentOperators:
    """J, J_s and J_E on the vectors of one space. Each method overwrites `out`, and returns it."""

    def __init__(self, space: Space, twist: Twist, direction: Array = BOTH_DIRECTIONS) -> None:
        system = space.system
        j_up, j_down = (current_matrix(system, angles, direction) for angles in twist)
        kinetic_up, kinetic_down = (kinetic_current_matrix(system, angles, direction) for angles in twist)
        self.space = space
        self._charge = space.operator(j_up, j_down)
        self._spin = space.operator(j_up, -j_down)
        self._kinetic = space.operator(kinetic_up, kinetic_down)
        self._assisted = space.assisted_operator(system.U / 2 * j_up, system.U / 2 * j_down)

    def charge(self, psi: Vector, out: Vector) -> Vector:
        self.space.multiply(self._charge, psi, out)
        return out

    def spin(self, psi: Vector, out: Vector) -> Vector:
        self.space.multiply(self._spin, psi, out)
        return out

    def energy(self, psi: Vector, out: Vector) -> Vector:
        self.space.multiply(self._kinetic, psi, out)
        self.space.add_assisted(self._assisted, psi, out)
        return out

    def correlations(self, psi: Vector, carried: Carried) -> list[float]:
        """N times the fields of `Correlations`, from ψ(t) and from each e^{−iHt} B ψ."""
        overlap = self.space.overlap
        room = self.space.vector()
        J_psi = self.charge(psi, room)
        JJ, JE = overlap(J_psi, carried.charge), overlap(J_psi, carried.energy)
        J_E_psi = self.energy(psi, room)
        EJ, EE = overlap(J_E_psi, carried.charge), overlap(J_E_psi, carried.energy)
        ss = overlap(self.spin(psi, room), carried.spin)
        self.space.free(room)
        return [JJ, JE, EJ, EE, ss]


class Carriers(VectorSet):
    """The vectors ψ, and B ψ for each current B."""

    def __init__(self, space: Space, draw: Draw, tolerance: float) -> None:
        self.space = space
        self.spaces = [space] * CARRIED
        self.propagator = Propagator(space, draw.twist, tolerance=tolerance)
        self.currents = CurrentOperators(space, draw.twist)
        self.r = draw.vector

    def cooling(self) -> Cooling:
        return Cooling(self.propagator, self.r)

    def first_vectors(self, cooled: list[Vector]) -> list[Vector]:
        (psi,) = cooled
        currents = self.currents
        carried = [apply(psi, self.space.vector()) for apply in (currents.charge, currents.spin, currents.energy)]
        return [psi, *carried]

    def measure_at_zero(self, vectors: list[Vector]) -> Sample:
        return self._measure(*vectors)

    def advance(self, vectors: list[Vector], start: float, steps: Array) -> list[Sample]:
        with self.space.scratch():
            later = [self.propagator.evolve(vector, steps) for vector in vectors]
            return list(map(self._measure, *later))

    def _measure(self, psi: Vector, *carried: Vector) -> Sample:
        return {"C": np.array(self.currents.correlations(psi, Carried(*carried)))}


def correlate(system: Hubbard, times: Array, tolerance: float, draw: Draw, team: Team) -> Record:
    """The C_AB of one random vector, with shape (1, times, fields of `Correlations`)."""
    r = draw.vector
    size = vector_bytes(system, r.sector, one_momentum=draw.momentum is not None)
    space = Space(system, r.sector, vectors_held(size), team, draw.momentum)
    recording = Recording(team, r, times, segment_length(size))
    recording.follow(Carriers(space, draw, tolerance))
    return Record(np.array([recording.log_norm]), {"C": recording.measured()["C"][None] / system.torus.sites})


def vectors_held(size: int) -> int:
    """For vectors of this size: ψ and the three currents over a segment, and two spare."""
    return CARRIED * segment_length(size) + 2


class UniformCurrents(Experiment):
    """The transport of charge, spin and heat at q = 0.

    The hopping conserves the currents exactly, vector by vector. So even a weak U needs no scaling.
    """

    scales_weak_interaction = False

    @cached_property
    def twisting(self) -> Twisting:
        kind = FixedTwist if self.twist == "fixed" else AveragedTwistAndMomentum
        return kind(self.system, self.seed)

    @cached_property
    def times(self) -> Array:
        """Evenly spaced, since C is even in t and so needs no closer samples at its start."""
        thermal_time = 1 / (np.pi * self.model.temperature)
        length = max(self.memory_time + BEYOND_MEMORY * thermal_time, FEWEST_THERMAL_TIMES * thermal_time)
        spacing = PHASE / self.fastest
        return spacing * np.arange(1 + max(math.ceil(length / spacing), FEWEST_SAMPLES))

    @property
    def tolerance(self) -> float:
        strength = min(abs(self.model.U) / (STRONG_OVER_BANDWIDTH * self.model.bandwidth), 1)
        return max(TOLERANCE * strength**2, FINEST_TOLERANCE)

    def measure_cooled(self, propagator: Propagator, twist: Twist, psi: Vector) -> dict[str, Array]:
        return thermodynamics.measure_energies(propagator, psi)

    def tasks(self, sector: Pair, number: int, weighed: Mapping[Pair, Record]) -> list[VectorTask]:
        """One task follows ψ with all three currents."""
        one_momentum = self.twisting.has_one_momentum(sector)
        size = vector_bytes(self.system, sector, one_momentum)
        work = cost.Work(EVOLVED, cooled=1, held=vectors_held(size), carried=CARRIED)
        of_a_draw = cost.of_work(self.system, sector, self.times, work, one_momentum)
        follow = partial(correlate, self.system, self.times, self.tolerance)
        return [self.vector_task(sector, number, of_a_draw, follow)]
