"""From results to the compressibility, the release signal and the hydrodynamic constants."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.errors import InputError
from ..config.sections import channel_of
from ..equilibrium.summary import state_warnings
from ..results.collection import Labelled, Sources, gather, long_waves, physics_of
from ..results.run import RunResult
from ..results.series import TEMPERATURE, series_along
from ..results.stored import StoredResult, Window
from ..spectra.spectrum import SURVEYED, Spectrum
from ..values.settings import ClusterSettings
from .coefficients import coefficients_of, dc_values_of, own_static
from .compressibility import (
    SAME_Q,
    SHORTEST_WAVE,
    Static,
    comparisons,
    disagreement,
    is_long,
    long_wavelength_limit,
    solver_name,
    static_response,
)
from .decay import E_FOLDS, decay_of
from .hydrodynamics import FEWEST_FREQUENCIES, HydrodynamicFit, fit_hydrodynamics
from .joint_fit import JointFit, fit_decays
from .transport_row import Transport, by_physics

BAND_EDGE = 2.0  # the fit covers this many times the free gas's highest particle-hole frequency
CONSISTENT = 0.25  # how far the fitted χ_c may lie from −χ_q(0)
SAME_STATIC = 0.03  # how far −χ_q(0) of the long waves may lie from a torus's own χ_c
ONE_FOR_ALL = 0.05  # how far the D of one wavelength may lie from that of the longest


class Probed(NamedTuple):
    """A result, the `points` q that are analysed, their wave `numbers` |q|, and the `static` response at each."""

    label: str
    result: StoredResult
    physics: str
    points: Array
    numbers: Array
    static: Static


def transport(
    results: Sources,
    *,
    q: Sequence[Pair] | None = None,
    eta: float | None = None,
    eta_max: float | None = None,
    length: float | None = None,
) -> list[Any]:
    """Analyse results, folders or sweeps. Of a path or the whole zone, wavelengths near 32, 16 and 8 are taken.

    Charge and spin give a `Transport` for each wave. Uniform currents, which have no waves, give their `Coefficients`.
    `eta`, `eta_max` and `length` are those of `Result.spectrum`; by default η = 5/length.
    """
    everything = gather(results)
    uniform, others = uniform_and_others(everything)
    if uniform and not others:
        return coefficients_of(uniform)
    return analyse_results(everything, False, q, Window(eta, eta_max, length))


def uniform_and_others(results: list[Labelled]) -> tuple[list[Labelled], list[Labelled]]:
    """The results of uniform currents, and the others unless none of those has waves."""
    uniform = [(label, result) for label, result in results if result.stored_spectrum._dc_values is not None]
    others = [(label, result) for label, result in results if result.stored_spectrum._dc_values is None]
    has_waves = any(channel_of(result.config).is_response for _, result in others)
    return uniform, others if has_waves or not uniform else []


def _with_waves(everything: list[Labelled]) -> tuple[list[Labelled], tuple[str, ...]]:
    """The stable results of charge or spin, and a warning for what is left out. There must be one."""
    responses = [(label, result) for label, result in everything if channel_of(result.config).is_response]
    if not responses:
        everything[0][1].require_response("the transport of waves")
    stable = [(label, result) for label, result in responses if not result.unstable]
    left_out = tuple(_why_unstable(result) for _, result in everything if result.unstable)
    if not stable:
        raise InputError(left_out[0])
    others = [_why_no_waves(result) for _, result in everything if not channel_of(result.config).is_response]
    return stable, left_out + tuple(sorted(set(others)))


def _why_no_waves(result: StoredResult) -> str:
    holds = channel_of(result.config).holds
    if result.dc is None:
        return f"{holds} have no transport constants, and are left out."
    return f"{holds} have no wave vector, and are left out. The function coefficients reads them."


def _with_common_fits(rows: list[Transport]) -> list[Transport]:
    """Add what the waves of one physics say together."""
    groups = by_physics(rows)
    joint = {physics: _joint_fit(own) for physics, own in groups.items()}
    return [replace(row, fit=_beside_the_longest(row, groups[row._physics]), joint=joint[row._physics]) for row in rows]


def analyse_results(
    everything: list[Labelled], hopping: bool, q: Sequence[Pair] | None, window: Window
) -> list[Transport]:
    """Of results with their labels. With `hopping` the names of their series give energies in units of J."""
    listed, left_out = _with_waves(everything)
    probed = [_probe(label, result, q, window) for label, result in listed]
    series = _temperature_series([result for _, result in listed], hopping)
    alike = defaultdict(list)
    for own in probed:
        alike[own.physics].append(own)

    rows = []
    for place, own in enumerate(probed):
        common, doubts = _limits(own.result, alike[own.physics])
        common |= {"label": own.label, "series": series[place], "_physics": own.physics}
        for point, static, error, floor in zip(own.points, *own.static, strict=True):
            row = _analyse(own.result, point, window, float(static), float(error), float(floor), **common)
            rows.append(replace(row, warnings=row.warnings + doubts))
    rows[0] = replace(rows[0], warnings=rows[0].warnings + left_out)
    return _with_common_fits(rows)


def _probe(label: str, result: StoredResult, q: Sequence[Pair] | None, window: Window) -> Probed:
    points = long_waves(result, q)
    numbers = np.hypot(*result.config.model.wave_vectors(points).T)
    if not numbers.all():
        raise InputError("transport needs q other than [0, 0], where there is no response.")
    return Probed(label, result, physics_of(result), points, numbers, static_response(result, points, window.length))


def _temperature_series(results: list[StoredResult], hopping: bool) -> dict[int, str]:
    """The name of the series of each result, by its place in the list."""
    configs = [result.config for result in results]
    states = [result.equilibrium.origin for result in results]
    return {place: name for name, places in series_along(TEMPERATURE, configs, states, hopping) for place in places}


def _joint_fit(rows: list[Transport]) -> JointFit | None:
    return fit_decays([row._decay for row in rows if row.is_long and row._decay is not None])


def _beside_the_longest(row: Transport, alike: list[Transport]) -> HydrodynamicFit:
    """A wave's own fit may be close, and yet not hydrodynamic if a longer wave needs another D."""
    fit, longest = row.fit, max(alike, key=lambda other: other.wavelength).fit
    drift = abs(fit.D / longest.D - 1)
    if fit.poor or longest.poor or drift <= ONE_FOR_ALL:
        return fit
    return replace(fit, doubts=(f"its D is {drift:.0%} off that of the longest wave",))


