"""The longest stable time step."""

import math

from ..basics.errors import InputError
from ..cluster.operators import bohr_width
from ..lattice.runge_kutta import STABLE_PHASE
from ..lattice.shapes import box
from ..values.model import Model
from ..values.settings import ClusterSettings, TimeGrid

# A Taylor step amplifies a frequency ω at the rate (hω)⁴/8h. This is the largest exponent we accept over a run.
TAYLOR_GROWTH = 5.0


def check_step(model: Model, clusters: ClusterSettings, time: TimeGrid) -> None:
    """Refuse a time step h for which the integrator would amplify the fastest oscillation.

    That frequency is at most the bandwidth plus the widest spectrum of a cluster.
    """
    local = abs(model.U) if clusters.shape == "none" else bohr_width(model, box(clusters.shape))
    band = model.bandwidth
    local = math.hypot(local, clusters.damping_rate(model))
    if band + local == 0:
        return
    limit = STABLE_PHASE / (band + local)
    if time.integrator == "taylor2":
        limit = min(limit / STABLE_PHASE, (8 * TAYLOR_GROWTH / ((time.end or 1) * max(band, local) ** 4)) ** (1 / 3))
    if time.step > limit:
        raise InputError(
            f"time.step must be at most {limit:.3g} for {time.integrator} to be stable with these energies; "
            f"got {time.step:g}. Try {time.sample_every / math.ceil(4 * time.sample_every / limit):.12g}."
        )
