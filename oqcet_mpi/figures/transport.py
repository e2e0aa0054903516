"""The figures of `oqcet transport`."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.hydrodynamics import HydrodynamicFit
from ..analysis.joint_fit import NO_FIT, NO_GAMMA, JointFit
from ..analysis.measured.fit import DataFit
from ..analysis.transport_row import Transport, by_physics
from ..basics.arrays import Array
from ..results.series import TEMPERATURE
from .chart import Chart
from .coefficients import NOT_SETTLED, UNSETTLED
from .style import (
    Units,
    colour,
    marker,
    panels,
    panels_of_results,
    plain,
    shared_legend,
    spectral,
    styled,
    title,
    transport_unit,
)

MOST_PANELS = 9  # of a page
# The name and the look of each. The first is named after the solver of the equilibrium.
COMPARISONS: dict[str, tuple[str, dict[str, Any]]] = {
    "monte_carlo": ("", {"marker": "x", "linestyle": "none", "ms": 5}),
    "atomic": ("atomic limit", {"linestyle": ":", "linewidth": 0.8}),
    "isolated_cluster": ("isolated cluster", {"linestyle": "--", "linewidth": 0.8}),
}
YOURS: dict[str, Any] = {"linestyle": "-.", "linewidth": 0.8}
MEASURED: dict[str, Any] = {"marker": "D", "ms": 4.5, "color": "black", "linestyle": "none", "zorder": 4}
DC_LIMIT: dict[str, Any] = {"linestyle": "--", "linewidth": 0.8, "marker": "x", "ms": 4}
FITS: dict[bool, dict[str, Any]] = {
    False: {"linestyle": "--", "linewidth": 0.9},
    True: {"linestyle": ":", "linewidth": 1.0},
}


def draw_spectrum(axes: Axes, row: Transport, shade: str, label: str, unit: float = 1.0) -> None:
    """The spectrum, and its fit if the wave is long enough for one."""
    axes.plot(row.omega / unit, -row.chi.imag * unit, color=shade, label=label)
    if row.is_long and np.isfinite(row.fit.misfit):
        fitted = row.fit.chi(2 * np.pi / row.wavelength, row.omega, row.eta)
        axes.plot(row.omega / unit, -fitted.imag * unit, color=shade, **FITS[row.fit.poor])


def draw_release(axes: Axes, row: Transport, shade: str, label: str, unit: float = 1.0) -> None:
    """The release signal relative to its start, and that of the fit dashed."""
    if len(row.time):
        fitted = row.fit.release(2 * np.pi / row.wavelength, row.time, row.release_eta)
        axes.plot(row.time * unit, row.release / row.release[0], color=shade, label=label)
        axes.plot(row.time * unit, fitted / fitted[0], "--", color=shade, linewidth=0.9)


def _draw_fits(
    axes: Axes, rows: list[Transport], shades: dict[float, str], units: Units, yours: HydrodynamicFit | None
) -> None:
    """The spectra of the waves of one result. A fit is dashed, or dotted if it is poor."""
    unit = units.energy(rows[0].config.model)
    for row in rows:
        shade = shades[round(row.wavelength, 6)]
        number = 2 * np.pi / row.wavelength
        draw_spectrum(axes, row, shade, "", unit)
        if yours is not None:
            axes.plot(row.omega / unit, -yours.chi(number, row.omega / unit).imag, color=shade, **YOURS)
    etas = {row.eta / unit for row in rows}
    axes.set(xlabel=units.of(r"\omega", 1), ylabel=units.of(spectral([rows[0].config]), -1))
    axes.set_title(plain(rows[0].label), loc="left")
    axes.set_title(f"η {'up to' if len(etas) > 1 else '='} {max(etas):.3g}", loc="right", fontsize=8)


def fits_figures(
    rows: list[Transport], units: Units, overlay: HydrodynamicFit | None, on_a_page: int = MOST_PANELS
) -> Iterator[Figure]:
    """Pages of the spectra and their fits, with the waves of a result in one panel. `overlay` is in the units shown."""
    wavelengths = sorted({round(row.wavelength, 6) for row in rows})
    shades = {wavelength: colour(number) for number, wavelength in enumerate(wavelengths)}
    groups = list(by_physics(rows).values())
    for first in range(0, len(groups), on_a_page):
        page = groups[first : first + on_a_page]
        with styled():
            figure, all_axes = panels_of_results(len(page))
            for axes, own in zip(all_axes, page, strict=True):
                _draw_fits(axes, own, shades, units, overlay)
            entries = all_axes[0]
            for wavelength, shade in shades.items():
                entries.plot([], [], color=shade, label=f"λ = {wavelength:.4g}")
            for is_poor in sorted({row.fit.poor for own in page for row in own if row.is_long}):
                entries.plot([], [], color="0.3", label="poor fit" if is_poor else "fit", **FITS[is_poor])
            if overlay is not None:
                entries.plot([], [], color="0.3", label="your values", **YOURS)
            shared_legend(figure)
            part = f"results {first + 1} to {first + len(page)} of {len(groups)}" if len(groups) > on_a_page else ""
            title(figure, [row.config for own in page for row in own], units, part)
        yield figure


def draw_compressibility(axes: Axes, chart: Chart[Transport], rows: list[Transport], shade: str, label: str) -> None:
    """χ_c of one series, and in the same colour what it can be compared with."""
    rows, x, unit = chart.along(rows)
    values, errors = unit * np.transpose([(row.chi_c, row.chi_c_error) for row in rows])
    axes.errorbar(x, values, errors, fmt="o-", color=shade, ms=3.5, label=label or "OQCET")
    others = {name: unit * [row.comparisons[name] for row in rows] for name in rows[0].comparisons}
    for name, (words, look) in COMPARISONS.items():
        if np.isfinite(others[name]).any():
            axes.errorbar(x, others[name], others.get(f"{name}_error"), color=shade, **look)
            if (words := words or rows[0].solver) not in axes.get_legend_handles_labels()[1]:
                axes.plot([], [], color="0.3", label=words, **look)
    chart.label_axes(axes, chart.units.of(chart.static_symbol, -1))


def _draw_trend(
    axes: Axes, chart: Chart[Transport], rows: list[Transport], key: str, power: int, **look: Any
) -> list[float]:
    """One constant of the fits. Returns the values of the good ones."""
    rows, x, unit = chart.along(rows)
    poor = np.array([row.fit.poor for row in rows])
    y = [getattr(row.fit, key) for row in rows] / unit**power
    axes.plot(x, np.where(poor, np.nan, y), ms=4, **look)
    axes.plot(x[poor], y[poor], ms=4, markerfacecolor="white", linestyle="none", **look)
    return y[~poor].tolist()


def trends_figure(chart: Chart[Transport]) -> Figure:
    """χ_c, and the fits' D, Γ and resistivity. A series has one colour in all the panels."""
    quantities = {"D": ("D", 1), "Gamma": (r"\Gamma", 1), "resistivity": (rf"\rho = 1/{chart.static_symbol} D", 0)}
    fitted = [row for row in chart.rows if row.is_long and np.isfinite(row.fit.D)]
    wavelengths = sorted({round(row.wavelength, 6) for row in fitted})
    with styled():
        figure, axes = panels(4 if fitted else 1, 2, (4.2, 2.8))
        for number, (name, series) in enumerate(chart.series):
            draw_compressibility(axes[0], chart, series, colour(number), name)
        for panel, (key, (symbol, power)) in zip(axes[1:], quantities.items(), strict=False):
            good = []
            for (number, (_, series)), (k, wavelength) in product(enumerate(chart.series), enumerate(wavelengths)):
                if line := [row for row in series if round(row.wavelength, 6) == wavelength]:
                    good += _draw_trend(panel, chart, line, key, power, color=colour(number), marker=marker(k))
            chart.label_axes(panel, chart.units.of(symbol, power))
            if good:
                panel.set(ylim=(0, 1.25 * max(good)), title="hydrodynamic fit")
            else:
                panel.set(yscale="log", title="every fit is poor")
        for k, wavelength in enumerate(wavelengths):
            axes[0].plot([], [], marker(k), color="0.3", ms=4, label=f"fit at λ = {wavelength:.4g}")
        if any(row.fit.poor for row in fitted):
            axes[0].plot([], [], "o", color="0.3", ms=4, markerfacecolor="white", label="poor fit, if within the axes")
        return chart.finish(figure)


