"""χ_q(ω + iη) and σ(ω + iη) from a closure, with the wave vectors spread over the ranks."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..equilibrium.state import Equilibrium
from ..lattice.zone import irreducible, path_points, requested_points
from ..spectra.spectrum import Spectrum, spectrum_warnings, standard_error
from ..values.model import Model
from . import health
from .bulk import bulk_chi, refined
from .embedding import Embedding
from .methods import method_of
from .propagators import propagators
from .ranks import WorkingRanks
from .request import Request

# χ_q(iη) is also found at these η, in units of the bandwidth, for the static limit and to test stability.
STATIC_ETA = np.geomspace(1e-1, 1e-6, 16)
SURVEY = 24  # about so many points of Γ-X-M-Γ are tested for order, whichever q were asked for


def _warm_up() -> None:
    propagators(Model((2, 1), 1.0, 1.0), np.ones((2, 1)), np.array([1, 0]), np.array([1j]), (0, 0))


def _with_error(values: Array) -> Array:
    """From a value and its deviations to the value and its error, if it has any."""
    return np.array([values[0], standard_error(values[1:])]) if len(values) > 1 else values


class Solver(WorkingRanks):
    def solve(self, request: Request, equilibrium: Equilibrium) -> Spectrum | None:
        """Only rank 0 gets the spectrum, which may be far larger than any rank's share of it."""
        model, settings, sign, method = request.model, request.spectrum, request.channel.sign, method_of(request)
        omega, static_eta = settings.frequencies(model), STATIC_ETA * (model.bandwidth or 1)
        z = np.concatenate([omega + 1j * settings.eta, 1j * static_eta, [0] * method.damped])
        grid, ladder = slice(len(omega)), slice(len(omega), len(omega) + len(static_eta))
        self.warm_up(_warm_up)
        closure = method.closure(self, equilibrium, z)
        lattice, state = method.lattice(equilibrium)
        embedding, finer = Embedding(lattice, state, sign, closure, z), np.array(lattice.size) // model.size

        q, path = requested_points(settings.q, model.size), path_points("G-X-M-G", model.size)
        distinct, places = irreducible(q, model.size, equilibrium.isotropic)
        others = np.unique(np.vstack([path[0][:: len(path[0]) // SURVEY + 1], path[0][path[1]]]), axis=0)
        chi = self._spectra(embedding, distinct * finer, slice(ladder.stop))
        bulk = self._bulk(Embedding(*refined(lattice, state), sign, closure, z), model, distinct, ladder)
        survey = self.each_wave("survey", others * finer, len(static_eta), lambda q: embedding.chi(q, ladder)[0])
        if self.comm.rank:
            return None

        static = np.hstack([chi[0, ladder][:, places], survey]).real
        rates = health.growth_rates(static_eta, static, settings.eta if closure.discrete else None)
        every_q, values = np.vstack([q, others]), chi[:, grid].take(places, axis=2)
        stable_q = q * (rates[: len(q), None] == 0)
        warnings = spectrum_warnings(omega, stable_q, values[0], closure.remedy)
        far_rates = np.broadcast_to(closure.far_rate(grid), omega.shape).real[abs(omega) <= model.bandwidth]
        warnings += health.resolution_warnings(
            lattice, settings, float(far_rates.min(initial=np.inf)) if closure.replicates else None
        )
        warnings += health.instability(request.channel.name, every_q, rates, len(q), request.clusters.better)
        spectrum = Spectrum(
            omega,
            q,
            values[0],
            "direct",
            np.full(len(q), settings.eta),
            error=values[1] if closure.replicates else None,
            static=(static_eta, static[:, : len(q)]),
            warnings=warnings,
            unstable=tuple(dict.fromkeys((int(x), int(y)) for x, y in every_q[rates > 0])),
            channel=request.channel.name,
            model=model,
            bulk=bulk[..., places],
        )
        return closure.annotate(_with_conductivity(spectrum, embedding, grid), embedding, state)

    def _spectra(self, embedding: Embedding, q: Array, part: slice) -> Array:
        """χ and, if it has one, its error, with shape (1 or 2, z, q)."""
        rows = 2 if embedding.closure.replicates else 1
        table = self.each_wave(
            "wave vectors", q, rows * part.stop, lambda q: _with_error(embedding.chi(q, part)).ravel()
        )
        return table.reshape(rows, part.stop, table.shape[1])

    def _bulk(self, fine: Embedding, model: Model, q: Array, ladder: slice) -> Array:
        """χ(iη) of the infinite lattice and its error, with shape (2, η, q)."""
        solve = partial(bulk_chi, fine, part=ladder)
        finer, count = np.array(fine.model.size) // model.size, ladder.stop - ladder.start
        table = self.each_wave("bulk", q, 2 * count, lambda q: _value_and_bound(*solve(q * finer)))
        return table.real.reshape(2, count, table.shape[1])


def _value_and_bound(values: Array, bias: Array) -> Array:
    return np.hstack([values[0], np.hypot(bias, standard_error(values[1:]).real)])


def _with_conductivity(spectrum: Spectrum, embedding: Embedding, grid: slice) -> Spectrum:
    if (values := embedding.conductivity(grid)) is None:
        return spectrum
    sigma, *error = _with_error(values)
    spectrum = replace(spectrum, sigma=sigma, sigma_error=error[0] if error else None)
    if embedding.closure.damped and (values := embedding.conductivity(slice(-1, None))) is not None:
        dc, *error = _with_error(values)[:, 0].real.tolist()
        spectrum = replace(spectrum, dc=dc, dc_error=error[0] if error else None)
    return spectrum
