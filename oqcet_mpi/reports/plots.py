"""The figures of `oqcet plot`."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure

from ..analysis.measured.reading import Data
from ..basics.arrays import Pair
from ..basics.errors import InputError
from ..config.sections import channel_of
from ..config.unused import unused_flags
from ..figures.drawing import NO_DATA, Drawing, YourData
from ..figures.driven.fields import write_movie
from ..figures.driven.kinds import DrivenDrawing, draw_driven
from ..figures.paper import Look
from ..figures.style import Units, styled, title
from ..results.collection import Labelled, Sources, Warn, gather
from ..results.drives import are_driven, gather_runs, one_wave
from ..results.stored import Window
from ..values.channel import Channel
from ..values.choices import DRIVEN_KINDS, TRANSPORT_FIGURES, UNITS
from .findings import findings_of
from .transport_figures import TransportFigures, overlay_of
from .your_data import DataSource, with_our_curves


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
    overlay: Sequence[float] | None = None,
    data: Data | None = None,
    hopping_hz: float | None = None,
    spacing_nm: float | None = None,
    field: str | None = None,
    along: str | None = None,
    linear: str | PathLike[str] | None = None,
    log: str | None = None,
    xlim: Sequence[float] | None = None,
    ylim: Sequence[float] | None = None,
    title: bool = True,
    width: str | None = None,
    panel: int | None = None,
) -> Figure:
    """A matplotlib figure of results, folders or sweeps.

    `kind` is "overview", "time", "spectrum", "map", "structure_factor", "cut" (`at` some frequencies), "decay",
    "conductivity", "resistivity", "density" (at `times`) or "diagnostics". For electrons it is "overview", "spectrum",
    "map", "occupied", "cut", "fermi", "dos" or "self_energy", and for uniform currents "overview", "conductivity" or
    "resistivity". The resistivity is drawn `against` a key of the model, by default the one with the most values.

    The figures of `oqcet transport` are "transport" (with an `overlay` of your D, Γ and χ_c), "trends", "hydrodynamics"
    and "dc", and for uniform currents "coefficients", "diffusion" and "thermodynamics". The decay may be drawn at
    `times`. It and "hydrodynamics" show your `data`, which with `hopping_hz` and `spacing_nm` are as for `fit_data`.
    `units` is "input" or "hopping", and `omega_range`, `times`, `at`, `overlay` and the data are in those units.
    `q`, `eta`, `eta_max`, `length` and `references` are those of `Result.spectrum`.

    For a driven lattice, `kind` is "overview", "map" or "radial" (of a `field` at `times`), "cut" (`along` "x" or "y"),
    "time", "decay" (beside the `linear` response of a direct result's folder), "diagnostics", "trend" or "comparison".

    For a paper, `log` is "x", "y" or "xy", `xlim` and `ylim` are ranges, `panel` keeps one panel, counted from 1, and
    `width` is "column", "page" or a length such as "8.6cm".
    """
    look = Look(log, xlim, ylim, title, width, panel)
    said: list[str] = []
    choices = PlotChoices(
        q=q,
        window=Window(eta, eta_max, length),
        compare=references,
        times=times,
        labels=labels,
        omega_range=omega_range,
        units=units,
        against=against,
        at=at,
        overlay=overlay,
        source=DataSource(data, hopping_hz, spacing_nm),
        field=field,
        along=along,
        linear=None if linear is None else Path(linear),
    )
    figure = look.applied(choices.draw(results, kind, said.append))
    for warning in said:
        warnings.warn(warning, stacklevel=2)
    return figure


def movie(results: Sources, path: str | PathLike[str], field: str | None = None) -> Path:
    """Write a movie of a `field` of one or several driven lattices. Its name ends in .gif, or with ffmpeg in .mp4."""
    PlotChoices(field=field).write_movie(results, Path(path), warnings.warn)
    return Path(path)


@dataclass(frozen=True)
class PlotChoices:
    """What a figure is to show, from the arguments of `plot` or from the flags of the command."""

    q: Sequence[Pair] | None = None
    window: Window = Window()
    compare: bool = False
    times: Sequence[float] | None = None
    labels: Sequence[str] | None = None
    omega_range: Sequence[float] | None = None
    units: str = "input"
    against: str | None = None
    at: Sequence[float] | None = None
    overlay: Sequence[float] | None = None
    source: DataSource = DataSource()
    field: str | None = None
    along: str | None = None
    linear: Path | None = None

    def __post_init__(self) -> None:
        if self.units not in UNITS:
            raise InputError(f"units must be one of {', '.join(UNITS)}; got {self.units!r}.")

    def draw(self, sources: Sources, kind: str, warn: Warn, say: Warn = lambda _: None) -> Figure:
        """`say` is told how the user's data were read."""
        if are_driven(sources):
            return draw_driven(self._of_driven_runs(sources, kind, warn), kind)
        results = gather(sources, self.labels, self.units == "hopping", warn)
        scale = Units([result.config.model for _, result in results], self.units == "hopping")
        acting = TRANSPORT_FIGURES.get(kind)
        if acting is None:
            acting = _common_channel(results, kind).figures[kind]
        yours = self.source.read(results, scale) if "--data" in acting else NO_DATA
        if yours.columns:
            say(yours.columns)
        if kind in TRANSPORT_FIGURES:
            figure, doubts = self._of_transport(results, kind, scale, yours)
        else:
            yours = with_our_curves(yours, results, scale, self.q)
            figure, doubts = self._of_a_channel(results, kind, yours)
        for warning in [*self._unused(acting, f"the figure is of the kind {kind}"), *yours.warnings, *doubts]:
            warn(warning)
        return figure

    def write_movie(self, sources: Sources, path: Path, warn: Warn) -> None:
        drawing = self._of_driven_runs(sources, "movie", warn)
        write_movie(drawing.runs, drawing.shown_field, path)

    def _unused(self, acting: str, reason: str, units: str | None = None) -> list[str]:
        names = ("q", "times", "omega_range", "against", "at", "overlay", "field", "along", "linear")
        given = self.window._asdict() | {name: getattr(self, name) for name in names}
        given |= {"compare": self.compare or None, "units": units}
        if "--data" not in acting:
            given |= self.source._asdict()
        return unused_flags(given, acting, reason)

    def _of_driven_runs(self, sources: Sources, kind: str, warn: Warn) -> DrivenDrawing:
        runs = gather_runs(sources, self.labels, warn)
        if kind in DRIVEN_KINDS:
            units = None if self.units == "input" else self.units
            for warning in self._unused(DRIVEN_KINDS[kind], f"the figure is a driven lattice's {kind}", units):
                warn(warning)
        return DrivenDrawing(runs, self.field, self.times, one_wave(self.q), self.along, self.linear)

    def _of_transport(
        self, results: list[Labelled], kind: str, scale: Units, yours: YourData
    ) -> tuple[Figure, list[str]]:
        found = findings_of(results, scale.hopping, self.q, self.window)
        return TransportFigures(found, scale, overlay_of(self.overlay), self.against, yours).one(kind), found.warnings

    def _of_a_channel(self, results: list[Labelled], kind: str, yours: YourData) -> tuple[Figure, list[str]]:
        hopping = self.units == "hopping"
        drawing = Drawing(
            results,
            self.q,
            self.window,
            self.compare,
            self.times,
            self.omega_range,
            hopping,
            self.against,
            self.at,
            yours,
        )
        with styled():
            figure = _common_channel(results, kind).part("figures").draw(drawing, kind)
            if not figure.get_suptitle():
                title(figure, drawing.configs, drawing.units)
        return figure, drawing.warnings


def _common_channel(results: list[Labelled], kind: str) -> Channel:
    """The channel of the first result, if all of them can share a figure of this kind."""
    channels = [channel_of(result.config) for _, result in results]
    held = sorted({channel.holds for channel in channels})
    if len(held) > 1:
        raise InputError(f"{held[0]} and {held[1]} cannot share a figure; name the folders of one kind.")
    kinds = channels[0].figures
    if kind not in kinds:
        raise InputError(f"for {held[0]}, kind must be one of {', '.join(kinds)}; got {kind!r}.")
    return channels[0]
