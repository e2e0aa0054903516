"""The steps of a driven run. They are found beforehand from the input alone, one interval between samples at a time.

A step is as long as the fastest frequency of its moment allows. It ends at each jump of a formula, and is halved where
a formula changes too fast for it.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..lattice.runge_kutta import STABLE_PHASE
from ..values.drive import DriveConfig
from ..values.formula import ANYWHERE, Formula, Sites
from .grid import Grid
from .protocol import field_at, potentials_on

STEP_PHASE, UNDAMPED_STEP_PHASE = 0.75, 0.375  # by which a step may advance the fastest motion that matters
ROUGHNESS = 2e-4  # the most that a formula's fourth difference over a step, times that step, may be
UNSEEN = 1e-3  # the largest phase that a formula may hide between the points at which it is looked at
SHORTEST = 1e-11  # of the time of the next sample: how closely a jump is located
MOST_STEPS = 10**7
MOST_LOOKS = 2 * 10**5  # at formulas that depend on time, which take far longer to plan
MOST_JUMPS = 10**4


class Energies(NamedTuple):
    """Those of one moment. The potential differs by its `slope` between neighbours, and its `drop` within the reach."""

    band: float
    U: float
    slope: float
    drop: float
    field: float

    def highest_frequency(self, shape: str) -> float:
        """A bound. Two states of a plaquette differ by two double occupancies at most, and by eight hops."""
        of_a_pair = self.U + self.drop
        of_a_cluster = {"none": 0, "2x1": self.U + 2 * self.slope}.get(shape, 2 * self.U + 8 * self.slope)
        return 1.5 * self.band + max(of_a_pair, of_a_cluster) + self.field

    def accurate_step(self, shape: str, is_one_cluster: bool) -> float:
        """Without scattering, the errors of all steps add up, and distant pairs matter as much as near ones.

        The exact solver's steps have no error but that from the change of H.
        """
        scatters = shape != "none" and self.band / 8 < self.U and not is_one_cluster
        if scatters or shape == "exact":
            return STEP_PHASE / math.hypot(self.band, self.U + self.slope + self.field)
        local = self.U + max(self.slope + self.field, self.drop / 2)
        return UNDAMPED_STEP_PHASE / math.hypot(self.band, local)

    def largest(self) -> str:
        """In words, with its value."""
        named = {"the bandwidth": self.band, "U": self.U, "the steepest slope of the potential": self.slope}
        name, value = max([*named.items(), ("the field", self.field)], key=lambda entry: entry[1])
        return f"{name}, {value:.3g}"


class Limit(NamedTuple):
    """The longest `accurate` step with the words for its `cause`, and the longest `stable` one."""

    accurate: float
    cause: str
    stable: float


@dataclass(frozen=True, eq=False)
class Schedule:
    """The steps lie between successive `edges`, and sample k is taken after `sample_steps`[k] of them.

    `cause` says what has set most steps. `advised` is the step that the program would take, where the user's is longer.
    """

    edges: Array
    sample_steps: Array
    cause: str
    jumps: int = 0
    advised: float = math.inf

    @property
    def steps(self) -> int:
        return len(self.edges) - 1

    def with_edge(self, time: float) -> "Schedule":
        """The same, with a step that ends at this time."""
        place = int(np.searchsorted(self.edges, time))
        if self.edges[place] == time:
            return self
        later = self.sample_steps >= place
        return replace(self, edges=np.insert(self.edges, place, time), sample_steps=self.sample_steps + later)

    def first_moment(self, step: int) -> float:
        """The earliest time at which a step reads the drive. It lies just past a jump at the start of the step."""
        start, stop = self.edges[step : step + 2].tolist()
        return float(start + min(SHORTEST * stop, (stop - start) / 100))


def _parts(length: float, step: float) -> int:
    return max(math.ceil(length / step - 1e-9), 1)


class Planner:
    """Finds the edges of the steps, for a state that keeps X up to the `reach`."""

    def __init__(self, config: DriveConfig, grid: Grid, reach: float) -> None:
        self.config = config
        self.grid = grid
        self.reach = min(reach, grid.diameter)
        self.sites = grid.sites()
        self.moving = [formula for formula in config.drive.formulas if not formula.is_static]
        self.causes: Counter[str] = Counter()
        self.jumps = 0
        self.looks = 0
        self.advised = math.inf
        self._static_slopes: tuple[float, float] | None = None

    def _slopes(self, time: float) -> tuple[float, float]:
        """The largest difference of the potential between neighbours, and a bound on that within the reach."""
        drive, grid = self.config.drive, self.grid
        if self._static_slopes is not None:
            return self._static_slopes
        V = potentials_on(drive, self.sites, time).reshape(*grid.cell, 2)
        slopes = grid.slopes(V)
        whole_range = float(np.ptp(V, axis=(0, 1)).max())
        found = max(slopes), min(whole_range, max(self.reach, 2) * math.hypot(*slopes))
        if drive.potential.is_static and drive.spin_potential.is_static:
            self._static_slopes = found
        return found

    def limit(self, time: float) -> Limit:
        drive = self.config.drive
        slope, drop = self._slopes(time)
        energies = Energies(
            band=self.grid.bandwidth(drive.hopping.at(time)),
            U=abs(drive.U.at(time)),
            slope=slope,
            drop=drop,
            field=float(abs(field_at(drive, time)).max()),
        )
        shape = self.config.clusters.shape
        if not any(energies):
            return Limit(math.inf, "time.sample_every", math.inf)
        stable = STABLE_PHASE / energies.highest_frequency(shape)
        accurate = energies.accurate_step(shape, is_one_cluster=self.grid.diameter < 1.5)
        return Limit(min(accurate, stable), energies.largest(), stable)

    def step_within(self, limit: Limit) -> tuple[float, str]:
        """The longest step and its cause. That of the user must be stable."""
        given = self.config.time.step
        if given is None:
            return limit.accurate, limit.cause
        if given > limit.stable and not self.config.clusters.is_exact:
            raise InputError(
                f"time.step must be at most {limit.stable:.3g} to be stable with {limit.cause}; got {given:g}. "
                "Without time.step, a step is chosen that is also accurate."
            )
        has_no_step_error = self.config.clusters.is_exact and self.config.drive.is_constant
        if given > limit.accurate and not has_no_step_error:
            self.advised = min(self.advised, limit.accurate)
        return given, "time.step"

    def sites_of(self, formula: Formula) -> Sites:
        return self.sites if formula.variables - {"t"} else ANYWHERE

    def _is_resolved(self, formula: Formula, times: Array) -> bool:
        """Whether a polynomial through five even times follows the formula, and nothing hides between them."""
        sites = self.sites_of(formula)
        length = times[-1] - times[0]
        values = np.array([formula.on(sites, time) for time in times])
        if abs(np.diff(values, 4, axis=0)).max() * length > ROUGHNESS:
            return False
        low, high = formula.range_on(sites, times[0], times[-1])
        hidden = np.max(high - low) - 2 * np.ptp(values, axis=0).max()
        return bool(hidden * length <= UNSEEN)

    def _jump(self, formula: Formula, times: Array, precision: float) -> float | None:
        """The time just after a jump, found by following the largest change. None if that turns out smooth."""
        sites = self.sites_of(formula)
        changes = abs(np.diff([formula.on(sites, time) for time in times], axis=0)).max(1)
        start, stop = times[changes.argmax() :][:2]
        before, after = formula.on(sites, start), formula.on(sites, stop)
        while abs(after - before).max() > changes.max() / 16:
            if stop - start <= precision:
                return float(stop)
            middle = (start + stop) / 2
            between = formula.on(sites, middle)
            if abs(between - before).max() >= abs(after - between).max():
                stop, after = middle, between
            else:
                start, before = middle, between
        return None

    def _count(self, looks: int, cause: str) -> None:
        self.looks += looks
        if self.looks > MOST_LOOKS:
            raise InputError(
                f"a drive that depends on time may take at most {MOST_LOOKS} steps, and this one needs more because of "
                f"{cause}. Give an earlier time.end, or a gentler drive."
            )

    def divide(self, start: float, stop: float, precision: float, cause: str) -> list[float]:
        """The ends of the steps from `start` to `stop`, which the `cause` has made a piece of their own."""
        length = stop - start
        if length <= 100 * precision:
            return [stop]
        times = np.linspace(start + 2 * precision, stop - 2 * precision, 5)
        step, step_cause = self.step_within(min(map(self.limit, times[::2])))
        rough = next((formula for formula in self.moving if not self._is_resolved(formula, times)), None)

        if rough is not None and (jump := self._jump(rough, times, precision)) is not None:
            self.jumps += 1
            if self.jumps > MOST_JUMPS:
                raise InputError(
                    f"a drive may jump at most {MOST_JUMPS} times, and {rough.key} has done so by t = {jump:.3g}. "
                    "Write a moving edge with tanh, or give an earlier time.end."
                )
            edges = np.array([start, jump, stop])
        elif (parts := _parts(length, step)) > 1:
            cause = step_cause
            edges = np.linspace(start, stop, min(parts, MOST_LOOKS + 2) + 1)
        elif rough is not None:
            cause = f"the changes of {rough.key} in time"
            edges = np.array([start, (start + stop) / 2, stop])
        else:
            self.causes[cause] += 1
            return [stop]
        self._count(len(edges) - 2, cause)
        return [end for piece in pairwise(edges.tolist()) for end in self.divide(*piece, precision, cause)]


def _check_count(steps: float, most: int, step: float, cause: str, config: DriveConfig) -> None:
    if steps > most:
        raise InputError(
            f"this drive may take at most {most} steps, and time.end = {config.time.end:g} needs {steps:.3g} of about "
            f"{step:.3g}. That step is set by {cause}."
        )


def make_schedule(config: DriveConfig, grid: Grid, reach: float) -> Schedule:
    """Refuses a formula whose value is not finite at some time, and a step of the user's that is not stable."""
    planner = Planner(config, grid, reach)
    every, samples = config.time.sample_every, config.time.samples
    sample_times = every * np.arange(samples)

    if not planner.moving:
        step, cause = planner.step_within(planner.limit(0.0))
        stride = _parts(every, step)
        _check_count(stride * (samples - 1), MOST_STEPS, every / stride, cause, config)
        edges = (sample_times[:, None] + np.arange(stride) * (every / stride)).ravel()[: stride * (samples - 1) + 1]
        cause = cause if step < every else "time.sample_every"
        return Schedule(edges, stride * np.arange(samples), cause, advised=planner.advised)

    # A rough count first, so that a run that is far too long is refused at once.
    limits = [planner.step_within(planner.limit(time)) for time in np.linspace(0, sample_times[-1], 17)]
    step, cause = min(sorted(limits)[len(limits) // 2], (every, "time.sample_every"))
    _check_count(sample_times[-1] / step, MOST_LOOKS, step, cause, config)

    ends = [0.0]
    sample_steps = [0]
    for start, stop in pairwise(sample_times.tolist()):
        for formula in planner.moving:  # a sample reads the drive at its very time
            formula.on(planner.sites_of(formula), stop)
        ends += planner.divide(start, stop, SHORTEST * stop / 4, "time.sample_every")
        sample_steps.append(len(ends) - 1)
    cause = planner.causes.most_common(1)[0][0]
    return Schedule(np.array(ends), np.array(sample_steps), cause, planner.jumps, planner.advised)
