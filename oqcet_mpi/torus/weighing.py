"""The trace of e^{−βH} over one sector and the sector's mean values, from vectors that are only cooled."""

import math

import numpy as np

from ..basics.arrays import Array, Pair
from .geometry import Torus
from .record import Record
from .space import Hubbard, Space, Tick

STATES = 150_000  # a sector is weighed with vectors that have about so many entries together
FEWEST, MOST, EXACT_UP_TO = 2, 32, 128
VECTORS_HELD = 3


def unpacked(packed: Array) -> Array:
    """The complex matrices X_ij, from the real ones of `loops.measure` with shape (..., N + 1, N)."""
    square = packed[..., :-1, :]
    upper = np.triu(square, 1) + 1j * np.triu(square.swapaxes(-1, -2), 1)
    return upper + upper.conj().swapaxes(-1, -2) + square * np.eye(square.shape[-1])


def _uniform(torus: Torus, packed: Array) -> Array:
    """The mean over all translations."""
    means, matrices = (
        torus.along(unpacked(packed), torus.positions).mean(-2),
        np.zeros_like(packed[..., :-1, :], complex),
    )
    ends, phases = torus.locate(torus.positions[:, None] + torus.positions)
    matrices[..., np.arange(torus.sites)[:, None], ends] = means[..., None, :] / phases
    doubles = np.broadcast_to(packed[..., -1:, :].mean(-1, keepdims=True), packed[..., -1:, :].shape)
    return np.concatenate([np.triu(matrices.real) + np.triu(matrices.imag, 1).swapaxes(-1, -2), doubles], axis=-2)


def vector_count(system: Hubbard, sector: Pair) -> int:
    dimension = system.dimension(sector)
    return dimension if dimension <= EXACT_UP_TO else min(max(math.ceil(STATES / dimension), FEWEST), MOST)


def weigh(system: Hubbard, sector: Pair, sign: int, seed: int, tick: Tick) -> Record:
    """The values are X_ij of the channel with this `sign` and d_i, packed."""
    space, sites = Space(system, sector, VECTORS_HELD, tick), system.torus.sites
    log_norms, values = [], []
    for number in range(vector_count(system, sector)):
        space.draw(row := space.take(1)[0], (seed, 0), number)
        psi, log_norm = space.cooled(row)
        log_norms.append(log_norm)
        values.append(space.measured(sign, [psi], [psi], np.zeros((sites + 1, sites)))[0] / 2)
        space.release(psi)
    return Record(np.array(log_norms), _uniform(system.torus, np.array(values)))