def _why_unstable(result: StoredResult) -> str:
    asked = [q for q in result.unstable if (result.q == q).all(1).any()]
    where = f"q = {list(asked[0])}" if asked else f"q = {list(result.unstable[0])} on {SURVEYED}"
    return (
        f"the state in {result.folder} is unstable to {result.config.probe.channel} order at {where}, "
        "so it has no transport constants."
    )


def _limits(result: StoredResult, alike: list[Probed]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """What the rows of a result share, and the doubts about it. The limit q → 0 takes all the results `alike`."""
    name = f"χ_{result.config.probe.channel[0]}"
    waves = np.hstack([(each.numbers, each.static.value, each.static.error) for each in alike])
    chi_c, error, doubts = _uniform_static(result, name, *waves[:, is_long(waves[0])])
    others = comparisons(result)
    solver = solver_name(result.equilibrium)
    common = {"chi_c": chi_c, "chi_c_error": error, "comparisons": others, "solver": solver}
    common["density"] = result.equilibrium.density
    if result.dc is not None:
        dc = dc_values_of(result, chi_c, error)
        common |= {"unresolved": dc.unresolved, "unsettled": dc.unsettled}
    if result.dc is not None and result.dc > 0:  # a negative one is not resolved, as the spectrum's warnings say
        common |= {"dc_conductivity": result.dc, "dc_error": result.dc_error}
        common["dc_shorter"] = result.stored_spectrum.dc_shorter
    doubts = state_warnings(result.equilibrium, result.config.clusters) + doubts
    doubts += disagreement(name, chi_c, error, others["monte_carlo"], others["monte_carlo_error"], solver)
    return {key: value for key, value in common.items() if value is not None}, doubts


def _uniform_static(
    result: StoredResult, name: str, numbers: Array, values: Array, errors: Array
) -> tuple[float, float, tuple[str, ...]]:
    """χ_c or χ_s with its error and its doubts: a torus's own, or else the limit of the long waves."""
    of_waves, wave_error = long_wavelength_limit(numbers, values, errors)
    own, own_error = own_static(result)
    doubts: tuple[str, ...] = ()
    if math.isfinite(own):
        if abs(of_waves - own) > SAME_STATIC * abs(own) + 2 * math.hypot(wave_error, own_error):
            doubts = (
                f"−χ_q(0) of the long waves is {abs(of_waves / own - 1):.0%} off the torus's own {name}, which is the "
                "one used. Their spectra are as far off. That happens if the mean free path exceeds the torus.",
            )
        return own, own_error, doubts
    if not len(numbers):
        doubts = (f"no wave has a length of {SHORTEST_WAVE} sites or more, so there is no {name} and no D.",)
    elif np.ptp(numbers) < SAME_Q:
        doubts = (f"the error of {name} lacks its drift with q; give two wavelengths of {SHORTEST_WAVE} or more.",)
    return of_waves, wave_error, doubts


def _unsettled(clusters: ClusterSettings, floor: float) -> str:
    """The warning that the static response leaves its plateau as η falls further."""
    if clusters.is_torus or clusters.damping or clusters.shape == "none":
        return f"for η → 0 a slow mode moves −χ_q(iη) on, to {floor:.2g}. Compare with {clusters.better}."
    remedies = ['damping = "auto"']
    if clusters.initial_state != "thermal":
        remedies.append('initial_state = "thermal"')
    return (
        f"for η → 0 the cluster's discrete levels move −χ_q(iη) on, to {floor:.2g}. "
        f"Use {' or '.join(f'clusters.{remedy}' for remedy in remedies)}."
    )


def _analyse(
    result: StoredResult, point: Array, window: Window, static: float, error: float, floor: float, **common: Any
) -> Transport:
    spectrum = _broadened(result, point, window)
    decay = decay_of(result, point, window)
    q = spectrum.q[0]
    eta = float(spectrum.eta[0])
    warnings = spectrum.warnings
    number = float(np.hypot(*result.config.model.wave_vectors(q)))
    band = spectrum.omega <= _band_edge(result, q, eta)
    omega = spectrum.omega[band]
    chi = spectrum.chi[band, 0]
    if result.dc is not None and np.count_nonzero(omega > 0) < FEWEST_FREQUENCIES:  # the dc limit needs no grid
        fit = HydrodynamicFit(math.nan, math.nan, math.nan, math.nan, ("too few frequencies",))
    else:
        fit = fit_hydrodynamics(number, omega, chi, eta, chi_c=common["chi_c"])
    shown = decay.for_a_table()
    if abs(fit.chi_c - static) > CONSISTENT * abs(static) + error:
        fit = replace(fit, doubts=(*fit.doubts, "its χ_c is not the static one"))
    if not is_long(number):
        fit = replace(fit, doubts=("the wave is too short for hydrodynamics",))
    if abs(floor - static) > 2 * error + 1e-3 * abs(static):
        warnings += (_unsettled(result.config.clusters, floor),)
    warnings += tuple(warning for warning in decay.warnings if warning not in warnings)
    return Transport(
        config=result.config,
        q=(int(q[0]), int(q[1])),
        wavelength=2 * np.pi / number,
        static=static,
        static_error=error,
        fit=fit,
        eta=eta,
        omega=omega,
        chi=chi,
        time=shown.time,
        release=shown.signal.value,
        _decay=decay,
        _origin=result.equilibrium.origin,
        warnings=warnings,
        **common,
    )


def _band_edge(result: StoredResult, q: Array, eta: float) -> float:
    """Where the fit ends, so that it leaves out the Hubbard resonance."""
    model = result.config.model
    return float(BAND_EDGE * model.pair_band_edge(model.wave_vectors(q)) + 4 * eta)


def _broadened(result: StoredResult, q: Array, window: Window) -> Spectrum:
    """A run is transformed with a Lorentzian, on frequencies that suit the fit."""
    if not isinstance(result, RunResult):
        return result.spectrum(q, window)
    window.check()
    widths = window.widths(result.config.model, result.points(q))
    eta = E_FOLDS / (window.length or result.time[-1]) if widths is None else widths[0]
    omega = np.linspace(0, min(_band_edge(result, q, eta), np.pi / result.time[1]), 401)
    return result.spectrum(q, Window(eta, length=window.length), omega)
