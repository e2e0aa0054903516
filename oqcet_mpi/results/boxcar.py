"""From the response to a boxcar back to χ(t), the response to a kick."""

import numpy as np
import scipy

from ..basics.arrays import Array

# The transform is taken at Im z = DECAY/T over PERIODS × T, so what wraps round is smaller by e⁻²⁰.
DECAY, PERIODS = 2.5, 8
TAPER = 32  # samples over which the curve is led to zero after its end
SAMPLES_IN_CORNER = 6  # at least, within the width of the curve that takes the corner at t = 0
NEAR_ZERO = 0.1
CHUNK = 1 << 22  # numbers in one temporary array


def _corner(time: Array, duration: float, rate: float) -> tuple[Array, Array]:
    """The curve t e^{−(t/width)²}, which starts with the slope 1, and its mean over the last `duration`."""
    width = max(SAMPLES_IN_CORNER * time[1], 2 / (rate or 1))
    curve = time * np.exp(-((time / width) ** 2))
    start = np.maximum(time - duration, 0)  # of the interval that is averaged
    at_start = np.exp(-((start / width) ** 2))
    exponent = np.minimum(time, duration) * (time + start) / width**2  # (t² − start²)/width²
    mean = -(width**2) / (2 * duration) * at_start * np.expm1(-exponent)
    return curve, mean


def _tapered(values: Array) -> Array:
    """Continue the curves beyond their end by a reflection through their last point, and lead that to zero."""
    extra = min(TAPER, len(values) - 1)
    reflected = 2 * values[-1] - values[-2::-1][:extra]
    taper = np.cos(np.pi / 2 * np.arange(1, extra + 1) / (extra + 1)) ** 2
    return np.vstack([values, reflected * taper[:, None]])


def _divided_by_form_factor(time: Array, values: Array, duration: float) -> Array:
    """Transform at z = ω + iη, divide by (e^{iz duration} − 1)/(iz duration), and transform back."""
    eta = DECAY / time[-1]
    count = scipy.fft.next_fast_len(PERIODS * len(time))
    z = -2 * np.pi * scipy.fft.rfftfreq(count, time[1]) + 1j * eta
    form_factor = np.expm1(1j * z * duration) / (1j * z * duration)

    longer = _tapered(values)
    damping = np.exp(-eta * time[1] * np.arange(len(longer)))[:, None]
    transform = scipy.fft.rfft(longer * damping, count, axis=0)
    divided = scipy.fft.irfft(transform / form_factor[:, None], count, axis=0)
    return divided[: len(time)] / damping[: len(time)]


def without_boxcar(time: Array, response: Array, duration: float, slope: Array, rate: float) -> Array:
    """χ(t) from its mean over the last `duration`; both have the shape (times, wave vectors).

    The form factor is divided out above the real axis, where it has no zeros. The corner of χ at t = 0 is too sharp
    for the samples, so a curve with the known `slope` there is treated in closed form. `rate` is a typical frequency.
    """
    if not duration or len(time) < 2:
        return response
    corner, averaged_corner = _corner(time, duration, rate)
    chi = np.outer(corner, slope)
    parts = 1 + PERIODS * response.size // CHUNK
    for part in np.array_split(np.arange(len(slope)), parts):
        smooth = response[:, part] - np.outer(averaged_corner, slope[part])
        chi[:, part] += _divided_by_form_factor(time, smooth, duration)
    return chi


def boxcar_warnings(omega: Array, duration: float, rate: float, linear: bool) -> tuple[str, ...]:
    """`rate` is the highest frequency of the response. A bath that is not `linear` does not obey superposition."""
    warnings = []
    if duration and abs(omega).max() * duration > 2 * np.pi * (1 - NEAR_ZERO):
        warnings.append(
            f"the boxcar's form factor is zero at ω = {2 * np.pi / duration:.3g} and its multiples, so the probe tells "
            f"little there. Use a probe.duration below {5 / abs(omega).max():.2g}."
        )
    if not linear and duration * rate > 2:
        warnings.append(
            "the lindblad bath is not linear, so its spectrum depends on probe.duration even with the form factor "
            'divided out. Use a kick, or clusters.bath = "linear".'
        )
    return tuple(warnings)
