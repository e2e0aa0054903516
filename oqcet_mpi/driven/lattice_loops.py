"""One stage of X and d on a driven lattice. With the mean field W^σ = V^σ + U n^σ̄, and σ̄ the other spin:

    dX^σ/dt = i[hᵀ + diag(W^σ), X^σ] + iU (K^σ − K^σ†) − (g^σ_r + g^σ_r′) X^σ(r, r′)
    dd_r/dt = 2 Σ_σ Σ_r′ Im[h(r, r′) F^σ(r, r′)],    F^σ(r, r′) = K^σ(r, r′) + n^σ̄_r X^σ(r, r′)

The scattering g acts on the pairs that no plaquette or bond holds. `pairs` describes the slots of a site.
"""

import math
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import QUARTET as LANES
from ..compiler.lanes import load, store, zero
from .pairs import IMAGINARY, REAL, SLOT

SCATTERING = 0.35  # g in units of U² n(1 − n)/J, by the golden rule at infinite temperature
SATURATION = 0.1  # with which g comes to grow only like U; it is empirical
# A site's row of mean fields has W and then g, each laid out as a slot is, and so twice.
POTENTIAL, RATE, FIELD_WIDTH = 0, SLOT, 2 * SLOT
HELD, FREE, AT_THE_EDGE = range(3)  # the roles of a pair: in a cluster, beyond them, and also next to the dropped pairs


class Hamiltonian(NamedTuple):
    """That of one moment, but for its potentials. `hopping` is a table of `Grid`, and `J` its `hopping_scale`."""

    hopping: Array
    J: float
    U: float
    is_complex: bool


class Stage(NamedTuple):
    """The a and b of y ← y + a (y − y_before) + b dy/dt."""

    a: float
    b: float


class Stencil(NamedTuple):
    """Where some sites find the terms of their equations. Their own rows in the table of X follow each other."""

    first_row: int
    neighbours: Array  # [site, direction]: the row of r + u in the table of X
    partners: Array  # [site, slot]: the row of r + Δ among the mean fields, or −1 if the pair is not kept
    roles: Array  # [site, slot]
    kinds: Array  # [row of the mean fields]: its row in the table of the hopping
    before: Array  # [slot, direction]: the slot of Δ − u
    after: Array  # [slot, direction]: the slot of Δ + u


class Overlaps(NamedTuple):
    """The clusters that hold some sites."""

    holders: Array  # [site, family, i]: the row of the cluster that has the site as its corner i, or −1
    weights: Array  # [site, family, i, j]: that of its K(i, j)
    slots: Array  # [family, i, j]
    directions: Array  # [family, i, j]: that of the hop from i to j, or −1


@inline
def scattering_rate(U: float, J: float, n_other: float) -> float:
    variance = U * U * n_other * (1 - n_other)
    return SCATTERING * variance / math.sqrt(J * J + SATURATION * variance) if variance > 0 else 0.0


@compiled
def mean_fields(state: Array, potentials: Array, H: Hamiltonian, scatters: bool, fields: Array) -> None:
    """W and g of some sites, from their X and their `potentials` [site, spin]."""
    for site in range(len(state)):
        for spin in range(2):
            n_other = state[site, 0, REAL + 1 - spin]
            W = potentials[site, spin] + H.U * n_other
            g = scattering_rate(H.U, H.J, n_other) if scatters else 0.0
            for part in (REAL, IMAGINARY):
                fields[site, POTENTIAL + part + spin] = W
                fields[site, RATE + part + spin] = g


