"""The figures of `oqcet transport`."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.hydrodynamics import HydrodynamicFit
from ..analysis.transport import Transport
from ..channel import CHANNELS
from .style import Units, colour, legend, panels, plain, spectral, styled, title

MOST_ROWS = 12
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


def fits_figure(rows: list[Transport], hopping: bool, overlay: HydrodynamicFit | None) -> Figure:
    """Each spectrum beside its release signal. `overlay` is in the units shown, and is drawn without broadening."""
    rows, units = rows[:MOST_ROWS], Units([row.config.model for row in rows], hopping)
    with styled():
        figure, axes = panels(2 * len(rows), 2, (4.2, 2.3))
        for row, left, right in zip(rows, axes[::2], axes[1::2], strict=True):
            unit, q = energy_unit(row, hopping), 2 * np.pi / row.wavelength
            draw_spectrum(left, row, colour(0), f"OQCET, η = {row.eta / unit:.3g}", unit)
            left.lines[-1].set_label(f"{'poor ' * row.fit.poor}fit, misfit {row.fit.misfit:.0%}")
            draw_release(right, row, colour(0), "", unit)
            if overlay is not None:
                left.plot(row.omega / unit, -overlay.chi(q, row.omega / unit).imag, **YOURS)
                right.plot(row.time * unit, -overlay.release(q, row.time * unit) / overlay.chi_c, **YOURS)
            left.set(xlabel=units.of(r"\omega", 1), ylabel=units.of(spectral([row.config]), -1))
            left.set_title(f"{plain(row.label)}{', ' * bool(row.label)}λ = {row.wavelength:.4g}")
            density = CHANNELS[row.config.probe.channel].density
            right.set(xlabel=units.of("t", -1), ylabel=f"${density}_q(t)/{density}_q(0)$", title="after release")
            legend(left)
        title(figure, [row.config for row in rows], units)
    return figure


def draw_compressibility(axes: Axes, rows: list[Transport], shade: str, label: str, hopping: bool = False) -> None:
    """χ_c against temperature, with the isolated cluster's."""
    points = {row.config.model.temperature / energy_unit(row, hopping): row for row in rows}
    T = sorted(points)
    scale = np.array([energy_unit(points[t], hopping) for t in T])

    def values(name: str) -> np.ndarray:
        return scale * [
            points[t].comparisons[name] if name in points[t].comparisons else getattr(points[t], name) for t in T
        ]

    channel = "" if CHANNELS[rows[0].config.probe.channel].even else ", spin"
    if f"atomic limit{channel}" not in axes.get_legend_handles_labels()[1]:
        axes.plot(T, values("atomic"), "-." if channel else ":", color="0.4", label=f"atomic limit{channel}")
        if np.isfinite(values("monte_carlo")).any():
            axes.errorbar(
                T,
                values("monte_carlo"),
                values("monte_carlo_error"),
                fmt="k^" if channel else "ks",
                ms=3.5,
                label=f"Monte Carlo{channel}",
            )
    isolated = f"isolated {rows[0].config.clusters.shape} cluster" + channel
    if np.isfinite(values("isolated_cluster")).any() and isolated not in axes.get_legend_handles_labels()[1]:
        axes.plot(T, values("isolated_cluster"), "--", color=shade, linewidth=0.8, label=isolated)
    axes.errorbar(T, values("chi_c"), values("chi_c_error"), fmt="o-", color=shade, ms=3.5, label=label or "OQCET")
    axes.margins(x=0.05)


def _series(rows: list[Transport]) -> dict[str, list[Transport]]:
    """The rows of each temperature series, coldest first."""
    families = defaultdict(list)
    for row in sorted(rows, key=lambda row: row.config.model.temperature):
        families[plain(row.series)].append(row)
    return families


def static_symbol(rows: list[Transport]) -> str:
    return rf"\chi_{{{','.join(sorted({row.config.probe.channel[0] for row in rows}))}}}"


def trends_figure(rows: list[Transport], hopping: bool) -> Figure:
    """χ_c, and the fits' D, Γ and resistivity, against temperature. Poor fits have open symbols."""
    units, static = Units([row.config.model for row in rows], hopping), static_symbol(rows)
    quantities = {"D": ("D", 1), "Gamma": (r"\Gamma", 1), "resistivity": (rf"\rho = 1/{static} D", 0)}
    with styled():
        figure, axes = panels(4, 2, (4.2, 2.8))
        for number, (name, family) in enumerate(_series(rows).items()):
            draw_compressibility(axes[0], family, colour(number), name, hopping)
            for wavelength in sorted({row.wavelength for row in family}):
                line = [row for row in family if row.wavelength == wavelength]
                unit, poor = np.array([energy_unit(r, hopping) for r in line]), np.array([r.fit.poor for r in line])
                T, shade = [r.config.model.temperature for r in line] / unit, colour(len(axes[1].lines) // 2)
                for panel, (key, (_, power)) in zip(axes[1:], quantities.items(), strict=True):
                    y = [getattr(r.fit, key) for r in line] / unit**power
                    panel.plot(T, y, "o-", color=shade, ms=4, label=f"{name}, λ = {wavelength:.4g}".strip(", "))
                    panel.plot(T[poor], y[poor], "o", color=shade, ms=4, markerfacecolor="white")
        for panel, (symbol, power) in zip(axes, [(static, -1), *quantities.values()], strict=True):
            panel.set(xlabel=units.of("T", 1), ylabel=units.of(symbol, power), xmargin=0.05)
        legend(axes[0], fontsize=7)
        legend(axes[-1], title="open symbols: poor fits", title_fontsize=8, fontsize=7)
        title(figure, [row.config for row in rows], units)
    return figure


def dc_figure(rows: list[Transport], hopping: bool) -> Figure:
    """The dc resistivity and D = σ/χ_c against temperature."""
    units = Units([row.config.model for row in rows], hopping)
    with styled():
        figure, (left, right) = panels(2, 2, (3.6, 2.8))
        for number, (name, family) in enumerate(_series(rows).items()):
            line = list({row.config.model.temperature: row for row in family}.values())
            unit, noise = np.array(
                [(energy_unit(r, hopping), np.nan_to_num(r.dc_error / r.dc_conductivity)) for r in line]
            ).T
            T, rho, D, spread = np.array(
                [(r.config.model.temperature, r.dc_resistivity, r.dc_D, r.chi_c_error / r.chi_c) for r in line]
            ).T
            look: dict[str, Any] = {"fmt": "os^v"[number % 4] + "-", "color": colour(number), "ms": 4, "label": name}
            left.errorbar(T / unit, rho, rho * noise, **look)
            right.errorbar(T / unit, D / unit, D / unit * np.hypot(noise, spread), **look)
        for axes, label in (
            (left, r"$1/\sigma_\mathrm{dc}$  [$\hbar/e^2$]"),
            (right, units.of(rf"D = \sigma_\mathrm{{dc}}/{static_symbol(rows)}", 1)),
        ):
            axes.set(xlabel=units.of("T", 1), ylabel=label, xmargin=0.05)
            axes.set(xlim=(0, None), ylim=(0, None))
        legend(left)
        title(figure, [row.config for row in rows], units)
    return figure
