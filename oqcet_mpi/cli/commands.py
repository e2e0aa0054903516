"""Each command: unpack the flags and call the API. What needs no ranks runs on rank 0."""

import json
from argparse import Namespace
from typing import Any

import oqcet_mpi as api

from ..parallel.world import Comm, on_root
from ..report import Reporter


def _job(options: Namespace, comm: Comm) -> dict[str, Any]:
    return {"resume": options.resume, "overwrite": options.overwrite, "quiet": options.quiet, "comm": comm}


def _config(options: Namespace, comm: Comm) -> "api.Config":
    return on_root(comm, lambda: api.load_config(options.config, options.set))


def _window(options: Namespace) -> dict[str, Any]:
    return {"eta": options.eta, "eta_max": options.eta_max, "length": options.length, "q": options.q}


def run(options: Namespace, comm: Comm) -> None:
    api.run(_config(options, comm), options.output, dry_run=options.dry_run, **_job(options, comm))


def equilibrium(options: Namespace, comm: Comm) -> None:
    api.compute_equilibrium(_config(options, comm), options.output, **_job(options, comm))


def direct(options: Namespace, comm: Comm) -> None:
    api.run_direct(_config(options, comm), options.output, dry_run=options.dry_run, **_job(options, comm))


def sweep(options: Namespace, comm: Comm) -> None:
    settings = {"solver": options.solver, "groups": options.groups, "dry_run": options.dry_run}
    api.sweep(options.config, options.output, overrides=options.set, **settings, **_job(options, comm))


def spectrum(options: Namespace, comm: Comm) -> None:
    from ..workflows.analysis import write_spectrum

    settings = {"grid": options.omega, "references": options.compare, **_window(options)}
    on_root(comm, lambda: write_spectrum(options.folder, Reporter(), **settings))


def plot(options: Namespace, comm: Comm) -> None:
    from ..workflows.analysis import write_plot

    settings = {"references": options.compare, "times": options.times, "labels": options.label, **_window(options)}
    on_root(comm, lambda: write_plot(options.folders, options.kind, options.output, Reporter(), **settings))


def transport(options: Namespace, comm: Comm) -> None:
    from ..workflows.analysis import write_transport

    arguments = (options.folders, options.output, options.units, options.overlay, Reporter())
    on_root(comm, lambda: write_transport(*arguments, **_window(options)))


def band(options: Namespace, comm: Comm) -> None:
    api.error_band(options.folder, resamples=options.resamples, comm=comm)


def validate(options: Namespace, comm: Comm) -> int:
    return 0 if api.validate(options.output, comm=comm) else 1


def bench(options: Namespace, comm: Comm) -> None:
    from ..storage.files import write_bytes

    figures = api.bench(options.cases, overrides=options.set, steps=options.steps, scratch=options.scratch, comm=comm)
    if options.output:
        on_root(comm, lambda: write_bytes(options.output, json.dumps(figures, indent=1).encode()))


def doctor(options: Namespace, comm: Comm) -> int:
    return 0 if api.doctor(options.folder, comm=comm) else 1
