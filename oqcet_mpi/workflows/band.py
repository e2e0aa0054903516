"""An error band on χ, by repeating a result with groups of Monte Carlo chains left out."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..analysis.result import Result
from ..analysis.spectra import standard_error
from ..arrays import Array
from ..cluster.jumps import JumpOperators
from ..config.sections import Config
from ..direct.solver import solve_direct
from ..equilibrium.ctint.estimates import resampled
from ..equilibrium.state import Equilibrium
from ..equilibrium.transfer import model_of
from ..errors import InputError
from ..evolution.in_memory import evolve, make_system, warm_up
from ..evolution.plan import check_memory
from ..parallel.world import Comm, on_root, root_first, world
from ..report import Reporter
from ..storage import folder as names
from ..storage.spectrum import load_spectrum, save_band, save_spectrum
from .run import jump_digest, stored_samples


def error_band(
    folder: str | PathLike[str],
    *,
    resamples: int = 8,
    jumps: JumpOperators | None = None,
    comm: Comm | None = None,
    quiet: bool = False,
) -> Result:
    """Add the jackknife error of χ to a result. It costs `resamples` more runs. Collective over `comm`."""
    comm, path = world(comm), Result(folder).folder
    report = Reporter(comm.rank == 0 and not quiet)
    config, state, direct = on_root(comm, lambda: _read(path, resamples, jumps))
    if not direct:
        check_memory(comm, config)
        root_first(comm, lambda: warm_up(config.time.integrator))

    def respond(state: Equilibrium) -> Array | None:
        if direct:
            chi = solve_direct(config, state, comm, Reporter(False)).chi
        else:
            series = evolve(make_system(config, state, comm, jumps))
            rows = series.gathered()
            chi = series.chi(rows if comm.rank == 0 else rows[:1])
        return chi if comm.rank == 0 else None

    with names.claimed(comm, path, resume=True, overwrite=False):
        curves, model = [], model_of(state, config.model)
        with report.progress("resampling") as update:
            for group in range(resamples):
                curves.append(
                    respond(comm.bcast(None if comm.rank else resampled(model, state.bins, group, resamples)))
                )
                update((group + 1) / resamples, f"{group + 1} of {resamples}")
        report.say(on_root(comm, lambda: _save(path, config, np.array(curves), comm.size)))
    return Result(path)


def _read(path: Path, resamples: int, jumps: JumpOperators | None) -> tuple[Config, Equilibrium, bool]:
    result = Result(path)
    config, state = result.config, result.equilibrium
    if not state.bins:
        raise InputError(f"an error band needs Monte Carlo bins, and the equilibrium in {path} has none.")
    if not 2 <= resamples <= (chains := len(state.bins["scalars"])):
        raise InputError(f"resamples must be between 2 and the number of chains, {chains}; got {resamples}.")
    if not result.is_direct:
        stored_samples(config, path, jump_digest(config, jumps))
        config = replace(config, time=replace(config.time, end=float(result.time[-1])))
    return config, state, result.is_direct


def _save(path: Path, config: Config, curves: Array, ranks: int) -> str:
    result = Result(path)
    deviations = (curves - curves.mean(0)) * np.sqrt(1 - 1 / len(curves))
    error = standard_error(deviations)
    target = path / (names.SPECTRUM if result.is_direct else names.BAND)
    if result.is_direct:
        save_spectrum(target, replace(load_spectrum(target)[0], error=error), config, ranks)
    else:
        save_band(target, result.time, result.q, deviations, config, ranks)
    return (
        f"The Monte Carlo error of χ is at most {abs(error).max() / (abs(curves).max() or 1):.1e} of its peak: {target}"
    )