def hydrodynamics_figure(chart: Chart[Transport], yours: Sequence[DataFit] = ()) -> Figure:
    """D and Γ of the joint fits, χ_c and the resistivity. The dc limit and the fits of `yours` stand beside them."""
    static = chart.static_symbol
    quantities = [("D", 1), (r"\Gamma", 1), (static, -1), (rf"\rho = 1/{static} D", 0)]
    with styled():
        figure, all_axes = panels(len(quantities), 2, (3.7, 2.7))
        for number, (name, series) in enumerate(chart.series):
            _draw_joint_fits(all_axes, chart, series, colour(number))
            all_axes[0].plot([], [], "o-", color=colour(number), ms=4, label=name or "one fit of all wavelengths")
        _draw_measured(all_axes[:2], chart, [fit for fit in yours if np.isfinite(fit.D)])
        for axes, (symbol, power) in zip(all_axes, quantities, strict=True):
            chart.label_axes(axes, chart.units.of(symbol, power))
            axes.set_ylim(bottom=0)
        all_axes[-1].set_ylabel(all_axes[-1].get_ylabel() + transport_unit(chart.configs, inverse=True))
        if any(fit and fit.doubts for fit in [*(row.joint for row in chart.rows), *yours]):
            all_axes[0].plot([], [], "o", color="0.3", ms=4, markerfacecolor="white", label="poor fit")
        if any(row.dc_conductivity > 0 for row in chart.rows):
            all_axes[0].plot([], [], color="0.3", label="dc limit", **DC_LIMIT)
        if any(row.unsettled for row in chart.rows):
            all_axes[0].plot([], [], label=NOT_SETTLED, **UNSETTLED)
        return chart.finish(figure)


