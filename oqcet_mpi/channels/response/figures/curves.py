"""A response against time and frequency."""

from collections.abc import Iterator
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....basics.arrays import Array
from ....basics.errors import InputError
from ....figures.drawing import BLACK, Drawing, look_of, mark_unstable, with_band
from ....figures.paths import cuts_along_path
from ....figures.style import (
    PALETTE,
    REFERENCE_NAMES,
    colour,
    dashes,
    legend,
    mark_zero,
    panels,
    plain,
    spectral,
    structure,
    symbol,
    transport_unit,
    wave_name,
)
from ....results.collection import long_waves
from ....results.run import RunResult, as_run
from ....results.stored import StoredResult
from ....values.parity import PARITIES

DASHES = {"bubble": ":", "rpa": "--", "hartree_fock": "-."}
SIGMA = r"\sigma"


def _curves(drawing: Drawing) -> Iterator[tuple[dict[str, Any], StoredResult, Array]]:
    """The look, result and wave vector of each curve."""
    listed = [(label, result, q) for label, result in drawing.results for q in long_waves(result, drawing.q)]
    waves = [wave_name(result.config.model, q) for _, result, q in listed]
    # Several results keep their colours from panel to panel, as long as dashes can tell their waves apart.
    names = list(dict.fromkeys(waves))
    results = [result for _, result in drawing.results]
    by_result = 1 < len(results) <= len(PALETTE) and len(names) <= 4 and len(listed) > len(results)
    for number, ((label, result, q), wave) in enumerate(zip(listed, waves, strict=True)):
        if by_result and not drawing.references:
            number = results.index(result) + len(PALETTE) * names.index(wave)
        parts = ["OQCET"] if drawing.references else []
        if label:
            parts.append(plain(label))
        if len(names) > 1 or not label:
            parts.append(wave)
        yield look_of(number, ", ".join(parts)), result, q


def _draw_references(drawing: Drawing, axes: Axes, x: Array, curves: dict[str, Array], look: dict[str, Any]) -> None:
    """After the curve of this `look`, whose colour they take unless it is the only one."""
    if not curves:
        return
    is_first = len(axes.lines) == 1
    is_alone = len(list(_curves(drawing))) == 1
    for number, (name, curve) in enumerate(curves.items(), 1):
        shade = colour(number) if is_alone else look["color"]
        label = REFERENCE_NAMES[name] if is_first else None
        axes.plot(x, curve, DASHES[name], color=shade, linewidth=0.9, alpha=0.8, label=label, zorder=1)


def in_time(drawing: Drawing, axes: Axes) -> None:
    for look, result, q in _curves(drawing):
        if drawing.has_runs and not isinstance(result, RunResult):
            continue
        run = as_run(result)
        time = run.time * drawing.unit(run)
        error = None if run.error is None else run.error[:, run.columns(q)[0]]
        with_band(axes, time, run.after_kick(q)[:, 0], error, look | {"linewidth": 0.9})
        if drawing.references:
            _draw_references(drawing, axes, time, {name: chi[:, 0] for name, chi in run.references(q).items()}, look)
        drawing.warn(run, run.time_warnings(q))
    mark_zero(axes)
    axes.set(xlabel=drawing.units.of("t", -1), ylabel=drawing.units.of(f"{symbol(drawing.configs)}_q(t)", 0))


def in_frequency(drawing: Drawing, axes: Axes) -> None:
    windows = set()
    ends = []
    for look, result, q in _curves(drawing):
        spectrum, unit = drawing.spectrum(result, q), drawing.unit(result)
        if result.unstable:
            continue
        omega = spectrum.omega / unit
        error = None if spectrum.error is None else unit * spectrum.error[:, 0].imag
        part = drawing.curve(axes, omega, -unit * spectrum.chi[:, 0].imag, error, look)
        references = {name: -unit * chi[part, 0].imag for name, chi in spectrum.references.items()}
        _draw_references(drawing, axes, omega[part], references, look)
        windows.add(drawing.broadening(result, spectrum))
        ends.append(_visible_end(omega, spectrum.chi.imag))
    _finish(drawing, axes, drawing.units.of(spectral(drawing.configs), -1), windows, ends)


