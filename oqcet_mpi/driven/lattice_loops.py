"""One stage of X and d on a driven lattice. With the mean field W^σ = V^σ + U n^σ̄, and σ̄ the other spin:

    dX^σ/dt = i[hᵀ + diag(W^σ), X^σ] + iU (K^σ − K^σ†) − (g^σ_r + g^σ_r′) X^σ(r, r′)
    dd_r/dt = 2 Σ_σ Σ_r′ Im[h(r, r′) F^σ(r, r′)],    F^σ(r, r′) = K^σ(r, r′) + n^σ̄_r X^σ(r, r′)

The scattering g acts on the pairs that no plaquette or bond holds. `pairs` describes the slots of a site.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..basics.arrays import Array
from ..compiler.decorators import compiled, inline
from ..compiler.lanes import QUARTET as LANES
from ..compiler.lanes import load, load_swapped, prefetch, store, zero
from .pairs import IMAGINARY, REAL, SLOT

SCATTERING = 0.35  # g in units of U² n(1 − n)/J, by the golden rule at infinite temperature
SATURATION = 0.1  # with which g comes to grow only like U; it is empirical
# A site's row of mean fields has W and then g, each laid out as a slot is, and so twice.
POTENTIAL, RATE, FIELD_WIDTH = 0, SLOT, 2 * SLOT
HELD, FREE, AT_THE_EDGE = range(3)  # the roles of a pair: in a cluster, beyond them, and also next to the dropped pairs
AHEAD = 8  # rows by which a loop that picks single slots asks for them in advance
TIMES_I = np.array([-1.0, -1.0, 1.0, 1.0])  # i times a slot is this times the slot with its two parts swapped

# A site's row, the row of r + u and h(r, r + u) for each direction, and whether h is complex.
Links: TypeAlias = tuple[int, Any, Any, bool]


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
    before: Array  # [slot, direction]: where the slot of Δ − u begins in a row
    after: Array  # [slot, direction]: and that of Δ + u


class Overlaps(NamedTuple):
    """The K that some sites get. A *share* is the K(i, j) of one of the clusters that have a site as their corner i."""

    places: Array  # [site, share]: where K(i, j) begins in the table of K
    weights: Array  # [site, share], and 0 where the lattice has no such cluster
    transposed: Array  # [share]: how far K(j, i) lies behind K(i, j)
    slots: Array  # [share]
    directions: Array  # [share]: that of the hop from i to j, or −1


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
def _add_hops(
    stencil: Stencil, slot: int, part: int, links: Links, H: Hamiltonian, partner_kind: int, now: Array, P: Any, Q: Any
) -> tuple[Any, Any]:
    """[hᵀ, X](r, r′) = Σ_u h*(r, r + u) X(r + u, r′) − h(r′, r′ + u) X(r, r′ + u)."""
    row, neighbours, h_here, is_complex = links
    length = now.shape[1] * SLOT
    directions = len(neighbours)
    for u in range(directions):
        h_there = H.hopping.flat[partner_kind * directions + u]
        X_here = load(now, neighbours[u] * length + stencil.before.flat[slot * directions + u] + part, LANES)
        X_there = load(now, row * length + stencil.after.flat[slot * directions + u] + part, LANES)
        P = P + (h_here[u].real * X_here - h_there.real * X_there)
        if is_complex:
            Q = Q - (h_here[u].imag * X_here + h_there.imag * X_there)
    return P, Q


@inline
def _advance_pairs(
    stencil: Stencil, links: Links, H: Hamiltonian, stage: Stage, now: Array, fields: Array, out: Array, sums: Array
) -> None:
    """All of one site's dX/dt but K. It is iP − Q, where P and Q are sums of real factors times X."""
    row, neighbours, _, _ = links
    X, new_X = now[row], out[row]
    partners, roles = stencil.partners[row - stencil.first_row], stencil.roles[row - stencil.first_row]
    here = fields[partners[0]]
    last_row = row
    for neighbour in neighbours:
        last_row = max(last_row, neighbour)

    for slot in range(len(partners)):
        prefetch(new_X, X.size + slot * SLOT)  # the two rows that the next site is the first to need
        prefetch(now, (last_row + 1) * X.size + slot * SLOT)
        if partners[slot] < 0:
            continue
        partner = np.uint32(partners[slot])
        for part in range(0, SLOT, LANES):
            own = load(X, slot * SLOT + part, LANES)
            there = partner * FIELD_WIDTH + part
            W_difference = load(here, POTENTIAL + part, LANES) - load(fields, there + POTENTIAL, LANES)
            g = load(here, RATE + part, LANES) + load(fields, there + RATE, LANES)
            scattering = zero(LANES) if roles[slot] == HELD else g * own
            P, Q = _add_hops(stencil, slot, part, links, H, stencil.kinds[partner], now, W_difference * own, scattering)
            store(sums, part, P)
            store(sums, SLOT + part, Q)
        for part in range(0, SLOT, LANES):
            slope = load(TIMES_I, part, LANES) * load_swapped(sums, part) - load(sums, SLOT + part, LANES)
            place = slot * SLOT + part
            own = load(X, place, LANES)
            store(new_X, place, own + stage.a * (own - load(new_X, place, LANES)) + stage.b * slope)


