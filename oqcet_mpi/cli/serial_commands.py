"""The commands that one process does, without MPI or numba. Only those that draw import matplotlib."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..basics.report import Reporter
from ..config.unused import unused_flags
from ..config.values import Broken, frequency_grid
from ..reports.spectrum import write_spectrum
from ..results.collection import gather
from ..results.drives import are_driven, gather_runs, one_wave
from ..results.export import Choices, write_curves
from ..results.result import Result
from ..results.stored import Window
from ..storage.folder import DRIVE
from ..values.choices import DRIVEN_KINDS
from .examples import list_examples, list_keys, write_example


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


def _plot_driven(options: Namespace) -> None:
    from ..figures.driven.fields import write_movie
    from ..figures.driven.kinds import DrivenDrawing, draw_driven
    from ..figures.style import save

    report = Reporter()
    runs = gather_runs(options.folders, options.label, report.warn)
    drawing = DrivenDrawing(runs, options.field, options.times, one_wave(options.q), options.along, options.linear)
    kind, target = options.kind, _target(options)
    if kind == "movie":
        paths = [target / "movie.gif" if target.is_dir() else target]
        write_movie(runs, drawing.shown_field, paths[0])
    else:
        paths = save(draw_driven(drawing, kind), target / kind if target.is_dir() else target)

    flags = (
        "field",
        "times",
        "q",
        "along",
        "linear",
        "eta",
        "eta_max",
        "length",
        "omega_range",
        "against",
        "at",
        "data",
    )
    given = {name: getattr(options, name) for name in flags}
    given |= {"compare": options.compare or None, "units": options.units != "input" or None}
    report.warn(*unused_flags(given, DRIVEN_KINDS[kind], f"the figure is a driven lattice's {kind}"))
    report.say("Wrote " + " and ".join(map(str, paths)))


def plot(options: Namespace) -> None:
    from ..figures.drawing import Drawing
    from ..figures.plots import draw
    from ..figures.style import save

    if are_driven(options.folders):
        return _plot_driven(options)
    report = Reporter()
    report.warn(
        *unused_flags(
            {name: getattr(options, name) for name in ("field", "along", "linear")}, "", "this is no driven lattice"
        )
    )
    hopping = options.units == "hopping"
    results = gather(options.folders, options.label, hopping, report.warn)
    choices = {name: getattr(options, name) for name in ("q", "times", "omega_range", "against", "at", "data")}
    drawing = Drawing(results, window=_window(options), references=options.compare, hopping=hopping, **choices)
    target = _target(options)
    paths = save(draw(drawing, options.kind), target / options.kind if target.is_dir() else target)
    report.warn(*drawing.warnings)
    report.say("Wrote " + " and ".join(map(str, paths)))


def transport(options: Namespace) -> None:
    from ..reports.transport import write_transport

    choices = {name: getattr(options, name) for name in ("q", "units", "overlay", "against", "data")}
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
