"""The samples of a driven run. They are spread over the ranks by time, and addressed by their number."""

from itertools import product

import numpy as np

from ...basics.arrays import Array
from ...driven.observables import neighbour_correlations, observe, smallest_probability
from ...driven.pairs import SLOT
from ...parallel.rows import Rows
from ...values.driven_fields import ENERGY_PARTS, NEIGHBOUR_BONDS, TOTALS, site_fields
from .system import DrivenSystem


class DrivenSamples:
    """A sample's row holds each of the `fields` on all sites of the cell, and then the TOTALS."""

    def __init__(self, system: DrivenSystem) -> None:
        self.system = system
        self.grid = system.layout.grid
        self.fields = site_fields(system.config.model)
        self.sites = len(self.grid.positions)
        comm = system.comm
        self.numbers = np.arange(comm.rank, system.config.time.samples, comm.size)
        self.rows = np.zeros((len(self.numbers), len(self.fields) * self.sites + len(TOTALS)))
        self.count = 0

    @property
    def held(self) -> Array:
        """The numbers of this rank's samples so far."""
        return self.numbers[self.numbers < self.count]

    def _own_values(self) -> dict[str, Array]:
        system, sites = self.system, self.system.sites
        pairs = system.layout.pairs
        system.node.barrier()  # some rank may still be reading K
        for clusters in system.layers:
            clusters.measure_densities()
        system.exchange_closures()
        beyond_wick = np.zeros((len(sites.own), len(NEIGHBOUR_BONDS), SLOT))
        for clusters, (axis, offset) in product(system.layers, enumerate(NEIGHBOUR_BONDS.values())):
            beyond_wick[:, axis] += clusters.weighted_sum(np.array(offset))
        return (
            observe(sites.own_state, sites.own, pairs, system.protocol, system.time)
            | neighbour_correlations(sites.own_state, sites.own, pairs, beyond_wick)
            | {"edge_weight": sites.edge_weights()}
        )

    def record(self) -> None:
        """Take the next sample. The rank that keeps it adds up its totals, in the order of the sites."""
        system, comm = self.system, self.system.comm
        own = self._own_values()
        shares = comm.gather((system.sites.own, np.array(list(own.values()))), root=self.count % comm.size)
        if shares is not None:
            values = {name: np.zeros(self.sites) for name in (*self.fields, *own)}
            for sites, share in shares:
                for name, of_these_sites in zip(own, share, strict=True):
                    values[name][sites] = of_these_sites
            totals = self._totals(values)
            row = [*(values[name] for name in self.fields), np.array([totals[name] for name in TOTALS])]
            self.rows[len(self.held)] = np.concatenate(row)
        self.count += 1

    def _totals(self, values: dict[str, Array]) -> dict[str, float]:
        copies = self.grid.model.sites // self.sites
        totals = {name: copies * values[name].sum() for name in ENERGY_PARTS}
        return totals | {
            "energy": sum(totals.values()),
            "particles_up": copies * values["up"].sum(),
            "particles_down": copies * values["down"].sum(),
            "smallest_probability": smallest_probability(values["up"], values["down"], values["double"]).min(),
            "edge_weight": np.sqrt(values["edge_weight"].max()),
        }

    def totals(self) -> dict[str, Array]:
        """Those of all samples so far, on every rank."""
        table = np.zeros((self.count, len(TOTALS)))
        for numbers, rows in self.system.comm.allgather((self.held, self.rows[: len(self.held), -len(TOTALS) :])):
            table[numbers] = rows
        return dict(zip(TOTALS, table.T, strict=True))

    def saved(self) -> Rows:
        """The samples so far, as a view through which they are saved and restored."""
        return Rows.of("samples", self.rows, self.count, self.held, "sample", "sample_entry")

    def datasets(self) -> list[Rows]:
        """Each field on the whole lattice, and each total."""
        size = self.grid.model.size

        def field(place: int, name: str) -> Rows:
            on_cell = self.rows[:, place * self.sites : (place + 1) * self.sites].reshape(-1, *self.grid.cell)
            return Rows.of(
                name, np.broadcast_to(on_cell, (len(on_cell), *size)), self.count, self.held, "time", "x", "y"
            )

        totals = self.rows[:, -len(TOTALS) :].T
        return [
            *(field(place, name) for place, name in enumerate(self.fields)),
            *(
                Rows.of(name, values, self.count, self.held, "time")
                for name, values in zip(TOTALS, totals, strict=True)
            ),
        ]
