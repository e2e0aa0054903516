"""Rows of a transport analysis as curves against whatever was swept."""

from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.coefficients import Coefficients
from ..analysis.transport_row import Transport
from ..basics.arrays import Array
from ..results.series import series_along, swept_axis
from .style import Units, plain, shared_legend, title

Row = TypeVar("Row", Transport, Coefficients)


class Chart(Generic[Row]):
    """Each of the `series` is a label and the rows that differ only along the `axis`, or in the `ignored` keys."""

    def __init__(
        self, rows: list[Row], hopping: bool = False, against: str | None = None, ignored: Sequence[str] = ()
    ) -> None:
        self.rows: list[Row] = rows
        self.configs = [row.config for row in rows]
        self.units = Units([config.model for config in self.configs], hopping)
        self.axis = swept_axis(self.configs, hopping, against)
        self.has_a_trend = self.axis.distinct(self.configs, hopping) > 1
        states = [row._origin for row in rows]
        self.series: list[tuple[str, list[Row]]] = [
            (plain(label), [rows[place] for place in places])
            for label, places in series_along(self.axis, self.configs, states, hopping, ignored)
        ]

    def x(self, row: Row) -> float:
        return self.axis.value(row.config, self.units.hopping) or 0.0

    def along(self, rows: list[Row]) -> tuple[list[Row], Array, Array]:
        """One of the rows for each x, in rising order. With them come their x and their units of energy."""
        by_x = {self.x(row): row for row in rows}
        x = sorted(by_x)
        rows = [by_x[each] for each in x]
        return rows, np.array(x), np.array([self.units.energy(row.config.model) for row in rows])

    def label_axes(self, axes: Axes, ylabel: str) -> None:
        axes.set(xlabel=self.units.of(self.axis.symbol, self.axis.power), ylabel=ylabel, xmargin=0.05)

    @property
    def static_symbol(self) -> str:
        """χ_c, χ_s or both."""
        return rf"\chi_{{{','.join(sorted({config.probe.channel[0] for config in self.configs}))}}}"

    def finish(self, figure: Figure, note: str = "") -> Figure:
        """Add the title, and the legend of the first panel."""
        shared_legend(figure)
        title(figure, self.configs, self.units, note)
        return figure
