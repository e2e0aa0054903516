"""The decay of one wave after its release, from a result of either solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..results.run import RunResult
from ..results.stored import StoredResult, Window
from ..spectra.estimate import Estimate
from ..spectra.spectrum import Spectrum, find_column

E_FOLDS = 5.0  # by default an undamped run is broadened such that it has fallen by e⁻⁵ at its end
SAMPLES = 601  # of a signal that is made from the user's frequencies
GONE = 0.01  # of its start: a signal that stays below this for the last third of its time so far has decayed
UNCOVERED = 0.02  # of the largest Im χ/ω: more at the last frequency means that the spectrum goes on
NOT_DECAYED = "Raise time.end, or if it has come back round the lattice, give an earlier --length."
NEEDS_FREQUENCIES = (
    "the decay after release needs spectrum.omega from 0 over the whole spectrum, in steps that resolve its peak."
)


@dataclass(frozen=True, eq=False)
class Decay:
    """The `signal` ∫_t^∞ χ_q e^{−ηt′} dt′ at each `time`. It is the true decay if `eta` is 0, and empty if unknown."""

    wavelength: float
    time: Array
    signal: Estimate
    eta: float
    warnings: tuple[str, ...] = ()

    @property
    def relative(self) -> Estimate:
        """The signal over its start."""
        value, deviations = self.signal.value, self.signal.deviations
        ratio = value / value[0]
        return Estimate(ratio, (deviations - deviations[:, :1] * ratio) / value[0])

    @property
    def end(self) -> float:
        """The time by which it has decayed, or else the last that is known."""
        last_large = np.maximum.accumulate(np.where(abs(self.relative.value) > GONE, self.time, 0))
        gone = np.flatnonzero(self.time > 1.5 * last_large)
        return float(self.time[gone[0]] if len(gone) else self.time[-1])

    def at(self, times: Sequence[float] | Array) -> Estimate:
        """The relative signal at these times. Beyond the last that is known it is NaN."""
        limited = np.where(np.isclose(times, self.time[-1]), self.time[-1], times)
        return self.relative.through(
            lambda values: scipy.interpolate.CubicSpline(self.time, values, extrapolate=False)(limited)
        )

    def until_its_end(self) -> "Decay":
        kept = self.time <= self.end
        return replace(self, time=self.time[kept], signal=self.signal.through(lambda values: values[kept]))

    def for_a_table(self) -> "Decay":
        """A true decay until it is over, and a broadened one whole."""
        return self.until_its_end() if len(self.time) and not self.eta else self


def error_of(estimate: Estimate) -> Array:
    """It is NaN where nothing is known of the noise."""
    return estimate.error if len(estimate.deviations) else np.full(estimate.value.shape, np.nan)


def known_decay(result: StoredResult, q: Array, window: Window, times: Sequence[float] | None) -> Decay:
    """As `decay_of`, for a user who asks for the decay itself, perhaps at some `times`."""
    if times is not None and not (len(times) and all(0 <= time < math.inf for time in times)):
        raise InputError(f"the times must be finite and at least 0; got {list(times)}.")
    decay = decay_of(result, q, window)
    if not len(decay.time):
        raise InputError(f"in {result.folder}, {decay.warnings[0]}")
    warnings = decay.warnings
    if times is not None and max(times) > decay.time[-1] * (1 + 1e-9):
        warnings += (f"the decay is known only up to t = {decay.time[-1]:.4g}, so later times have no value.",)
    if isinstance(result, RunResult) and not decay.eta and (window.eta or window.eta_max):
        warnings += ("the decay of a damped run is not broadened, so --eta and --eta-max do not act on it.",)
    return replace(decay, warnings=warnings)


def decay_of(result: StoredResult, q: Array, window: Window) -> Decay:
    """With a torus or damping it is not broadened. Otherwise the `window` or the stored spectrum gives its η."""
    result.require_response("the decay after release")
    number = float(np.hypot(*result.config.model.wave_vectors(q)))
    if not number:
        raise InputError("a decay needs q other than [0, 0], where there is no response.")
    if result.unstable:
        raise InputError(f"the state in {result.folder} is unstable to order, so its waves grow and do not decay.")
    if isinstance(result, RunResult):
        return _of_a_run(result, q, 2 * np.pi / number, window)
    spectrum = result.spectrum(q, window)
    decays = spectrum._decays
    column = None if decays is None else find_column(decays.q, q, result.config.model.size, spectrum.isotropic)
    if decays is None or column is None:
        return _of_a_spectrum(result, spectrum, 2 * np.pi / number)
    return Decay(2 * np.pi / number, decays.time, decays.signal.through(lambda values: values[:, column]), eta=0.0)


def _of_a_run(result: RunResult, q: Array, wavelength: float, window: Window) -> Decay:
    window.check()
    config = result.config
    time = result.times_within(window.length)
    is_damped = config.clusters.damping_rate(config.model) > 0
    widths = window.widths(config.model, result.points(q))
    if is_damped:
        eta = 0.0
    else:
        eta = E_FOLDS / time[-1] if widths is None else float(widths[0])

    def released(chi: Array) -> Array:
        integral = scipy.integrate.cumulative_simpson(chi[: len(time), 0] * np.exp(-eta * time), x=time, initial=0)
        return integral[-1] - integral

    deviations = np.reshape([released(each) for each in result.deviations_after_kick(q)], (-1, len(time)))
    signal = released(result.after_kick(q))
    warnings = result.status_warnings
    if is_damped and abs(signal[2 * len(time) // 3 :]).max() > GONE * abs(signal[0]):
        warnings += (f"the wave has not decayed by t = {time[-1]:g}, so its signal is off. {NOT_DECAYED}",)
    return Decay(wavelength, time, Estimate(signal, deviations), eta, warnings)


def _of_a_spectrum(result: StoredResult, spectrum: Spectrum, wavelength: float) -> Decay:
    """(2/π) ∫ Im χ(ω + iη) cos(ωt)/ω dω over the user's frequencies, for a wave without a stored decay."""
    eta = float(spectrum.eta[0])
    positive = spectrum.omega >= 0
    omega = spectrum.omega[positive]
    chi = spectrum.chi[positive, 0]
    unknown = Decay(wavelength, np.zeros(0), Estimate.exact(np.zeros(0)), eta, (NEEDS_FREQUENCIES,))
    if len(omega) < 3 or omega[0] > 0:
        return unknown
    rate = eta
    if spectrum.dc_shorter is not None:  # a torus's signal decays by itself, by diffusion at the slowest
        diffusion = spectrum.dc_shorter * (2 * np.pi / wavelength) ** 2 / chi[0].real
        rate += min(abs(diffusion), result.config.model.bandwidth / 8)
    spacing = np.diff(omega).max()
    ratio = np.concatenate([[0], chi.imag[1:] / omega[1:]])
    if spacing > rate * (1 + 1e-9) or not abs(ratio[-1]) < UNCOVERED * abs(ratio).max():
        return unknown

    # The sum over the grid repeats in t, so it is taken over a quarter of that period.
    time = np.linspace(0, min(E_FOLDS / rate, np.pi / (2 * spacing)), SAMPLES)
    signal = 2 / np.pi * scipy.integrate.trapezoid(np.cos(np.outer(time, omega)) * ratio, omega)
    signal += chi[0].real - signal[0]  # the term of ω = 0 is a constant, which the known value at t = 0 fixes
    warnings: tuple[str, ...] = ()
    if result.dc is not None and eta:
        warnings = (
            f"the decay of q = {spectrum.q[0].tolist()} is not stored, so it is broadened by η = {eta:g}. "
            "For the true one, list that q in spectrum.q, delete spectrum.h5, and give --resume.",
        )
    return Decay(wavelength, time, Estimate.exact(signal), eta, warnings)
