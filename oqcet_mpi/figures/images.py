"""The figures in colour: spectra along a path, and the density over the lattice."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..lattice.paths import corners_of
from ..lattice.zone import path_points
from ..results.run import as_run
from ..results.stored import StoredResult
from ..values.channel import CHANNELS
from .drawing import Drawing, mark_unstable
from .style import REFERENCE_NAMES, after_label, limited, panels, plain, spectral, structure


def path_of(result: StoredResult) -> tuple[str, Array, list[int]]:
    """The name, the wave vectors and the places of the corners of the path to draw."""
    request = result.config.spectrum.q
    path = request if isinstance(request, str) and request != "all" else "G-X-M-G"
    points, corners = path_points(path, result.config.model.size)
    if not {tuple(point) for point in points} <= {tuple(point) for point in result.q}:
        raise InputError(f'a map needs every q along {path}: protocol "A", or oqcet direct with that path.')
    return path, points, corners


def has_path(result: StoredResult) -> bool:
    try:
        path_of(result)
    except InputError:
        return False
    return True


def label_corners(axes: Axes, path: str, distances: Array) -> None:
    names = [corner.name.replace("G", "Γ").replace(",", ", ").replace("-", "−") for corner in corners_of(path)]
    axes.set(xticks=distances, xticklabels=names, xlim=distances[[0, -1]])


class PathImage(NamedTuple):
    """A `weight` with shape (`omega`, wave vectors) along a result's path, in the units shown. None is unstable."""

    result: StoredResult
    name: str
    note: str
    omega: Array
    weight: Array | None


def colour_scale(images: Sequence[PathImage]) -> dict[str, Any]:
    """One for all of them. It follows the root of the weight, which has both signs if it is odd in ω."""
    weights = [each.weight for each in images if each.weight is not None]
    top = max((float(np.quantile(abs(weight), 0.999)) for weight in weights), default=0) or 1
    if any(each.omega.min() < 0 for each in images):
        roots = (lambda x: np.sign(x) * np.sqrt(abs(x)), lambda y: np.sign(y) * y**2)
        return {"norm": FuncNorm(roots, -top, top), "cmap": "RdBu_r"}
    return {"norm": PowerNorm(0.5, 0, top), "cmap": "magma"}


def draw_images(
    drawing: Drawing, all_axes: Sequence[Axes], images: Sequence[PathImage], quantity: str, scale: dict[str, Any]
) -> None:
    """A panel for each, and one colour bar for them all."""
    mesh = None
    for axes, (result, name, note, omega, weight) in zip(all_axes, images, strict=True):
        path, points, corners = path_of(result)
        along = result.config.model.path_distance(points)
        if weight is None:
            mark_unstable(axes, [("", result)])
        else:
            part = drawing.shown(omega)
            mesh = axes.pcolormesh(along, omega[part], weight[part], rasterized=True, **scale)
        label_corners(axes, path, along[corners])
        limits = drawing.omega_range or (omega[[0, -1]] if len(omega) > 1 else None)
        axes.set(ylabel=drawing.units.of(r"\omega", 1), ylim=limits)
        axes.grid(axis="x", color="0.8", linewidth=0.4, alpha=0.6)
        axes.set_title(name, loc="left")
        axes.set_title(note, loc="right", fontsize=8)
    if mesh is not None:
        label = drawing.units.of(quantity, -1)
        is_cut = any(each.weight is not None and each.weight.max() > mesh.norm.vmax for each in images)
        extend = "max" if is_cut else "neither"
        all_axes[0].figure.colorbar(
            mesh, ax=all_axes, label=label, extend=extend, pad=0.02, aspect=20 * math.sqrt(len(images))
        )


def image_panels(count: int) -> tuple[Figure, list[Axes]]:
    return panels(limited(count), 2 if count == 4 else 3, (6.0, 3.8) if count == 1 else (4.0, 3.0))


def _response_images(drawing: Drawing, label: str, result: StoredResult) -> list[PathImage]:
    """Those of any references, and the result's own."""
    unit = drawing.unit(result)
    spectrum = drawing.spectrum(result, path_of(result)[1])
    note = drawing.broadening(result, spectrum)
    omega = spectrum.omega / unit
    images = [
        PathImage(result, REFERENCE_NAMES[name], note, omega, -unit * curve.imag)
        for name, curve in spectrum.references.items()
    ]
    name = plain(label) or ("OQCET" if images else "")
    return [*images, PathImage(result, name, note, omega, None if result.unstable else -unit * spectrum.chi.imag)]


def draw_map(drawing: Drawing, axes: Axes) -> None:
    """That of a single result, as a panel of its overview."""
    images = _response_images(drawing, *drawing.results[0])[-1:]
    draw_images(drawing, [axes], images, spectral(drawing.configs), colour_scale(images))


def maps(drawing: Drawing) -> Figure:
    images = [image for label, result in drawing.results for image in _response_images(drawing, label, result)]
    figure, all_axes = image_panels(len(images))
    draw_images(drawing, all_axes, images, spectral(drawing.configs), colour_scale(images))
    return figure


def structure_maps(drawing: Drawing) -> Figure:
    images = []
    for label, result in drawing.results:
        spectrum = drawing.spectrum(result, path_of(result)[1])
        unit = drawing.unit(result)
        omega, values, _ = spectrum.structure_factor()
        weight = None if result.unstable else unit * values
        images.append(PathImage(result, plain(label), drawing.broadening(result, spectrum), omega / unit, weight))
    figure, all_axes = image_panels(len(images))
    top = max((np.quantile(each.weight, 0.99) for each in images if each.weight is not None), default=0)
    scale = {"norm": PowerNorm(0.5, 0, max(top, 0) or 1), "cmap": "magma"}  # the peak of diffusion would hide all else
    draw_images(drawing, all_axes, images, structure(drawing.configs), scale)
    return figure


def snapshots(drawing: Drawing) -> Figure:
    """The times are in the units shown."""
    runs = [(label, as_run(result)) for label, result in drawing.results]
    times = drawing.times or min(run.time[-1] * drawing.unit(run) for _, run in runs) * np.array([0.1, 0.3, 1.0])
    figure, all_axes = panels(limited(len(drawing.results) * len(times)), min(len(times), 4), (3.6, 2.8))
    for axes, ((label, result), time) in zip(all_axes, product(runs, times), strict=True):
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
