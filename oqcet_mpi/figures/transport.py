"""The figures of `oqcet transport`."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.hydrodynamics import HydrodynamicFit
from ..analysis.series import TEMPERATURE, Axis, series_along
from ..analysis.transport import Transport
from ..values.channel import CHANNELS
from .style import (
    Units,
    after_label,
    colour,
    legend,
    marker,
    panels,
    plain,
    shared_legend,
    spectral,
    styled,
    title,
)

MOST_ROWS = 12
# The name and the look of each. The first is named after the solver of the equilibrium.
COMPARISONS: dict[str, tuple[str, dict[str, Any]]] = {
    "monte_carlo": ("", {"marker": "x", "linestyle": "none", "ms": 5}),
    "atomic": ("atomic limit", {"linestyle": ":", "linewidth": 0.8}),
    "isolated_cluster": ("isolated cluster", {"linestyle": "--", "linewidth": 0.8}),
}
YOURS: dict[str, Any] = {"color": "black", "linestyle": ":", "label": "your values"}


def energy_unit(row: Transport, hopping: bool) -> float:
    return row.config.model.hopping if hopping else 1.0


def draw_spectrum(axes: Axes, row: Transport, shade: str, label: str, unit: float = 1.0) -> None:
    """The spectrum, and its fit dashed."""
    fitted = row.fit.chi(2 * np.pi / row.wavelength, row.omega, row.eta)
    axes.plot(row.omega / unit, -row.chi.imag * unit, color=shade, label=label)
    axes.plot(row.omega / unit, -fitted.imag * unit, "--", color=shade, linewidth=0.9)


def draw_release(axes: Axes, row: Transport, shade: str, label: str, unit: float = 1.0) -> None:
    """The release signal relative to its start, and that of the fit dashed."""
    if len(row.time):
        fitted = row.fit.release(2 * np.pi / row.wavelength, row.time, row.eta)
        axes.plot(row.time * unit, row.release / row.release[0], color=shade, label=label)
        axes.plot(row.time * unit, fitted / fitted[0], "--", color=shade, linewidth=0.9)


def _draw_fit(axes: Axes, row: Transport, units: Units, overlay: HydrodynamicFit | None) -> None:
    unit = units.energy(row.config.model)
    fit = row.fit
    draw_spectrum(axes, row, colour(0), f"OQCET, η = {row.eta / unit:.3g}", unit)
    if row.is_long and np.isfinite(fit.misfit):
        axes.lines[-1].set_label(f"{'poor fit' if fit.poor else 'fit'}, misfit {fit.misfit:.0%}")
    else:
        axes.lines[-1].remove()
    if overlay is not None:
        axes.plot(row.omega / unit, -overlay.chi(2 * np.pi / row.wavelength, row.omega / unit).imag, **YOURS)
    axes.set(xlabel=units.of(r"\omega", 1), ylabel=units.of(spectral([row.config]), -1))
    axes.set_title(after_label(row.label, f"λ = {row.wavelength:.4g}"))
    legend(axes)


def _draw_released(axes: Axes, row: Transport, units: Units, overlay: HydrodynamicFit | None) -> None:
    unit = units.energy(row.config.model)
    density = CHANNELS[row.config.probe.channel].density
    draw_release(axes, row, colour(0), "", unit)
    if not row.is_long:
        axes.lines[-1].remove()
    if overlay is not None:
        time = row.time * unit
        axes.plot(time, -overlay.release(2 * np.pi / row.wavelength, time) / overlay.chi_c, **YOURS)
    axes.set(xlabel=units.of("t", -1), ylabel=f"${density}_q(t)/{density}_q(0)$", title="after release")


def fits_figures(rows: list[Transport], hopping: bool, overlay: HydrodynamicFit | None) -> Iterator[Figure]:
    """Pages of each spectrum, beside its release signal if there is one. `overlay` is in the units shown."""
    units = Units([row.config.model for row in rows], hopping)
    for first in range(0, len(rows), MOST_ROWS):
        page = rows[first : first + MOST_ROWS]
        paired = any(len(row.time) for row in page)
        with styled():
            figure, axes = panels(2 * len(page) if paired else len(page), 2, (4.2, 2.3))
            for row in page:
                _draw_fit(axes.pop(0), row, units, overlay)
                if len(row.time):
                    _draw_released(axes.pop(0), row, units, overlay)
                elif paired:
                    axes.pop(0).remove()
            part = f"rows {first + 1} to {first + len(page)} of {len(rows)}" if len(rows) > MOST_ROWS else ""
            title(figure, [row.config for row in page], units, part)
        yield figure


def draw_compressibility(
    axes: Axes, rows: list[Transport], shade: str, label: str, hopping: bool = False, axis: Axis = TEMPERATURE
) -> None:
    """χ_c of one series along the axis, and in the same colour what it can be compared with."""
    points = {axis.value(row.config, hopping) or 0: row for row in rows}
    x = sorted(points)
    scale = np.array([energy_unit(points[each], hopping) for each in x])

    def values(name: str) -> np.ndarray:
        return scale * [points[each].comparisons.get(name, getattr(points[each], name, None)) for each in x]

    axes.errorbar(x, values("chi_c"), values("chi_c_error"), fmt="o-", color=shade, ms=3.5, label=label or "OQCET")
    for name, (words, look) in COMPARISONS.items():
        if np.isfinite(values(name)).any():
            error = values("monte_carlo_error") if name == "monte_carlo" else None
            axes.errorbar(x, values(name), error, color=shade, **look)
            if (words := words or rows[0].solver) not in axes.get_legend_handles_labels()[1]:
                axes.plot([], [], color="0.3", label=words, **look)
    axes.margins(x=0.05)


def _series(rows: list[Transport], axis: Axis, hopping: bool) -> dict[str, list[Transport]]:
    """The rows of each series, in their order along the axis."""
    rows = sorted(rows, key=lambda row: axis.value(row.config, hopping) or 0)
    labels = dict(enumerate(row.series for row in rows))  # those of the temperature series know the states too
    if axis != TEMPERATURE:
        series = series_along(axis, [row.config for row in rows], [""] * len(rows), hopping)
        labels = {place: label for label, places in series for place in places}
    families = defaultdict(list)
    for place, row in enumerate(rows):
        families[plain(labels[place])].append(row)
    return families


def static_symbol(rows: list[Transport]) -> str:
    return rf"\chi_{{{','.join(sorted({row.config.probe.channel[0] for row in rows}))}}}"


def _draw_trend(
    axes: Axes, line: list[Transport], key: str, power: int, hopping: bool, axis: Axis, **look: Any
) -> list[float]:
    """One constant of the fits. Returns the values of the good ones."""
    unit = np.array([energy_unit(row, hopping) for row in line])
    poor = np.array([row.fit.poor for row in line])
    x = np.array([axis.value(row.config, hopping) for row in line])
    y = [getattr(row.fit, key) for row in line] / unit**power
    axes.plot(x, np.where(poor, np.nan, y), ms=4, **look)
    axes.plot(x[poor], y[poor], ms=4, markerfacecolor="white", linestyle="none", **look)
    return y[~poor].tolist()


def trends_figure(rows: list[Transport], hopping: bool, axis: Axis = TEMPERATURE) -> Figure:
    """χ_c, and the fits' D, Γ and resistivity, along the axis. A series has one colour in all the panels."""
    units = Units([row.config.model for row in rows], hopping)
    static = static_symbol(rows)
    quantities = {"D": ("D", 1), "Gamma": (r"\Gamma", 1), "resistivity": (rf"\rho = 1/{static} D", 0)}
    fitted = [row for row in rows if row.is_long and np.isfinite(row.fit.D)]
    wavelengths = sorted({round(row.wavelength, 6) for row in fitted})
    families = _series(rows, axis, hopping)
    with styled():
        figure, axes = panels(4 if fitted else 1, 2, (4.2, 2.8))
        for number, (name, family) in enumerate(families.items()):
            draw_compressibility(axes[0], family, colour(number), name, hopping, axis)
        axes[0].set(xlabel=units.of(axis.symbol, axis.power), ylabel=units.of(static, -1))
        for panel, (key, (symbol, power)) in zip(axes[1:], quantities.items(), strict=False):
            good = []
            for (number, family), (k, wavelength) in product(enumerate(families.values()), enumerate(wavelengths)):
                if line := [row for row in family if round(row.wavelength, 6) == wavelength]:
                    good += _draw_trend(panel, line, key, power, hopping, axis, color=colour(number), marker=marker(k))
            panel.set(xlabel=units.of(axis.symbol, axis.power), ylabel=units.of(symbol, power), xmargin=0.05)
            if good:
                panel.set(ylim=(0, 1.25 * max(good)), title="hydrodynamic fit")
            else:
                panel.set(yscale="log", title="every fit is poor")
        for k, wavelength in enumerate(wavelengths):
            axes[0].plot([], [], marker(k), color="0.3", ms=4, label=f"fit at λ = {wavelength:.4g}")
        if any(row.fit.poor for row in fitted):
            axes[0].plot([], [], "o", color="0.3", ms=4, markerfacecolor="white", label="poor fit, if within the axes")
        shared_legend(figure, axes[0])
        title(figure, [row.config for row in rows], units)
    return figure
