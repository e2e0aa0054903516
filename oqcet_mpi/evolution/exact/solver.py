"""The tasks of an exact driven run: which vectors it follows, what they cost, and how they are weighed."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np
from scipy.special import softmax

from ...basics.arrays import Array, Pair
from ...basics.errors import InputError
from ...compiler.lanes import TILE
from ...driven.filling import chemical_potential, rough_probabilities
from ...driven.grid import Grid
from ...driven.product import site_states
from ...driven.protocol import potentials_on
from ...driven.schedule import make_schedule
from ...scheduling.task import Cost, Task
from ...scheduling.team import Team
from ...torus import cost as engine
from ...torus.basis import padded
from ...torus.random_vectors import Stream
from ...typicality.record import Record
from ...values.drive import DriveConfig, ProductStart, ThermalStart
from .lattice import LONGEST_EXPONENT, Leg, Rectangle, cooling_legs, driven_legs, start_matrices
from .mixture import Draws, Patterns, folded, important, sector_weights, sectors_where, share_out, with_neighbours
from .vectors import VECTORS_HELD, Journey, Sector

STEP_REACH = 2.0  # the steps follow the potential's differences up to this distance, as those of a cluster do
MOST_COOLING_LEGS = 10**5
IMPOSSIBLE = 1e-12  # a site's state of a smaller probability is one that rounding has left
WEIGHING_STATES = 4096  # a smaller sector is weighed with several vectors, so that they have this many entries
MOST_WEIGHING_VECTORS = 8
SHORTEST_TASK = 0.2  # seconds; the vectors of a small sector are joined into tasks of about this time
LEG_SECONDS, SAMPLE_PRODUCTS = 3e-4, 6  # for the calls of one leg or sample, and for a measurement

# Does those of some tasks that no record serves yet. Rank 0 gets the records of all, and the others nothing.
Run = Callable[[Sequence[Task[Record]], str], Mapping[str, Record]]


class ExactSolver:
    """Knows no MPI. With `mirrors`, the sectors with N↑ < N↓ are the images of the others, and are not followed."""

    def __init__(self, config: DriveConfig) -> None:
        self.config = config
        self.grid = Grid(config.model)
        self.schedule = make_schedule(config, self.grid, STEP_REACH)
        self.lattice = Rectangle(config.model, config.model.sites)
        start = config.start
        self.thermal = start if isinstance(start, ThermalStart) else None
        if isinstance(start, ProductStart):
            up, down, d = site_states(start, self.grid.sites())
            self.probabilities = np.array([1 - up - down + d, up - d, down - d, d])
            self.probabilities[self.probabilities < IMPOSSIBLE] = 0
            self.patterns = Patterns(self.probabilities > 0)
            starts_alike = np.array_equal(up, down)
        else:
            self.probabilities = rough_probabilities(start, self.grid)
            self.patterns = Patterns(np.ones(self.probabilities.shape, bool))
            starts_alike = start.spin_potential.source == 0
            self._check_temperature(start)
        self.mirrors = starts_alike and config.drive.spin_potential.source == 0
        self.counts = np.tril(self.patterns.counts) if self.mirrors else self.patterns.counts

    def _check_temperature(self, start: ThermalStart) -> None:
        lowest = start_matrices(start, self.grid).radius / (2 * LONGEST_EXPONENT * MOST_COOLING_LEGS)
        if start.temperature < lowest:
            raise InputError(
                f"start.temperature must be at least {1.01 * lowest:.3g} for the exact solver with these energies; "
                f"got {start.temperature:g}."
            )

    @cached_property
    def cooling(self) -> list[Leg]:
        return cooling_legs(self.thermal, self.grid) if self.thermal else []

    @cached_property
    def legs(self) -> list[Leg]:
        driven = driven_legs(self.config.drive, self.grid, self.schedule)
        return [*self.cooling, Leg(driven[0].H, length=0.0, is_sampled=True), *driven]

    def followed(self, table: Array) -> Array:
        """A table over the sectors, with each one's mirror image added to it if that is not followed itself."""
        return folded(table) if self.mirrors else table

    def shares(self, weights: Array) -> list[Draws]:
        return share_out(self.followed(weights), self.counts, self.config.clusters.vectors)

    @cached_property
    def expected_shares(self) -> list[Draws]:
        """Those of a product start. For a thermal one they are a model, since its sectors are not weighed yet."""
        return self.shares(sector_weights(self.probabilities))

    def vector_bytes(self, sector: Pair) -> int:
        return 8 * math.prod(padded(math.comb(self.lattice.sites, count)) for count in sector)

    def _cost(self, sector: Pair, legs: Sequence[Leg]) -> Cost:
        """Of one vector. A step is one product."""
        sites, size = self.lattice.sites, self.vector_bytes(sector)
        states = [math.comb(sites, count) for count in sector]
        some = legs[:: len(legs) // 32 + 1]
        angles = np.array([np.ptp(leg.H.bounds(sector)) / 2 * leg.length for leg in some])
        terms = float(np.mean(angles + 5 * angles ** (1 / 3) + 2))
        steps = terms * len(legs)
        samples = self.config.time.samples * legs[-1].is_sampled
        hops = len(self.grid.steps) * sum(count * (sites - count) / max(sites - 1, 1) for count in sector)
        setup = engine.TASK_SECONDS + engine.TABLE_SECONDS * sum(states) + LEG_SECONDS * (len(legs) + samples)
        return Cost(
            seconds=setup + (steps + SAMPLE_PRODUCTS * samples) * engine.product_seconds(hops, size // 8),
            bytes=VECTORS_HELD * size,
            setup_seconds=setup,
            rank_bytes=engine.TABLE_BYTES * sum(states) + engine.PAGE_TABLE_SHARE * VECTORS_HELD * size,
            pieces=tuple(padded(count) // TILE for count in states),
            traffic=engine.PASSES * size * steps if size > engine.LARGE_VECTOR else 0,
            steps=steps + samples,
            first_steps=terms,
            segment_steps=terms,
            saved_bytes=size,
        )

    def _follow(self, draws: Draws, numbers: range, stream: Stream, name: str, team: Team) -> Record:
        sector = Sector(self.lattice, draws.sector, team)
        probabilities = None if self.thermal else self.probabilities
        records = []
        for number in numbers:
            legs = self.legs if stream == Stream.EVOLVING else self.cooling
            journey = Journey(sector, legs, key=f"{name} {len(legs)}")
            psi = journey.resumed()
            if psi is None and draws.is_summed:
                states = self.patterns.pattern(draws.sector, number)
                psi = sector.pattern_vector(states)
                if probabilities is not None:
                    journey.log_norm = float(np.log(probabilities[states, range(len(states))]).sum())
            elif psi is None:
                psi, journey.log_norm = sector.random_vector((self.config.clusters.seed, stream), number, probabilities)
            records.append(journey.finish(psi))
        return Record.joined(records)

    def tasks(self, draws: Draws, stream: Stream = Stream.EVOLVING) -> list[Task[Record]]:
        """Those that follow the vectors of a sector to the end, or in the stream WEIGHING only cool them."""
        evolves = stream == Stream.EVOLVING
        cost = self._cost(draws.sector, self.legs if evolves else self.cooling)
        together = math.ceil(SHORTEST_TASK / cost.seconds)
        kind = "patterns" if draws.is_summed else "vectors"
        purpose = f"to {self.config.time.samples}" if evolves else "cooled"
        tasks = []
        for first in range(0, draws.vectors, together):
            numbers = range(first, min(first + together, draws.vectors))
            name = f"{kind} {draws.sector[0]} {draws.sector[1]} {numbers.start} {numbers.stop} {purpose}"
            tasks.append(
                Task(name, engine.repeated(cost, len(numbers)), partial(self._follow, draws, numbers, stream, name))
            )
        return tasks

    def records(self, shares: Iterable[Draws], run: Run, stream: Stream, activity: str) -> dict[Draws, Record]:
        """All the vectors of each share, on rank 0."""
        tasks = {draws: self.tasks(draws, stream) for draws in shares}
        found = run([task for each in tasks.values() for task in each], activity)
        if not found:
            return {}
        return {draws: Record.joined([found[task.name] for task in each]) for draws, each in tasks.items()}

    def log_traces(self, records: Mapping[Draws, Record]) -> Array:
        """ln Tr ρ_s of each sector, at μ = 0 for a thermal start. It is −∞ for those that have no vector."""
        table = np.full(self.patterns.counts.shape, -np.inf)
        for draws, record in records.items():
            log_sum = np.logaddexp.reduce(record.log_norms)
            table[draws.sector] = log_sum if draws.is_summed else log_sum - math.log(draws.vectors)
        if self.thermal:
            V_up, V_down = potentials_on(self.thermal, self.grid.sites()).mean(0)
            N_up, N_down = np.indices(table.shape)
            table -= (V_up * N_up + V_down * N_down) / self.thermal.temperature
        return np.maximum(table, table.T) if self.mirrors else table

    def weights(self, log_traces: Array) -> tuple[Array, float]:
        """Each sector's share of the state, and the μ of a thermal start."""
        start = self.thermal
        if start is None:
            return softmax(log_traces), math.nan
        particles = np.indices(log_traces.shape).sum(0)

        def at(mu: float) -> Array:
            return softmax(log_traces + mu * particles / start.temperature)

        mu = start.mu
        if mu is None:
            mu = chemical_potential(start, self.grid, lambda mu: float((at(mu) * particles).sum()) / self.lattice.sites)
        return at(mu), mu

    def _weighing(self, sector: Pair) -> Draws:
        states = int(self.patterns.counts[sector])
        count = min(math.ceil(WEIGHING_STATES / states), MOST_WEIGHING_VECTORS, states)
        return Draws(sector, count, is_summed=count == states)

    def weighed_shares(self, run: Run, from_root: Callable[[Array], Array]) -> list[Draws]:
        """Weigh the sectors of a thermal start, from the likeliest outwards, until the new ones no longer matter."""
        if self.thermal is None or sum(draws.vectors for draws in self.expected_shares) == self.counts.sum():
            return self.expected_shares
        _, up, down, double = self.probabilities.sum(1)  # with their neighbours, these enclose a given filling
        likely = [(round(up + double), round(down + double))]
        records: dict[Draws, Record] = {}
        weighed: set[Pair] = set()
        while new := sorted(self._around(likely) - weighed):
            records |= self.records(map(self._weighing, new), run, Stream.WEIGHING, "weighing its sectors")
            weighed.update(new)
            weights = self.weights(from_root(self.log_traces(records)))[0]
            likely = sectors_where(important(weights))
        return self.shares(weights)

    def _around(self, sectors: list[Pair]) -> set[Pair]:
        near = with_neighbours(sectors, self.lattice.sites)
        return {(max(each), min(each)) for each in near} if self.mirrors else near
