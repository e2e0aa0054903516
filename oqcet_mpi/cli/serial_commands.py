"""The commands that one process does, without MPI or numba. Only those that draw import matplotlib."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..basics.report import Reporter
from ..config.values import Broken, frequency_grid
from ..reports.spectrum import write_spectrum
from ..results.collection import gather
from ..results.export import Choices, write_curves
from ..results.result import Result
from ..results.stored import Window
from .examples import list_examples, list_keys, write_example


def _window(options: Namespace) -> Window:
    return Window(options.eta, options.eta_max, options.length)


def _target(options: Namespace) -> Path:
    return options.output or Result(options.folders[0]).folder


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


def plot(options: Namespace) -> None:
    from ..figures.drawing import Drawing
    from ..figures.plots import draw
    from ..figures.style import save

    report = Reporter()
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
