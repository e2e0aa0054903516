"""The frequency-space solver, from a configuration to spectrum.h5."""

import time
from os import PathLike
from pathlib import Path

from ..analysis.result import Result
from ..analysis.spectra import sum_rule_line
from ..config.rules import DIRECT_KEYS, check_direct, check_unchanged
from ..config.sections import Config
from ..direct.solver import memory_need, solve_direct
from ..errors import InputError
from ..evolution.plan import describe_clusters, describe_model
from ..parallel.memory import check_fits, peak_memory
from ..parallel.signals import catching_signals
from ..parallel.world import Comm, largest, on_root, world
from ..report import Reporter, clock, in_bytes, listing
from ..storage import folder as names
from ..storage.files import reading, stored_config
from ..storage.spectrum import save_spectrum
from .equilibrium import at_hand, settle


def run_direct(
    config: Config,
    folder: str | PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    comm: Comm | None = None,
    quiet: bool = False,
) -> Result:
    """Write χ_q(ω + iη) of the linear bath to `folder`/spectrum.h5. Collective over `comm`.

    `resume` reuses the folder's equilibrium, and does nothing if the spectrum is there.
    """
    comm, path = world(comm), Path(folder)
    report = Reporter(comm.rank == 0 and not quiet)
    check_direct(config)
    on_root(comm, lambda: names.check_free(path, resume=resume, overwrite=overwrite or (dry_run and not resume)))
    if resume and on_root(comm, lambda: _is_complete(config, path)):
        report.say(f"The spectrum in {path} is complete; nothing to do.")
        return Result(path)
    settings, need = config.spectrum, memory_need(config, comm)
    omega = settings.frequencies(config.model)
    lines = {
        "model": describe_model(config),
        "clusters": describe_clusters(config),
        "spectrum": f"{len(omega)} frequencies from {omega[0]:g} to {omega[-1]:g}, η = {settings.eta:g}, "
        f"q: {settings.q if isinstance(settings.q, str) else len(settings.q)}",
        "ranks": f"{comm.size}, with about {in_bytes(largest(comm, need)[0])} of memory a rank",
    }
    report.say(f"Plan\n{listing(lines)}")
    check_fits(comm, need, "this spectrum", "Use fewer frequencies or wave vectors, a larger η, or more nodes.")
    known = on_root(comm, lambda: at_hand(config, path if resume else None))
    if dry_run:
        return Result(path)

    with names.claimed(comm, path, resume=resume, overwrite=overwrite):
        # From a quick source the spectrum comes first, so that a refusal leaves the folder as it was.
        began, spectrum = time.monotonic(), None if known is None else solve_direct(config, known, comm, report)
        with catching_signals() as inbox:
            state = settle(config, path, known, overwrite, comm, report, inbox)
        if spectrum is None:
            began, spectrum = time.monotonic(), solve_direct(config, state, comm, report)
        on_root(comm, lambda: save_spectrum(path / names.SPECTRUM, spectrum, config, comm.size))
    for warning in spectrum.warnings:
        report.warn(warning)
    peak = in_bytes(largest(comm, peak_memory())[0])
    report.say(sum_rule_line(spectrum, config.model, state))
    report.say(f"Done in {clock(time.monotonic() - began)}, with {peak} a rank: {path / names.SPECTRUM}")
    return Result(path)


def _is_complete(config: Config, folder: Path) -> bool:
    path = folder / names.SPECTRUM
    if (folder / names.RESPONSE).exists():
        raise InputError(f'{folder} holds a real-time run. Use another folder, with equilibrium.source = "file".')
    if path.exists():
        with reading(path, "spectrum") as file:
            check_unchanged(config, stored_config(file), DIRECT_KEYS, path)
    return path.exists()
