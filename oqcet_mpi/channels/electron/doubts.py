"""What is doubtful about a one-particle spectrum."""

import math

import numpy as np

from ...basics.arrays import Array
from ...spectra.spectrum import ECHO, worst_of
from ...values.model import Model
from ...values.settings import ClusterSettings
from .self_energy import SelfEnergy
from .zone import FREQUENCIES_AT_ONCE, mean_on_grid

NOISE, RIPPLE = 4.0, 0.01  # Im Σ counts as positive beyond so many errors, and beyond this share of its largest size
COARSE = 0.05  # the change of the density of states with the lattice, as a share of its peak, that is warned of
MOST_TERMS = 3e7  # wave vectors times frequencies, for the comparison with a finer lattice
FEWEST_FREQUENCIES, MOST_FREQUENCIES = 8, 200
CORNERS = np.pi * np.array([(0, 0), (1, 0), (0.5, 0.5), (1, 1)])  # at which Σ is looked at
# How far the two steps may differ, high enough above the real axis to hide their windows. With a stable second step
# that was 2 to 11 % from U = −6J to 24J, and with one that ran away 65 % or more.
SAME_SIGMA = 0.2
HEIGHT = 5.0  # that height, over τ
FIRST_STEP_ALONE = "so Σ has the first step alone, which cannot hold the sharp pole of a Mott insulator"
UNSTABLE_STEP = (
    f"the second step of the self-energy is not stable here, {FIRST_STEP_ALONE}. "
    "Raise clusters.vectors, or lower clusters.memory_time."
)
COARSE_KERNEL = (
    f"the samples of the stored kernel are too far apart for the second step, {FIRST_STEP_ALONE}. "
    "For both steps use a new folder, or delete the kernel's file and give --keep-equilibrium."
)


def steps_agree(first: SelfEnergy, second: SelfEnergy, model: Model) -> bool:
    """Whether both steps give one Σ far above the real axis. They do not if the second one's kernel has run away."""
    z = np.linspace(-1, 1, 41) * model.energy_span + first.centre - first.mu.value + 1j * HEIGHT / first.memory_time
    ours, theirs = (sigma.at(z, CORNERS).value - second.static for sigma in (first, second))
    return bool(np.linalg.norm(theirs - ours) <= SAME_SIGMA * np.linalg.norm(ours))


def acausal(
    k: Array, omega: Array, imaginary: Array, error: Array, model: Model, clusters: ClusterSettings
) -> tuple[str, ...]:
    """A warning if Im Σ, with shape (frequencies, k), is positive beyond its noise."""
    excess = np.where(imaginary > np.maximum(NOISE * error, RIPPLE * abs(imaginary).max()), imaginary, 0)
    if not excess.any():
        return ()
    place, size = worst_of(k, excess.max(0) > 0, excess.max(0))
    if abs(model.U) > model.bandwidth / 2:
        cause = "The first step alone does that beside a sharp pole of Σ, as in a Mott gap. Raise spectrum.eta."
    else:
        cause = f"The torus has too few levels there. Raise spectrum.eta, or try {clusters.better}."
    return (
        f"Im Σ is positive beyond its noise: {size:.2g} at ω = {omega[excess.max(1).argmax()]:.3g} and k{place[1:]}. "
        f"A is negative there. {cause}",
    )


def missed_peaks(omega: Array, eta: float, green: Array, self_energy: Array) -> tuple[str, ...]:
    """A warning if the default frequencies lie further apart than the narrowest peak of A is wide."""
    peaks = green.imag.argmin(0)
    widths = eta - self_energy[peaks, np.arange(len(peaks))].imag
    narrowest = max(float(widths.min()), eta)
    spacing = omega[1] - omega[0]
    if not 0 < narrowest < spacing / 2:
        return ()
    count = math.ceil(np.ptp(omega) / narrowest) + 1
    return (
        f"the default frequencies are {spacing:.2g} apart, and miss peaks of the half-width {narrowest:.2g}. Use "
        f"η ≥ {1.05 * spacing:.2g}, or spectrum.omega = {{ start = {omega[0]:.3g}, stop = {omega[-1]:.3g}, "
        f"count = {count} }}.",
    )


def coarse_lattice(model: Model, sigma: SelfEnergy, z: Array, dos: Array) -> tuple[str, ...]:
    """A warning if the density of states `dos` changes on a lattice with sides twice as long."""
    speed = sum(abs(amplitude * offset[0]) for offset, amplitude in model.hops)
    hiding = -math.log(ECHO) * speed / min(model.size)  # the width that damps an electron on its way round
    every = math.ceil(len(z) / FREQUENCIES_AT_ONCE)
    chosen = np.union1d(np.arange(0, len(z), every), [dos.argmax()])
    z = z[chosen]
    dos = dos[chosen]
    widths = z.imag - sigma.at(z, CORNERS).value.imag.max(1)
    sharp = np.flatnonzero((widths < hiding) & (dos > COARSE * dos.max()))
    if not len(sharp):
        return ()
    count = int(np.clip(MOST_TERMS / model.sites, FEWEST_FREQUENCIES, MOST_FREQUENCIES))
    sample = np.union1d(sharp[:: math.ceil(len(sharp) / count)], [dos.argmax()])
    finer = -mean_on_grid(model, sigma, z[sample], (2 * model.size[0], 2 * model.size[1])).value.imag / np.pi
    change = abs(dos[sample] - finer).max() / abs(finer).max()
    if change < COARSE:
        return ()
    factor = max(hiding / max(widths[sharp].min(), 1e-3 * hiding), 2)
    return (
        f"the {model.size[0]}×{model.size[1]} lattice is too coarse for spectrum.eta = {z[0].imag:g}: its discrete "
        f"levels move the density of states by {change:.0%} of its peak. Use η ≥ {1.05 * hiding:.2g}, or sides "
        f"{factor:.2g} times as long.",
    )