@inline
def _advance_pairs(
    stencil: Stencil, site: int, H: Hamiltonian, stage: Stage, now: Array, fields: Array, out: Array, turned: Array
) -> None:
    """All of dX/dt but K. It is iP − Q, with the sums P and Q of real factors times X, and `turned` is room for P."""
    length = now.shape[1] * SLOT
    own = (stencil.first_row + site) * length
    own_fields = stencil.partners[site, 0]
    own_kind = np.uint64(stencil.kinds[own_fields])
    directions = np.uint64(stencil.neighbours.shape[1])
    for slot in range(np.uint64(stencil.partners.shape[1])):
        partner = stencil.partners[site, slot]
        partner_kind = np.uint64(stencil.kinds[np.uint64(max(partner, 0))])
        for part in range(0, SLOT, LANES):
            place = np.int64(slot) * SLOT + part
            if partner < 0:
                store(turned, place, zero(LANES))
                continue
            X = load(now, own + place, LANES)
            here, there = own_fields * FIELD_WIDTH + part, partner * FIELD_WIDTH + part
            P = (load(fields, here + POTENTIAL, LANES) - load(fields, there + POTENTIAL, LANES)) * X
            Q = zero(LANES)
            if stencil.roles[site, slot] != HELD:
                Q = (load(fields, here + RATE, LANES) + load(fields, there + RATE, LANES)) * X

            # [hᵀ, X](r, r′) = Σ_u h*(r, r + u) X(r + u, r′) − h(r′, r′ + u) X(r, r′ + u)
            for u in range(directions):
                h_here, h_there = H.hopping[own_kind, u], H.hopping[partner_kind, u]
                X_here = load(now, stencil.neighbours[site, u] * length + stencil.before[slot, u] * SLOT + part, LANES)
                X_there = load(now, own + stencil.after[slot, u] * SLOT + part, LANES)
                P = P + (h_here.real * X_here - h_there.real * X_there)
                if H.is_complex:
                    Q = Q - (h_here.imag * X_here + h_there.imag * X_there)
            store(turned, place, P)
            store(out, own + place, X + stage.a * (X - load(out, own + place, LANES)) - stage.b * Q)

    row = np.uint64(stencil.first_row + site)
    for slot in range(np.uint64(stencil.partners.shape[1])):
        for spin in range(2):
            out[row, slot, REAL + spin] -= stage.b * turned[slot, IMAGINARY + spin]
            out[row, slot, IMAGINARY + spin] += stage.b * turned[slot, REAL + spin]


@inline
def _mean_field_doubles(stencil: Stencil, site: int, H: Hamiltonian, now: Array) -> float:
    """The part of dd/dt that F = n X gives."""
    row = stencil.first_row + site
    kind = stencil.kinds[stencil.partners[site, 0]]
    change = 0.0
    for u in range(stencil.neighbours.shape[1]):
        h = H.hopping[kind, u]
        slot = stencil.after[0, u]
        for spin in range(2):
            flow = h.real * now[row, slot, IMAGINARY + spin] + h.imag * now[row, slot, REAL + spin]
            change += 2 * now[row, 0, REAL + 1 - spin] * flow
    return change


@inline
def _add_closure_of_a_site(
    stencil: Stencil, overlaps: Overlaps, site: int, H: Hamiltonian, b: float, K: Array, out: Array
) -> None:
    row = stencil.first_row + site
    kind = stencil.kinds[stencil.partners[site, 0]]
    families, corners = overlaps.holders.shape[1:]
    for family in range(families):
        for i in range(corners):
            cluster = overlaps.holders[site, family, i]
            for j in range(corners):
                if cluster < 0 or j == i:
                    continue
                weight = b * overlaps.weights[site, family, i, j]
                slot = overlaps.slots[family, i, j]
                direction = overlaps.directions[family, i, j]
                h = H.hopping[kind, direction] if direction >= 0 else 0j
                for spin in range(2):
                    real, imaginary = K[cluster, i, j, REAL + spin], K[cluster, i, j, IMAGINARY + spin]
                    Y_real = real - K[cluster, j, i, REAL + spin]
                    Y_imaginary = imaginary + K[cluster, j, i, IMAGINARY + spin]
                    out[row, slot, REAL + spin] -= weight * H.U * Y_imaginary
                    out[row, slot, IMAGINARY + spin] += weight * H.U * Y_real
                    out[row, -1, 0] += weight * 2 * (h.real * imaginary + h.imag * real)


@compiled
def advance_sites(
    stencil: Stencil, H: Hamiltonian, stage: Stage, now: Array, fields: Array, out: Array, turned: Array
) -> None:
    """Write the next stage of X and d to `out`, without K. `turned` is room for one site's slots."""
    for site in range(len(stencil.neighbours)):
        row = stencil.first_row + site
        _advance_pairs(stencil, site, H, stage, now, fields, out, turned)
        d = now[row, -1, 0]
        out[row, -1, 0] = d + stage.a * (d - out[row, -1, 0]) + stage.b * _mean_field_doubles(stencil, site, H, now)


@compiled
def add_closure(stencil: Stencil, overlaps: Overlaps, H: Hamiltonian, b: float, K: Array, out: Array) -> None:
    """Add b times what the K [cluster, i, j, place in a slot] of one layer of clusters give to dX/dt and to dd/dt."""
    for site in range(len(stencil.neighbours)):
        _add_closure_of_a_site(stencil, overlaps, site, H, b, K, out)


@compiled
def edge_weights(roles: Array, state: Array, weights: Array) -> None:
    """Σ |X^σ(r, r′)|² over both spins and the pairs of each site that lie next to the dropped ones."""
    for site in range(len(state)):
        weights[site] = 0.0
        for slot in range(roles.shape[1]):
            if roles[site, slot] == AT_THE_EDGE:
                for part in range(SLOT):
                    weights[site] += state[site, slot, part] ** 2
