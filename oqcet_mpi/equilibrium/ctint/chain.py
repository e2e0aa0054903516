"""One seeded Markov chain, advanced a round at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ...basics.arrays import Array, Pair
from ...values.model import Model, all_points, folded
from ..reduced import PLAQUETTE, strings
from . import walk
from .snapshot import take_snapshot

TIMES_PER_DECAY = 256  # at which G0 is tabulated while its fastest term falls by e
FEWEST_TIMES, MOST_TIMES = 512, 16384
TIME_BINS, WIDTH_PER_BINS = 512, 32  # M(τ) gets so many bins for each such step of β times the span of the energies
LEGENDRE_DECAY = 14  # the last Legendre coefficient that is kept is about e^{−14} of the first


def mean_order_bound(model: Model) -> float:
    return (walk.SHIFT**2 + 0.25) * abs(model.U) * model.sites / model.temperature


def symmetry_classes(size: Pair) -> Array:
    """A number for each Δ, equal for those that the point group joins; Δ = 0 has 0."""
    x, y = np.meshgrid(*map(folded, size), indexing="ij")
    if size[0] == size[1]:
        x, y = np.minimum(x, y), np.maximum(x, y)
    return np.unique(x * size[1] + y, return_inverse=True)[1].reshape(size)


@cache
def _laplace_expansion() -> Array:
    """Each minor along its first row, in terms of smaller ones."""
    place = strings(4).index
    terms = []
    for rows, columns in strings(4)[1:]:
        minor = place((rows, columns))
        for j, column in enumerate(columns):
            cofactor = place((rows[1:], columns[:j] + columns[j + 1 :]))
            terms.append((minor, rows[0], column, cofactor, j % 2))
    return np.array(terms, np.uint32)


def _free_green_function(model: Model, mu: float, classes: Array) -> Array:
    """G0(Δ, τ) = −(1/N) Σ_k e^{ik·Δ} e^{−τξ}/(1 + e^{−βξ}), with shape (τ from 0 to β, classes)."""
    beta = 1 / model.temperature
    xi = model.dispersion() - (mu - model.U / 2)
    count = int(np.clip(TIMES_PER_DECAY * beta * abs(xi).max(), FEWEST_TIMES, MOST_TIMES))
    tau = np.linspace(0, beta, count)
    G0_k = -np.exp(-tau[:, None, None] * xi - np.logaddexp(0, -beta * xi))
    G0 = np.fft.ifft2(G0_k).real.reshape(count, -1)
    _, one_of_each_class = np.unique(classes, return_index=True)
    return G0[:, one_of_each_class]


def _make_system(model: Model, mu: float) -> walk.System:
    size = model.size
    classes = symmetry_classes(size)
    G0 = _free_green_function(model, mu, classes)
    points = all_points(size)
    delta = (points[:, None] - points[None]) % size
    corners = (np.array(PLAQUETTE)[:, None] + points) % size
    return walk.System(
        beta=1 / model.temperature,
        U=model.U,
        G0=np.ascontiguousarray(np.vstack([G0, G0[-1:]])),
        classes=np.ascontiguousarray(classes[delta[..., 0], delta[..., 1]], np.uint32),
        plaquettes=np.ascontiguousarray(corners[..., 0] * size[1] + corners[..., 1], np.uint32),
        expansion=_laplace_expansion(),
    )


class Sampler:
    """What all chains share: the small lattice's `model` at one chemical potential.

    Attributes:
        projection: From the `bins` of M(τ) to its Legendre coefficients.
        capacity: The most vertices that a configuration can have.
        thermalisation: The sweeps that a new chain discards.
        piece: The sweeps between two chances to stop.
    """

    def __init__(self, model: Model, mu: float, seed: int) -> None:
        self.model = replace(model, mu=mu, density=None)
        self.seed = seed
        self.system = _make_system(model, mu)

        # M(τ) is smooth, and its Legendre coefficients fall like exp(−l²/βΩ) for a spectrum of width Ω.
        width = self.system.beta * model.energy_span
        orders = 6 + int(np.sqrt(LEGENDRE_DECAY * width))
        self.bins = TIME_BINS * (1 + int(width / WIDTH_PER_BINS))
        primitives = legendre.legval(np.linspace(-1, 1, self.bins + 1), legendre.legint(np.eye(orders)))
        self.projection = np.diff(primitives) * self.bins / 2

        bound = mean_order_bound(model)
        self.capacity = int(bound + 12 * np.sqrt(bound) + 32)  # twelve standard deviations above the mean
        # Enough sweeps to replace each vertex a few dozen times.
        self.thermalisation = 16 + int(100 * bound / walk.MOVES_PER_SWEEP)
        # A move costs the square of the order. This many sweeps take about a tenth of a second.
        self.piece = walk.SWEEPS_PER_SNAPSHOT * max(int(4e5 / (bound + 1) ** 2), 1)


class _Walker:
    """A chain while it moves: the first `order` of its `vertices`, with their M and sign, and what it has measured."""

    def __init__(self, sampler: Sampler, stored_vertices: Array) -> None:
        self.system = sampler.system
        self.order = stored_vertices.shape[1]
        time, site, spin = np.pad(stored_vertices, ((0, 0), (0, sampler.capacity - self.order)))
        self.vertices = walk.Vertices(time.copy(), site.astype(np.uint32), spin.astype(int))
        self.M, self.work = walk.make_room(sampler.capacity)
        self.sign = 0.0
        classes = self.system.G0.shape[1]
        minors = len(strings(4))
        self.tally = walk.Tally(
            scalars=np.zeros(walk.SCALARS),
            M=np.zeros((sampler.bins, classes)),
            X=np.zeros(classes),
            susceptibility=np.zeros(classes),
            moments=np.zeros((minors, minors)),
            spin=np.zeros(classes + 1),
        )

    def stored_vertices(self) -> Array:
        return np.array(self.vertices, float)[:, : self.order]

    def refresh(self) -> None:
        """Compute M anew, which removes the rounding errors of its updates."""
        self.sign = walk.invert(self.system, self.vertices, self.order, self.M)

    def sweep(self, random: Array, measure: bool) -> None:
        self.order, self.sign = walk.walk(
            self.system, self.vertices, self.order, self.sign, self.M, self.work, random, measure, self.tally
        )

    def sweep_with_snapshots(self, random: Array, times: Iterator[Array]) -> None:
        """Measure M after each sweep, and take a snapshot after the first of every SWEEPS_PER_SNAPSHOT."""
        done = 0
        for stop in range(1, len(random) + 1, walk.SWEEPS_PER_SNAPSHOT):
            self.sweep(random[done:stop], measure=True)
            M = self.M[:, : self.order, : self.order]
            take_snapshot(self.system, self.vertices, M, self.sign, next(times), self.tally)
            done = stop
        self.sweep(random[done:], measure=True)


def _snapshot_times(rng: np.random.Generator, sweeps: int, beta: float) -> Array:
    """Two times for each snapshot. Their distances are spread evenly over [0, β)."""
    count = math.ceil(sweeps / walk.SWEEPS_PER_SNAPSHOT)
    first = rng.random(count)
    apart = rng.permutation(count) + rng.random(count)
    second = (first + apart / max(count, 1)) % 1
    return beta * np.column_stack([first, second])


def _random_pieces(rng: np.random.Generator, sweeps: int, piece: int) -> Iterator[Array]:
    """The random numbers of so many sweeps, a `piece` of them at a time."""
    for start in range(0, sweeps, piece):
        yield rng.random((min(piece, sweeps - start), walk.MOVES_PER_SWEEP, walk.NUMBERS_PER_MOVE))


@dataclass
class Chain:
    """`vertices` has the rows time, site and spin. `sums` holds all rounds, `history` each round's scalars.

    `discarded` counts the sweeps of thermalisation that the chain has behind it in the round that has begun.
    """

    number: int
    vertices: Array = field(default_factory=lambda: np.zeros((3, 0)))
    sums: dict[str, Array] = field(default_factory=dict)
    history: Array = field(default_factory=lambda: np.zeros((0, walk.SCALARS)))
    discarded: int = 0

    def advance(self, sampler: Sampler, round_number: int, discard: int, sweeps: int) -> Iterator[int]:
        """Thermalise, then measure. It yields the sweeps done since the last yield, and may be saved or dropped there.

        Its random numbers depend only on the seed, the chain and the round, and so not on ranks or interruptions.
        """
        bits = np.random.PCG64([sampler.seed, self.number, round_number])
        if self.discarded:
            bits = bits.advance(self.discarded * walk.MOVES_PER_SWEEP * walk.NUMBERS_PER_MOVE)
        rng = np.random.Generator(bits)
        walker = _Walker(sampler, self.vertices)

        if discard > self.discarded:
            walker.refresh()
        for random in _random_pieces(rng, discard - self.discarded, sampler.piece):
            walker.sweep(random, measure=False)
            self.vertices = walker.stored_vertices()
            self.discarded += len(random)
            yield len(random)

        times = iter(_snapshot_times(rng, sweeps, sampler.system.beta))
        walker.refresh()
        for random in _random_pieces(rng, sweeps, sampler.piece):
            walker.sweep_with_snapshots(random, times)
            yield len(random)
        self._keep_round(walker, sampler)

    def _keep_round(self, walker: _Walker, sampler: Sampler) -> None:
        self.vertices = walker.stored_vertices()
        self.discarded = 0
        tally = walker.tally
        measured = tally._replace(M=sampler.projection @ tally.M)._asdict()
        self.sums = {name: self.sums.get(name, 0) + value for name, value in measured.items()}
        self.history = np.vstack([self.history, tally.scalars])
