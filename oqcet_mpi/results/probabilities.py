"""Whether a run has kept the probabilities of a site's four states within [0, 1]."""

from pathlib import Path

import numpy as np

from ..basics.arrays import Array
from ..config.sections import Config
from ..equilibrium.state import Equilibrium
from ..storage.files import reading
from ..values.parity import PARITIES

STATES = ("being empty", "holding only an up spin", "holding only a down spin", "being doubly occupied")
LARGEST_RESPONSE = 1e3  # of any probability, over the probe's amplitude. A run fails as diverging long before that.
ROUND_OFF = 1e-12
VALUES_AT_ONCE = 1 << 20


def site_probabilities(n_up: Array | float, n_down: Array | float, d: Array | float) -> Array:
    """Those of the `STATES`, along a first axis. They add up to 1, so none exceeds 1 unless another is negative."""
    return np.array([1 - n_up - n_down + d, n_up - d, n_down - d, d])


def probability_warnings(path: Path, samples: int, config: Config, state: Equilibrium) -> tuple[str, ...]:
    """For the first so many samples of a response.h5."""
    probe = config.probe
    n = state.density / 2
    if LARGEST_RESPONSE * abs(probe.amplitude) < site_probabilities(n, n, state.d).min():
        return ()

    spin_sign = PARITIES[probe.channel].sign
    lowest = []  # of each part of the samples: the probability, the state and the time
    with reading(path, "response") as file:
        step = max(VALUES_AT_ONCE // file["delta_n"].shape[1], 1)
        for first in range(0, samples, step):
            rows = slice(first, min(first + step, samples))
            for sign in (1, -1) if probe.antisymmetrize else (1,):
                delta_n, delta_d = sign * file["delta_n"][rows] / 2, sign * file["delta_d"][rows]
                p = site_probabilities(n + delta_n, n + spin_sign * delta_n, state.d + delta_d)
                which, row, _ = np.unravel_index(p.argmin(), p.shape)
                lowest.append((p.min(), STATES[which], file["time"][first + row]))
    probability, words, time = min(lowest)
    if not probability < -ROUND_OFF:
        return ()
    return (
        f"a probability leaves [0, 1]: at t = {time:g}, that of a site {words} is {probability:.3g}. "
        f"The equations do not hold for a probe this strong. Lower probe.amplitude from {probe.amplitude:g}.",
    )
