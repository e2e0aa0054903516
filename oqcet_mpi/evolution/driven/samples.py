"""The samples of a driven run. They are spread over the ranks by time, and addressed by their number."""

import numpy as np

from ...basics.arrays import Array
from ...driven.observables import Observer, smallest_probability
from ...parallel.exchange import Transfer
from ...parallel.rows import Rows, gathered_on_each
from ...values.driven_fields import ENERGY_PARTS, TOTALS, site_fields
from .system import DrivenSystem


class DrivenSamples:
    """A sample's row holds each of the `fields` on all sites of the cell, and then the TOTALS.

    A new sample stays with the sites' ranks until the rows are needed, or until there is one for every rank to keep.
    So taking it needs no communication across the lattice.
    """

    def __init__(self, system: DrivenSystem) -> None:
        self.system = system
        self.grid = system.layout.grid
        self.fields = site_fields(system.config.model)
        self.sites = len(self.grid.positions)
        comm = system.comm
        self.numbers = np.arange(comm.rank, system.config.time.samples, comm.size)
        self.rows = np.zeros((len(self.numbers), len(self.fields) * self.sites + len(TOTALS)))
        self.count = 0
        self._waiting: list[dict[str, Array]] = []
        self._observer = Observer(system.sites.own, system.layout.pairs, system.protocol)

    @property
    def held(self) -> Array:
        """The numbers of this rank's samples so far."""
        return self.numbers[self.numbers < self.count]

    def _own_values(self) -> dict[str, Array]:
        system, sites = self.system, self.system.sites
        system.node.barrier()  # some rank may still be reading K
        for clusters in system.layers:
            clusters.measure_densities()
        Transfer(system.node, system.closure.table).finish()
        observer = self._observer
        beyond_wick = system.closure.weighted_sums(observer.neighbour_slots)
        return (
            observer.densities_and_flows(sites.own_state, system.time)
            | observer.neighbour_correlations(sites.own_state, beyond_wick)
            | {"edge_weight": sites.edge_weights()}
        )

    def record(self) -> None:
        """Take the next sample."""
        self.system.stopwatch.lap("checks")
        self._waiting.append(self._own_values())
        self.count += 1
        if len(self._waiting) == self.system.comm.size:
            self._collect()
        self.system.stopwatch.lap("samples")

    def _collect(self) -> None:
        """Send each waiting sample to the rank that keeps it, which adds up its totals in the order of the sites."""
        if not self._waiting:
            return
        comm = self.system.comm
        names = list(self._waiting[0])
        numbers = range(self.count - len(self._waiting), self.count)
        shares = {
            number % comm.size: np.column_stack(list(own.values()))
            for number, own in zip(numbers, self._waiting, strict=True)
        }
        self._waiting = []
        if (table := gathered_on_each(comm, shares, self.system.layout.site_owner)) is None:
            return
        values = dict.fromkeys(self.fields, np.zeros(self.sites)) | dict(zip(names, table.T.copy(), strict=True))
        totals = self._totals(values)
        row = [*(values[name] for name in self.fields), np.array([totals[name] for name in TOTALS])]
        self.rows[len(self.held) - 1] = np.concatenate(row)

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
        self._collect()
        table = np.zeros((self.count, len(TOTALS)))
        for numbers, rows in self.system.comm.allgather((self.held, self.rows[: len(self.held), -len(TOTALS) :])):
            table[numbers] = rows
        return dict(zip(TOTALS, table.T, strict=True))

    def saved(self) -> Rows:
        """The samples so far, as a view through which they are saved and restored. Collective."""
        self._collect()
        return Rows.of("samples", self.rows, self.count, self.held, "sample", "sample_entry")

    def datasets(self) -> list[Rows]:
        """Each field on the whole lattice, and each total. Collective."""
        self._collect()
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
