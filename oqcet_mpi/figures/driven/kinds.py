"""The kinds of figure that `oqcet plot` has for a driven lattice."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from ...basics.errors import InputError
from ...results.drives import Run
from ...values.captions import describe_driven_model, describe_start
from ...values.choices import DRIVEN_KINDS
from ..style import styled
from . import curves, fields


@dataclass(frozen=True)
class DrivenDrawing:
    """What the user has chosen, as the arguments of `plot`."""

    runs: list[Run]
    field: str | None = None
    times: Sequence[float] | None = None
    q: Sequence[float] | None = None
    along: str | None = None
    linear: Path | None = None

    @property
    def shown_field(self) -> str:
        """By default the density, or the moment if that has more to show at first."""
        if self.field is not None:
            return self.field
        density, moment = (self.runs[0].result.frame(name, 0) for name in ("density", "moment"))
        return "moment" if moment.std() > max(density.std(), fields.FLAT) else "density"


def _overview(drawing: DrivenDrawing) -> Figure:
    if len(drawing.runs) > 1:
        return curves.curves(drawing.runs, curves.OVERVIEW, drawing.q)
    figure = Figure(figsize=(11.6, 7.2), layout="constrained")
    rows = figure.add_gridspec(2, 1, height_ratios=(3, 5))
    upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    fields.draw_maps(upper, drawing.runs, drawing.shown_field, drawing.times)
    curves.draw_curves(list(lower.subplots(2, 4).flat), drawing.runs, curves.OVERVIEW, drawing.q)
    return figure


def _draw(drawing: DrivenDrawing, kind: str) -> Figure:
    runs = drawing.runs
    match kind:
        case "overview":
            return _overview(drawing)
        case "map":
            return fields.maps(runs, drawing.shown_field, drawing.times)
        case "cut" if drawing.along in (None, "x", "y"):
            return fields.cuts(runs, drawing.shown_field, drawing.along or "x")
        case "cut":
            raise InputError(f"a cut goes along x or y; got {drawing.along!r}.")
        case "radial":
            return fields.radial_profiles(runs, drawing.shown_field, drawing.times)
        case "time":
            return curves.curves(runs, curves.OVERVIEW, drawing.q)
        case "decay":
            return curves.decay(runs, drawing.q, drawing.linear)
        case "diagnostics":
            return curves.curves(runs, ("energy", *curves.DIAGNOSTICS), drawing.q)
        case "trend":
            return curves.trend(runs, drawing.q)
        case "comparison":
            return curves.comparison(runs)
        case "movie":
            raise InputError("a movie is no figure. In Python, the function movie writes one.")
    raise InputError(f"for a driven lattice, kind must be one of {', '.join(DRIVEN_KINDS)}; got {kind!r}.")


def _common_words(runs: list[Run]) -> str:
    """The title: what all the runs share in their model and in their start."""
    configs = [run.result.config for run in runs]
    models = [f"{describe_driven_model(config.model)}, {config.clusters.shape}" for config in configs]
    starts = [f"start: {describe_start(config.start)}" for config in configs]
    return ";  ".join(filter(None, (_shared_phrases(models), _shared_phrases(starts))))


def _shared_phrases(captions: list[str]) -> str:
    """Of the phrases between commas, those that every caption has."""
    first, *others = (caption.split(", ") for caption in captions)
    return ", ".join(phrase for phrase in first if all(phrase in other for other in others))


def draw_driven(drawing: DrivenDrawing, kind: str) -> Figure:
    with styled():
        figure = _draw(drawing, kind)
        figure.suptitle(_common_words(drawing.runs), fontsize=9)
    return figure
