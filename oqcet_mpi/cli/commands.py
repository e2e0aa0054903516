"""The commands that work on all ranks: unpack the flags and call the API."""

import json
import os
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import oqcet_mpi as api

from ..basics.errors import InputError
from ..basics.report import Reporter
from ..config.either import load_drive_config, load_response_config
from ..parallel.ram import available_bytes
from ..parallel.world import Comm, on_root
from ..planning.machines import MEMORY_BANDWIDTH, Allocation

MOST_RANKS = 16384  # of a plan
MOST_PLANS = 32


def _job(options: Namespace, comm: Comm) -> dict[str, Any]:
    return {"resume": options.resume, "overwrite": options.overwrite, "quiet": options.quiet, "comm": comm}


def _solver_job(options: Namespace, comm: Comm) -> dict[str, Any]:
    flags = {name: getattr(options, name) for name in ("dry_run", "keep_equilibrium") if name in options}
    return _job(options, comm) | flags


def _config(options: Namespace, comm: Comm) -> Any:
    load = load_drive_config if options.command in ("drive", "compare") else load_response_config
    return on_root(comm, lambda: load(options.config, options.set))


def _names_a_machine(options: Namespace) -> bool:
    return any((options.nodes, options.ranks_per_node, options.memory_per_node, options.memory_bandwidth))


def _allocations(options: Namespace) -> list[Allocation]:
    if not options.dry_run:
        raise InputError(
            "--nodes, --ranks-per-node, --memory-per-node and --memory-bandwidth describe a machine for --dry-run. "
            "A real job gets its ranks from mpirun or srun."
        )
    ranks_per_node = options.ranks_per_node or os.cpu_count() or 1
    memory = options.memory_per_node or available_bytes()
    bandwidth = options.memory_bandwidth or MEMORY_BANDWIDTH
    allocations = [Allocation(nodes, ranks_per_node, memory, bandwidth) for nodes in options.nodes or [1]]
    if allocations[-1].ranks > MOST_RANKS:
        raise InputError(f"a plan can have at most {MOST_RANKS} ranks; got {allocations[-1].ranks}.")
    if len(allocations) > MOST_PLANS:
        raise InputError(f"--nodes takes at most {MOST_PLANS} counts; got {len(allocations)}.")
    return allocations


def _solve(solver: Callable[..., object], options: Namespace, comm: Comm) -> None:
    """Do the work, or only plan it for the machine that the flags name."""
    if not _names_a_machine(options):
        solver(_config(options, comm), options.output, **_solver_job(options, comm))
        return
    from ..workflows.forecast import print_forecast

    allocations = _allocations(options)
    config = _config(options, comm)
    on_root(comm, lambda: print_forecast(config, options.command, allocations, Reporter(not options.quiet)))


def run(options: Namespace, comm: Comm) -> None:
    _solve(api.run, options, comm)


def equilibrium(options: Namespace, comm: Comm) -> None:
    api.compute_equilibrium(_config(options, comm), options.output, **_job(options, comm))


def direct(options: Namespace, comm: Comm) -> None:
    _solve(api.run_direct, options, comm)


def drive(options: Namespace, comm: Comm) -> None:
    _solve(api.run_drive, options, comm)


def compare(options: Namespace, comm: Comm) -> None:
    api.compare(_config(options, comm), options.output, shapes=options.shapes, **_solver_job(options, comm))


def sweep(options: Namespace, comm: Comm) -> None:
    from ..sweeps.forecast import print_sweep_forecast

    choices = {"overrides": options.set, "solver": options.solver, "groups": options.groups}
    if _names_a_machine(options):
        choices |= {"allocations": _allocations(options), "report": Reporter(not options.quiet)}
        on_root(comm, lambda: print_sweep_forecast(options.config, **choices))
    else:
        api.sweep(options.config, options.output, **choices, **_solver_job(options, comm))


def band(options: Namespace, comm: Comm) -> None:
    api.error_band(options.folder, resamples=options.resamples, overrides=options.set, quiet=options.quiet, comm=comm)


def validate(options: Namespace, comm: Comm) -> int:
    return 0 if api.validate(options.output, comm=comm) else 1


def bench(options: Namespace, comm: Comm) -> None:
    from ..storage.files import write_bytes

    own = on_root(comm, lambda: api.load_config(options.input, options.set)) if options.input else None
    settings = {"steps": options.steps, "scratch": options.scratch, "config": own, "comm": comm}
    figures = api.bench(options.cases, overrides=options.set if own is None else (), **settings)
    if options.output:
        on_root(comm, lambda: write_bytes(options.output, json.dumps(figures, indent=1).encode()))


def doctor(options: Namespace, comm: Comm) -> int:
    return 0 if api.doctor(options.folder, comm=comm) else 1
