"""The result of a run in real time: χ_q(t), and the spectra that follow from it."""

import json
import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError, OqcetError
from ..config.sections import Config
from ..lattice.cell import make_cell
from ..spectra.estimate import standard_error
from ..spectra.spectrum import Spectrum, spectrum_warnings
from ..storage import folder as names
from ..storage.files import reading, stored_config
from ..storage.spectrum import load_band
from ..values.choices import DIAGNOSTICS
from .boxcar import boxcar_warnings, without_boxcar
from .probabilities import probability_warnings
from .references import references_in_time
from .stored import WHOLE, StoredResult, Waves, Window
from .transform import exact_slope, growth_warnings, response_warnings, transform

MOST_VALUES = 10**8
FEWEST_FREQUENCIES, MOST_FREQUENCIES = 601, 4001  # of a grid that the user has not given
JUST_OVER = 1 + 1e-9  # a factor on a limit, which lets round-off pass


class RunResult(StoredResult):
    """The members that `Result` has too are described there."""

    @cached_property
    def _series(self) -> dict[str, Any]:
        """Read in one go, since a running job may replace the file at any time. Later samples are left out."""
        with reading(self.path(names.RESPONSE), "response") as file:
            samples = {name: file[name][: self.origin.samples] for name in ("time", "chi", *DIAGNOSTICS)}
            return dict(file.attrs) | samples | {"q": file["q"][()], "config": stored_config(file)}

    @cached_property
    def config(self) -> Config:
        config = self._series["config"]
        return replace(config, time=replace(config.time, end=self.origin.end))

    @property
    def q(self) -> Array:
        return self._series["q"]

    @property
    def requested_q(self) -> str | None:
        return "all" if len(self.q) == self.config.model.sites else None

    @property
    def time(self) -> Array:
        return self._series["time"]

    @property
    def chi(self) -> Array:
        return self._series["chi"]

    @property
    def diagnostics(self) -> dict[str, Array]:
        return {name: self._series[name] for name in DIAGNOSTICS}

    @cached_property
    def stored_spectrum(self) -> Spectrum:
        unstable = tuple(map(tuple, json.loads(self._series.get("unstable", "[]"))))
        nothing = np.zeros(0)
        return Spectrum(nothing, self.q, nothing, "", nothing, dc=self._series.get("dc"), unstable=unstable)

    @cached_property
    def _band(self) -> tuple[Array | None, float | None]:
        """The deviations of χ and the error of `dc`, unless they belong to a shorter run or to another state."""
        if (path := self.path(names.BAND)).exists():
            deviations, dc_error, stamp = load_band(path)
            states = {stamp.equilibrium, self.origin.equilibrium} - {""}
            if deviations.shape[1:] == self.chi.shape and len(states) < 2:
                return deviations, dc_error
        return None, None

    @property
    def dc_error(self) -> float | None:
        return self._band[1]

    @property
    def error(self) -> Array | None:
        deviations = self._band[0]
        return None if deviations is None else np.sqrt((deviations**2).sum(0))

    def after_kick(self, q: Waves = None) -> Array:
        model, duration = self.config.model, self.config.probe.duration
        chi = self.chi[:, self.columns(q)]
        if not duration:
            return chi
        slope = exact_slope(model, self.equilibrium, self.points(q))
        return without_boxcar(self.time, chi, duration, slope, model.bandwidth)

    def deviations_after_kick(self, q: Waves) -> list[Array]:
        """One for each resample of an error band. As a difference of two responses, each starts without a slope."""
        deviations = self._band[0]
        if deviations is None:
            return []
        columns = self.columns(q)
        boxcar = (self.config.probe.duration, np.zeros(len(columns)), self.config.model.bandwidth)
        return [without_boxcar(self.time, deviation[:, columns], *boxcar) for deviation in deviations]

    def density(self, time: float) -> Array:
        if not 0 <= time <= self.time[-1] * JUST_OVER:
            raise InputError(f"the time must be between 0 and {self.time[-1]:g}; got {time:g}.")
        cell = make_cell(self.config.model.size, self.config.probe.q, symmetry=False, isotropic=False)
        with reading(self.path(names.RESPONSE), "response") as file:
            return file["delta_n"][int(abs(self.time - time).argmin())][cell.index]

    def references(self, q: Waves = None) -> dict[str, Array]:
        return references_in_time(self.config.model, self.equilibrium, self.q[self.columns(q)], self.time, self.sign)

    def times_within(self, length: float | None) -> Array:
        end = self.time[-1]
        if length is not None and length > end * JUST_OVER:
            raise InputError(f"the window's length must be at most the run's {end:g}; got {length:g}.")
        time = self.time[self.time <= (length or math.inf) * JUST_OVER]
        if len(time) < 2:
            raise InputError(f"a spectrum needs at least two samples; {self.folder} has {len(time)} in the window.")
        return time

    def spectrum(
        self, q: Waves = None, window: Window = WHOLE, omega: Array | None = None, references: bool = False
    ) -> Spectrum:
        """χ_q(ω) = ∫ χ_q(t) e^{iωt} W(t) dt. The error band and the references pass through the same window W."""
        window.check()
        config, model = self.config, self.config.model
        points = self.points(q)
        time = self.times_within(window.length)
        frequencies = _frequencies(config, time) if omega is None else np.asarray(omega, float)
        _check_grid(frequencies, time, len(points))
        widths = window.widths(model, points)

        def transformed(values: Array) -> Array:
            return transform(time, values[: len(time)], frequencies, widths)

        chi_qt = self.after_kick(q)[: len(time)]
        chi_qw = transformed(chi_qt)
        deviations = [transformed(deviation) for deviation in self.deviations_after_kick(q)]
        other_curves = self.references(points) if references else {}

        warnings = response_warnings(model, time, points, chi_qt, widths)
        warnings += spectrum_warnings(frequencies, points, chi_qw, "Try a shorter window or a larger η.")
        linear = config.clusters.bath == "linear" or config.clusters.shape == "none"
        warnings += boxcar_warnings(frequencies, config.probe.duration, model.energy_span, linear)
        warnings += tuple(json.loads(self._series.get("warnings", "[]")))
        warnings += self.status_warnings + self._unphysical
        return Spectrum(
            frequencies,
            points,
            chi_qw,
            method="blackman" if widths is None else "lorentzian",
            eta=np.zeros(len(points)) if widths is None else widths,
            length=float(time[-1]),
            error=standard_error(np.array(deviations)) if deviations else None,
            references={name: transformed(curve) for name, curve in other_curves.items()},
            warnings=warnings,
            dc=self.dc,
            dc_error=self.dc_error,
            unstable=self.unstable,
            channel=config.probe.channel,
            model=model,
            isotropic=self.isotropic,
        )

    def cut(self, q: Array, window: Window, omega: Array) -> Spectrum:
        return self.spectrum(q, window, omega)

    @property
    def status_warnings(self) -> tuple[str, ...]:
        status = self.origin.status
        if status == "complete":
            return ()
        remedy = "An earlier time.end with --resume keeps its sound part" if status == "failed" else "--resume goes on"
        return (f"the run in {self.folder} is {status}; it has reached t = {self.time[-1]:g}. {remedy}.",)

    def time_warnings(self, q: Waves = None) -> tuple[str, ...]:
        """What must be said beside χ(t), at these wave vectors or at all."""
        chi = self.chi[:, self.columns(q)]
        return growth_warnings(self.config.model, self.time, self.points(q), chi) + self._unphysical

    @cached_property
    def _unphysical(self) -> tuple[str, ...]:
        """A warning if a run has left the range of probabilities."""
        with suppress(OqcetError):  # χ(t) can be read without its equilibrium
            return probability_warnings(self.path(names.RESPONSE), len(self.time), self.config, self.equilibrium)
        return ()


def as_run(result: StoredResult) -> RunResult:
    """Refuse a result without a time series."""
    if not isinstance(result, RunResult):
        raise InputError(f"{result.folder} holds a spectrum without a time series.")
    return result


def _frequencies(config: Config, time: Array) -> Array:
    """The configured grid, or one that resolves this window and stops at the sampling limit."""
    count = int(np.clip(time[-1] * config.model.energy_span, FEWEST_FREQUENCIES, MOST_FREQUENCIES))
    omega = config.spectrum.frequencies(config.model, count)
    return omega[abs(omega) <= np.pi / time[1]] if config.spectrum.omega is None else omega


def _check_grid(omega: Array, time: Array, waves: int) -> None:
    highest = np.pi / time[1]
    if abs(omega).max() > highest * JUST_OVER:
        raise InputError(f"ω must be at most π/time.sample_every = {highest:.4g}; got {abs(omega).max():g}.")
    if len(omega) * waves > MOST_VALUES:
        raise InputError(f"{len(omega)} frequencies at {waves} q are too many; the limit is {MOST_VALUES:.0e}.")
