"""The commands that work on all ranks: unpack the flags and call the API."""

import json
from argparse import Namespace
from typing import Any

import oqcet_mpi as api

from ..parallel.world import Comm, on_root


def _job(options: Namespace, comm: Comm) -> dict[str, Any]:
    return {"resume": options.resume, "overwrite": options.overwrite, "quiet": options.quiet, "comm": comm}


def _solver_job(options: Namespace, comm: Comm) -> dict[str, Any]:
    return _job(options, comm) | {"dry_run": options.dry_run, "keep_equilibrium": options.keep_equilibrium}


def _config(options: Namespace, comm: Comm) -> "api.Config":
    return on_root(comm, lambda: api.load_config(options.config, options.set))


def run(options: Namespace, comm: Comm) -> None:
    api.run(_config(options, comm), options.output, **_solver_job(options, comm))


def equilibrium(options: Namespace, comm: Comm) -> None:
    api.compute_equilibrium(_config(options, comm), options.output, **_job(options, comm))


def direct(options: Namespace, comm: Comm) -> None:
    api.run_direct(_config(options, comm), options.output, **_solver_job(options, comm))


def sweep(options: Namespace, comm: Comm) -> None:
    settings = {"solver": options.solver, "groups": options.groups}
    api.sweep(options.config, options.output, overrides=options.set, **settings, **_solver_job(options, comm))


def band(options: Namespace, comm: Comm) -> None:
    api.error_band(options.folder, resamples=options.resamples, overrides=options.set, quiet=options.quiet, comm=comm)


def validate(options: Namespace, comm: Comm) -> int:
    return 0 if api.validate(options.output, comm=comm) else 1


def bench(options: Namespace, comm: Comm) -> None:
    from ..storage.files import write_bytes

    figures = api.bench(options.cases, overrides=options.set, steps=options.steps, scratch=options.scratch, comm=comm)
    if options.output:
        on_root(comm, lambda: write_bytes(options.output, json.dumps(figures, indent=1).encode()))


def doctor(options: Namespace, comm: Comm) -> int:
    return 0 if api.doctor(options.folder, comm=comm) else 1