def _constants(fit: JointFit) -> Array:
    """D and Γ, each with an error that keeps it above zero. A Γ that is not resolved may have any size, and is NaN."""
    Gamma = np.nan if NO_GAMMA in fit.doubts else fit.Gamma
    return np.array([(fit.D, min(fit.D_error, fit.D)), (Gamma, min(fit.Gamma_error, Gamma))])


def _draw_measured(of_D_and_Gamma: list[Axes], chart: Chart[Transport], fits: list[DataFit]) -> None:
    """A fit is a point at its temperature, or a band where it has no place along the axis."""
    is_a_point = [chart.axis == TEMPERATURE and np.isfinite(fit.temperature) for fit in fits]
    for fit, has_a_place in zip(fits, is_a_point, strict=True):
        for axes, (value, error) in zip(of_D_and_Gamma, _constants(fit), strict=True):
            if has_a_place:
                axes.errorbar(fit.temperature, value, error, mfc="white" if fit.doubts else "black", **MEASURED)
            elif np.isfinite(value):
                axes.axhspan(value - error, value + error, color="black", alpha=0.15, linewidth=0)
                axes.axhline(value, color="black", linestyle=":" if fit.doubts else "-", linewidth=0.9)
    if any(is_a_point):
        of_D_and_Gamma[0].plot([], [], label="your data", **MEASURED)
    if not all(is_a_point):
        of_D_and_Gamma[0].plot([], [], color="black", linewidth=0.9, label="your data")


def _draw_joint_fits(all_axes: list[Axes], chart: Chart[Transport], series: list[Transport], shade: str) -> None:
    D, Gamma, chi, rho = all_axes
    rows, x, unit = chart.along(series)
    fits = [row.joint or NO_FIT for row in rows]
    poor = np.array([bool(fit.doubts) for fit in fits])
    fitted = {
        D: np.transpose([_constants(fit)[0] for fit in fits]) / unit,
        Gamma: np.transpose([_constants(fit)[1] for fit in fits]) / unit,
        rho: np.transpose([row.joint_resistivity for row in rows]),
    }
    for axes, (values, errors) in fitted.items():
        axes.errorbar(x, values, np.minimum(errors, abs(values)), fmt="o-", color=shade, ms=4)
        axes.plot(x[poor], values[poor], "o", color=shade, ms=4, markerfacecolor="white", zorder=3)
    values, errors = unit * np.transpose([(row.chi_c, row.chi_c_error) for row in rows])
    chi.errorbar(x, values, errors, fmt="o-", color=shade, ms=4)
    resolved = np.array([np.nan if "dc_resistivity" in row.unresolved else 1.0 for row in rows])
    unsettled = np.array(["dc_resistivity" in row.unsettled for row in rows])
    limits = {D: [row.dc_D for row in rows] / unit, rho: np.array([row.dc_resistivity for row in rows])}
    for axes, values in limits.items():
        axes.plot(x, resolved * values, color=shade, **DC_LIMIT)
        axes.plot(x[unsettled], values[unsettled], **UNSETTLED)
