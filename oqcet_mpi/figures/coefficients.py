"""The dc coefficients against whatever was swept, with their limits for a large torus."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.coefficients import EXTRAPOLATED, Coefficients, without_a_limit
from ..basics.arrays import Array
from ..basics.errors import some_of
from ..results.series import OF_ONE_TORUS, SYMBOLS, TEMPERATURE
from ..spectra.quantities import QUANTITIES
from .chart import Chart
from .style import colour, mark_zero, marker, panels, styled, transport_unit

LORENZ_OF_A_METAL = np.pi**2 / 3
SINGLE_TORUS: dict[str, Any] = {"linestyle": ":", "linewidth": 0.8, "ms": 3, "alpha": 0.6, "markerfacecolor": "white"}
COMPUTED: dict[str, Any] = {"linewidth": 1.6, "ms": 4.5}
KELVIN: dict[str, Any] = {"linestyle": "--", "linewidth": 0.7, "marker": "_", "ms": 3, "alpha": 0.45, "zorder": 1}
UNSETTLED: dict[str, Any] = {"linestyle": "none", "marker": "o", "ms": 9, "color": "firebrick", "fillstyle": "none"}
NOT_SETTLED = "not settled with τ"
NOT_THE_LIMIT = "a single torus is not the limit of a large one"
# The figures of uniform currents, with the quantities of their panels.
CURRENT_FIGURES = {
    "coefficients": ("dc_resistivity", "thermal_conductivity", "seebeck", "lorenz"),
    "diffusion": ("dc_D", "spin_D", "thermal_D", "spin_resistivity"),
    "thermodynamics": ("chi_c", "chi_s", "specific_heat", "entropy"),
}


class DcChart(Chart[Coefficients]):
    """A limit shares its colour with the tori that it rests on."""

    def __init__(self, rows: list[Coefficients], hopping: bool, against: str | None = None) -> None:
        self.has_limits = any(row.shape == EXTRAPOLATED for row in rows)
        self.tori = sorted({row.shape for row in rows if row.config.clusters.is_torus} - {EXTRAPOLATED})
        super().__init__(rows, hopping, against, ignored=OF_ONE_TORUS if self.has_limits else ())
        self.is_worth_drawing = self.has_limits or self.has_a_trend

    @property
    def note(self) -> str:
        notes = [NOT_THE_LIMIT] if without_a_limit(self.rows) else []
        if doubted := sum(bool(row.warnings) for row in self.rows):
            notes.append(f"warnings for {doubted} of {len(self.rows)} results")
        return "; ".join(notes)

    def points(self, rows: list[Coefficients], name: str) -> tuple[Array, Array, Array]:
        """The x, the values and the errors of one curve. What is not resolved is NaN."""
        rows, x, unit = self.along(rows)
        scale = unit ** QUANTITIES[name].power
        values = [np.nan if name in row.unresolved else row.values[name] for row in rows]
        errors = np.nan_to_num([row.errors[name] for row in rows])
        return x, values / scale, errors / scale

    def draw(self, axes: Axes, name: str, ylabel: str, shade: str | None = None) -> None:
        """One quantity. Each series has a colour of its own, unless all are to have this `shade`."""
        for number, (label, rows) in enumerate(self.series):
            by_shape = defaultdict(list)
            for row in rows:
                by_shape[row.shape].append(row)
            if self.has_limits and by_shape.keys() <= set(self.tori):  # no limit of its own carries its label
                axes.plot([], [], color=shade or colour(number), label=label)
            for shape, curve in by_shape.items():
                x, values, errors = self.points(curve, name)
                axes.errorbar(x, values, errors, color=shade or colour(number), **self._look(number, label, shape))
        self._explain_shapes(axes)
        self._ring_unsettled(axes, name)
        self._name_unresolved(axes, name)
        self.label_axes(axes, ylabel)
        if self.axis == TEMPERATURE:
            axes.set_xlim(left=0)
        if name != "seebeck":
            axes.set_ylim(bottom=0)

    def _look(self, number: int, label: str, shape: str) -> dict[str, Any]:
        if self.has_limits and shape in self.tori:
            return SINGLE_TORUS | {"marker": marker(1 + self.tori.index(shape))}
        return COMPUTED | {"marker": marker(0 if self.has_limits else number), "label": label}

    def _explain_shapes(self, axes: Axes) -> None:
        if self.has_limits:
            axes.plot([], [], color="0.3", marker=marker(0), label=EXTRAPOLATED, **COMPUTED)
            for number, shape in enumerate(self.tori, 1):
                axes.plot([], [], color="0.3", marker=marker(number), label=shape, **SINGLE_TORUS)

    def _ring_unsettled(self, axes: Axes, name: str) -> None:
        """The legend is that of the first panel, so each panel has the entry if any has a ring."""
        for row in self.rows:
            if name in row.unsettled:
                x, value, _ = self.points([row], name)
                axes.plot(x, value, **UNSETTLED)
        if any(row.unsettled for row in self.rows):
            axes.plot([], [], label=NOT_SETTLED, **UNSETTLED)

    def _name_unresolved(self, axes: Axes, name: str) -> None:
        if places := sorted({self.x(row) for row in self.rows if name in row.unresolved}):
            text = f"not resolved at {SYMBOLS[self.axis.key]} = {some_of([f'{x:g}' for x in places], ', ')}"
            axes.set_title(text, loc="left", fontsize=7.5, color="firebrick")

    def draw_kelvin(self, axes: Axes) -> None:
        """The Kelvin formula, which is static and so the same on every torus."""
        for number, (_, rows) in enumerate(self.series):
            x, values, _ = self.points(rows, "kelvin")
            axes.plot(x, values, color=colour(number), **KELVIN)
        mark_zero(axes)
        axes.legend(axes.plot([], [], color="0.3", **KELVIN), ["Kelvin formula"])


def currents_figure(chart: DcChart, names: tuple[str, ...]) -> Figure:
    """Some quantities of the channel of uniform currents, a panel for each."""
    with styled():
        figure, all_axes = panels(len(names), 2, (3.8, 2.8))
        for axes, name in zip(all_axes, names, strict=True):
            quantity = QUANTITIES[name]
            if name == "lorenz":
                line = axes.axhline(LORENZ_OF_A_METAL, color="0.3", linestyle="--", linewidth=0.9)
                axes.legend([line], [r"$\pi^2/3$"])
            if name == "seebeck":
                chart.draw_kelvin(axes)
            chart.draw(axes, name, f"${quantity.symbol}$  [{quantity.unit_with(chart.units.name)}]")
            axes.set_title("thermopower for the charge −e" if name == "seebeck" else quantity.words, loc="right")
        return chart.finish(figure, chart.note)


def dc_figure(chart: DcChart) -> Figure:
    """The dc resistivity and D = σ/χ of charge or spin."""
    labels = {
        "dc_resistivity": r"$1/\sigma_\mathrm{dc}$" + transport_unit(chart.configs, inverse=True),
        "dc_D": chart.units.of(rf"D = \sigma_\mathrm{{dc}}/{chart.static_symbol}", 1),
    }
    if not any(np.isfinite(row.values["dc_D"]) for row in chart.rows):
        del labels["dc_D"]
    with styled():
        figure, all_axes = panels(len(labels), 2, (3.6, 2.8))
        for axes, (name, label) in zip(all_axes, labels.items(), strict=True):
            chart.draw(axes, name, label)
        return chart.finish(figure, chart.note)
