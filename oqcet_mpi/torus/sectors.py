"""The grand canonical ensemble as sectors (N↑, N↓): their weights, and how the random vectors are shared among them."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from ..basics.arrays import Array, Pair
from .space import Hubbard

# The importance below which a sector is left out, by the torus's sites. A large torus could not afford the rarest.
NEGLIGIBLE = {5: 1e-8, 10: 5e-4, 13: 1e-3, 16: 3e-3, 17: 3e-3}
FIRST_BOOST = 4.0  # the most by which a small sector's noise hastens its first vector
NOTABLE = 5e-3  # the importance above which a sector gets a vector soon, however little noise it has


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
    """From log Tr e^{−βH} of each sector. If `mirrored`, a sector has N↑ ≥ N↓ and also stands for its mirror image."""

    def __init__(self, system: Hubbard, log_traces: Mapping[Pair, float], mirrored: bool = True) -> None:
        self.system, self.mirrored, self.sectors = system, mirrored, sorted(log_traces)
        self.given = log_traces
        self.up, self.down = np.transpose(self.sectors)
        copies = np.where(mirrored & (self.up != self.down), 2, 1)
        self.log_traces = np.array([log_traces[sector] for sector in self.sectors]) + np.log(copies)

    def among(self, sectors: list[Pair]) -> "Ensemble":
        return Ensemble(self.system, {sector: self.given[sector] for sector in sectors}, self.mirrored)

    def weights(self, mu: float) -> Array:
        return scipy.special.softmax(self.log_traces + mu / self.system.temperature * (self.up + self.down))

    def density(self, mu: float) -> float:
        return float(self.weights(mu) @ (self.up + self.down)) / self.system.torus.sites

    def chemical_potential(self, density: float) -> float:
        """Where the electrons above their mean number balance those below it. That is sharp even in an insulator."""
        T, electrons = self.system.temperature, self.up + self.down
        excess = electrons - density * self.system.torus.sites

        def imbalance(exponent: float) -> float:
            logs = self.log_traces + exponent * electrons
            more, fewer = (
                scipy.special.logsumexp(logs[side > 0] + np.log(side[side > 0])) for side in (excess, -excess)
            )
            return float(more - fewer)

        reach = 2 * np.ptp(self.log_traces) + 1000
        return T * float(scipy.optimize.brentq(imbalance, -reach, reach, xtol=1e-13))

    def importance(self, mu: float) -> Array:
        """Each sector's mean share of the weight, of the variances of charge and spin, and of the pairs of either kind.

        A rare sector matters if it alone carries one of these, as in an insulator or a dilute gas.
        """
        sites, up, down = self.system.torus.sites, self.up, self.down
        logs = self.log_traces + mu / self.system.temperature * (up + down)
        charge = up + down - self.density(mu) * sites
        features = (up * 0 + 1, charge**2, (up - down) ** 2, up * down, (sites - up) * (sites - down))
        with np.errstate(divide="ignore"):
            return np.mean([scipy.special.softmax(logs + np.log(each)) for each in features if each.any()], axis=0)

    def important(self, mu: float) -> list[Pair]:
        shares = zip(self.sectors, self.importance(mu), strict=True)
        return [sector for sector, share in shares if share > NEGLIGIBLE[self.system.torus.sites]]

    def missing(self, mu: float) -> list[Pair]:
        """The sectors next to important ones that have not been weighed, and that may matter too."""
        steps = ((1, 0), (-1, 0), (0, 1), (0, -1))
        near = {(up + a, down + b) for up, down in self.important(mu) for a, b in steps}
        real = {(max(pair), min(pair)) for pair in near if min(pair) >= 0 and max(pair) <= self.system.torus.sites}
        return sorted(real - set(self.sectors))

    def unfolded(self) -> "Ensemble":
        """With each mirror image as a sector of its own."""
        both = {pair: log for (a, b), log in self.given.items() for pair in ((a, b), (b, a))}
        return Ensemble(self.system, both, mirrored=False)

    def share_out(self, vectors: int, reservoir: Reservoir) -> dict[Pair, int]:
        """Each vector goes where it lowers the noise most, so that more vectors only add to the earlier ones.

        The noise of a vector falls as the root of its sector's dimension. No sector gets more than it has states.
        A sector without any vector is a bias and no noise, so while notable ones lack one they get every second.
        """
        importance = self.importance(reservoir.rounded().mu_of(self))
        dimensions = np.array([self.system.dimension(sector) for sector in self.sectors])
        noise = np.sqrt(importance @ dimensions / dimensions)
        queue = [(-2 * share * min(noise[k], FIRST_BOOST), k) for k, share in enumerate(importance)]
        heapq.heapify(queue)
        # The scatter within a sector gives the error, so one of them has two vectors from the start.
        counts: Counter[int] = Counter({int(np.argmax(importance * (dimensions > 2))): 1})
        notable = [k for k in np.argsort(-importance, kind="stable").tolist() if importance[k] > NOTABLE]
        while queue and counts.total() < vectors:
            lacking = [k for k in notable if not counts[k]]
            if lacking and counts.total() % 2:
                queue = [(-math.inf if k == lacking[0] else gain, k) for gain, k in queue]
                heapq.heapify(queue)
            k = heapq.heappop(queue)[1]
            counts[k] = min(counts[k] + 1, int(dimensions[k]))
            if counts[k] < dimensions[k]:
                heapq.heappush(queue, (-importance[k] * noise[k] / (counts[k] + 0.5), k))
        return {self.sectors[k]: count for k, count in sorted(counts.items())}

    def left_out(self, drawn: Iterable[Pair], reservoir: Reservoir) -> float:
        """The importance of all the sectors that have no vector."""
        importance = self.importance(reservoir.mu_of(self))
        return 1 - float(sum(importance[self.sectors.index(sector)] for sector in drawn))

    def weights_of(self, drawn: list[Pair], mu: float) -> Array:
        """Of the sectors that have vectors. They make up for the others so that the moments of N↑ and N↓ stay right."""
        weights, places = self.weights(mu), [self.sectors.index(sector) for sector in drawn]
        charge, spin = self.up + self.down - weights @ (self.up + self.down), self.up - self.down
        moments = np.array([np.ones(len(spin)), charge, charge**2, spin**2, *[spin] * (not self.mirrored)])
        own, factors = weights[places], np.ones(len(places))
        if len(moments) < len(places) < len(weights):
            lacking, covered = moments @ weights - moments[:, places] @ own, moments[:, places]
            factors += np.linalg.lstsq(covered * own @ covered.T, lacking, rcond=1e-10)[0] @ covered
        own = own * np.clip(factors, 0.25, 4)
        return own / own.sum()


def rough_ensemble(system: Hubbard) -> Ensemble:
    """A model that needs no vectors: atoms, whose traces each spin raises as it does for free electrons."""
    sites, beta = system.torus.sites, 1 / system.temperature
    free = np.array([0.0] + [-np.inf] * sites)
    for level in system.levels():
        free[1:] = np.logaddexp(free[1:], free[:-1] - beta * level)

    def log_trace(up: int, down: int) -> float:
        doubles = np.arange(max(up + down - sites, 0), down + 1)
        shares = [math.comb(up, d) * math.comb(sites - up, down - d) / math.comb(sites, down) for d in doubles]
        return float(free[up] + free[down] + scipy.special.logsumexp(np.log(shares) - beta * system.U * doubles))

    return Ensemble(system, {(a, b): log_trace(a, b) for a in range(sites + 1) for b in range(a + 1)})
