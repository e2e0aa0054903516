"""The figures of `oqcet plot`."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.coefficients import EXTRAPOLATED, coefficients_of
from ..basics.arrays import Pair
from ..basics.choices import CURRENT_KINDS, ELECTRON_KINDS, PLOT_KINDS, UNITS
from ..basics.errors import InputError
from ..config.unused import unused_warnings
from ..results.collection import Labelled, Sources, gather
from ..results.run import as_run
from ..results.series import swept_axis
from ..results.stored import Window
from ..values.channel import CHANNELS, CURRENTS, ELECTRON, Channel
from .coefficients import Chart
from .currents import uniform_figure
from .cuts import draw_cuts
from .decay import decays_of_drawing
from .drawing import Drawing, mark_unstable
from .electron import electron_figure
from .images import draw_map, has_path, maps, path_of, snapshots, structure_maps
from .style import colour, dashes, legend, marker, panels, plain, styled, symbol, title, transport_unit

OF_SPECTRA = ("overview", "spectrum", "map", "decay", "structure_factor", "cut")
# The kinds of figure on which each choice acts.
ACTS_ON = {
    "--eta": OF_SPECTRA,
    "--eta-max": OF_SPECTRA,
    "--length": OF_SPECTRA,
    "--q": ("overview", "time", "spectrum", "self_energy", "decay", "structure_factor", "occupied"),
    "--compare": ("overview", "time", "spectrum", "map"),
    "--times": ("density", "decay"),
    "--against": ("overview", "resistivity"),
    "--omega-range": (
        "overview",
        "spectrum",
        "map",
        "conductivity",
        "dos",
        "self_energy",
        "structure_factor",
        "occupied",
    ),
    "--at": ("cut",),
    "--data": ("decay",),
}
KINDS_OF = {"charge": PLOT_KINDS, "spin": PLOT_KINDS, "electron": ELECTRON_KINDS, "currents": CURRENT_KINDS}


def plot(
    results: Sources,
    kind: str = "overview",
    *,
    q: Sequence[Pair] | None = None,
    eta: float | None = None,
    eta_max: float | None = None,
    length: float | None = None,
    references: bool = False,
    times: Sequence[float] | None = None,
    labels: Sequence[str] | None = None,
    omega_range: Sequence[float] | None = None,
    units: str = "input",
    against: str | None = None,
    at: Sequence[float] | None = None,
    data: str | PathLike[str] | None = None,
) -> Figure:
    """A matplotlib figure of results, folders or sweeps.

    `kind` is "overview", "time", "spectrum", "map", "structure_factor", "cut" (`at` some frequencies), "decay",
    "conductivity", "resistivity", "density" (at `times`) or "diagnostics". For electrons it is "overview", "spectrum",
    "map", "occupied", "cut", "fermi", "dos" or "self_energy", and for uniform currents "overview", "conductivity" or
    "resistivity". The resistivity is drawn `against` a key of the model, by default the one with the most values.
    The decay may be drawn at `times`, and beside the `data` of a CSV file.
    `units` is "input" or "hopping", and `omega_range`, `times`, `at` and the data are in those units.
    The other arguments are those of `Result.spectrum`.
    """
    if units not in UNITS:
        raise InputError(f"units must be one of {', '.join(UNITS)}; got {units!r}.")
    window = Window(eta, eta_max, length)
    hopping = units == "hopping"
    labelled = gather(results, labels, hopping)
    drawing = Drawing(labelled, q, window, references, times, omega_range, hopping, against, at, data)
    figure = draw(drawing, kind)
    for warning in drawing.warnings:
        warnings.warn(warning, stacklevel=2)
    return figure


def draw(drawing: Drawing, kind: str) -> Figure:
    channel = _common_channel(drawing, kind)
    drawing.general_warnings += _unused_choices(drawing, channel, kind)
    with styled():
        if channel == CURRENTS:
            return uniform_figure(drawing, kind)
        figure = electron_figure(drawing, kind) if channel == ELECTRON else _response_figure(drawing, kind)
        title(figure, drawing.configs, drawing.units)
    return figure


def _common_channel(drawing: Drawing, kind: str) -> Channel:
    """The channel of the first result, if all of them can share a figure of this kind."""
    channels = [CHANNELS[config.probe.channel] for config in drawing.configs]
    held = sorted({channel.holds for channel in channels})
    if len(held) > 1:
        raise InputError(f"{held[0]} and {held[1]} cannot share a figure; name the folders of one kind.")
    kinds = KINDS_OF[channels[0].name]
    if kind not in kinds:
        raise InputError(f"for {held[0]}, kind must be one of {', '.join(kinds)}; got {kind!r}.")
    return channels[0]


def _response_figure(drawing: Drawing, kind: str) -> Figure:
    whole_figures = {"map": maps, "density": snapshots, "diagnostics": _diagnostics, "decay": decays_of_drawing}
    along_paths = (
        drawing.q is None and kind in ("overview", "structure_factor") and all(map(_is_a_path, drawing.results))
    )
    if along_paths and kind == "structure_factor":
        return structure_maps(drawing)
    if along_paths and len(drawing.results) == 1 and not drawing.has_runs:
        return _overview_of_a_path(drawing)
    if kind in whole_figures:
        return whole_figures[kind](drawing)
    parts = _parts(drawing, kind)
    figure, all_axes = panels(len(parts), size=(6.4 if len(parts) == 1 else 4.4, 3.1))
    for axes, part in zip(all_axes, parts, strict=True):
        part(axes)
        if part != drawing.in_time or len(parts) == 1:
            legend(axes, loc="upper right" if kind == "time" else "best")
    return figure


def _is_a_path(labelled: Labelled) -> bool:
    """Whether it has a path, and its wave vectors were not listed one by one."""
    _, result = labelled
    return has_path(result) and result.requested_q is not None


def _overview_of_a_path(drawing: Drawing) -> Figure:
    """The map, the spectra at the path's corners and at long waves, and the conductivity."""
    result = drawing.results[0][1]
    _, points, corners = path_of(result)
    at_corners = [(x, y) for x, y in points[corners].tolist() if x or y]
    parts: list[Callable[[Axes], None]] = [
        partial(draw_map, drawing),
        replace(drawing, q=list(dict.fromkeys(at_corners)) or None).in_frequency,
    ]
    parts.append(drawing.in_frequency)
    if result.stored_spectrum.sigma is not None:
        parts.append(drawing.conductivity)
    figure, all_axes = panels(len(parts), 2, (4.2, 3.0))
    for axes, part in zip(all_axes, parts, strict=True):
        part(axes)
        legend(axes)
    return figure