def draw_structure_factor(drawing: Drawing, axes: Axes) -> None:
    windows = set()
    for look, result, q in _curves(drawing):
        spectrum, unit = drawing.spectrum(result, q), drawing.unit(result)
        if not result.unstable:
            omega, values, error = spectrum.structure_factor()
            drawing.curve(axes, omega / unit, unit * values[:, 0], unit * error[:, 0], look)
            windows.add(drawing.broadening(result, spectrum))
    _finish(drawing, axes, drawing.units.of(structure(drawing.configs), -1), windows, ends=[])


def conductivity(drawing: Drawing, axes: Axes) -> None:
    """Re σ(ω), with its dc limit as a dot."""
    windows = set()
    ends = []
    for number, (label, result) in enumerate(drawing.results):
        sigma, error = result.stored_spectrum.sigma, result.stored_spectrum.sigma_error
        if sigma is None:
            raise InputError(f"{result.folder} has no conductivity. oqcet direct gives one if Lx exceeds the cluster.")
        spectrum = drawing.spectrum(result, None)
        if result.unstable:
            continue
        omega = spectrum.omega / drawing.unit(result)
        look = look_of(number if len(drawing.results) > 1 else BLACK, plain(label))
        part = drawing.curve(axes, omega, sigma.real, None if error is None else error.real, look)
        if spectrum.dc is not None and spectrum.dc > 0 and omega[part][0] <= 0:
            axes.plot(0, spectrum.dc, "o", color=look["color"], ms=4, clip_on=False)
        window = drawing.broadening(result, spectrum)
        windows.add(window if spectrum.dc is None else f"{window}; dots: η → 0")
        ends.append(_visible_end(omega, sigma.real[:, None]))
    quantity = rf"$\mathrm{{Re}}\,{symbol(drawing.configs, SIGMA)}(\omega)$"
    _finish(drawing, axes, quantity + transport_unit(drawing.configs), windows, ends)


def draw_cuts(drawing: Drawing, axes: Axes) -> None:
    cuts_along_path(drawing, axes, spectral(drawing.configs), divisor=1.0)


def _finish(drawing: Drawing, axes: Axes, ylabel: str, windows: set[str], ends: list[float]) -> None:
    if ends and max(ends) > axes.get_xlim()[0]:
        axes.set_xlim(right=max(ends))
    drawing.label_frequencies(axes, ylabel)
    axes.set_title(windows.pop() if len(windows) == 1 else "", loc="right", fontsize=8)
    mark_unstable(axes, drawing.results)


def _visible_end(omega: Array, weight: Array) -> float:
    """A little above the last frequency at which a curve stands out from zero."""
    visible = (abs(weight) >= 0.005 * abs(weight).max()).any(1)
    return float(min(omega[-1], omega[0] + 1.2 * (omega[visible].max() - omega[0])))


def diagnostics(drawing: Drawing) -> Figure:
    (figure, all_axes) = panels(4, 2, (4.2, 2.4))
    units = drawing.units
    density = " or ".join(sorted({rf"$\delta {PARITIES[config.probe.channel].density}$" for config in drawing.configs}))
    quantities = {
        "charge": (f"{density} a site", 0),
        "energy": (units.of(r"\delta E", 1) + " a site, from its last value", 1),
        "mismatch": ("cluster-lattice mismatch", 0),
        "largest_rate": (units.of(r"\max|\kappa|", 1), 1),
    }
    for axes, (name, (words, power)) in zip(all_axes, quantities.items(), strict=True):
        for number, (label, result) in enumerate(drawing.results):
            run, unit = as_run(result), drawing.unit(result)
            values = run.diagnostics[name]
            if name == "energy":
                values = values - values[-1]
            values = values / unit**power
            axes.plot(run.time * unit, values, dashes(number), color=colour(number), label=plain(label), linewidth=0.8)
        axes.set(xlabel=units.of("t", -1))
        axes.set_title(words, loc="right")
    legend(all_axes[-1])
    return figure
