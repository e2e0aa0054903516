"""The figures in colour: spectra along a path, and the density over the lattice."""

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..analysis.result import Result
from ..basics.arrays import Array
from ..basics.errors import InputError
from ..lattice.zone import path_points
from ..values.channel import CHANNELS
from .drawing import Drawing, mark_unstable
from .style import REFERENCE_NAMES, after_label, limited, panels, plain, spectral


def path_of(result: Result) -> tuple[str, Array, list[int]]:
    """The name, the wave vectors and the places of the corners of the path to draw."""
    request = result.config.spectrum.q
    path = request if isinstance(request, str) and request != "all" else "G-X-M-G"
    points, corners = path_points(path, result.config.model.size)
    if not {tuple(point) for point in points} <= {tuple(point) for point in result.q}:
        raise InputError(f'a map needs every q along {path}: protocol "A", or oqcet direct with that path.')
    return path, points, corners


def label_path(drawing: Drawing, axes: Axes, path: str, corners: Array, omega: Array) -> None:
    axes.set(xticks=corners, xticklabels=path.replace("G", "Γ").split("-"), ylabel=drawing.units.of(r"\omega", 1))
    axes.set(xlim=corners[[0, -1]], ylim=drawing.omega_range or (omega[[0, -1]] if len(omega) > 1 else None))
    axes.grid(axis="x", color="white", linewidth=0.4, alpha=0.6)


def maps(drawing: Drawing) -> Figure:
    each = 1 + len(REFERENCE_NAMES) if drawing.references else 1
    count = each * len(drawing.results)
    units = drawing.units
    figure, all_axes = panels(limited(count), 2, (6.0, 3.8) if count == 1 else (4.4, 3.0))
    for label, result in drawing.results:
        unit = drawing.unit(result)
        (path, points, corners) = path_of(result)
        spectrum = drawing.spectrum(result, points)
        along = result.config.model.path_distance(points)
        part = drawing.shown(omega := spectrum.omega / unit)
        curves = [(REFERENCE_NAMES[name], curve) for name, curve in spectrum.references.items()]
        own_name = plain(label) or ("OQCET" if curves else "")
        for name, chi in [*curves, (own_name, spectrum.chi)]:
            axes = all_axes.pop(0)
            weight = -unit * chi[part].imag
            if result.unstable and chi is spectrum.chi:
                mark_unstable(axes, [(label, result)])
            else:
                scale = PowerNorm(0.5, 0, max(np.quantile(weight, 0.999), 0) or 1)
                image = axes.pcolormesh(along, omega[part], weight, norm=scale, cmap="magma", rasterized=True)
                figure.colorbar(image, label=units.of(spectral([result.config]), -1), extend="both")
            label_path(drawing, axes, path, along[corners], omega)
            axes.set_title(name, loc="left")
            axes.set_title(drawing.broadening(result, spectrum), loc="right", fontsize=8)
    return figure


def snapshots(drawing: Drawing) -> Figure:
    """The times are in the units shown."""
    times = drawing.times or min(r.time[-1] * drawing.unit(r) for _, r in drawing.results) * np.array([0.1, 0.3, 1.0])
    figure, all_axes = panels(limited(len(drawing.results) * len(times)), min(len(times), 4), (3.6, 2.8))
    for axes, ((label, result), time) in zip(all_axes, product(drawing.results, times), strict=True):
        probe = result.config.probe
        time = time / drawing.unit(result)
        values = np.fft.fftshift(result.density(time)) / probe.amplitude
        x, y = (np.arange(length) - length // 2 for length in values.shape)
        top = abs(values).max() or 1
        shown = result.time[abs(result.time - time).argmin()] * drawing.unit(result)
        image = axes.pcolormesh(x, y, values.T, cmap="RdBu_r", vmin=-top, vmax=top, rasterized=True)
        axes.set(xlabel="$x$  [sites]", ylabel="$y$  [sites]", aspect="equal")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1))
        reach = 2.5 + np.maximum.outer(abs(x), abs(y))[abs(values) > 0.01 * top].max(initial=0)
        if reach < min(values.shape) / 2:  # only as far as the response has spread
            axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        axes.set_title(after_label(label, f"t = {shown:g}"))
        # As part of its panel, the bar is laid out with it.
        name = rf"$\delta {CHANNELS[probe.channel].density} / \alpha$"
        figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=name, format="%.2g")
    figure.set_layout_engine("compressed", wspace=0.06)
    return figure