@inline
def _four(values: Array) -> tuple[Any, Any, Any, Any]:
    return values[0], values[1], values[2], values[3]


@inline
def _mean_field_doubles(stencil: Stencil, site: int, H: Hamiltonian, now: Array) -> float:
    """The part of dd/dt that F = n X gives."""
    row = stencil.first_row + site
    kind = stencil.kinds[stencil.partners[site, 0]]
    change = 0.0
    for u in range(stencil.neighbours.shape[1]):
        h = H.hopping[kind, u]
        slot = stencil.after[0, u] // SLOT
        for spin in range(2):
            flow = h.real * now[row, slot, IMAGINARY + spin] + h.imag * now[row, slot, REAL + spin]
            change += 2 * now[row, 0, REAL + 1 - spin] * flow
    return change


@compiled
def advance_sites(
    stencil: Stencil, H: Hamiltonian, stage: Stage, now: Array, fields: Array, out: Array, sums: Array
) -> None:
    """Write the next stage of X and d to `out`, without K. `sums` is room for two slots."""
    for site in range(len(stencil.neighbours)):
        row, neighbours = stencil.first_row + site, stencil.neighbours[site]
        h = H.hopping[stencil.kinds[stencil.partners[site, 0]]]
        if len(neighbours) == 4 and not H.is_complex:  # tuples stay in registers, and a sum over them is unrolled
            _advance_pairs(stencil, (row, _four(neighbours), _four(h), False), H, stage, now, fields, out, sums)
        else:
            _advance_pairs(stencil, (row, neighbours, h, H.is_complex), H, stage, now, fields, out, sums)
        d = now[row, -1, 0]
        out[row, -1, 0] = d + stage.a * (d - out[row, -1, 0]) + stage.b * _mean_field_doubles(stencil, site, H, now)


@compiled
def add_closure(stencil: Stencil, overlaps: Overlaps, H: Hamiltonian, b: float, K: Array, out: Array) -> None:
    """Add b times what the table of K gives to dX/dt and to dd/dt."""
    length = out.shape[1] * SLOT
    for site in range(len(stencil.neighbours)):
        row = stencil.first_row + site
        kind = stencil.kinds[stencil.partners[site, 0]]
        d = out[row, -1, 0]
        prefetch(out, (row + AHEAD + 1) * length - SLOT)
        for share in range(np.uint64(len(overlaps.slots))):
            if overlaps.weights[site, share] == 0:
                continue
            weight = b * overlaps.weights[site, share]
            ij = overlaps.places[site, share]
            ji = ij + overlaps.transposed[share]

            # iU (K − K†), where i times a conjugate has the two parts swapped.
            for part in range(0, SLOT, LANES):
                iY = load(TIMES_I, part, LANES) * load_swapped(K, ij + part) - load_swapped(K, ji + part)
                place = row * length + overlaps.slots[share] * SLOT + part
                store(out, place, load(out, place, LANES) + (weight * H.U) * iY)
                prefetch(out, place + AHEAD * length)

            if overlaps.directions[share] >= 0:
                h = H.hopping[kind, overlaps.directions[share]]
                real = K[ij + REAL] + K[ij + REAL + 1]
                imaginary = K[ij + IMAGINARY] + K[ij + IMAGINARY + 1]
                d += 2 * weight * (h.real * imaginary + h.imag * real)
        out[row, -1, 0] = d


@compiled
def sum_shares(overlaps: Overlaps, slots: Array, K: Array, sums: Array) -> None:
    """Add the weighted shares that belong to these `slots` to the `sums` [site, slot among these, place in it]."""
    for site in range(len(sums)):
        for share in range(len(overlaps.slots)):
            weight = overlaps.weights[site, share]
            for wanted in range(len(slots)):
                if weight != 0 and overlaps.slots[share] == slots[wanted]:
                    for part in range(SLOT):
                        sums[site, wanted, part] += weight * K[overlaps.places[site, share] + part]


@compiled
def edge_weights(roles: Array, state: Array, weights: Array) -> None:
    """Σ |X^σ(r, r′)|² over both spins and the pairs of each site that lie next to the dropped ones."""
    for site in range(len(state)):
        weights[site] = 0.0
        for slot in range(roles.shape[1]):
            if roles[site, slot] == AT_THE_EDGE:
                for part in range(SLOT):
                    weights[site] += state[site, slot, part] ** 2
