"""χ_q(ω + iη) and σ(ω + iη) from a closure, with the wave vectors spread over the ranks."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...basics.arrays import Array
from ...direct.calculation import FILE_COPIES, TABLES_PER_SITE, Calculation, Place
from ...direct.ranks import WorkingRanks
from ...equilibrium.state import Equilibrium
from ...lattice.zone import irreducible, path_points, requested_points
from ...parallel.ram import INTERPRETER
from ...spectra.estimate import Estimate
from ...spectra.spectrum import Decays, Spectrum, spectrum_warnings
from ...values.model import Model, needs_closure
from ...values.settings import ClusterSettings
from . import health
from .equations.bulk import bulk_chi, hides_its_levels, refined
from .equations.decay import DecayLines, waves_with_a_decay
from .equations.embedding import Embedding
from .equations.propagators import propagators
from .equations.small_systems import solve_with_first_row
from .method import Method
from .open_clusters.method import OpenClusters

if TYPE_CHECKING:
    from ...direct.sampling import Sampling

# χ_q(iη) is also found at these η, in units of the bandwidth, for the static limit and to test stability.
STATIC_ETA = np.geomspace(1e-1, 1e-6, 16)
SURVEY = 24  # about so many points of Γ-X-M-Γ are tested for order, whichever q were asked for
# Measured, for one q and frequency: the sum along one row of the lattice, and the small linear system.
ROW_SECONDS, SYSTEM_SECONDS = 3e-8, 1e-5


class Frequencies(NamedTuple):
    """The complex frequencies `z`: first the `grid` ω + iη, then the `ladder` of `static_eta`, and then any zero.

    The `lines` of the decay after release come last, if there are any.
    """

    omega: Array
    static_eta: Array
    z: Array
    lines: DecayLines | None = None

    @property
    def groups(self) -> list[Array]:
        """The z of the spectrum, and those of the decay if there are any."""
        return [self.z] if self.lines is None else np.split(self.z, [self.zero.stop])

    @property
    def grid(self) -> slice:
        return slice(0, len(self.omega))

    @property
    def ladder(self) -> slice:
        return slice(len(self.omega), len(self.omega) + len(self.static_eta))

    @property
    def zero(self) -> slice:
        return slice(self.ladder.stop, self.ladder.stop + 1)


class Response(Calculation):
    """The response of charge or spin."""

    @cached_property
    def method(self) -> Method:
        request = self.request
        if not request.clusters.is_torus:
            return OpenClusters(request)
        if not needs_closure(request.model):  # without U or hopping there is nothing for a torus to close
            return OpenClusters(replace(request, clusters=ClusterSettings("none")))
        from .periodic.method import TorusMethod  # only here, since every module slows the start of every run

        return TorusMethod(request)

    @property
    def sampling(self) -> "Sampling | None":
        return self.method.sampling

    def solve(self, ranks: WorkingRanks, state: Equilibrium | None) -> Spectrum | None:
        """Find the closure, solve the lattice's equations at each wave vector, and add σ and the doubts."""
        assert state is not None
        model = self.request.model
        settings = self.request.spectrum
        parity = self.request.channel.parity
        q = requested_points(settings.q, model.size)
        distinct, places = irreducible(q, model.size, state.isotropic)
        surveyed = _surveyed_points(model)
        _, first_of_each = np.unique(places, return_index=True)
        released = self._released_waves(ranks, q[first_of_each])  # so that a decay is stored under a q of the user's
        frequencies = self._frequencies(released)

        ranks.warm_up(_warm_up)
        closure = self.method.closure(ranks, state, frequencies.groups)
        ranks.clock.restart()  # the kernel is not saved, so each job must get beyond it
        lattice, state = self.method.lattice(state)
        embedding = Embedding(lattice, state, parity.sign, closure, frequencies.z)
        fine = Embedding(*refined(lattice, state), parity.sign, closure, frequencies.z)

        chi, error = _spectra(ranks, embedding, _carried(distinct, model, lattice), frequencies)
        on_ladder = None
        if fine.model == lattice:
            on_ladder = _real_on_ladder(chi, error, frequencies)
        bulk = _bulk(ranks, fine, _carried(distinct, model, fine.model), frequencies, on_ladder)
        survey = _survey(ranks, embedding, _carried(surveyed, model, lattice), frequencies)
        decays = _decays(ranks, embedding, fine, model, released, frequencies)
        if ranks.comm.rank:
            return None

        spectrum = Spectrum(
            frequencies.omega,
            q,
            chi[frequencies.grid].take(places, axis=1),
            method="direct",
            eta=np.full(len(q), settings.eta),
            error=None if error is None else error[frequencies.grid].take(places, axis=1),
            static=(frequencies.static_eta, chi[frequencies.ladder][:, places].real),
            channel=parity.name,
            model=model,
            bulk=bulk[..., places],
            _decays=decays,
        )
        spectrum = self._with_doubts(spectrum, embedding, surveyed, survey, frequencies)
        return self.method.annotate(_with_conductivity(spectrum, embedding, frequencies), embedding, state)

    def _released_waves(self, ranks: WorkingRanks, distinct: Array) -> Array:
        """Those whose decay is found."""
        if not (self.method.damped and self.request.model.hops and ranks.finished.has_decays):
            return distinct[:0]
        return waves_with_a_decay(self.request.spectrum.q, distinct)

    def _frequencies(self, released: Array) -> Frequencies:
        model, settings = self.request.model, self.request.spectrum
        omega = settings.frequencies(model)
        static_eta = STATIC_ETA * (model.bandwidth or 1)
        z = np.concatenate([omega + 1j * settings.eta, 1j * static_eta])
        if self.method.damped:
            z = np.append(z, 0)
        if not len(released):
            return Frequencies(omega, static_eta, z)
        lines = DecayLines.for_waves(model, released)
        return Frequencies(omega, static_eta, np.concatenate([z, lines.z]), lines)

    def _with_doubts(
        self, spectrum: Spectrum, embedding: Embedding, surveyed: Array, survey: Array, frequencies: Frequencies
    ) -> Spectrum:
        """Add the warnings, and the q at which the state is unstable. `survey` is χ(iη) at the `surveyed` ones."""
        request = self.request
        closure = embedding.closure
        q = spectrum.q
        assert spectrum.static is not None
        every_q = np.vstack([q, surveyed])
        static = np.hstack([spectrum.static[1], survey])
        rates = health.growth_rates(frequencies.static_eta, static, request.spectrum.eta if closure.discrete else None)
        stable_q = np.where(rates[: len(q), None] == 0, q, 0)  # q = 0 is not looked at

        far_rate = None
        if closure.replicates:
            in_band = abs(spectrum.omega) <= request.model.bandwidth
            far_rate = float(np.asarray(closure.far_rate(frequencies.grid)).real[in_band].min(initial=np.inf))

        warnings = spectrum_warnings(spectrum.omega, stable_q, spectrum.chi, closure.remedy)
        warnings += health.resolution_warnings(embedding.model, request.spectrum, far_rate)
        warnings += health.instability(request.channel.name, every_q, rates, len(q), request.clusters.better)
        unstable = dict.fromkeys((x, y) for x, y in every_q[rates > 0].tolist())
        return replace(spectrum, warnings=warnings, unstable=tuple(unstable))

    def early_warnings(self) -> tuple[str, ...]:
        far_rate = None if self.sampling is None else math.inf  # by how much a torus smooths, only the work shows
        return health.resolution_warnings(self.request.model, self.request.spectrum, far_rate)

    def bytes_needed(self, place: Place) -> float:
        whole, distinct = self.table_bytes()
        tables = 2 if self.request.clusters.is_torus else 1  # of the values, and of their errors
        held = FILE_COPIES * whole + distinct if place.rank == 0 else distinct / place.size
        lattice = TABLES_PER_SITE * self.request.model.sites
        return INTERPRETER + lattice + tables * held + self.method.bytes_needed(place)

    def rough_seconds(self) -> float:
        request = self.request
        each = SYSTEM_SECONDS + ROW_SECONDS * max(request.model.size)
        return each * request.frequency_count * request.wave_count + self.method.rough_seconds()


