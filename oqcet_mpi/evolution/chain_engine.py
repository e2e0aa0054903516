"""The engine that carries the far field as Chebyshev chains, to first order in the probe (our extension).

The sites keep their own short-range X. Each stage takes its sources to the irreducible q, advances the chains, and
brings the derivatives back. The batches of q are dealt to the ranks in turn; a node's ranks share the few FFTs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from ..basics.arrays import Array, Pair
from ..compiler.lanes import BATCH, aligned_zeros, batched
from ..lattice import chains, local
from ..lattice.fourier import Fourier
from ..lattice.moments import Moments, make_catalogue
from ..lattice.shapes import cluster_families, pair_holders
from ..lattice.terms import Summation, Terms
from ..parallel.exchange import Everywhere
from ..parallel.rows import Rows
from .far_field import FarField, Needs
from .layout import Layout
from .problem import Problem
from .sites import Sites

FOURIER_BYTES = 250  # of index tables for each lattice site, on a rank that does an FFT
GATHERED_BYTES = 250  # of the short-range values of a site, which every node gathers in each stage


class ChainState(NamedTuple):
    near: Array  # (this rank's sites, 26): the short-range δX
    entries: Array  # the chains, laid out as Chains says


def _offsets(problem: Problem) -> tuple[Array, Array, Array]:
    """The channels, the potential first; each one's share where a short side repeats it; and the offsets to read."""
    model = problem.model
    Lx, Ly = model.size
    families = cluster_families(problem.clusters.shape, problem.clusters.overlap, model.size)
    holders = pair_holders(families, model.size)

    existing = [(x, y) for x, y in local.NEAR.tolist() if (Lx > 1 or x == 0) and (Ly > 1 or y == 0)]
    adjacent = [(x, y) for x, y in existing if max(abs(x), abs(y)) == 1]
    held = [(x, y) for x, y in adjacent if (x % Lx, y % Ly) in holders]
    channels = np.array([(0, 0), *held])
    coincide = ((channels[:, None] - channels) % model.size == 0).all(-1)

    wanted = {(0, 0), *held, *(offset for offset, _ in model.hops)}
    readouts = [offset for offset in existing if offset in wanted or "nn" in problem.followed]
    return channels, 1 / coincide.sum(1), np.array(readouts)


def _lengths(widths: Array, step: int, problem: Problem) -> Array:
    """Find how many links the chains of these widths W need after so many steps."""
    return chains.chain_length(widths.round(9) * step * problem.time.step)


