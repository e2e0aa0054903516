"""A plain twin of `oqcet direct`. It shares no code with the package, and uses neither symmetries nor bins."""

from collections import Counter
from itertools import permutations, product

import numpy as np
from scipy import sparse


def logarithmic_mean(log_p):
    gap = log_p[:, None] - log_p
    return np.exp(log_p) * np.divide(np.expm1(gap), gap, out=np.ones_like(gap), where=abs(gap) > 1e-14)


def fitted(spaces, targets):
    """ln p and the eigenvectors of exp(−base − γ·A) in each space (base, A), with γ such that ⟨A⟩ = `targets`."""
    gamma = np.zeros(len(targets))
    for _ in range(100):
        parts = [np.linalg.eigh(-base - np.tensordot(gamma, A, 1)) for base, A in spaces]
        log_Z = np.logaddexp.reduce(np.concatenate([levels for levels, _ in parts]))
        parts = [(levels - log_Z, vectors) for levels, vectors in parts]
        mean = square = 0
        for (log_p, vectors), (_, A) in zip(parts, spaces, strict=True):
            A = vectors.T @ A @ vectors
            mean += A.diagonal(0, 1, 2) @ np.exp(log_p)
            square += (A * logarithmic_mean(log_p)).reshape(len(A), -1) @ A.reshape(len(A), -1).T
        if abs(mean - targets).max() < 1e-12:
            return parts
        step = np.linalg.pinv(square - np.outer(mean, mean), 1e-12) @ (mean - targets)
        gamma += step / max(1, abs(step).max())
    raise AssertionError("no state has these values")


class PlainCluster:
    """A holds every X_ij, then the d_i if they are constrained. F holds F_ij for i ≠ j."""

    def __init__(self, model, X0, d, offsets, with_d):
        self.sites = n = len(offsets)
        states = np.arange(4**n)
        filled = states[:, None] >> np.arange(2 * n) & 1

        def annihilator(mode):
            source = states[filled[:, mode] == 1]
            signs = (-1.0) ** filled[source, :mode].sum(1)
            return sparse.csr_array((signs, (source - 2**mode, source)), shape=(4**n, 4**n))

        c = [[annihilator(2 * i + spin) for i in range(n)] for spin in (0, 1)]
        self.pairs, self.links = list(product(range(n), repeat=2)), list(permutations(range(n), 2))
        up, down = ({(i, j): mode[i].T @ mode[j] for i, j in self.pairs} for mode in c)
        X, double = {p: (up[p] + down[p]) / 2 for p in self.pairs}, [up[i, i] @ down[i, i] for i in range(n)]
        self.A = [*X.values(), *double * with_d]
        self.F = [(down[i, i] @ up[i, j] + up[i, i] @ down[i, j]) / 2 for i, j in self.links]
        apart = {(i, j): tuple((offsets[j] - offsets[i]) % model.size) for i, j in self.pairs}
        self.H = model.U * sum(double) - 2 * model.hopping * sum(steps(model)[apart[p]] * X[p] for p in self.links)
        self.hermitian = [(X[i, j] + X[j, i]) / 2 for i, j in self.pairs if i <= j] + double * with_d
        self.targets = np.array([X0[apart[i, j]] for i, j in self.pairs if i <= j] + [d] * n * with_d)
        numbers = filled[:, 0::2].sum(1) * (n + 1) + filled[:, 1::2].sum(1)
        self.sectors = [states[numbers == k] for k in np.unique(numbers)]

    def levels(self, kind, T):
        """For each sector: the energies, ln p and the vectors."""
        spaces, frames, hermitian = [], [], sparse.vstack(self.hermitian, "csr")
        for number, sector in enumerate(self.sectors):
            E, V = np.linalg.eigh(elements(self.H.tocsr(), sector, np.eye(len(sector)))[0])
            A, gaps = elements(hermitian, sector, V), np.flatnonzero(np.diff(E) > 1e-9) + 1
            for space in np.split(np.arange(len(E)), gaps if kind == "weighted" else []):
                spaces.append((np.diag(E[space] / T), A[:, space][:, :, space]))
                frames.append((number, E[space], V[:, space]))
        found = [[] for _ in self.sectors]
        for (number, E, V), (log_p, rotation) in zip(frames, fitted(spaces, self.targets), strict=True):
            found[number].append((E if kind == "weighted" else -T * log_p, log_p, V @ rotation))
        return [[np.hstack(column) for column in zip(*parts, strict=True)] for parts in found]

    def traces(self, kind, T, z):
        """Tr[B R S]; shape (z, B, S). B runs over A, F and F†, and S over the bath's sources and the kicks."""
        count, densities = len(self.A), [self.pairs.index((i, i)) for i in range(self.sites)]
        traces, mean, operators = 0, 0, sparse.vstack(self.A + self.F, "csr")
        for sector, (E, log_p, V) in zip(self.sectors, self.levels(kind, T), strict=True):
            B, p = elements(operators, sector, V), np.exp(log_p)
            B = np.concatenate([B, B[count:].swapaxes(1, 2)])
            mean += B.diagonal(0, 1, 2) @ p
            S = np.concatenate([B[:count] * logarithmic_mean(log_p), 2 * B[densities] * (p - p[:, None])])
            B, S = B.reshape(len(B), -1), S.swapaxes(1, 2).reshape(len(S), -1)
            resolvents = 1j / (z[:, None] - (E - E[:, None]).ravel())
            traces += np.array([B @ (S * R.real).T + 1j * (B @ (S * R.imag).T) for R in resolvents])
        traces[..., :count] -= (1j / z)[:, None, None] * np.outer(mean, mean[:count])
        traces[..., count:] *= -1j
        return traces


