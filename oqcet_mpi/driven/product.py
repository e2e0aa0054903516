"""A start from independent sites."""

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..values.drive import ProductStart
from ..values.formula import Sites

ROUNDING = 1e-9  # by so much a formula may miss the range of a probability


def site_states(start: ProductStart, sites: Sites) -> tuple[Array, Array, Array]:
    """n↑, n↓ and d. Refuses a site that no state has."""
    none, full = np.zeros(len(sites.x)), np.ones(len(sites.x))
    up = _within("start.up", start.up.on(sites), none, full, sites)
    down = _within("start.down", start.down.on(sites), none, full, sites)
    if start.double is None:
        return up, down, up * down
    fewest, most = np.maximum(up + down - 1, 0), np.minimum(up, down)
    reason = ", as start.up and start.down require there"
    return up, down, _within("start.double", start.double.on(sites), fewest, most, sites, reason)


def _within(key: str, values: Array, low: Array, high: Array, sites: Sites, reason: str = "") -> Array:
    outside = np.flatnonzero((values < low - ROUNDING) | (values > high + ROUNDING))
    for k in outside[:1]:
        raise InputError(
            f"{key} must lie between {low[k]:g} and {high[k]:g} on site ({sites.x[k]}, {sites.y[k]}){reason}; "
            f"it is {values[k]:.9g}."
        )
    return np.clip(values, low, high)