class ChainEngine(FarField):
    """The engine whose δX is a `ChainState`. `lattice.chains` has its equations."""

    linear = True

    def __init__(self, sites: Sites, X0: Array, pace: Callable[[float], None]) -> None:
        node = sites.node
        self.sites = sites
        self.node = node
        self.problem = sites.problem
        self.stopwatch = sites.stopwatch
        self.fourier = Fourier(sites.problem.model, sites.cell)
        self.channels, shares, readouts = _offsets(sites.problem)
        owner = np.arange(len(self.fourier.q)) // BATCH % node.comm.size  # the ranks get the batches in turn
        self.own = np.flatnonzero(owner == node.comm.rank)
        self.chains = self._make_chains(X0, readouts, pace)
        self.step = -1
        self.lengths = np.zeros(0, int)
        largest_room = int(np.diff(self.chains.starts).max(initial=0))
        self.work = aligned_zeros(len(self.channels) * largest_room * BATCH)
        columns = np.add.outer([local.REAL, local.IMAGINARY], local.offset_number(readouts))
        self.columns = columns.ravel().astype(np.uint64)
        self._prepare_the_way_there(shares)
        self._prepare_the_way_back(readouts, owner)

    def _own_fields(self, fields: list[Pair]) -> list[tuple[int, Pair]]:
        """The ranks of a node take the FFTs in turn. These are this rank's, with their numbers."""
        return list(enumerate(fields))[self.node.local.rank :: self.node.local.size]

    def _prepare_the_way_there(self, shares: Array) -> None:
        """From the sites' sources, through their FFTs, to the chains' sources."""
        fourier = self.fourier
        fields = fourier.fields(self.channels)
        self.sources = Everywhere(self.node, self.sites.layout.site_owner, len(local.OFFSETS))
        self.spectra = self.node.zeros(len(fields), 2 * len(fourier.half))
        self.there = []
        for number, field in self._own_fields(fields):
            grid = Summation(fourier.to_grid(field), self.sources.values, self.sources.row_of)
            self.there.append((grid, self.spectra[number].view(complex)))
        to_waves = fourier.to_waves(self.own, self.channels, shares)
        self.drives = Summation(Terms(*map(batched, to_waves)), self.spectra)

    def _prepare_the_way_back(self, readouts: Array, owner: Array) -> None:
        """From the chains' derivatives, through their FFTs, to the sites' derivatives."""
        fourier = self.fourier
        fields = fourier.fields(readouts)
        self.read_out = aligned_zeros(len(self.chains.widths), len(readouts), BATCH)
        self.derivatives = Everywhere(self.node, owner, len(readouts))
        self.grids = self.node.zeros(len(fields), len(self.sites.cell.positions))
        self.back = []
        for number, field in self._own_fields(fields):
            spectrum = Summation(fourier.to_spectrum(field, readouts), self.derivatives.values, self.derivatives.row_of)
            self.back.append((spectrum, self.grids[number]))
        self.slopes = Summation(fourier.to_sites(self.sites.own, readouts), self.grids, result=self.sites.rows)

    def _make_chains(self, X0: Array, readouts: Array, pace: Callable[[float], None]) -> chains.Chains:
        """With room, and with moments, for the whole run."""
        fourier = self.fourier
        model = self.problem.model
        catalogue = make_catalogue(readouts, self.channels)
        widths = batched(fourier.widths[self.own, None])[:, 0]
        tables = len(catalogue.offsets)
        rooms = _lengths(widths[:, 0], self.problem.time.steps, self.problem) + 1
        starts = np.cumsum([0, *rooms])
        moments = Moments(model, X0, catalogue)
        values = aligned_zeros(int(starts[-1]) * tables * BATCH)
        for k, wave in enumerate(model.wave_vectors(fourier.q[self.own])):
            batch, lane = divmod(k, BATCH)
            block = values[starts[batch] * tables * BATCH : starts[batch + 1] * tables * BATCH]
            block.reshape(tables, -1, BATCH)[:, :-1, lane] = moments(wave, widths[batch, lane], rooms[batch] - 1)
            pace(starts[batch] / starts[-1])
        pace(1.0)
        return chains.Chains(np.ascontiguousarray(widths), starts, values, tables, catalogue.table_of, catalogue.signs)

    @staticmethod
    def _bytes(problem: Problem, entries: float) -> float:
        channels, _, readouts = _offsets(problem)
        tables = len(make_catalogue(readouts, channels).offsets)
        return 8 * entries * ((len(problem.signs) + 1) * len(channels) + tables)

    @staticmethod
    def least_bytes(problem: Problem, sites: float) -> float:
        width = problem.model.bandwidth / 4 if problem.probe.q is None else 0  # the mean over the zone is larger
        return ChainEngine._bytes(problem, sites * float(_lengths(np.array(width), problem.time.steps, problem)))

    @staticmethod
    def needs(layout: Layout, rank: int) -> Needs:
        problem = layout.problem
        points = len(layout.cell.positions)
        widths = Fourier(problem.model, layout.cell).widths
        channels = len(_offsets(problem)[0])
        lengths = _lengths(widths[::BATCH], problem.time.steps, problem)
        private = ChainEngine._bytes(problem, BATCH * float(lengths[rank :: len(layout.of_rank)].sum()))
        saved = 8.0 * len(widths) * channels * lengths[0]
        return Needs(private + FOURIER_BYTES * points, GATHERED_BYTES * points, saved)

    def zeros(self) -> ChainState:
        entries = aligned_zeros(int(self.chains.starts[-1]) * len(self.channels) * BATCH)
        return ChainState(np.zeros((len(self.sites.own), local.DOUBLE)), entries)

    def _chain(self, X: ChainState, k: int) -> Array:
        """A view of the k-th of this rank's q, with shape (channels, room)."""
        start, stop = self.chains.starts[k // BATCH : k // BATCH + 2] * len(self.channels) * BATCH
        return X.entries[start:stop].reshape(len(self.channels), -1, BATCH)[..., k % BATCH]

    def kick(self, X: ChainState, amplitude: float) -> None:
        """Give the short-range X its phase, and set the first link of each potential's chain to 2α w_q."""
        sites, cell = self.sites, self.sites.cell
        w = sites.pulse[sites.place(cell.site_positions[sites.own][:, None] + local.NEAR)]
        kicked = np.hstack(sites.kicked(amplitude * (w[:, local.CENTRE, None] - w), sites.near.X0))
        X.near[:, self.columns] += kicked[:, self.columns]
        self.node.barrier()
        drives = self._drives(np.zeros((len(sites.own), len(local.OFFSETS), 2, 2)), amplitude * w[:, local.CENTRE])
        for k in range(len(self.own)):
            self._chain(X, k)[0, 0] = 2 * drives[k // BATCH, 0, k % BATCH]

    def read(self, X: ChainState, values: Array) -> None:
        values[:, : local.DOUBLE] = X.near

    def _drives(self, K: Array, potential: Array) -> Array:
        """The sources s_c of this rank's q."""
        chains.site_sources(self.problem.model.U, K, potential, self.sources.own)
        self.node.exchange(self.sources)
        for grid, spectrum in self.there:
            spectrum[:] = scipy.fft.rfft2(grid().reshape(self.fourier.shape)).ravel()
        self.node.barrier()
        return self.drives()

    def advance(self, step: int, now: ChainState, out: ChainState, K: Array, field: float, a: float, b: float) -> None:
        """Take the sources δV and UY to this rank's q, advance their chains, and bring the derivatives back."""
        sites = self.sites
        shape = self.fourier.shape
        lap = self.stopwatch.lap
        if step != self.step:
            self.step = step
            self.lengths = _lengths(self.chains.widths[:, 0], step + 1, self.problem)
        potential = sites.hartree * sites.density.own
        if field:
            potential = potential + field * sites.pulse[sites.near.around[:, local.CENTRE]]
        drives = self._drives(K, potential)
        lap("transforms")
        chains.advance_chains(
            self.chains, self.lengths, drives, now.entries, out.entries, self.work, a, b, self.read_out
        )
        self.derivatives.own[:] = self.read_out.swapaxes(1, 2).reshape(-1, self.read_out.shape[1])[: len(self.own)]
        self.node.exchange(self.derivatives)
        lap("chains")
        for spectrum, grid in self.back:
            grid[:] = scipy.fft.irfft2(spectrum().view(complex).reshape(shape[0], -1), shape).ravel()
        self.node.barrier()
        chains.advance_near(self.columns, now.near, out.near, self.slopes(), a, b)
        lap("transforms")

    def parts(self, X: ChainState, step: int) -> list[Rows]:
        """A checkpoint holds the short-range X, and of each chain the links that the signal can have reached."""
        shape = (len(self.channels), int(_lengths(self.fourier.widths[0], step, self.problem)))

        def get(rows: slice) -> Array:
            values = np.zeros((rows.stop - rows.start, *shape))
            for k, row in enumerate(values, rows.start):
                chain = self._chain(X, k)[:, : shape[1]]
                row[:, : chain.shape[1]] = chain
            return values

        def put(rows: slice, values: Array) -> None:
            for k, row in enumerate(values, rows.start):
                chain = self._chain(X, k)[:, : shape[1]]
                chain[:] = row[:, : chain.shape[1]]

        return [
            Rows.of("near", X.near, len(self.sites.cell.sites), self.sites.own, "site", "near_entry"),
            Rows("chains", (len(self.fourier.q), *shape), ("wave", "channel", "link"), self.own, get, put),
        ]