def _warm_up() -> None:
    pair = Model(size=(2, 1), U=1.0, temperature=1.0)
    propagators(pair, occupations=np.ones((2, 1)), q=np.array([1, 0]), z=np.array([1j]), reach=(0, 0))
    solve_with_first_row(np.ones((1, 1, 1)), np.ones((1, 1)))


def _surveyed_points(model: Model) -> Array:
    points, corners = path_points("G-X-M-G", model.size)
    return np.unique(np.vstack([points[:: len(points) // SURVEY + 1], points[corners]]), axis=0)


def _carried(q: Array, model: Model, lattice: Model) -> Array:
    """The integers of the model's wave vectors, on a lattice whose sides are multiples of its own."""
    return q * (np.array(lattice.size) // model.size)


def _spectra(
    ranks: WorkingRanks, embedding: Embedding, q: Array, frequencies: Frequencies
) -> tuple[Array, Array | None]:
    """χ on the grid and on the ladder with shape (z, q), and its error if it has one."""
    count = frequencies.ladder.stop
    noisy = bool(embedding.closure.replicates)

    def solve(point: Array) -> Array:
        chi = embedding.chi(point, slice(count))
        return np.hstack([chi.value, chi.error]) if noisy else chi.value

    table = ranks.each_wave("wave vectors", q, 2 * count if noisy else count, solve)
    return table[:count], table[count:] if noisy else None


def _real_on_ladder(chi: Array, error: Array | None, frequencies: Frequencies) -> Array:
    """χ(iη) and its error, with shape (2, η, q)."""
    values = chi[frequencies.ladder].real
    return np.array([values, np.zeros_like(values) if error is None else error[frequencies.ladder].real])


def _bulk(ranks: WorkingRanks, fine: Embedding, q: Array, frequencies: Frequencies, on_fine: Array | None) -> Array:
    """χ(iη) of the infinite lattice and its error, with shape (2, η, q). `on_fine` has those of `fine`, if known."""
    count = len(frequencies.static_eta)
    known = np.zeros(len(q), bool)
    if on_fine is not None:
        known = np.array([hides_its_levels(fine, point, frequencies.ladder) for point in q], bool)

    def solve(point: Array) -> Array:
        chi, bias = bulk_chi(fine, point, frequencies.ladder)
        return np.hstack([chi.value, np.hypot(bias, chi.error)])

    table = ranks.each_wave("bulk", np.where(known[:, None], 0, q), 2 * count, solve)  # it skips q = 0
    bulk = table.real.reshape(2, count, table.shape[1])
    if on_fine is None or ranks.comm.rank:
        return bulk
    return np.where(known, on_fine, bulk)


def _decays(
    ranks: WorkingRanks, embedding: Embedding, fine: Embedding, model: Model, q: Array, frequencies: Frequencies
) -> Decays | None:
    """On rank 0. Each starts from the static response of the infinite lattice, which is `fine`."""
    lines = frequencies.lines
    if lines is None:
        return None
    on_lines = slice(frequencies.zero.stop, -1)
    at_zero = slice(-1, None)
    shape = (1 + embedding.closure.replicates, len(lines.time))

    def solve(point: Array) -> Array:
        chi = embedding.chi(_carried(point, model, embedding.model), on_lines)
        static, _ = bulk_chi(fine, _carried(point, model, fine.model), at_zero)
        signal = lines.signal(chi, static)
        return np.vstack([signal.value, signal.deviations]).ravel()

    table = ranks.each_wave("decay", q, math.prod(shape), solve).real
    if ranks.comm.rank:
        return None
    values = table.reshape(*shape, len(q))
    return Decays(lines.time, q, Estimate(values[0], values[1:]))


def _survey(ranks: WorkingRanks, embedding: Embedding, q: Array, frequencies: Frequencies) -> Array:
    """χ(iη) with shape (η, q)."""
    count = len(frequencies.static_eta)
    return ranks.each_wave("survey", q, count, lambda point: embedding.chi(point, frequencies.ladder).value).real


def _with_conductivity(spectrum: Spectrum, embedding: Embedding, frequencies: Frequencies) -> Spectrum:
    sigma = embedding.conductivity(frequencies.grid)
    noisy = bool(embedding.closure.replicates)
    if sigma is None:
        return spectrum
    spectrum = replace(spectrum, sigma=sigma.value, sigma_error=sigma.error if noisy else None)
    if embedding.closure.damped and (dc := embedding.conductivity(frequencies.zero)) is not None:
        spectrum = replace(spectrum, dc=dc.real.value.item(), dc_error=dc.real.error.item() if noisy else None)
    return spectrum


CALCULATION = Response
