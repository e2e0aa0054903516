"""What a driven lattice gives as curves: against time, against a swept key, and as the gap between two shapes."""

from collections.abc import Iterator, Sequence
from numbers import Real
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...basics.arrays import Array
from ...basics.errors import InputError
from ...results.drives import Run, by_accuracy, final_values, gaps
from ...results.profiles import NO_WAVE
from ...results.result import opened
from ...values.driven_fields import COMPARED
from ..style import after_label, colour, dashes, legend, mark_zero, marker, panels, plain, shared_legend
from .fields import name_of, time_label

OVERVIEW = (
    "radius",
    "centre_x",
    "centre_y",
    "staggered_moment",
    "imbalance",
    "wave_amplitude",
    "mean_double",
    "energy",
)
DIAGNOSTICS = ("kinetic_energy", "interaction_energy", "potential_energy", "smallest_probability", "edge_weight")
TRENDS = ("mean_double", "radius", "decay_time")
SAME_WAVELENGTH = 0.01  # the relative difference up to which two count as one
LEAST_RANGE = 1e-4  # of an axis, relative to its values or to 1, so that a constant is not drawn as its round-off


def _widen(axes: Axes) -> None:
    low, high = axes.get_ylim()
    middle = (low + high) / 2
    least = LEAST_RANGE * max(abs(middle), 1)
    if high - low < least:
        axes.set_ylim(middle - 100 * least, middle + 100 * least)
    axes.ticklabel_format(axis="y", useOffset=False)


def draw_curves(all_axes: Sequence[Axes], runs: Sequence[Run], names: Sequence[str], q: Sequence[float] | None) -> None:
    for number, (label, result, _) in enumerate(runs):
        curves = result.curves(q)
        for axes, name in zip(all_axes, names, strict=True):
            axes.plot(result.time, curves[name], dashes(number), color=colour(number), label=plain(label) or None)
    waves = {tuple(q or run.result.strongest_wave) for run in runs}
    for axes, name in zip(all_axes, names, strict=True):
        wave = " at ({:g}, {:g})".format(*waves.pop()) if name == "wave_amplitude" and len(waves) == 1 else ""
        axes.set(xlabel=time_label(runs), ylabel=name_of(name) + wave)
        _widen(axes)


def curves(runs: Sequence[Run], names: Sequence[str], q: Sequence[float] | None) -> Figure:
    figure, all_axes = panels(len(names), 4 if len(names) > 6 else 3, (2.9, 2.2))
    draw_curves(all_axes, runs, names, q)
    shared_legend(figure)
    return figure


def _linear_decays(folder: Path, wavelengths: set[float]) -> Iterator[tuple[float, Array, Array]]:
    """For each of these wavelengths, the times and the relative amplitude from a result of `oqcet direct`."""
    result = opened(folder)
    if (decays := result.stored_spectrum._decays) is None:
        raise InputError(f"{folder} has no decay after release. That needs oqcet direct with a torus or with damping.")
    stored = 2 * np.pi / np.hypot(*result.config.model.wave_vectors(decays.q).T)
    for wavelength in sorted(wavelengths):
        column = abs(stored - wavelength).argmin()
        if abs(stored[column] / wavelength - 1) > SAME_WAVELENGTH:
            raise InputError(
                f"{folder} has no decay at the wavelength {wavelength:.4g}; the nearest is {stored[column]:.4g}."
            )
        signal = decays.signal.value[:, column]
        yield wavelength, decays.time, signal / signal[0]


