"""From χ_q(z) to the decay after release, on frequencies of its own (our extension).

The signal is R(t) = χ(0) − f(t), where f(t) = ∫_0^t χ dt′ has the transform iχ(z)/z. On a line z = ω + iγ,

    f(t) = (e^{γt}/π) Re ∫_0^∞ (iχ(z)/z) e^{−iωt} dω

holds for any γ > 0, so nothing is broadened. A sum over ω with the spacing π/T serves up to t = T. One line would need
thousands of frequencies to reach from the Hubbard resonance to the time of diffusion. So each line serves times four
times as long as the last, with frequencies four times as low. What oscillates faster has died away by then.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ....basics.arrays import Array
from ....spectra.estimate import Estimate
from ....values.model import Model

FREQUENCIES, SAMPLES = 96, 96  # of one line, and the times up to its T
RATIO = 4
FIRST_REACH = 3.0  # the first line's highest frequency, over the highest of the response
DAMPING = 5.0  # γT. The sum repeats after 2T, and what it brings back from there is damped by e^{−2γT}.
FILTER_MIDDLE, FILTER_WIDTH = 0.6, 0.12  # where and how gently the sum is cut off, as shares of the frequencies
DIFFUSION_TIMES = 60.0  # the last line reaches so many times 1/(J q²), which suffices down to D = 0.1 J
MOST_LINES = 12
STATIC_ETA = 1e-9  # of the bandwidth: it stands for z = 0, where a finite lattice may have a level


@dataclass(frozen=True)
class DecayLines:
    """So many lines, the first of which serves up to the time `first_end`. The last of the `z` is i `static_eta`."""

    first_end: float
    count: int
    static_eta: float

    @staticmethod
    def for_waves(model: Model, q: Array) -> "DecayLines":
        """Enough of them for the longest of these waves."""
        first_end = math.pi * FREQUENCIES / (FIRST_REACH * model.energy_span)
        hopping = model.bandwidth / 8
        longest = DIFFUSION_TIMES / (hopping * (model.wave_vectors(q) ** 2).sum(1).min())
        count = 1 + max(math.ceil(math.log(longest / first_end, RATIO)), 0)
        return DecayLines(first_end, min(count, MOST_LINES), STATIC_ETA * model.bandwidth)

    @property
    def _ends(self) -> Array:
        return self.first_end * float(RATIO) ** np.arange(self.count)

    @cached_property
    def z(self) -> Array:
        on_a_line = math.pi * np.arange(FREQUENCIES) + 1j * DAMPING
        return np.append(on_a_line / self._ends[:, None], 1j * self.static_eta)

    @cached_property
    def _times_of_lines(self) -> list[Array]:
        shares = np.arange(SAMPLES + 1) / SAMPLES
        later = shares[shares > 1 / RATIO]
        return [self.first_end * shares, *(end * later for end in self._ends[1:])]

    @cached_property
    def time(self) -> Array:
        return np.concatenate(self._times_of_lines)

    @cached_property
    def _matrix(self) -> Array:
        """Its product with χ on the lines has f as its real part. The shape is (times, z)."""
        shares = np.arange(FREQUENCIES) / FREQUENCIES
        weights = scipy.special.erfc((shares - FILTER_MIDDLE) / FILTER_WIDTH) / 2
        weights[0] /= 2  # the end of the trapezoid rule
        lines = zip(self._ends, self.z[:-1].reshape(self.count, -1), self._times_of_lines, strict=True)
        blocks = [np.exp(-1j * np.outer(time, z)) * (1j / z) * weights / end for end, z, time in lines]
        blocks[0][0] = 0  # f(0) is known
        return scipy.linalg.block_diag(*blocks)

    def signal(self, chi: Estimate, static: Estimate) -> Estimate:
        """R at each `time`, from χ on the lines and from the real χ(0)."""
        f = chi.through(lambda values: (self._matrix @ values).real)
        return Estimate(static.value - f.value, static.deviations - f.deviations)


def waves_with_a_decay(request: object, distinct: Array) -> Array:
    """All that were listed one by one. Of a path or the whole zone, those along an axis."""
    moving = distinct[distinct.any(1)]
    return moving[~moving.all(1)] if isinstance(request, str) else moving