def elements(operators, sector, V):
    """`operators` are stacked one above the other."""
    rows = np.arange(0, *operators.shape)[:, None] + sector
    return V.T @ (operators[rows.ravel()][:, sector] @ V).reshape(len(rows), len(sector), -1)


def steps(model):
    """How many of the four steps to a neighbour lead to each Δ."""
    return Counter(tuple(np.mod(u, model.size)) for u in ((1, 0), (-1, 0), (0, 1), (0, -1)))


def plain_chi(config, X0, d, wave_numbers, z):
    """χ_q(z) with averaged overlaps; shape (z, q)."""
    model, settings, placed = config.model, config.clusters, []
    sides = tuple(map(int, settings.shape.split("x")))
    for turned in {sides, sides[::-1]}:
        if all(np.less_equal(turned, model.size)):
            offsets = np.array(list(np.ndindex(sides)))[:, :: 1 if turned == sides else -1]
            cluster = PlainCluster(model, X0, d, offsets, "d" in settings.constraints)
            same = placed and np.allclose(placed[0][1].targets, cluster.targets, 0, 1e-14)
            same = same and abs(placed[0][1].H - cluster.H).max() == 0
            traces = placed[0][2] if same else cluster.traces(settings.initial_state, model.temperature, z)
            placed.append((offsets, cluster, traces))
    waves = 2 * np.pi * np.array(wave_numbers) / model.size
    return np.array([[embedded(model, X0, placed, q, z, k) for q in waves] for k in range(len(z))])


def embedded(model, X0, placed, q, z, k):
    """χ_q(z[k]). Each quantity is a linear form in x(Δ), δd and the pulse."""
    size, J, U = np.array(model.size), model.hopping, model.U
    holders = Counter(tuple((at[j] - at[i]) % size) for at, cluster, _ in placed for i, j in cluster.links)
    place = {delta: row for row, delta in enumerate([(0, 0), *holders])}
    *x, delta_d, pulse = np.eye(len(place) + 2)
    y, flow = np.zeros((len(place), len(pulse)), complex), 0
    for at, cluster, traces in placed:
        count, phase = len(cluster.A), np.exp(1j * at @ q)
        a = [phase[i] * x[place[tuple((at[j] - at[i]) % size)]] for i, j in cluster.pairs]
        a = np.array([*a, *np.outer(phase, delta_d)])[:count]
        sources, kicked = traces[k, :, :count], traces[k, :, count:] @ np.outer(phase, pulse)
        read = kicked[count:] + sources[count:] @ np.linalg.solve(sources[:count], a - kicked[:count])
        F, adjoint = (dict(zip(cluster.links, half, strict=True)) for half in np.split(read, 2))
        for i, j in cluster.links:
            delta = tuple((at[j] - at[i]) % size)
            weight = 1 / (holders[delta] * phase[i])
            y[place[delta]] += weight * (F[i, j] - adjoint[j, i] - (phase[i] - phase[j]) * X0[delta] * x[0])
            flow += weight * steps(model)[delta] * -4 * J * (F[i, j] - adjoint[i, j]) / 2j

    lattice, deltas = np.moveaxis(np.indices(size), 0, -1), np.array(list(place))
    energy, shifted = (-2 * J * np.cos(2 * np.pi * lattice / size - wave).sum(-1) for wave in (0, q))
    g_k = 1j / (z[k] + shifted - energy)
    driven = np.fft.ifft2(g_k * np.fft.fft2(1j * (1 - np.exp(1j * lattice @ q)) * X0))[tuple(deltas.T)]
    g = np.fft.ifft2(g_k)[tuple(np.moveaxis(deltas[:, None] - deltas, -1, 0))]
    forms = np.vstack([np.outer(driven, pulse + U * x[0]) + 1j * U * g @ y, 1j * flow / z[k]])
    return 2 * np.linalg.solve(np.eye(len(forms)) - forms[:, :-1], forms[:, -1])[0]
