"""What is read off one frame of a driven lattice: its moments, its waves and its radial profile."""

from collections.abc import Sequence

import numpy as np

from ..basics.arrays import Array
from ..values.drive import DrivenModel

NO_WAVE = 1e-9  # a smaller amplitude is round-off


def centre_of(density: Array, model: DrivenModel) -> list[float]:
    """The mean position of the particles. On a periodic axis it is the mean direction round the ring."""
    centre = []
    for axis, length in enumerate(model.size):
        profile = density.sum(1 - axis)
        positions = np.arange(length)
        direction = profile @ np.exp(2j * np.pi * positions / length)
        if abs(profile.sum()) < NO_WAVE or (model.periodic[axis] and abs(direction) < NO_WAVE * profile.sum()):
            centre.append((length - 1) / 2)
        elif model.periodic[axis]:
            centre.append(float((np.angle(direction) * length / (2 * np.pi) + 0.5) % length - 0.5))
        else:
            centre.append(float(profile @ positions / profile.sum()))
    return centre


def distances_from(centre: Sequence[float], model: DrivenModel) -> Array:
    """Those of all sites, shape (Lx, Ly), the shorter way round a periodic axis."""
    along = []
    for axis, length in enumerate(model.size):
        steps = abs(np.arange(length) - centre[axis])
        along.append(np.minimum(steps, length - steps) if model.periodic[axis] else steps)
    return np.hypot(along[0][:, None], along[1])


def radial_profile(values: Array, distances: Array) -> tuple[Array, Array]:
    """The mean distance and the mean value in each ring of width 1 that has a site."""
    rings = distances.round().astype(int).ravel()
    counts = np.bincount(rings)
    radii, sums = (np.bincount(rings, each.ravel())[counts > 0] for each in (distances, values))
    return radii / counts[counts > 0], sums / counts[counts > 0]


def strongest_wave(density: Array) -> tuple[int, int]:
    """Its integers (mx, my). Of equal ones it is one along x, and in a uniform gas the longest wave along x."""
    amplitudes = abs(np.fft.fft2(density - density.mean())) / density.size
    if amplitudes.max() < NO_WAVE:
        return 1, 0
    my, mx = np.argwhere((1 - NO_WAVE) * amplitudes.max() <= amplitudes.T)[0]
    return int(mx), int(my)


def wave_of(density: Array, q: Sequence[float]) -> complex:
    """The A in n = n̄ + Re(A e^{iq·r}), for q = 2π(mx/Lx, my/Ly)."""
    turns = np.divide(q, density.shape)
    along_x, along_y = (np.exp(-2j * np.pi * turn * np.arange(n)) for turn, n in zip(turns, density.shape, strict=True))
    is_real = not (2 * turns % 1).any()
    return complex((1 if is_real else 2) * along_x @ (density - density.mean()) @ along_y / density.size)


def moments(up: Array, down: Array, double: Array, model: DrivenModel) -> dict[str, float]:
    """docs/drive.md defines each of them."""
    density = up + down
    particles = density.sum() if density.sum() > NO_WAVE else np.inf
    x, y = np.indices(model.size)
    centre = centre_of(density, model)
    return {
        "centre_x": centre[0],
        "centre_y": centre[1],
        "radius": float(np.sqrt(max((density * distances_from(centre, model) ** 2).sum() / particles, 0))),
        "staggered_moment": float(((-1) ** (x + y) * (up - down)).sum() / particles),
        "imbalance": float(((-1) ** x * density).sum() / particles),
        "left_excess": float((np.sign(model.size[0] - 1 - 2 * x) * density).sum() / particles),
        "mean_double": float(double.mean()),
    }


def decay_time(time: Array, modulus: Array) -> float:
    """The τ of a fit of exp(−t/τ) to the second half of a run. NaN unless the wave falls there, by a tenth at least."""
    late = slice(len(time) // 2, None)
    if len(time[late]) < 2 or modulus[late].min() < NO_WAVE:
        return np.nan
    rate = -np.polyfit(time[late], np.log(modulus[late]), 1)[0]
    return float(1 / rate) if rate * np.ptp(time[late]) > 0.1 else np.nan
