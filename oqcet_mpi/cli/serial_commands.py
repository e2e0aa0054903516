"""The commands that one process does, without MPI or numba."""

from argparse import Namespace
from typing import Any

from ..basics.report import Reporter


def _window(options: Namespace) -> dict[str, Any]:
    return {"eta": options.eta, "eta_max": options.eta_max, "length": options.length, "q": options.q}


def spectrum(options: Namespace) -> None:
    from ..reports.curves import write_spectrum

    write_spectrum(
        options.folder, Reporter(not options.quiet), options.omega, references=options.compare, **_window(options)
    )


def plot(options: Namespace) -> None:
    from ..reports.curves import write_plot

    settings = {"references": options.compare, "times": options.times, "labels": options.label, **_window(options)}
    settings |= {"omega_range": options.omega_range, "units": options.units, "against": options.against}
    settings |= {"at": options.at, "data": options.data}
    write_plot(options.folders, options.kind, options.output, Reporter(), **settings)


def transport(options: Namespace) -> None:
    from ..reports.transport import write_transport

    choices = {"units": options.units, "yours": options.overlay, "against": options.against, "data": options.data}
    write_transport(options.folders, options.output, Reporter(), **choices, **_window(options))


def export(options: Namespace) -> None:
    from ..reports.curves import write_export

    choices = {"times": options.times, "at": options.at, **_window(options)}
    write_export(options.folders, options.curve, options.output, Reporter(), options.omega, **choices)


def init(options: Namespace) -> None:
    from .examples import list_examples, write_example

    if options.example is None:
        list_examples(Reporter())
    else:
        write_example(options.example, options.output, options.overwrite, Reporter())


def keys(options: Namespace) -> None:
    from .examples import list_keys

    list_keys(Reporter())
