"""One seeded Markov chain, advanced a round at a time."""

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

TIME_BINS = 512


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
    return np.array(
        [
            (place((rows, columns)), rows[0], column, place((rows[1:], columns[:j] + columns[j + 1 :])), j % 2)
            for rows, columns in strings(4)[1:]
            for j, column in enumerate(columns)
        ],
        np.uint32,
    )


class Sampler:
    """What all chains share: the small lattice's `model` at one chemical potential."""

    def __init__(self, model: Model, mu: float, seed: int) -> None:
        self.model = replace(model, mu=mu, density=None)
        self.seed = seed
        beta = 1 / model.temperature
        size = model.size
        classes = symmetry_classes(size)
        xi = model.dispersion() - (mu - model.U / 2)
        tau = np.linspace(0, beta, int(np.clip(256 * beta * abs(xi).max(), 512, 16384)))
        G0 = np.fft.ifft2(-np.exp(-tau[:, None, None] * xi - np.logaddexp(0, -beta * xi))).real
        G0 = G0.reshape(len(tau), -1)[:, np.unique(classes, return_index=True)[1]]
        points = all_points(size)
        delta, corners = (points[:, None] - points[None]) % size, (np.array(PLAQUETTE)[:, None] + points) % size
        self.system = walk.System(
            beta=beta,
            U=model.U,
            G0=np.ascontiguousarray(np.vstack([G0, G0[-1:]])),
            classes=np.ascontiguousarray(classes[delta[..., 0], delta[..., 1]], np.uint32),
            plaquettes=np.ascontiguousarray(corners[..., 0] * size[1] + corners[..., 1], np.uint32),
            expansion=_laplace_expansion(),
        )
        # M(τ) is smooth, and its Legendre coefficients fall like exp(−l²/βΩ) for a spectrum of width Ω.
        width = beta * model.energy_span
        orders = 6 + int(np.sqrt(14 * width))
        self.bins = TIME_BINS * (1 + int(width / 32))
        primitives = legendre.legval(np.linspace(-1, 1, self.bins + 1), legendre.legint(np.eye(orders)))
        self.projection = np.diff(primitives) * self.bins / 2
        bound = mean_order_bound(model)
        self.capacity = int(bound + 12 * np.sqrt(bound) + 32)
        # Enough sweeps to replace each vertex a few dozen times.
        self.thermalisation = 16 + int(100 * bound / walk.MOVES_PER_SWEEP)
        # A move costs the square of the order. This many sweeps take about a tenth of a second.
        self.piece = walk.SWEEPS_PER_SNAPSHOT * max(int(4e5 / (bound + 1) ** 2), 1)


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
        system = sampler.system
        order = self.vertices.shape[1]
        piece = sampler.piece
        bits = np.random.PCG64([sampler.seed, self.number, round_number])
        rng = np.random.Generator(bits.advance(self.discarded * walk.MOVES_PER_SWEEP * 5) if self.discarded else bits)
        time, site, spin = np.pad(self.vertices, ((0, 0), (0, sampler.capacity - order)))
        vertices = walk.Vertices(time.copy(), site.astype(np.uint32), spin.astype(int))
        classes = system.G0.shape[1]
        (M, work) = walk.make_room(sampler.capacity)
        shapes = (walk.SCALARS, (sampler.bins, classes), classes, classes, (len(strings(4)),) * 2, classes + 1)
        tally = walk.Tally(*(np.zeros(shape) for shape in shapes))
        for count, measure in ((discard - self.discarded, False), (sweeps, True)):
            snapshots = -(-count // walk.SWEEPS_PER_SNAPSHOT) if measure else 0
            first = rng.random(snapshots)
            apart = rng.permutation(snapshots) + rng.random(snapshots)  # spread evenly over [0, β)
            times = iter(system.beta * np.column_stack([first, (first + apart / max(snapshots, 1)) % 1]))
            sign = walk.invert(system, vertices, order, M) if count else 0.0
            for start in range(0, count, piece):
                random = rng.random((min(piece, count - start), walk.MOVES_PER_SWEEP, 5))
                done = 0
                if measure:
                    for stop in range(1, len(random) + 1, walk.SWEEPS_PER_SNAPSHOT):
                        order, sign = walk.walk(system, vertices, order, sign, M, work, random[done:stop], True, tally)
                        take_snapshot(system, vertices, M[:, :order, :order], sign, next(times), tally)
                        done = stop
                order, sign = walk.walk(system, vertices, order, sign, M, work, random[done:], measure, tally)
                if not measure:
                    self.vertices = np.array(vertices, float)[:, :order]
                    self.discarded = self.discarded + len(random)
                yield len(random)
        self.vertices = np.array(vertices, float)[:, :order]
        self.discarded = 0
        measured = tally._replace(M=sampler.projection @ tally.M)._asdict()
        self.sums = {name: self.sums.get(name, 0) + value for name, value in measured.items()}
        self.history = np.vstack([self.history, tally.scalars])
