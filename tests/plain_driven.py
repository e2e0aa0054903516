"""The driven lattice in plain NumPy, with whole matrices, and exact dynamics of a few sites."""

from functools import cache
from itertools import permutations, product

import numpy as np
import scipy

from oqcet_mpi import FockSpace, make_config
from oqcet_mpi.evolution.driven.loop import evolve, started_system
from oqcet_mpi.parallel.node import node_of
from oqcet_mpi.parallel.world import SELF

DOUBLE = "clusters.precision=double"  # for what must hold to round-off
NEEL = {"up": "(x + y) % 2 == 0", "down": "(x + y) % 2 == 1"}
UNEVEN = {"up": "0.5 + 0.4 * sin(2 * x + y)", "down": "0.4 + 0.3 * cos(x - 2 * y)"}
WARM = {"temperature": 1.5, "mu": 0.7, "potential": "sin(x + 2 * y)", "spin_potential": "0.4 * cos(3 * x + y)"}


def config_of(start, overrides=""):
    """The overrides are separated by spaces."""
    model = {"size": [4, 3], "boundary": "open", "hopping": 1, "U": 4}
    return make_config({"model": model, "start": start, "time": {"end": 1}}, overrides.split())


def begun(start, overrides="", comm=SELF):
    config = config_of(start, overrides)
    return started_system(config, node_of(comm, config.parallel.ranks_per_node))


def datasets(samples):
    """Those of drive.h5, from all ranks."""
    found = {}
    for rows in samples.datasets():
        found[rows.name] = np.zeros(rows.shape)
        for numbers, values in samples.system.comm.allgather((rows.numbers, rows.values(slice(len(rows.numbers))))):
            found[rows.name][numbers] = values
    return found


def driven(start, overrides="", comm=SELF):
    samples = begun(start, overrides, comm)
    evolve(samples, any_failed=bool)
    return datasets(samples)


def densities(found):
    return np.stack([found[name] for name in ("up", "down", "double")], axis=1)


def hopping_matrix(model, J=None):
    """h over the sites in C order."""
    (Lx, Ly), h = model.size, np.zeros((model.sites,) * 2, complex)
    for x, y, dx, dy in product(range(Lx), range(Ly), (-1, 0, 1), (-1, 0, 1)):
        ends = zip((x + dx, y + dy), (dx, dy), model.size, model.boundary, strict=True)
        if (dx or dy) and all(not d or (L > 1 and (kind == "periodic" or 0 <= end < L)) for end, d, L, kind in ends):
            amplitude = model.next_hopping if dx and dy else model.hopping if J is None else J
            phase = np.exp(1j * np.pi * model.flux * (2 * x + dx) * -dy)
            h[x * Ly + y, (x + dx) % Lx * Ly + (y + dy) % Ly] -= amplitude * phase
    return h


class Dense:
    """The operators of a few sites as dense matrices: `hop` [spin, i, j] and `d` [i]."""

    def __init__(self, sites):
        fock = FockSpace(sites)
        self.sites = sites
        self.hop = np.array([fock.hop(i, j, s).toarray() for s in (0, 1) for i, j in np.ndindex(sites, sites)])
        self.hop = self.hop.reshape(2, sites, sites, 4**sites, 4**sites)
        self.n = np.einsum("siiaa->sia", self.hop)
        self.d = self.n[0] * self.n[1]

    def H(self, h, V, U):
        """V has the shape (spin, sites)."""
        return np.tensordot(h, self.hop.sum(0)) + np.diag(np.tensordot(V, self.n) + U * self.d.sum(0))

    def values(self, rho):
        return np.tensordot(self.hop, rho.T), self.d @ rho.diagonal().real

    def F(self, rho):
        return np.einsum("sia,sijab,ba->sij", self.n[::-1], self.hop, rho, optimize=True)

    def gibbs(self, H, temperature, mu):
        rho = scipy.linalg.expm((mu * np.diag(self.n.sum((0, 1))) - H) / temperature)
        return rho / np.trace(rho)

    def patterns(self, up, down, d):
        """The probability of each site in each state, shape (sites, states)."""
        table = np.array([[1 - up - down + d, down - d], [up - d, d]])
        return np.array([table[self.n[0, i].astype(int), self.n[1, i].astype(int), i] for i in range(self.sites)])

    def gaussian(self, X):
        """exp(Σ K_ij c†_i c_j)/Z, which has this X."""
        K = [scipy.linalg.logm(each @ np.linalg.inv(np.eye(self.sites) - each)).T for each in X]
        rho = scipy.linalg.expm(np.tensordot(np.array(K), self.hop, 3))
        return rho / np.trace(rho)

    def product_with_hops(self, X, d):
        up, down = np.einsum("sii->si", X).real
        p = self.patterns(up, down, d)
        P = (p + np.sqrt(p**2 + (0.05 * self.patterns(up, down, up * down)) ** 2 + 1e-12)).prod(0)
        u = np.log(P[:, None] / P)
        mean = P * scipy.special.exprel(u)
        state = np.diag(p.prod(0)).astype(complex)
        for spin, (i, j) in product((0, 1), permutations(range(self.sites), 2)):
            part = self.hop[spin, j, i] * mean
            state += X[spin, i, j] * part / np.sum(self.hop[spin, i, j].T * part)
        return state

    def reference(self, X, d):
        uncorrelated = (X[0].diagonal() * X[1].diagonal()).real
        return self.gaussian(X) + self.product_with_hops(X, d) - self.product_with_hops(X, uncorrelated)


