"""Spectra along a path, at fixed frequencies."""

import numpy as np
from matplotlib.axes import Axes

from ..results.collection import cut_of
from ..spectra.electron import ElectronSpectrum
from .drawing import Drawing, look_of, mark_unstable
from .images import label_corners, path_of
from .style import after_label, spectral


def draw_cuts(drawing: Drawing, axes: Axes) -> None:
    """A(k, ω) or −Im χ_q(ω), with a curve for each result and frequency."""
    number = 0
    quantity = spectral(drawing.configs)
    for label, result in drawing.results:
        unit = drawing.unit(result)
        path, points, corners = path_of(result)
        along = result.config.model.path_distance(points)
        label_corners(axes, path, along[corners])
        cut = cut_of(result, points, None if drawing.at is None else unit * np.array(drawing.at), drawing.window)
        drawing.warn(result, cut.warnings)
        if result.unstable:
            continue
        factor = unit
        if isinstance(cut, ElectronSpectrum):
            quantity, factor = r"A(k, \omega)", unit / np.pi
        for row, omega in enumerate(cut.omega):
            error = None if cut.error is None else factor * cut.error[row].imag
            look = look_of(number, after_label(label, f"ω = {omega / unit:g}"))
            drawing.draw(axes, along, -factor * cut.chi[row].imag, error, {}, **look)
            number += 1
    axes.set_ylabel(drawing.units.of(quantity, -1))
    axes.grid(axis="x", color="0.85", linewidth=0.5)
    mark_unstable(axes, drawing.results)
