"""The figures of `oqcet plot`."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure

from ..basics.arrays import Pair
from ..basics.errors import InputError
from ..config.sections import channel_of
from ..config.unused import unused_flags
from ..results.collection import Sources, gather
from ..results.drives import are_driven, gather_runs, one_wave
from ..results.stored import Window
from ..values.channel import Channel
from ..values.choices import UNITS
from .drawing import Drawing
from .driven.fields import write_movie
from .driven.kinds import DrivenDrawing, draw_driven
from .style import styled, title


def plot(
    results: Sources,
    kind: str = "overview",
    *,
    q: Sequence[Pair] | None = None,
    eta: float | None = None,
    eta_max: float | None = None,
    length: float | None = None,
    references: bool = False,
    times: Sequence[float] | None = None,
    labels: Sequence[str] | None = None,
    omega_range: Sequence[float] | None = None,
    units: str = "input",
    against: str | None = None,
    at: Sequence[float] | None = None,
    data: str | PathLike[str] | None = None,
    field: str | None = None,
    along: str | None = None,
    linear: str | PathLike[str] | None = None,
) -> Figure:
    """A matplotlib figure of results, folders or sweeps.

    `kind` is "overview", "time", "spectrum", "map", "structure_factor", "cut" (`at` some frequencies), "decay",
    "conductivity", "resistivity", "density" (at `times`) or "diagnostics". For electrons it is "overview", "spectrum",
    "map", "occupied", "cut", "fermi", "dos" or "self_energy", and for uniform currents "overview", "conductivity" or
    "resistivity". The resistivity is drawn `against` a key of the model, by default the one with the most values.
    The decay may be drawn at `times`, and beside the `data` of a CSV file.
    `units` is "input" or "hopping", and `omega_range`, `times`, `at` and the data are in those units.
    The other arguments are those of `Result.spectrum`.

    For a driven lattice, `kind` is "overview", "map" or "radial" (of a `field` at `times`), "cut" (`along` "x" or "y"),
    "time", "decay" (beside the `linear` response of a direct result's folder), "diagnostics", "trend" or "comparison".
    """
    if units not in UNITS:
        raise InputError(f"units must be one of {', '.join(UNITS)}; got {units!r}.")
    window = Window(eta, eta_max, length)
    if are_driven(results):
        runs = gather_runs(results, labels, warnings.warn)
        return draw_driven(
            DrivenDrawing(runs, field, times, one_wave(q), along, None if linear is None else Path(linear)), kind
        )
    hopping = units == "hopping"
    labelled = gather(results, labels, hopping)
    drawing = Drawing(labelled, q, window, references, times, omega_range, hopping, against, at, data)
    figure = draw(drawing, kind)
    for warning in drawing.warnings:
        warnings.warn(warning, stacklevel=2)
    return figure


def movie(results: Sources, path: str | PathLike[str], field: str | None = None) -> Path:
    """Write a movie of a `field` of one or several driven lattices. Its name ends in .gif, or with ffmpeg in .mp4."""
    drawing = DrivenDrawing(gather_runs(results, None, warnings.warn), field)
    write_movie(drawing.runs, drawing.shown_field, Path(path))
    return Path(path)


def draw(drawing: Drawing, kind: str) -> Figure:
    channel = _common_channel(drawing, kind)
    given = drawing.window._asdict() | {"q": drawing.q, "compare": drawing.references or None}
    given |= {name: getattr(drawing, name) for name in ("times", "omega_range", "against", "at", "data")}
    drawing.general_warnings += unused_flags(given, channel.figures[kind], f"the figure is of the kind {kind}")
    with styled():
        figure = channel.part("figures").draw(drawing, kind)
        if not figure.get_suptitle():
            title(figure, drawing.configs, drawing.units)
    return figure


def _common_channel(drawing: Drawing, kind: str) -> Channel:
    """The channel of the first result, if all of them can share a figure of this kind."""
    channels = list(map(channel_of, drawing.configs))
    held = sorted({channel.holds for channel in channels})
    if len(held) > 1:
        raise InputError(f"{held[0]} and {held[1]} cannot share a figure; name the folders of one kind.")
    kinds = channels[0].figures
    if kind not in kinds:
        raise InputError(f"for {held[0]}, kind must be one of {', '.join(kinds)}; got {kind!r}.")
    return channels[0]
