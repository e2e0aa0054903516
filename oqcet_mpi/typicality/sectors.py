"""The grand canonical ensemble, as sectors (N↑, N↓) with their weights."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from ..basics.arrays import Array, Pair
from ..torus.hubbard import Hubbard

# The importance below which a sector is left out, by the torus's sites. A large torus could not afford the rarest.
NEGLIGIBLE = {5: 1e-8, 10: 5e-4, 13: 1e-3, 16: 3e-3, 17: 3e-3, 18: 5e-3, 20: 5e-3}
WIDEST_CORRECTION = 4.0  # the factor by which a sector's weight may change, to make up for those without a vector


@dataclass(frozen=True)
class Reservoir:
    """What fixes the filling of the torus: a chemical potential `mu`, or else the mean `density`."""

    density: float
    mu: float | None = None

    def mu_of(self, ensemble: "Ensemble") -> float:
        return ensemble.chemical_potential(self.density) if self.mu is None else self.mu

    def rounded(self) -> "Reservoir":
        """With the density's last digits dropped, so that they do not decide how the vectors are shared."""
        log_odds = np.round(math.log(self.density / (2 - self.density)), 2)
        return Reservoir(2 * scipy.special.expit(log_odds), self.mu)


class Ensemble:
    """The sectors with their `log_traces`, log Tr e^{−βH}. Sector s has the weight e^{βμN_s} Tr_s e^{−βH}/Z.

    If the ensemble is `mirrored`, each sector has N↑ ≥ N↓ and also stands for its image under a spin flip.
    All arrays run over `sectors`, which are in rising order.
    """

    def __init__(self, system: Hubbard, log_traces: Mapping[Pair, float], mirrored: bool = True) -> None:
        self.system = system
        self.log_traces = log_traces
        self.mirrored = mirrored
        self.sectors = sorted(log_traces)
        self.up, self.down = np.transpose(self.sectors)
        self.electrons = self.up + self.down
        copies = np.where(mirrored & (self.up != self.down), 2, 1)
        self._log_sizes = np.array([log_traces[sector] for sector in self.sectors]) + np.log(copies)

    def among(self, sectors: list[Pair]) -> "Ensemble":
        return Ensemble(self.system, {sector: self.log_traces[sector] for sector in sectors}, self.mirrored)

    def unfolded(self) -> "Ensemble":
        """With each mirror image as a sector of its own."""
        images = {(down, up): log for (up, down), log in self.log_traces.items()}
        return Ensemble(self.system, {**self.log_traces, **images}, mirrored=False)

    def log_weights(self, mu: float) -> Array:
        """The logarithms of the weights times Z."""
        return self._log_sizes + mu / self.system.temperature * self.electrons

    def weights(self, mu: float) -> Array:
        return scipy.special.softmax(self.log_weights(mu))

    def density(self, mu: float) -> float:
        return float(self.weights(mu) @ self.electrons) / self.system.torus.sites

    def chemical_potential(self, density: float) -> float:
        """Where the electrons above their mean number balance those below it. That is sharp even in an insulator."""
        excess = self.electrons - density * self.system.torus.sites
        above = excess > 0
        below = excess < 0

        def imbalance(beta_mu: float) -> float:
            logs = self._log_sizes + beta_mu * self.electrons
            more = np.logaddexp.reduce(logs[above] + np.log(excess[above]))
            fewer = np.logaddexp.reduce(logs[below] + np.log(-excess[below]))
            return float(more - fewer)

        reach = 2 * np.ptp(self._log_sizes) + 1000  # e^{−1000} is below any density that a number can hold
        return self.system.temperature * float(scipy.optimize.brentq(imbalance, -reach, reach, xtol=1e-13))

    def importance(self, mu: float) -> Array:
        """Each sector's mean share of the weight, of the variances of charge and spin, and of the pairs of either kind.

        A rare sector matters if it alone carries one of these, as in an insulator or a dilute gas.
        """
        sites = self.system.torus.sites
        up = self.up
        down = self.down
        charge = self.electrons - self.density(mu) * sites
        features = (np.ones(len(up)), charge**2, (up - down) ** 2, up * down, (sites - up) * (sites - down))
        with np.errstate(divide="ignore"):
            shares = [scipy.special.softmax(self.log_weights(mu) + np.log(each)) for each in features if each.any()]
        return np.mean(shares, axis=0)

    def important(self, mu: float) -> list[Pair]:
        shares = zip(self.sectors, self.importance(mu), strict=True)
        return [sector for sector, share in shares if share > NEGLIGIBLE[self.system.torus.sites]]

    def missing(self, mu: float) -> list[Pair]:
        """The sectors next to important ones that have not been weighed, and that may matter too."""
        steps = ((1, 0), (-1, 0), (0, 1), (0, -1))
        near = {(up + a, down + b) for up, down in self.important(mu) for a, b in steps}
        real = {(max(pair), min(pair)) for pair in near if min(pair) >= 0 and max(pair) <= self.system.torus.sites}
        return sorted(real - set(self.sectors))

    def left_out(self, drawn: Iterable[Pair], reservoir: Reservoir) -> float:
        """The importance of all the sectors that have no vector."""
        importance = self.importance(reservoir.mu_of(self))
        return 1 - float(sum(importance[self.sectors.index(sector)] for sector in drawn))

    def weights_of(self, drawn: list[Pair], mu: float) -> Array:
        """The weights of the sectors that have vectors.

        They make up for the others, by the least change that keeps the first two moments of N↑ and N↓ right.
        """
        weights = self.weights(mu)
        places = [self.sectors.index(sector) for sector in drawn]
        charge = self.electrons - weights @ self.electrons
        spin = self.up - self.down
        moments = np.array([np.ones(len(spin)), charge, charge**2, spin**2])
        if not self.mirrored:
            moments = np.vstack([moments, spin])

        own = weights[places]
        if len(moments) < len(places) < len(weights):
            covered = moments[:, places]
            lacking = moments @ weights - covered @ own
            multipliers = np.linalg.lstsq(covered * own @ covered.T, lacking, rcond=1e-10)[0]
            own = own * np.clip(1 + multipliers @ covered, 1 / WIDEST_CORRECTION, WIDEST_CORRECTION)
        return own / own.sum()


def rough_ensemble(system: Hubbard) -> Ensemble:
    """A model that needs no vectors: atoms, whose traces each spin raises as it does for free electrons."""
    sites = system.torus.sites
    beta = 1 / system.temperature
    free = np.array([0.0] + [-np.inf] * sites)  # log Tr e^{−βh} for each number of electrons of one spin
    for level in system.levels():
        free[1:] = np.logaddexp(free[1:], free[:-1] - beta * level)

    def log_trace(up: int, down: int) -> float:
        doubles = np.arange(max(up + down - sites, 0), down + 1)
        shares = [math.comb(up, d) * math.comb(sites - up, down - d) / math.comb(sites, down) for d in doubles]
        return float(free[up] + free[down] + np.logaddexp.reduce(np.log(shares) - beta * system.U * doubles))

    return Ensemble(system, {(a, b): log_trace(a, b) for a in range(sites + 1) for b in range(a + 1)})
