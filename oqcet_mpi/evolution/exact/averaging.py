"""From the vectors of an exact run to the datasets of drive.h5, with their statistical errors."""

from collections.abc import Mapping

import numpy as np

from ...basics.arrays import Array
from ...driven.grid import OUTSIDE
from ...driven.observables import Observer, smallest_probability
from ...driven.pairs import SLOT, Pairs, as_slots
from ...driven.protocol import Protocol
from ...typicality.record import Record
from ...values.driven_fields import ENERGY_PARTS, ERROR, NEIGHBOUR_BONDS, site_fields
from .mixture import Draws
from .solver import ExactSolver

SPIN_AXES = {"n": (2,), "d": (), "X": (2,), "nn": (2, 3)}  # of a record's values


class Average:
    """The weighted mean over all vectors. Each sector is sampled by itself, so the sectors' variances add up."""

    def __init__(self, solver: ExactSolver, records: Mapping[Draws, Record]) -> None:
        sector_weights, self.mu = solver.weights(solver.log_traces(records))
        sector_weights = solver.followed(sector_weights)
        self.weights = np.concatenate(
            [
                sector_weights[draws.sector] * np.exp(record.log_norms - np.logaddexp.reduce(record.log_norms))
                for draws, record in records.items()
            ]
        )
        ends = np.cumsum([draws.vectors for draws in records])
        self.sampled = [
            slice(end - draws.vectors, end) for draws, end in zip(records, ends, strict=True) if not draws.is_summed
        ]
        particles = np.concatenate([np.full(draws.vectors, sum(draws.sector)) for draws in records])
        has_fixed_filling = solver.thermal is not None and solver.thermal.mu is None
        self.excess = (particles - self.mean(particles)) * has_fixed_filling

    def mean(self, values: Array) -> Array:
        return np.einsum("v,v...->...", self.weights, values)

    def error(self, values: Array) -> Array:
        """To first order in the noise of each vector's value and weight. At a fixed filling μ follows that noise."""
        deviations = (values - self.mean(values)).reshape(len(values), -1)
        if variance := self.mean(self.excess**2):
            slopes = self.mean(self.excess[:, None] * deviations) / variance
            deviations = deviations - self.excess[:, None] * slopes
        terms = self.weights[:, None] * deviations
        variances = (len(terms[vectors]) * terms[vectors].var(0, ddof=1) for vectors in self.sampled)
        return np.sqrt(sum(variances, np.zeros(terms.shape[1]))).reshape(values.shape[1:])


class Fields:
    """Turns what was measured on some `vectors` at one time into each vector's value of every dataset."""

    def __init__(self, solver: ExactSolver, vectors: int) -> None:
        self.grid = solver.grid
        self.sites = np.arange(solver.lattice.sites)
        self.bonds = solver.lattice.bonds()
        self.pairs = Pairs(self.grid, reach=1.5)
        self.repeated = np.tile(self.sites, vectors)
        protocol = Protocol(solver.config.drive, self.grid, self.repeated, solver.schedule.edges)
        self.observer = Observer(self.repeated, self.pairs, protocol)

    def _as_state(self, measured: dict[str, Array]) -> Array:
        """As the lattice of clusters keeps X and d, with one copy of the sites for each vector."""
        (i, j), sites = self.bonds, self.sites
        X = np.zeros((len(measured["d"]), len(sites), len(sites), 2), complex)
        X[:, i, j] = measured["X"].swapaxes(1, 2)
        X[:, j, i] = X[:, i, j].conj()
        X[:, sites, sites] = measured["n"].swapaxes(1, 2)
        partners, _ = self.pairs.partners(sites)
        state = np.zeros((len(X), len(sites), self.pairs.slots, SLOT))
        state[:, :, :-2] = as_slots(X[:, sites[:, None], partners]) * (partners != OUTSIDE)[..., None]
        state[:, :, -1, 0] = measured["d"]
        return state.reshape(-1, *state.shape[2:])

    def _correlations(self, measured: dict[str, Array], average: Average) -> dict[str, Array]:
        """⟨(m − m̄)(m′ − m̄′)⟩ in each vector, where the bars are means over all of them."""
        i, j = self.bonds
        values = {}
        for kind, sign in (("density", 1), ("spin", -1)):
            signs = np.array([1, sign])
            m = np.einsum("s,vsi->vi", signs, measured["n"])
            mean = average.mean(m)
            products = np.einsum("s,t,vstb->vb", signs, signs, measured["nn"])
            connected = np.zeros((len(m), len(self.sites) + 1, len(self.sites) + 1))  # the last stands for OUTSIDE
            connected[:, i, j] = products - m[:, i] * mean[j] - mean[i] * m[:, j] + mean[i] * mean[j]
            connected[:, j, i] = connected[:, i, j]
            for name, offset in NEIGHBOUR_BONDS.items():
                neighbours = self.grid.site_of(self.grid.positions + offset)
                values[f"{kind}_correlation_{name}"] = connected[:, self.sites, neighbours]
        return values

    def at(self, time: float, measured: dict[str, Array], average: Average) -> dict[str, Array]:
        """Each with the vectors along its first axis."""
        model = self.grid.model
        on_sites = self.observer.densities_and_flows(self._as_state(measured), time)
        on_sites |= self._correlations(measured, average)
        nothing = np.zeros(len(self.repeated))
        values = {name: on_sites.get(name, nothing).reshape(-1, *model.size) for name in site_fields(model)}
        totals = {name: on_sites[name].reshape(-1, model.sites).sum(1) for name in ENERGY_PARTS}
        totals["energy"] = np.sum(list(totals.values()), axis=0)
        return values | totals | {f"particles_{spin}": values[spin].sum((1, 2)) for spin in ("up", "down")}


def exact_datasets(solver: ExactSolver, records: Mapping[Draws, Record]) -> tuple[dict[str, Array], float]:
    """Those of drive.h5, and the μ of a thermal start."""
    average = Average(solver, records)
    measured = Record.joined(list(records.values())).values
    if solver.mirrors:
        measured = {name: (values + np.flip(values, SPIN_AXES[name])) / 2 for name, values in measured.items()}
    fields = Fields(solver, len(average.weights))

    series: dict[str, list[Array]] = {}
    for sample, time in enumerate(solver.schedule.edges[solver.schedule.sample_steps]):
        for name, values in fields.at(time, {key: each[:, sample] for key, each in measured.items()}, average).items():
            series.setdefault(name, []).append(average.mean(values))
            series.setdefault(name + ERROR, []).append(average.error(values))
    datasets = {name: np.array(values) for name, values in series.items()}
    smallest = smallest_probability(datasets["up"], datasets["down"], datasets["double"]).min((1, 2))
    return datasets | {"smallest_probability": smallest, "edge_weight": 0 * smallest}, average.mu
