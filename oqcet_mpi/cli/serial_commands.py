"""The commands that one process does. Only those that draw import matplotlib."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..basics.report import Reporter
from ..config.unused import unused_flags
from ..config.values import Broken, frequency_grid
from ..reports.spectrum import write_spectrum
from ..results.drives import are_driven
from ..results.export import Choices, write_curves
from ..results.result import Result
from ..results.stored import Window
from ..storage.folder import DRIVE
from .examples import list_examples, list_keys, write_example

if TYPE_CHECKING:
    from ..figures.paper import Look
    from ..reports.your_data import DataSource


def _window(options: Namespace) -> Window:
    return Window(options.eta, options.eta_max, options.length)


def _target(options: Namespace) -> Path:
    """By default the first folder, which may have been named by its result's file."""
    first = options.folders[0]
    return options.output or (first.parent if first.name == DRIVE else Result(first).folder)


def _frequencies(grid: Sequence[float] | None) -> Array | None:
    """From (start, stop, count)."""
    if grid is None:
        return None
    try:
        start, stop, count = frequency_grid(dict(zip(("start", "stop", "count"), grid, strict=True))).values()
    except Broken as rule:
        raise InputError(f"--omega must be {rule}; got {list(grid)}.") from None
    return np.linspace(start, stop, int(count))


def spectrum(options: Namespace) -> None:
    omega = _frequencies(options.omega)
    write_spectrum(options.folder, Reporter(not options.quiet), options.q, _window(options), omega, options.compare)


def _look(options: Namespace) -> "Look":
    from ..figures.paper import Look

    return Look(options.log, options.xlim, options.ylim, not options.no_title, options.width, options.panel)


def _source(options: Namespace) -> "DataSource":
    from ..reports.your_data import DataSource

    return DataSource(options.data, options.hopping_hz, options.spacing_nm)


def plot(options: Namespace) -> None:
    from ..figures.style import save
    from ..reports.plots import PlotChoices

    report = Reporter()
    names = ("q", "compare", "times", "omega_range", "units", "against", "at", "overlay", "field", "along", "linear")
    given = {name: getattr(options, name) for name in names}
    choices = PlotChoices(window=_window(options), labels=options.label, source=_source(options), **given)
    kind, target, look = options.kind, _target(options), _look(options)
    if kind == "movie" and are_driven(options.folders):
        paths = [target / "movie.gif" if target.is_dir() else target]
        for_a_paper = vars(look) | {"title": None, "no_title": options.no_title or None, "format": options.format}
        report.warn(*unused_flags(for_a_paper, "", "a movie is no figure for a paper"))
        choices.write_movie(options.folders, paths[0], report.warn)
    else:
        figure = look.applied(choices.draw(options.folders, kind, report.warn, report.say))
        paths = save(figure, target / kind if target.is_dir() else target, options.format)
    report.say("Wrote " + " and ".join(map(str, paths)))


def transport(options: Namespace) -> None:
    from ..reports.transport import write_transport

    choices = {name: getattr(options, name) for name in ("q", "units", "overlay", "against")}
    choices |= {"source": _source(options), "look": _look(options), "formats": options.format}
    write_transport(options.folders, _target(options), Reporter(), _window(options), **choices)


def export(options: Namespace) -> None:
    report = Reporter()
    omega = _frequencies(options.omega)
    choices = Choices(options.curve, options.q, _window(options), omega, options.times, options.at)
    path, rows = write_curves(options.folders, _target(options), choices, report.warn)
    report.say(f"Wrote {rows} rows to {path}")


def init(options: Namespace) -> None:
    if options.example is None:
        list_examples(Reporter())
    else:
        write_example(options.example, options.output, options.overwrite, Reporter())


def keys(options: Namespace) -> None:
    list_keys(Reporter())