def decay(runs: Sequence[Run], q: Sequence[float] | None, linear: Path | None) -> Figure:
    """Each wave relative to its start, beside the `linear` response of the same wavelength."""
    figure, (axes,) = panels(1, size=(5.0, 3.4))
    wavelengths = set()
    for number, (label, result, _) in enumerate(runs):
        wave = q or result.strongest_wave
        amplitude = result.curves(wave)["wave_amplitude"]
        if amplitude[0] < NO_WAVE:
            raise InputError(f"{result.folder} has no density wave at t = 0 with q = {list(wave)}.")
        turns_a_site = (np.divide(wave, result.config.model.size) + 0.5) % 1 - 0.5
        wavelengths.add(1 / np.hypot(*turns_a_site))
        text = after_label(label, f"from {amplitude[0]:.2g}")
        axes.plot(result.time, amplitude / amplitude[0], dashes(number), color=colour(number), label=text)
    axes.set_xlim(axes.get_xlim())
    for wavelength, time, amplitude in _linear_decays(linear, wavelengths) if linear else ():
        axes.plot(time, amplitude, "k--", linewidth=0.9, label=f"linear response, λ = {wavelength:.4g}")
    mark_zero(axes)
    axes.set(xlabel=time_label(runs), ylabel="relative amplitude of the wave")
    legend(axes)
    return figure


def trend(runs: Sequence[Run], q: Sequence[float] | None) -> Figure:
    """The last values against the number that takes the most values, with a curve for each value of the other keys."""
    numbers = [key for key in runs[0].values if all(isinstance(run.values[key], Real) for run in runs)]
    if not numbers:
        raise InputError("a trend needs several results that differ in a number, such as model.U or drive.omega.")
    key = max(numbers, key=lambda key: len({run.values[key] for run in runs}))
    series: dict[str, list[Run]] = {}
    for run in sorted(runs, key=lambda run: run.values[key]):
        others = (f"{name.partition('.')[2]} = {value}" for name, value in run.values.items() if name != key)
        series.setdefault(", ".join(others), []).append(run)

    figure, all_axes = panels(len(TRENDS))
    for number, (label, members) in enumerate(series.items()):
        finals = [final_values(run.result, q) for run in members]
        for axes, name in zip(all_axes, TRENDS, strict=True):
            x, y = [run.values[key] for run in members], [values[name] for values in finals]
            axes.plot(x, y, marker=marker(number), color=colour(number), label=plain(label) or None)
            axes.set(xlabel=key, ylabel=name_of(name) + " at the end" * (name != "decay_time"), xmargin=0.05)
    last = all_axes[-1]
    swept = sorted({run.values[key] for run in runs})
    if not any(np.isfinite(line.get_ydata()).any() for line in last.lines):
        last.set_visible(False)
    elif swept[0] > 0:
        last.set(xscale="log", yscale="log")
        last.set_xticks(swept, [f"{value:g}" for value in swept])
        last.set_xticks([], minor=True)
    shared_legend(figure)
    return figure


def comparison(runs: Sequence[Run]) -> Figure:
    """The gaps to the most accurate shape against time, and n↑ on the site where the next best misses it most."""
    reference, *others = by_accuracy(list(runs))
    time = reference.result.time
    figure, (site_axes, *gap_axes) = panels(1 + len(COMPARED))

    frames = zip(others[0].result.frames("up"), reference.result.frames("up"), strict=True)
    missed = sum((abs(ours - theirs) for ours, theirs in frames), np.zeros(reference.result.config.model.size))
    x, y = np.unravel_index(missed.argmax(), missed.shape)
    for number, (label, result, _) in enumerate([reference, *others]):
        shade = colour(number - 1) if number else "black"
        site_axes.plot(time, [frame[x, y] for frame in result.frames("up")], color=shade, label=plain(label))
    site_axes.set(xlabel=time_label(runs), ylabel=name_of("up"), title=f"the worst site, ({x}, {y})")

    for number, run in enumerate(others):
        found = gaps(run.result.frames, reference.result.frames, run.result.config.model)
        for axes, (quantity, gap) in zip(gap_axes, found.items(), strict=True):
            axes.plot(time, gap.rms, color=colour(number))
            axes.plot(time, gap.largest, ":", color=colour(number))
            axes.set(xlabel=time_label(runs), ylabel=f"gap in {name_of(quantity)}")
    for axes in gap_axes:
        axes.set_ylim(0, max(axes.get_ylim()[1], LEAST_RANGE))
    gap_axes[0].set_title("root mean square; dotted, the worst site")
    shared_legend(figure)
    return figure