dense_of = cache(Dense)


def slopes(clusters, h, V, U, J, X, d, C, is_kept):
    """dX/dt, dd/dt and each dC/dt. The `clusters` are lists of sites, with the middle one second in a line."""
    n = np.einsum("sii->si", X).real
    largest = max(map(len, clusters), default=0)
    K_of = {size: np.zeros_like(X) for size in (2, 3, 4)}
    holding = {size: np.zeros(h.shape) for size in (2, 3, 4)}
    dC = []
    for sites, own_C in zip(clusters, C, strict=True):
        dense, block = dense_of(len(sites)), (..., *np.ix_(sites, sites))
        rho = dense.reference(X[block], d[sites]) + own_C
        weights = np.array([[0, 0.5, 1], [0.5, 0, 0.5], [1, 0.5, 0]]) if len(sites) == 3 else 1
        K_of[len(sites)][block] += weights * (dense.F(rho) - n[::-1, sites, None] * X[block])
        holding[len(sites)][block] += weights

        H = dense.H(h[block], V[:, sites], U)
        M = -1j * (H @ rho - rho @ H)
        m_X, m_d = dense.values(M)
        plus, minus = (dense.reference(X[block] + e * m_X, d[sites] + e * m_d) for e in (1e-6, -1e-6))
        relaxation = 0.5 if largest == 2 else 0.85 if len(sites) == 2 else 0.7
        gamma = relaxation * (np.sum(abs(h[sites]) ** 2) - np.sum(abs(h[block]) ** 2)) / (len(sites) * J)
        dC.append(M - (plus - minus) / 2e-6 - gamma * own_C)

    holders = holding[largest or 2]
    K = K_of[largest or 2] / np.maximum(holders, 1) + K_of[3] - holding[3] * K_of[2]
    elsewhere = ~np.eye(len(h), dtype=bool)
    K *= elsewhere
    v = U**2 * n[::-1] * (1 - n[::-1])
    g = 0.35 * v / np.sqrt(J**2 + 0.1 * v) * bool(clusters)
    dX = []
    for spin in (0, 1):
        A = h.T + np.diag(V[spin] + U * n[1 - spin])
        scattering = np.add.outer(g[spin], g[spin]) * (holders == 0) * elsewhere * X[spin]
        dX.append(1j * (A @ X[spin] - X[spin] @ A) + 1j * U * (K[spin] - K[spin].conj().T) - scattering)
    return np.array(dX) * is_kept, 2 * (h * (K + n[::-1, :, None] * X)).imag.sum((0, 2)), dC


def exact_states(dense, H_at, rho, times, steps):
    """ρ at each time, by so many fourth-order Magnus steps between two of them."""
    states = [rho]
    for start, stop in zip(times, times[1:], strict=False):
        length = (stop - start) / steps
        for middle in start + length * (np.arange(steps) + 0.5):
            first, second = (H_at(middle + sign * length / np.sqrt(12)) for sign in (-1, 1))
            mean = (first + second) / 2 + 1j * length * np.sqrt(3) / 12 * (first @ second - second @ first)
            energies, vectors = np.linalg.eigh(mean)
            step = (vectors * np.exp(-1j * length * energies)) @ vectors.conj().T
            rho = step @ rho @ step.conj().T
        states.append(rho)
    return states


def exact_fields(dense, model, states):
    """Those of drive.h5 for a lattice with open edges and a static hopping."""
    h, Ly = hopping_matrix(model), model.size[1]
    found = {}
    for rho in states:
        X, d = dense.values(rho)
        sample = {"up": X[0].diagonal().real, "down": X[1].diagonal().real, "double": d}
        weights = rho.diagonal().real
        for axis, stride in (("x", Ly), ("y", 1)):
            i = np.array([k for k in range(model.sites - stride) if axis == "x" or (k + 1) % Ly], int)
            j = i + stride
            flow = -2 * (h * X).imag[:, i, j]
            for sign, current, kind in ((1, "current", "density"), (-1, "spin_current", "spin")):
                m = dense.n[0] + sign * dense.n[1]
                connected = (m[i] * m[j]) @ weights - (m[i] @ weights) * (m[j] @ weights)
                on_bonds = {f"{current}_{axis}": flow[0] + sign * flow[1], f"{kind}_correlation_{axis}": connected}
                sample |= {name: np.bincount(i, values, model.sites) for name, values in on_bonds.items()}
        for name, values in sample.items():
            found.setdefault(name, []).append(values.reshape(model.size))
    return {name: np.array(values) for name, values in found.items()}
