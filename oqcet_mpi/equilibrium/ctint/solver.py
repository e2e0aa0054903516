"""Independent chains: tune μ, then sample until the errors are small enough. Each process advances some of them."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from ...basics.arrays import Array
from ...basics.errors import InputError, RunFailed
from ...values.model import Model
from ...values.settings import EquilibriumSettings
from ..state import Equilibrium
from . import estimates, walk
from .chain import Chain, Sampler, mean_order_bound

ROUND = 64  # sweeps of each chain between two looks at the statistics; M is also computed anew then
FIRST_CHECK = 4
LARGEST_ORDER = 3000
MOST_SITES = 400
TUNING_ROUNDS = 30
FINE_TUNING_ROUNDS = 4
CLOSE_DENSITY, CLOSE_SHARE = 0.01, 0.03  # the fine tuning begins within this density, and this share of a small one
OVERDRAFT = 20.0  # seconds by which max_seconds may be passed, if that brings the first measurement


@dataclass
class Progress:
    """All that a Monte Carlo run needs to go on. `chains` are one process's own, or all of them when saved.

    `round_number` seeds the round that has begun, and `rounds` counts those completed at this μ. `cold` chains have
    sums but no vertices, and must thermalise first.
    """

    mu: float
    tuning: bool
    chains: list[Chain]
    round_number: int = 0
    estimates_of_mu: tuple[float, ...] = ()
    seconds: float = 0.0
    rounds: int = 0
    cold: bool = False


class Judgement(NamedTuple):
    """What a look at all chains gives: a step in μ while tuning, and later the error or the final state."""

    step: float = 0.0
    close: bool = False
    error: float = math.inf
    state: Equilibrium | None = None


def check_size(model: Model, settings: EquilibriumSettings) -> None:
    assert settings.size is not None
    small = replace(model, size=settings.size)
    if small.sites > MOST_SITES:
        raise InputError(f"equilibrium.size must hold at most {MOST_SITES} sites; got {list(small.size)}.")
    if mean_order_bound(small) > LARGEST_ORDER:
        raise InputError(
            f"CT-INT would reach the order {mean_order_bound(small):.0f}, and its limit is {LARGEST_ORDER}. "
            f"Raise model.temperature = {model.temperature:g}, or lower equilibrium.size = {list(small.size)}."
        )


def _first_guess(model: Model) -> float:
    """The μ of a Hubbard atom whose levels are smeared by the band."""
    shifts = model.dispersion().ravel()[:, None] / 2

    def miss(mu: float) -> float:
        energies = (shifts - mu) * [0, 1, 1, 2] + [0, 0, 0, model.U]
        return float(
            (scipy.special.softmax(-energies / model.temperature, axis=1) @ [0, 1, 1, 2]).mean() - (model.density or 0)
        )

    span = abs(model.U) + model.bandwidth / 2 + 750 * model.temperature
    return model.U / 2 if model.density == 1 else float(scipy.optimize.brentq(miss, -span, span))


def sweeps_allowed(settings: EquilibriumSettings) -> int:
    """max_sweeps, rounded up to whole rounds."""
    return -(-settings.max_sweeps // ROUND) * ROUND


def continuation(state: Equilibrium, then: EquilibriumSettings, now: EquilibriumSettings) -> Progress | None:
    """Where to go on from, if a budget cut this state's sampling short and has been raised since."""
    bins = state.bins
    if not bins or not (then.target_error == 0 or estimates.shortfalls(state)):
        return None
    timed_out = bins["sweeps"] < sweeps_allowed(then)
    seconds = (then.max_seconds or 0.0) if timed_out else 0.0
    if bins["sweeps"] >= sweeps_allowed(now) or (now.max_seconds or math.inf) <= seconds:
        return None
    chains = [
        Chain(number, sums={name: bins[name][number] for name in estimates.SUMMED if name in bins}, history=history)
        for number, history in enumerate(bins["history"])
    ]
    for chain, vertices in zip(chains, bins.get("vertices", ()), strict=False):
        chain.vertices = vertices[:, vertices[2] != 0]
    rounds = len(chains[0].history)
    # Format 1 kept neither the vertices nor the round's number, which tuning raises by TUNING_ROUNDS at most.
    number = int(bins.get("round_number", rounds + TUNING_ROUNDS))
    return Progress(float(bins["mu"]), False, chains, number, (), float(seconds), rounds, "vertices" not in bins)


