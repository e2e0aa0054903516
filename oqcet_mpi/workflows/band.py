"""An error band, by repeating a result with groups of Monte Carlo chains left out.

Each repeat is an ordinary job in a folder of its own, so it checks its memory, stops and resumes like any other.
"""

import shutil
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..basics.arrays import Array
from ..basics.digest import digest
from ..basics.errors import InputError, RunStopped, some_of
from ..basics.report import Reporter
from ..cluster.jumps import JumpOperators
from ..config.build import make_config
from ..config.identity import DIRECT_KEYS, RUN_KEYS, check_unchanged, defining_values
from ..config.reader import Override, Overrides, override_pairs, resolve_key
from ..config.sections import Config, channel_of
from ..config.unused import unused_warnings
from ..equilibrium.ctint.estimates import resampled
from ..equilibrium.state import Equilibrium
from ..equilibrium.transfer import model_of
from ..parallel.signals import catching_signals
from ..parallel.world import Comm, on_root, world
from ..results.collection import gather
from ..results.direct import DirectResult
from ..results.result import Result, opened
from ..results.run import RunResult, as_run
from ..results.stored import StoredResult
from ..spectra.estimate import Estimate, standard_error
from ..spectra.spectrum import Decays, Spectrum
from ..storage import folder as names
from ..storage.equilibrium import load_equilibrium, save_equilibrium
from ..storage.files import write_bytes
from ..storage.manifest import member_folders
from ..storage.spectrum import save_band, save_spectrum
from ..values.settings import CheckpointSettings
from .direct import direct_job
from .job import Job, started
from .run import jump_digest, run_job
from .stored import Start, stored_samples

OF_THE_JOB = ("checkpoint.", "parallel.writer", "parallel.ranks_per_")  # the keys that may be overridden


def error_band(
    folder: str | PathLike[str],
    *,
    resamples: int = 8,
    jumps: JumpOperators | None = None,
    overrides: Overrides = (),
    comm: Comm | None = None,
    quiet: bool = False,
) -> Result:
    """Add the jackknife error of χ, and of σ where there is one, to a result or a sweep. Collective over `comm`.

    It costs `resamples` more runs, and goes on by itself from where an earlier call was stopped. `overrides` may
    change the keys of [checkpoint], `parallel.writer`, `parallel.ranks_per_node` and `parallel.ranks_per_vector`.
    """
    comm = world(comm)
    overrides = override_pairs(overrides)
    path = on_root(comm, lambda: Result(folder).folder)
    if resamples < 2:
        raise InputError(f"resamples must be at least 2; got {resamples}.")
    report = Reporter(comm.rank == 0 and not quiet)
    report.warn(*unused_warnings(_unused(overrides)))
    if on_root(comm, lambda: member_folders(Path(folder))) is None:
        _add_band(path, resamples, jumps, overrides, comm, quiet)
        return on_root(comm, lambda: Result(path))
    with catching_signals():  # one budget for all the members
        for member in on_root(comm, lambda: _sampled_members(path, report)):
            done = path / names.RESAMPLES / f"{member.name}-{resamples}"
            if not on_root(comm, partial(_has_band, member, done)):
                report.say(member.name)
                _add_band(member, resamples, jumps, overrides, comm, quiet)
                on_root(comm, partial(write_bytes, done, b""))
    on_root(comm, lambda: shutil.rmtree(path / names.RESAMPLES, ignore_errors=True))
    return on_root(comm, lambda: Result(path))


def _unused(overrides: list[Override]) -> dict[str, str]:
    keys = [".".join(resolve_key(".".join(dotted.split(".")[:2]))) for dotted, _ in overrides]
    return {key: "a band repeats the result as it was made" for key in keys if not key.startswith(OF_THE_JOB)}


def _sampled_members(sweep: Path, report: Reporter) -> list[Path]:
    results = [result for _, result in gather(sweep, warn=report.warn)]
    if not (responses := [result for result in results if channel_of(result.config).is_response]):
        results[0].require_response("an error band")
    sampled = {result.folder: bool(result.equilibrium.bins) for result in responses}
    if not any(sampled.values()):
        raise InputError(f"an error band needs Monte Carlo bins, and no equilibrium in {sweep} has any.")
    if without := [member.name for member, has_bins in sampled.items() if not has_bins]:
        report.warn(f"these members have no Monte Carlo bins, and so get no band: {some_of(without, '; ')}")
    return [member for member, has_bins in sampled.items() if has_bins]


def _has_band(member: Path, done: Path) -> bool:
    """Whether a band over this sweep that was stopped had finished the member."""
    result = opened(member)
    error = result.error if isinstance(result, RunResult) else result.stored_spectrum.error
    return done.exists() and error is not None


