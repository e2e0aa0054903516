"""From the response to a boxcar back to χ(t), the response to a kick."""

import numpy as np
import scipy

from ..basics.arrays import Array

# The transform is taken at Im z = DECAY/T over PERIODS × T, so what wraps round is smaller by e⁻²⁰.
DECAY, PERIODS = 2.5, 8
TAPER = 32  # samples over which the curve is led to zero after its end
NEAR_ZERO = 0.1
CHUNK = 1 << 22  # numbers in one temporary array


def without_boxcar(time: Array, response: Array, duration: float, slope: Array, rate: float) -> Array:
    """χ(t) from its mean over the last `duration`; both have the shape (times, wave vectors).

    The form factor is divided out above the real axis, where it has no zeros. The corner of χ at t = 0 is too sharp
    for the samples, so a curve with the known `slope` there is treated in closed form. `rate` is a typical frequency.
    """
    if not duration or len(time) < 2:
        return response
    width = max(6 * time[1], 2 / (rate or 1))
    before = np.maximum(time - duration, 0)
    corner = time * np.exp(-((time / width) ** 2))
    spread = np.minimum(time, duration) * (time + before) / width**2
    averaged = -(width**2) / (2 * duration) * np.exp(-((before / width) ** 2)) * np.expm1(-spread)
    extra = min(TAPER, len(time) - 1)
    eta = DECAY / time[-1]
    count = scipy.fft.next_fast_len(PERIODS * len(time))
    weight = np.exp(-eta * time[1] * np.arange(len(time) + extra))[:, None]
    taper = np.cos(np.pi / 2 * np.arange(1, extra + 1) / (extra + 1))[:, None] ** 2
    z = -2 * np.pi * scipy.fft.rfftfreq(count, time[1]) + 1j * eta
    form_factor = np.expm1(1j * z * duration) / (1j * z * duration)
    chi = np.outer(corner, slope)
    for part in np.array_split(np.arange(len(slope)), 1 + len(slope) * count // CHUNK):
        rest = response[:, part] - np.outer(averaged, slope[part])
        rest = np.vstack([rest, (2 * rest[-1] - rest[-2::-1][:extra]) * taper]) * weight
        divided = scipy.fft.irfft(scipy.fft.rfft(rest, count, 0) / form_factor[:, None], count, 0)
        chi[:, part] += (divided[: len(weight)] / weight)[: len(time)]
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
