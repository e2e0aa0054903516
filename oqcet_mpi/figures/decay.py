"""The decay after release, with the wavelengths in one panel, their joint fit, and a user's own measurements."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.compressibility import is_long
from ..analysis.decay import Decay, error_of, known_decay
from ..analysis.joint_fit import JointFit, fit_decays
from ..analysis.measured.reading import Measured
from ..config.sections import Config
from ..results.collection import long_waves, physics_of
from ..values.parity import PARITIES
from .drawing import Drawing
from .style import Units, colour, mark_zero, panels_of_results, plain, shared_legend

CURVE_POINTS = 300
PALE = "40"  # the opacity after a colour's six digits
FIT: dict[str, Any] = {"linestyle": "--", "linewidth": 0.9}


class DecayPanel(NamedTuple):
    """The `decays` of the results that differ only in their wave, and the `joint` fit of their own long ones."""

    label: str
    config: Config
    decays: list[Decay]
    joint: JointFit | None


def rounded_wavelength(wavelength: float) -> float:
    """Equal for wavelengths that agree to the digits shown."""
    return float(f"{wavelength:.4g}")


def decay_figure(
    all_panels: Sequence[DecayPanel], units: Units, data: Sequence[Measured] = (), times: Sequence[float] | None = None
) -> Figure:
    """The curves run on until they have decayed, or are points at the `times`. Those and the `data` are in `units`."""
    computed = {rounded_wavelength(decay.wavelength) for panel in all_panels for decay in panel.decays}
    wavelengths = sorted(computed | {rounded_wavelength(each.wavelength) for each in data})
    shades = {wavelength: colour(number) for number, wavelength in enumerate(wavelengths)}
    figure, all_axes = panels_of_results(len(all_panels))
    for axes, panel in zip(all_axes, all_panels, strict=True):
        unit = units.energy(panel.config.model)
        own_data = [each for each in data if each.belongs_to(panel.config.model.temperature / unit)]
        ends = [unit * decay.end / 1.5 for decay in panel.decays] if times is None else list(times)
        end = 1.02 * max([*ends, *(each.time.max() for each in own_data)]) or 1
        _draw_panel(axes, panel, _faded(shades, own_data), unit, end, times)
        _draw_data(axes, panel, own_data, shades, unit, end)
        density = PARITIES[panel.config.probe.channel].density
        mark_zero(axes)
        axes.set(xlabel=units.of("t", -1), ylabel=f"${density}_q(t)/{density}_q(0)$", xlim=(0, end))

    entries = all_axes[0]
    for wavelength, shade in shades.items():
        entries.plot([], [], color=shade, label=f"λ = {wavelength:g}")
    if any(panel.joint for panel in all_panels):
        entries.plot([], [], color="0.3", label="one D and Γ", **FIT)
    if data:
        entries.plot([], [], "o", color="0.3", ms=3, label="your data, over\ntheir amplitude")
    shared_legend(figure)
    return figure


def _faded(shades: dict[float, str], data: list[Measured]) -> dict[float, str]:
    """Beside data, the wavelengths that were not measured are pale."""
    measured = {rounded_wavelength(each.wavelength) for each in data} or set(shades)
    return {wavelength: shade if wavelength in measured else shade + PALE for wavelength, shade in shades.items()}


def _draw_panel(
    axes: Axes, panel: DecayPanel, shades: dict[float, str], unit: float, end: float, times: Sequence[float] | None
) -> None:
    fitted = set(map(rounded_wavelength, panel.joint.wavelengths)) if panel.joint else set()
    for decay in panel.decays:
        shade = shades[rounded_wavelength(decay.wavelength)]
        grid = np.linspace(0, min(end, unit * decay.time[-1]), CURVE_POINTS)
        if times is None:
            amplitude = decay.at(grid / unit)
            axes.plot(grid, amplitude.value, color=shade)
            lower, upper = amplitude.value - amplitude.error, amplitude.value + amplitude.error
            axes.fill_between(grid, lower, upper, color=shade, alpha=0.25, linewidth=0)
        else:
            amplitude = decay.at(np.array(times) / unit)
            axes.errorbar(times, amplitude.value, error_of(amplitude), fmt="s", ms=3, color=shade)
        if panel.joint is not None and rounded_wavelength(decay.wavelength) in fitted:
            axes.plot(grid, panel.joint.relative(decay.wavelength, grid / unit, decay.eta), color=shade, **FIT)
    axes.set_title(plain(panel.label), loc="left")
    if eta := max(decay.eta for decay in panel.decays) / unit:
        some = len({decay.eta for decay in panel.decays}) > 1
        axes.set_title(f"broadened by η {'up to' if some else '='} {eta:.3g}", loc="right", fontsize=8)


def _draw_data(
    axes: Axes, panel: DecayPanel, data: list[Measured], shades: dict[float, str], unit: float, end: float
) -> None:
    """A wavelength that was measured but not computed gets the curve of the joint fit."""
    computed = {rounded_wavelength(decay.wavelength) for decay in panel.decays}
    for each in data:
        shade = shades[rounded_wavelength(each.wavelength)]
        axes.errorbar(each.time, each.amplitude, each.error, fmt="o", ms=3, elinewidth=0.7, color=shade)
        if panel.joint is not None and rounded_wavelength(each.wavelength) not in computed:
            grid = np.linspace(0, end, CURVE_POINTS)
            axes.plot(grid, panel.joint.relative(each.wavelength, grid / unit), color=shade, **FIT)


def unshown(all_panels: Sequence[DecayPanel], units: Units, data: Sequence[Measured]) -> list[str]:
    """A warning of the measurements at temperatures that no panel has."""
    shown = [panel.config.model.temperature / units.energy(panel.config.model) for panel in all_panels]
    others = sorted({each.temperature for each in data if not any(map(each.belongs_to, shown))})
    if not others:
        return []
    return [
        f"the data at T = {', '.join(f'{T:g}' for T in others)} are not drawn, since no result has that temperature."
    ]


def decays_of_drawing(drawing: Drawing) -> Figure:
    """The figure of `oqcet plot --kind decay`."""
    data = drawing.data.curves
    alike = defaultdict(list)
    for label, result in drawing.results:
        alike[physics_of(result)].append((label, result))

    all_panels = []
    for physics, members in alike.items():
        decays = []
        for _, result in members:
            times = None if drawing.times is None else [time / drawing.unit(result) for time in drawing.times]
            own = [known_decay(result, q, drawing.window, times) for q in long_waves(result, drawing.q)]
            drawing.warn(result, [warning for decay in own for warning in decay.warnings])
            decays += own
        joint = fit_decays([decay for decay in decays if is_long(2 * math.pi / decay.wavelength)])
        label, first = members[0]
        decays += drawing.data.our_decays.get(physics, [])
        all_panels.append(DecayPanel(label if len(alike) > 1 else "", first.config, decays, joint))
    drawing.general_warnings += unshown(all_panels, drawing.units, data)
    return decay_figure(all_panels, drawing.units, data, drawing.times)