def _add_band(
    path: Path, resamples: int, jumps: JumpOperators | None, overrides: Overrides, comm: Comm, quiet: bool
) -> None:
    config, state, direct = on_root(comm, lambda: _read(path, resamples, jumps, overrides))
    with started(config, path, comm, quiet, resume=True) as job, job.claimed():
        parent = (
            path
            / names.RESAMPLES
            / digest(state.identity, f"{resamples} {config.time.end} {defining_values(config, DIRECT_KEYS + RUN_KEYS)}")
        )
        for group in range(resamples):
            job.report.say(f"Resample {group + 1} of {resamples}")
            # Its plan and its warnings would be those of the result itself.
            part = replace(job, folder=parent / str(group), report=Reporter(False, job.report.speaks), kernel_of=path)
            start = on_root(job.comm, partial(_prepare, part, state, group, resamples))
            try:
                (direct_job if direct else partial(run_job, jumps=jumps))(part, start=start)
            except RunStopped as stop:
                reason = str(stop).partition(" ended ")[0]
                raise RunStopped(
                    f"{reason} ended resample {group + 1}; it is saved. Repeat the command to go on."
                ) from None
            on_root(job.comm, partial(_drop_checkpoints, part.folder))
        job.report.say(on_root(job.comm, lambda: _save(job, [opened(parent / str(k)) for k in range(resamples)])))
        on_root(job.comm, lambda: shutil.rmtree(path / names.RESAMPLES, ignore_errors=True))


def _read(
    path: Path, resamples: int, jumps: JumpOperators | None, overrides: Overrides
) -> tuple[Config, Equilibrium, bool]:
    result = opened(path)
    stored, state = result.config, result.equilibrium
    result.require_response("an error band; they have their sampling error already")
    if not state.bins:
        raise InputError(f"an error band needs Monte Carlo bins, and the equilibrium in {path} has none.")
    if resamples > (chains := len(state.bins["scalars"])):
        raise InputError(f"resamples must be between 2 and equilibrium.chains = {chains}; got {resamples}.")
    # The budget of the job that made the result is not that of this one.
    config = make_config(replace(stored, checkpoint=CheckpointSettings()).to_dict(), overrides)
    if not isinstance(result, RunResult):
        check_unchanged(config, stored, DIRECT_KEYS, path)
        return config, state, True
    check_unchanged(config, stored, RUN_KEYS, path)
    stored_samples(config, path, jump_digest(config.clusters, jumps), state)
    if len(result.time) < 2 or result.time[-1] <= config.probe.duration:
        raise InputError(f"the run in {path} has too few samples for an error band; continue it first.")
    return replace(config, time=replace(config.time, end=float(result.time[-1]))), state, False


def _prepare(part: Job, state: Equilibrium, group: int, groups: int) -> Start:
    """The repeat's state. It is stored, so that a repeat that was stopped goes on from the very same."""
    if not (path := part.folder / names.EQUILIBRIUM).exists():
        save_equilibrium(path, resampled(model_of(state, part.config.model), state.bins, group, groups), part.stamp())
    return Start(load_equilibrium(path)[0], stored=True)


def _drop_checkpoints(folder: Path) -> None:
    names.remove(names.checkpoints(folder))


def _deviations(values: list[Array] | list[float]) -> Array:
    """Scaled so that their squares add up to the variance."""
    return (values - np.mean(values, axis=0)) * np.sqrt(1 - 1 / len(values))


def _with_own_noise(error: Any, noises: list[Any]) -> Any:
    """The repeats share a torus's vectors, whose noise so does not show in their scatter."""
    if error is None or noises[0] is None:
        return error
    total = standard_error(np.array([error, np.mean(noises, axis=0)]))
    return total if np.iscomplexobj(error) else float(total.real)


def _noisy_decays(spectrum: Spectrum, repeats: list[Spectrum]) -> Decays | None:
    """The deviations of a torus's vectors, followed by those of the repeats."""
    signals = [repeat._decays.signal for repeat in repeats if repeat._decays is not None]
    if spectrum._decays is None or len(signals) < len(repeats):
        return spectrum._decays
    deviations = np.concatenate([signals[0].deviations, _deviations([signal.value for signal in signals])])
    return replace(spectrum._decays, signal=Estimate(spectrum._decays.signal.value, deviations))


def _save(job: Job, repeats: list[StoredResult]) -> str:
    result = opened(job.folder)
    limits = [repeat.dc for repeat in repeats if repeat.dc is not None]
    dc_error = float(np.linalg.norm(_deviations(limits))) if limits else None
    if isinstance(result, DirectResult):
        target, chi = job.folder / names.SPECTRUM, result.stored_spectrum.chi
        spectra = [repeat.stored_spectrum for repeat in repeats]
        deviations = _deviations([each.chi for each in spectra])
        save_spectrum(target, _with_errors(result.stored_spectrum, spectra, deviations, dc_error), result.stamp)
    else:
        run = as_run(result)
        target, chi = job.folder / names.BAND, run.chi
        deviations = _deviations([as_run(repeat).chi for repeat in repeats])
        stamp = replace(job.stamp(run.equilibrium.identity), config=run.config)
        save_band(target, run.time, run.q, deviations, dc_error, stamp)
    share = abs(standard_error(deviations)).max() / (abs(chi).max() or 1)
    return f"The Monte Carlo error of χ is at most {share:.1e} of its peak: {target}"


def _with_errors(spectrum: Spectrum, repeats: list[Spectrum], deviations: Array, dc_error: float | None) -> Spectrum:
    sigmas = [each.sigma for each in repeats if each.sigma is not None and spectrum.sigma is not None]
    sigma_error = standard_error(_deviations(sigmas)) if sigmas else None
    of_bins = {"error": standard_error(deviations), "sigma_error": sigma_error, "dc_error": dc_error}
    errors = {name: _with_own_noise(own, [getattr(each, name) for each in repeats]) for name, own in of_bins.items()}
    return replace(spectrum, **errors, _decays=_noisy_decays(spectrum, repeats))