def _unused_choices(drawing: Drawing, channel: Channel, kind: str) -> list[str]:
    if channel == CURRENTS and kind == "overview":  # it has neither χ nor wave vectors
        kind = "conductivity"
    choices = {f"--{name.replace('_', '-')}": value for name, value in drawing.window._asdict().items()}
    choices |= {"--q": drawing.q, "--compare": drawing.references or None}
    choices |= {"--times": drawing.times, "--omega-range": drawing.omega_range, "--against": drawing.against}
    choices |= {"--at": drawing.at, "--data": drawing.data}
    unused = [flag for flag, value in choices.items() if value is not None and kind not in ACTS_ON[flag]]
    return unused_warnings(dict.fromkeys(unused, f"the figure is of the kind {kind}"))


def _parts(drawing: Drawing, kind: str) -> list[Callable[[Axes], None]]:
    """The overview of a run has χ(t) and its spectrum. That of the direct solver has σ in place of χ(t).

    That of a sweep with dc limits has σ and the resistivity.
    """

    def resistivity(axes: Axes) -> None:
        _resistivity(drawing, axes, beside_curves=kind == "overview")

    single: dict[str, Callable[[Axes], None]] = {
        "time": drawing.in_time,
        "spectrum": drawing.in_frequency,
        "structure_factor": drawing.structure_factor,
        "cut": partial(draw_cuts, drawing),
        "conductivity": drawing.conductivity,
        "resistivity": resistivity,
    }
    if kind in single:
        return [single[kind]]
    results = [result for _, result in drawing.results]
    if drawing.has_runs:
        return [drawing.in_time, drawing.in_frequency]
    parts: list[Callable[[Axes], None]] = [drawing.in_frequency]
    if all(result.stored_spectrum.sigma is not None for result in results):
        parts.append(drawing.conductivity)
    axis = swept_axis(drawing.configs, drawing.hopping, drawing.against)
    series = axis.distinct(drawing.configs, drawing.hopping) > 1 and all(result.dc for result in results)
    return [drawing.conductivity, resistivity] if series else parts


def _resistivity(drawing: Drawing, axes: Axes, beside_curves: bool) -> None:
    """Beside the curves of the results, each point has its curve's colour, and the series differ by their markers."""
    if all(result.dc is None for _, result in drawing.results):
        raise InputError(
            "without a torus or damping the conductivity has no dc limit. "
            'Set clusters.shape = "torus10", or clusters.damping = "auto".'
        )
    for _, result in drawing.results:
        if result.dc is None:
            drawing.warn(result, ['it has no dc limit. That needs a torus, or clusters.damping = "auto".'])
        elif result.dc <= 0:
            drawing.warn(result, ["its dc limit is not resolved, so it is left out."])
    rows = coefficients_of(drawing.results)
    drawing.pass_on_warnings(rows)
    heading = "dc limit"
    if rows:
        chart = Chart(rows, drawing.hopping, drawing.against)
        chart.draw(axes, "dc_resistivity", shade="0.5" if beside_curves else None)
        if beside_curves:
            _colour_points(drawing, chart, axes)
        heading = chart.note or heading
    rho = symbol(drawing.configs, r"\rho")
    axes.set_ylabel(f"${rho}${transport_unit(drawing.configs, True)}")
    axes.set_title(heading, loc="right", fontsize=8)
    mark_unstable(axes, drawing.results)


def _colour_points(drawing: Drawing, chart: Chart, axes: Axes) -> None:
    shades = {result: colour(number) for number, (_, result) in enumerate(drawing.results)}
    for number, (_, rows) in enumerate(chart.series):
        own = sorted((row for row in rows if row.shape != EXTRAPOLATED and not row.unresolved), key=chart.x)
        x, rho = [chart.x(row) for row in own], [row.values["dc_resistivity"] for row in own]
        axes.scatter(x, rho, 26, [shades[row._result] for row in own], marker=marker(number), zorder=3)


def _diagnostics(drawing: Drawing) -> Figure:
    (figure, all_axes) = panels(4, 2, (4.2, 2.4))
    units = drawing.units
    density = " or ".join(sorted({rf"$\delta {CHANNELS[config.probe.channel].density}$" for config in drawing.configs}))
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
