"""Spectra along a path through the zone: in colour, or cut at fixed frequencies."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..lattice.paths import corners_of
from ..lattice.zone import path_points
from ..results.collection import cut_of
from ..results.stored import StoredResult
from .drawing import Drawing, look_of, mark_unstable, with_band
from .style import after_label, limited, panels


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


def cuts_along_path(drawing: Drawing, axes: Axes, quantity: str, divisor: float) -> None:
    """−Im χ over the `divisor`, with a curve for each result and frequency."""
    number = 0
    for label, result in drawing.results:
        unit = drawing.unit(result)
        path, points, corners = path_of(result)
        along = result.config.model.path_distance(points)
        label_corners(axes, path, along[corners])
        cut = cut_of(result, points, None if drawing.at is None else unit * np.array(drawing.at), drawing.window)
        drawing.warn(result, cut.warnings)
        if result.unstable:
            continue
        factor = unit / divisor
        for row, omega in enumerate(cut.omega):
            error = None if cut.error is None else factor * cut.error[row].imag
            look = look_of(number, after_label(label, f"ω = {omega / unit:g}"))
            with_band(axes, along, -factor * cut.chi[row].imag, error, look)
            number += 1
    axes.set_ylabel(drawing.units.of(quantity, -1))
    axes.grid(axis="x", color="0.85", linewidth=0.5)
    mark_unstable(axes, drawing.results)
