"""A field of a driven lattice as maps, a cut against time, radial profiles and a movie. All read frame by frame."""

import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import animation, colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage

from ...basics.arrays import Array
from ...basics.errors import InputError
from ...results.drive import DriveResult
from ...results.drives import Run
from ...storage.files import write_bytes
from ...values.driven_fields import ERROR
from ..style import Units, after_label, legend, limited, panels_of_results, styled

SYMBOLS = {"density": "$n$", "moment": r"$n_\uparrow - n_\downarrow$", "up": r"$n_\uparrow$", "down": r"$n_\downarrow$"}
SYMBOLS["double"] = "$d$"
FLAT = 1e-9  # a field that varies less is drawn as constant, and not as its round-off
MOST_FRAMES, FRAMES_A_SECOND = 200, 10


def name_of(field: str) -> str:
    return SYMBOLS.get(field, field.replace("_", " "))


def time_label(runs: Sequence[Run]) -> str:
    return Units([run.result.config.model for run in runs]).of("t", -1)


def colour_scale(results: Sequence[DriveResult], field: str) -> dict[str, Any]:
    """One for all frames. A field with a sign has white at zero, and a density that nears zero starts from there."""
    extremes = np.array([(frame.min(), frame.max()) for result in results for frame in result.frames(field)])
    low, high = extremes.min(), extremes.max()
    if field not in ("density", "up", "down", "double") and not field.endswith(ERROR):
        size = max(-low, high, FLAT)
        return {"cmap": "RdBu_r", "vmin": -size, "vmax": size}
    low = 0.0 if low < high / 2 or high - low < FLAT else low
    return {"cmap": "magma", "vmin": low, "vmax": max(high, FLAT)}


def shown_times(result: DriveResult, times: Sequence[float] | None) -> list[float]:
    """The samples nearest to the given times. By default four, which lie closer at first."""
    if times is None:
        return np.unique(
            result.time[(np.array([0, 0.15, 0.45, 1]) * (len(result.time) - 1)).round().astype(int)]
        ).tolist()
    return [float(result.time[result.sample_at(time)]) for time in times]


def _show(axes: Axes, frame: Array, scale: dict[str, Any]) -> AxesImage:
    is_strip = max(frame.shape) > 4 * min(frame.shape)
    axes.set(xlabel="$x$", ylabel="$y$")
    axes.locator_params(integer=True, nbins=4)
    return axes.imshow(
        frame.T, origin="lower", aspect="auto" if is_strip else "equal", interpolation="nearest", **scale
    )


def draw_maps(figure: Figure | SubFigure, runs: Sequence[Run], field: str, times: Sequence[float] | None) -> None:
    """A row for each run."""
    scale = colour_scale([run.result for run in runs], field)
    moments = [shown_times(run.result, times) for run in runs]
    columns = max(map(len, moments))
    limited(len(runs) * columns)
    for row, (run, own) in enumerate(zip(runs, moments, strict=True)):
        for column, time in enumerate(own):
            axes = figure.add_subplot(len(runs), columns, row * columns + column + 1)
            image = _show(axes, run.result.frame(field, time), scale)
            axes.set_title(after_label(run.label, f"t = {time:g}"), fontsize=8.5)
            if column:
                axes.set_ylabel("")
    figure.colorbar(image, ax=figure.axes, label=name_of(field), shrink=0.9, aspect=12 * len(runs))


def maps(runs: Sequence[Run], field: str, times: Sequence[float] | None) -> Figure:
    columns = len(times or range(4))
    figure = Figure(figsize=(2.5 * columns + 0.9, 2.45 * len(runs) + 0.3), layout="constrained")
    draw_maps(figure, runs, field, times)
    return figure


def cuts(runs: Sequence[Run], field: str, along: str) -> Figure:
    """The field on the middle row or column, against time."""
    scale = colour_scale([run.result for run in runs], field)
    figure, all_axes = panels_of_results(len(runs))
    for axes, (label, result, _) in zip(all_axes, runs, strict=True):
        across = "yx".index(along)
        middle = result.config.model.size[across] // 2
        values = np.array([frame.take(middle, across) for frame in result.frames(field)])
        half = result.config.time.sample_every / 2
        extent = (-0.5, values.shape[1] - 0.5, -half, result.time[-1] + half)
        image = axes.imshow(values, origin="lower", aspect="auto", extent=extent, interpolation="nearest", **scale)
        axes.set(xlabel=f"${along}$", ylabel=time_label(runs), title=after_label(label, f"{'xy'[across]} = {middle}"))
    figure.colorbar(image, ax=all_axes, label=name_of(field))
    return figure


def radial_profiles(runs: Sequence[Run], field: str, times: Sequence[float] | None) -> Figure:
    figure, all_axes = panels_of_results(len(runs))
    for axes, (label, result, _) in zip(all_axes, runs, strict=True):
        moments = shown_times(result, times)
        for time, shade in zip(moments, colormaps["viridis"](np.linspace(0, 0.85, len(moments))), strict=True):
            axes.plot(*result.radial(field, time), color=shade, label=f"t = {time:g}")
        axes.set(xlabel="distance from the centre", ylabel=name_of(field), title=after_label(label, "", ""))
        legend(axes)
    return figure


def _movie_writer(path: Path) -> animation.AbstractMovieWriter:
    if path.suffix.lower() == ".gif":
        return animation.PillowWriter(fps=FRAMES_A_SECOND)
    if path.suffix.lower() != ".mp4":
        raise InputError(f"a movie's name must end in .gif or .mp4; got {path}.")
    if not animation.FFMpegWriter.isAvailable():
        raise InputError("an MP4 needs the program ffmpeg, which is not here. A name that ends in .gif needs none.")
    return animation.FFMpegWriter(fps=FRAMES_A_SECOND)


def write_movie(runs: Sequence[Run], field: str, path: Path) -> None:
    """The runs side by side, at the times of the longest. Of a long run only some samples are shown."""
    writer = _movie_writer(path)
    scale = colour_scale([run.result for run in runs], field)
    times = max((run.result.time for run in runs), key=lambda time: time[-1])
    with styled(), tempfile.TemporaryDirectory() as scratch:
        figure = Figure(figsize=(2.4 * limited(len(runs)) + 1.0, 2.8), layout="constrained")
        all_axes = figure.subplots(1, len(runs), squeeze=False)[0]
        images = [_show(axes, run.result.frame(field, 0), scale) for axes, run in zip(all_axes, runs, strict=True)]
        figure.colorbar(images[0], ax=list(all_axes), label=name_of(field), shrink=0.85)

        unfinished = Path(scratch, f"movie{path.suffix.lower()}")
        with writer.saving(figure, str(unfinished), dpi=90):
            for time in times[:: math.ceil(len(times) / MOST_FRAMES)]:
                for axes, image, (label, result, _) in zip(all_axes, images, runs, strict=True):
                    reached = min(time, result.time[-1])
                    image.set_data(result.frame(field, reached).T)
                    axes.set_title(after_label(label, f"t = {reached:.4g}"), loc="left")
                writer.grab_frame()
                figure.set_layout_engine("none")  # so that the frames do not jitter
        write_bytes(path, unfinished.read_bytes())
