"""The spectrum of a run in real time: its window, its frequencies, and what must be said beside it."""

import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.errors import InputError
from ..config.sections import Config
from ..spectra.estimate import standard_error
from ..spectra.spectrum import Spectrum, spectrum_warnings
from ..values.model import Model
from .boxcar import boxcar_warnings
from .spectra import paper_broadening, response_warnings, transform

if TYPE_CHECKING:
    from .result import Result

MOST_VALUES = 10**8
FEWEST_FREQUENCIES, MOST_FREQUENCIES = 601, 4001  # of a grid that the user has not given
ROUND_OFF = 1 + 1e-9


class Window(NamedTuple):
    """The arguments of `Result.spectrum` that say how χ(t) is cut off."""

    eta: float | None
    eta_max: float | None
    length: float | None

    def check(self) -> None:
        for name, value in self._asdict().items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be a finite number greater than 0; got {value:g}.")
        if self.eta is not None and self.eta_max is not None:
            raise InputError("give eta or eta_max, not both.")

    def widths(self, model: Model, points: Array) -> Array | None:
        """The Lorentzian's η at each wave vector, or None for Blackman's window."""
        if self.eta_max is not None:
            return paper_broadening(model, points, self.eta_max)
        return None if self.eta is None else np.full(len(points), self.eta)


def spectrum_of_run(
    result: "Result", q: Sequence[Pair] | Array | None, window: Window, omega: Array | None, references: bool
) -> Spectrum:
    """χ_q(ω) = ∫ χ_q(t) e^{iωt} W(t) dt. The error band and the references pass through the same window W."""
    config, model = result.config, result.config.model
    columns, points = result._columns(q), result._points(q)
    time = times_within(result, window.length)
    frequencies = _frequencies(config, time) if omega is None else np.asarray(omega, float)
    _check_grid(frequencies, time, len(points))
    widths = window.widths(model, points)

    def transformed(values: Array) -> Array:
        return transform(time, values[: len(time)], frequencies, widths)

    chi_qt = result._without_boxcar(result.chi[:, columns], points)[: len(time)]
    chi_qw = transformed(chi_qt)
    error = None
    if result._deviations is not None:
        deviations = [result._without_boxcar(deviation[:, columns], None) for deviation in result._deviations]
        error = standard_error(np.array([transformed(deviation) for deviation in deviations]))
    other_curves = result.references(points) if references else {}

    warnings = response_warnings(model, time, points, chi_qt, widths)
    warnings += spectrum_warnings(frequencies, points, chi_qw, "Try a shorter window or a larger η.")
    linear = config.clusters.bath == "linear" or config.clusters.shape == "none"
    warnings += boxcar_warnings(frequencies, config.probe.duration, model.energy_span, linear)
    warnings += tuple(json.loads(result._series.get("warnings", "[]")))
    warnings += status_warnings(result) + result._unphysical
    return Spectrum(
        frequencies,
        points,
        chi_qw,
        method="blackman" if widths is None else "lorentzian",
        eta=np.zeros(len(points)) if widths is None else widths,
        length=float(time[-1]),
        error=error,
        references={name: transformed(curve) for name, curve in other_curves.items()},
        warnings=warnings,
        dc=result.dc,
        dc_error=result.dc_error,
        unstable=result.unstable,
        channel=config.probe.channel,
        model=model,
        isotropic=result._isotropic,
    )


def times_within(result: "Result", length: float | None) -> Array:
    end = result.time[-1]
    if length is not None and length > end * ROUND_OFF:
        raise InputError(f"the window's length must be at most the run's {end:g}; got {length:g}.")
    time = result.time[result.time <= (length or math.inf) * ROUND_OFF]
    if len(time) < 2:
        raise InputError(f"a spectrum needs at least two samples; {result.folder} has {len(time)} in the window.")
    return time


def _frequencies(config: Config, time: Array) -> Array:
    """The configured grid, or one that resolves this window and stops at the sampling limit."""
    count = int(np.clip(time[-1] * config.model.energy_span, FEWEST_FREQUENCIES, MOST_FREQUENCIES))
    omega = config.spectrum.frequencies(config.model, count)
    return omega[abs(omega) <= np.pi / time[1]] if config.spectrum.omega is None else omega


def _check_grid(omega: Array, time: Array, waves: int) -> None:
    highest = np.pi / time[1]
    if abs(omega).max() > highest * ROUND_OFF:
        raise InputError(f"ω must be at most π/time.sample_every = {highest:.4g}; got {abs(omega).max():g}.")
    if len(omega) * waves > MOST_VALUES:
        raise InputError(f"{len(omega)} frequencies at {waves} q are too many; the limit is {MOST_VALUES:.0e}.")


def status_warnings(result: "Result") -> tuple[str, ...]:
    """What must be said beside anything that is made from a run that did not reach its end."""
    if result.status == "complete":
        return ()
    remedy = (
        "An earlier time.end with --resume keeps its sound part" if result.status == "failed" else "--resume goes on"
    )
    return (f"the run in {result.folder} is {result.status}; it has reached t = {result.time[-1]:g}. {remedy}.",)