class Solver:
    """Each round: run through `sweep` and call `close_round`. If that asks for it, `judge` all chains in one
    place, and let every process `accept` the outcome. `progress` may be saved whenever `sweep` yields.
    """

    def __init__(
        self, model: Model, settings: EquilibriumSettings, own: slice = slice(None), saved: Progress | None = None
    ) -> None:
        assert settings.size is not None
        self.model = model
        self.settings = settings
        self.small = replace(model, size=settings.size)
        # Particle-hole symmetry fixes μ at half filling, if every hop changes the sublattice.
        bipartite = all(side % 2 == 0 or side == 1 for side in settings.size)
        symmetric = model.density == 1 and bipartite and all(sum(offset) % 2 for offset, _ in model.hops)
        start = saved or Progress(
            mu=_first_guess(self.small) if model.mu is None else model.mu,
            tuning=model.mu is None and not symmetric,
            chains=[Chain(number) for number in range(settings.chains)],
        )
        self.progress = replace(start, chains=start.chains[own])
        self.sampler = Sampler(self.small, start.mu, settings.seed)
        self.fraction = 0.0
        self.spent = False
        self._round_began = start.seconds
        self._seconds_left = 0.0

    def warm_up(self) -> None:
        list(Chain(0).advance(self.sampler, round_number=0, discard=0, sweeps=1))

    @property
    def activity(self) -> str:
        progress = self.progress
        if progress.round_number == 0 or progress.cold:
            return "thermalising"
        if progress.tuning:
            return f"tuning μ, round {progress.round_number + 1}"
        return f"{progress.rounds * ROUND} passes a walker"

    @property
    def _after_a_step(self) -> int:
        """The sweeps that a chain discards after μ has changed a little."""
        return self.sampler.thermalisation // 4

    def _sweeps_to_discard(self) -> int:
        progress = self.progress
        if progress.round_number == 0 or progress.cold:
            return self.sampler.thermalisation
        return 0 if progress.rounds else self._after_a_step

    def _sweeps_of_later_tuning(self) -> int:
        progress = self.progress
        if not progress.tuning:
            return 0
        rounds = FINE_TUNING_ROUNDS - len(progress.estimates_of_mu)
        return rounds * len(progress.chains) * (self._after_a_step + ROUND)

    def sweep(self) -> Iterator[float]:
        """Take this process's chains through the round, yielding now and then the share of it that is done."""
        progress = self.progress
        discard = self._sweeps_to_discard()
        waiting = [chain for chain in progress.chains if len(chain.history) == progress.rounds]
        whole = len(progress.chains) * (discard + ROUND)
        left = sum(discard + ROUND - chain.discarded for chain in waiting)
        later = self._sweeps_of_later_tuning()
        for chain in waiting:
            began = time.monotonic()
            for count in chain.advance(self.sampler, progress.round_number, discard, ROUND):
                seconds = time.monotonic() - began
                left -= count
                progress.seconds += seconds
                self._seconds_left = seconds / count * (left + later)
                yield 1 - left / whole
                began = time.monotonic()

    def hopeless(self) -> bool:
        """Whether max_seconds has run out with the first measurement still far away."""
        overdrawn = self.progress.seconds >= (self.settings.max_seconds or math.inf)
        return overdrawn and self.progress.rounds == 0 and self._seconds_left > OVERDRAFT

    def close_round(self, seconds: float) -> bool:
        """Whether the chains must now be judged. `seconds` is the time sampled, on which all processes agree."""
        progress, settings = self.progress, self.settings
        progress.round_number += 1
        progress.rounds += 1
        # A round cannot be cut short, so none is begun that would end past the budget.
        expected = 2 * seconds - self._round_began if progress.rounds > 1 else seconds
        progress.seconds = seconds
        progress.cold = False
        self._round_began = seconds
        self.spent = progress.rounds * ROUND >= settings.max_sweeps or expected >= (settings.max_seconds or math.inf)
        # The errors are looked at about eight times while the statistics double.
        due = progress.rounds % (1 << max(progress.rounds.bit_length() - 4, 0)) == 0
        return progress.tuning or self.spent or (due and progress.rounds >= FIRST_CHECK)

    def judge(self, chains: list[Chain]) -> Judgement:
        """From all the chains, in order."""
        bins = self._bins(chains)
        target = self.settings.target_error
        if self.progress.tuning:
            return self._newton_step(bins)
        error = self._error(bins)
        if error > target and not self.spent:
            return Judgement(error=error)
        state = estimates.from_bins(self.model, bins)
        if error > target > 0:
            missed = (
                f"{estimates.SHORTFALL} {error:.1e}, above equilibrium.target_error = {target:g}. "
                "Raise equilibrium.max_sweeps or max_seconds, and give --resume."
            )
            state = replace(state, warnings=(*state.warnings, missed))
        return Judgement(error=error, state=state)

    def accept(self, judgement: Judgement) -> None:
        progress, settings = self.progress, self.settings
        if progress.tuning:
            self._tune(judgement.step, judgement.close)
            return
        self.fraction = max(
            (settings.target_error / max(judgement.error, 1e-300)) ** 2,
            progress.rounds * ROUND / settings.max_sweeps,
            progress.seconds / (settings.max_seconds or math.inf),
        )

    def _bins(self, chains: list[Chain]) -> dict[str, Array]:
        progress = self.progress
        longest = max(1, *(chain.vertices.shape[1] for chain in chains))
        entries = {name: [chain.sums[name] for chain in chains] for name in estimates.SUMMED} | {
            "mu": progress.mu,
            "size": self.small.size,
            "sweeps": progress.rounds * ROUND,
            "density": self.model.density or np.nan,
            "history": [chain.history for chain in chains],
            "vertices": [np.pad(chain.vertices, ((0, 0), (0, longest - chain.vertices.shape[1]))) for chain in chains],
            "round_number": progress.round_number,
        }
        return {name: np.array(value) for name, value in entries.items()}

    def _error(self, bins: dict[str, Array]) -> float:
        """At fixed μ, so that meeting a requested density does not count as knowing it."""
        try:
            estimates.average_sign(bins)
        except RunFailed:
            if self.progress.rounds < 16 * FIRST_CHECK:
                return math.inf
            raise
        quiet = estimates.controlled(self.model, {name: bins[name] for name in bins if name != "moments"})
        best = estimates.best_estimator(replace(self.model, density=None), quiet)
        return estimates.leading_error(best.errors)

    def _newton_step(self, bins: dict[str, Array]) -> Judgement:
        """The step in μ, and whether the density is already close."""
        estimates.average_sign(bins)
        estimator = estimates.Estimator(self.model, self.small.size, self.progress.mu)
        values = estimator.direct(estimates.total(bins))
        scalars = bins["scalars"]
        wanted = self.model.density or 0
        density = 2 * values["direct_X"][0, 0]
        scatter = scalars[:, walk.DENSITY] / self.small.sites - density * scalars[:, walk.SNAPSHOT_SIGN]
        noise = np.linalg.norm(scatter) / scalars[:, walk.SNAPSHOT_SIGN].sum()
        miss = wanted - density
        longest_step = self.model.temperature + self.model.bandwidth / 4
        step = miss / max(values["compressibility"], abs(miss) / longest_step, 1e-300)

        scarcer = min(wanted, 2 - wanted)  # of electrons and holes
        near = min(CLOSE_DENSITY, CLOSE_SHARE * scarcer)
        return Judgement(float(step), bool(abs(miss) < max(near, 3 * noise)))

    def _tune(self, step: float, close: bool) -> None:
        """Newton steps with the measured compressibility; once close, the mean of a few such estimates."""
        progress = self.progress
        if close:
            progress.estimates_of_mu += (progress.mu + step,)
        progress.mu = float(np.mean(progress.estimates_of_mu)) if close else progress.mu + step
        progress.tuning = len(progress.estimates_of_mu) < FINE_TUNING_ROUNDS
        if progress.tuning and progress.round_number >= TUNING_ROUNDS:
            raise RunFailed(
                f"μ could not be tuned to model.density = {self.model.density:g}. "
                f"Start again with --overwrite, and give model.mu instead; the last estimate was {progress.mu:.4g}."
            )
        progress.chains = [Chain(chain.number, chain.vertices) for chain in progress.chains]
        progress.rounds = 0
        self.sampler = Sampler(self.small, progress.mu, self.settings.seed)
