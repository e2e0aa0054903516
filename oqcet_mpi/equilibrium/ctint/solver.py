"""Independent chains spread over the ranks: tune μ, then sample until the errors are small enough."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from ...arrays import Array
from ...config.sections import EquilibriumSettings
from ...errors import InputError, RunFailed
from ...model import Model
from ...parallel.world import Comm, Value, on_root, root_first
from ...report import Reporter
from ..state import Equilibrium
from . import estimates, walk
from .chain import Chain, Sampler, mean_order_bound

ROUND = 64  # sweeps of each chain between two looks at the statistics; M is also computed anew then
FIRST_CHECK = 4
LARGEST_ORDER = 3000
MOST_SITES = 400
TUNING_ROUNDS = 30
FINE_TUNING_ROUNDS = 4


@dataclass
class Progress:
    """All that a Monte Carlo run needs to go on. `chains` are this rank's own, or all of them when saved."""

    mu: float
    tuning: bool
    chains: list[Chain]
    round_number: int = 0
    estimates_of_mu: tuple[float, ...] = ()
    seconds: float = 0.0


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
        return float((softmax(-energies / model.temperature, axis=1) @ [0, 1, 1, 2]).mean() - (model.density or 0))

    span = abs(model.U) + 4 * model.hopping + 750 * model.temperature
    return model.U / 2 if model.density == 1 else float(brentq(miss, -span, span))


def all_chains(comm: Comm, chains: list[Chain]) -> list[Chain]:
    """Every chain, in order, on rank 0."""
    return sorted((chain for part in comm.gather(chains) or [] for chain in part), key=lambda chain: chain.number)


class Solver:
    """Call `advance` until it returns the state. In between, `progress` may be saved."""

    def __init__(
        self, model: Model, settings: EquilibriumSettings, comm: Comm, report: Reporter, saved: Progress | None = None
    ) -> None:
        assert settings.size is not None
        self.model, self.settings, self.comm, self.report = model, settings, comm, report
        self.small = replace(model, size=settings.size)
        # Particle-hole symmetry fixes μ at half filling, on a lattice without odd rings.
        symmetric = model.density == 1 and all(side % 2 == 0 or side == 1 for side in settings.size)
        start = saved or Progress(
            mu=_first_guess(self.small) if model.mu is None else model.mu,
            tuning=model.mu is None and not symmetric,
            chains=[Chain(number) for number in range(settings.chains)],
        )
        self.progress = replace(start, chains=start.chains[comm.rank :: comm.size])
        self.sampler = Sampler(self.small, start.mu, settings.seed)
        self.rounds = len(start.chains[0].history)
        self.fraction = 0.0
        root_first(comm, lambda: Chain(0).advance(self.sampler, 0, 0, 1))

    def advance(self) -> Equilibrium | None:
        """One round."""
        started, progress = time.monotonic(), self.progress
        discard = self.sampler.thermalisation // (4 if progress.round_number else 1) if self.rounds == 0 else 0
        for chain in progress.chains:
            chain.advance(self.sampler, progress.round_number, discard, ROUND)
        progress.round_number += 1
        self.rounds += 1
        progress.seconds = self.comm.bcast(progress.seconds + time.monotonic() - started)
        if progress.tuning:
            self._tune()
            return None
        settings = self.settings
        spent = self.rounds * ROUND >= settings.max_sweeps or progress.seconds >= (settings.max_seconds or np.inf)
        # The errors are looked at about eight times while the statistics double.
        due = self.rounds >= FIRST_CHECK and self.rounds % (1 << max(self.rounds.bit_length() - 4, 0)) == 0
        if not (spent or due):
            return None
        error = self._on_bins(self._error)
        self.fraction = max(
            (settings.target_error / max(error, 1e-300)) ** 2,
            self.rounds * ROUND / settings.max_sweeps,
            progress.seconds / (settings.max_seconds or np.inf),
        )
        if error > settings.target_error and not spent:
            return None
        state = self._on_bins(lambda bins: estimates.from_bins(self.model, bins))
        if error > settings.target_error > 0:
            missed = (
                f"the Monte Carlo error is {error:.1e}, above equilibrium.target_error = {settings.target_error:g}. "
                "Raise equilibrium.max_sweeps or max_seconds."
            )
            state = replace(state, warnings=(*state.warnings, missed))
        return state

    def _on_bins(self, action: Callable[[dict[str, Array]], Value]) -> Value:
        chains = all_chains(self.comm, self.progress.chains)

        def bins() -> dict[str, Array]:
            sums = {name: np.array([chain.sums[name] for chain in chains]) for name in estimates.SUMMED}
            facts = {"mu": self.progress.mu, "size": self.small.size, "sweeps": self.rounds * ROUND}
            facts |= {"density": self.model.density or np.nan, "history": [chain.history for chain in chains]}
            return sums | {name: np.array(value) for name, value in facts.items()}

        return on_root(self.comm, lambda: action(bins()))

    def _estimator(self) -> estimates.Estimator:
        return estimates.Estimator(replace(self.model, density=None), self.small.size, self.progress.mu)

    def _error(self, bins: dict[str, Array]) -> float:
        """At fixed μ, so that meeting a requested density does not count as knowing it."""
        try:
            estimates.average_sign(bins)
        except RunFailed:
            if self.rounds < 16 * FIRST_CHECK:
                return np.inf
            raise
        del bins["moments"]
        quiet = estimates.controlled(self.model, bins)
        return estimates.leading_error(estimates.jackknife(self._estimator(), quiet, everything=False))

    def _newton_step(self, bins: dict[str, Array]) -> tuple[float, bool]:
        """The step in μ, and whether the density is already close."""
        estimates.average_sign(bins)
        values, scalars = self._estimator().direct(estimates.total(bins)), bins["scalars"]
        miss = (self.model.density or 0) - 2 * values["direct_X"][0, 0]
        scatter = (
            scalars[:, walk.DENSITY] / self.small.sites - 2 * values["direct_X"][0, 0] * scalars[:, walk.SNAPSHOT_SIGN]
        )
        noise = np.linalg.norm(scatter) / scalars[:, walk.SNAPSHOT_SIGN].sum()
        reach = self.model.temperature + 2 * self.model.hopping
        step = miss / max(values["compressibility"], abs(miss) / reach, 1e-300)
        return float(step), bool(abs(miss) < max(0.01, 3 * noise))

    def _tune(self) -> None:
        """Newton steps with the measured compressibility; once close, the mean of a few such estimates."""
        progress = self.progress
        step, close = self._on_bins(self._newton_step)
        progress.estimates_of_mu += (progress.mu + step,) * close
        progress.mu = float(np.mean(progress.estimates_of_mu)) if close else progress.mu + step
        progress.tuning = len(progress.estimates_of_mu) < FINE_TUNING_ROUNDS
        if progress.tuning and progress.round_number >= TUNING_ROUNDS:
            raise RunFailed(f"μ could not be tuned to model.density = {self.model.density:g}. Give model.mu instead.")
        if not progress.tuning:
            self.report.say(f"  μ tuned to {progress.mu:.4f} in {progress.round_number} rounds")
        progress.chains = [Chain(chain.number, chain.vertices) for chain in progress.chains]
        self.sampler, self.rounds = Sampler(self.small, progress.mu, self.settings.seed), 0
