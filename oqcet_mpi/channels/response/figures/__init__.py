"""The figures of a response: which panels each kind has."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....figures.decay import decays_of_drawing
from ....figures.drawing import Drawing
from ....figures.paths import has_path, path_of
from ....figures.style import legend, panels
from ....results.series import swept_axis
from .curves import conductivity, diagnostics, draw_cuts, draw_structure_factor, in_frequency, in_time
from .maps import draw_map, maps, snapshots, structure_maps
from .resistivity import resistivity

Panel = Callable[[Drawing, Axes], None]

WHOLE_FIGURES = {"map": maps, "density": snapshots, "diagnostics": diagnostics, "decay": decays_of_drawing}
SINGLE_PANELS: dict[str, Panel] = {
    "time": in_time,
    "spectrum": in_frequency,
    "structure_factor": draw_structure_factor,
    "cut": draw_cuts,
    "conductivity": conductivity,
    "resistivity": resistivity,
}


def draw(drawing: Drawing, kind: str) -> Figure:
    if kind in WHOLE_FIGURES:
        return WHOLE_FIGURES[kind](drawing)
    along_paths = drawing.q is None and all(r.requested_q and has_path(r) for _, r in drawing.results)
    if along_paths and kind == "structure_factor":
        return structure_maps(drawing)
    if along_paths and kind == "overview" and len(drawing.results) == 1 and not drawing.has_runs:
        return _overview_of_a_path(drawing)
    parts = _overview(drawing) if kind == "overview" else [SINGLE_PANELS[kind]]
    figure, all_axes = panels(len(parts), size=(6.4 if len(parts) == 1 else 4.4, 3.1))
    for axes, part in zip(all_axes, parts, strict=True):
        part(drawing, axes)
        if part is not in_time or len(parts) == 1:
            legend(axes, loc="upper right" if kind == "time" else "best")
    return figure


def _overview(drawing: Drawing) -> list[Panel]:
    """A run has χ(t) and its spectrum, a direct result its spectrum and σ, and a series with dc limits σ and ρ."""
    if drawing.has_runs:
        return [in_time, in_frequency]
    spectra = [result.stored_spectrum for _, result in drawing.results]
    axis = swept_axis(drawing.configs, drawing.hopping, drawing.against)
    if axis.distinct(drawing.configs, drawing.hopping) > 1 and all(spectrum.dc for spectrum in spectra):
        return [conductivity, partial(resistivity, beside_curves=True)]
    if all(spectrum.sigma is not None for spectrum in spectra):
        return [in_frequency, conductivity]
    return [in_frequency]


def _overview_of_a_path(drawing: Drawing) -> Figure:
    """The map, the spectra at the path's corners and at long waves, and the conductivity."""
    result = drawing.results[0][1]
    _, points, corners = path_of(result)
    at_corners = list(dict.fromkeys((x, y) for x, y in points[corners].tolist() if x or y))
    parts = [(draw_map, drawing), (in_frequency, replace(drawing, q=at_corners or None)), (in_frequency, drawing)]
    if result.stored_spectrum.sigma is not None:
        parts.append((conductivity, drawing))
    figure, all_axes = panels(len(parts), 2, (4.2, 3.0))
    for axes, (part, own_drawing) in zip(all_axes, parts, strict=True):
        part(own_drawing, axes)
        legend(axes)
    return figure
