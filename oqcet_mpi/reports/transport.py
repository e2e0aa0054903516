"""`oqcet transport`: from results to its tables, files and figures. It needs neither MPI nor numba."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..analysis.coefficient_tables import UNSETTLED_NOTE, columns_of, current_tables
from ..analysis.coefficients import (
    EXTRAPOLATED,
    Coefficients,
    coefficients_of,
    not_the_limit,
    why_no_limit,
    without_a_limit,
)
from ..analysis.decay import error_of
from ..analysis.hydrodynamics import HydrodynamicFit
from ..analysis.measured import Measured, fits_by_temperature, read_measured
from ..analysis.transport import analyse_results
from ..analysis.transport_row import Transport, by_physics
from ..analysis.transport_tables import joint_table, wave_columns, wave_notes, wave_tables
from ..basics.arrays import Pair
from ..basics.errors import InputError
from ..basics.report import Reporter, merged
from ..config.sections import channel_of
from ..config.unused import unused_flags
from ..figures.chart import Chart
from ..figures.coefficients import CURRENT_FIGURES, DcChart, currents_figure, dc_figure
from ..figures.decay import DecayPanel, decay_figure, unshown
from ..figures.style import Units, save, styled, title
from ..figures.transport import MOST_PANELS, fits_figures, hydrodynamics_figure, trends_figure
from ..results.collection import Labelled, gather
from ..results.series import swept_columns
from ..results.stored import StoredResult, Window
from ..spectra.labelled import UNNAMED
from ..storage.tables import write_csv

QUOTE_THE_LIMIT = (
    "The rows that are extrapolated to a large torus are those to quote. Their errors hold the noise, "
    "the doubt about the power of the extrapolation, and the change with a shorter memory time."
)


@dataclass(frozen=True)
class Findings:
    """The rows of charge and spin `waves`, and the dc coefficients of those `responses` and of uniform `currents`."""

    waves: list[Transport]
    responses: list[Coefficients]
    currents: list[Coefficients]

    @property
    def limits(self) -> list[Coefficients]:
        """Those of charge and spin, which have no row among the waves."""
        return [row for row in self.responses if row.shape == EXTRAPOLATED]

    @property
    def rows(self) -> list[Transport | Coefficients]:
        """Those of transport.csv."""
        return [*self.waves, *self.limits, *self.currents]


def write_transport(
    folders: list[Path],
    target: Path,
    report: Reporter,
    window: Window,
    *,
    q: Sequence[Pair] | None,
    units: str,
    overlay: Sequence[float] | None,
    against: str | None,
    data: Path | None,
) -> None:
    """`overlay` is the user's (D, Γ, χ_c), and `data` a file of measured decays. Both are in the units shown."""
    if overlay is not None and not all(0 < value < math.inf for value in overlay):
        raise InputError(f"--overlay needs D, Γ and χ_c, each finite and greater than 0; got {list(overlay)}.")
    yours = None if overlay is None else HydrodynamicFit(overlay[2], overlay[0], overlay[1])
    hopping = units == "hopping"
    measured, notes = ([], []) if data is None else read_measured(data)
    results = gather(folders, None, hopping, report.warn)
    found = _analyse(results, hopping, q, window)
    scale = Units([result.config.model for _, result in results], hopping)
    figures = dict(_figures(found, scale, yours, against))
    if decays := _decay_panels(found.waves):
        figures |= dict(_decay_figures(decays, scale, measured))
        notes += unshown(decays, scale, measured)
    elif data is not None and found.waves:
        notes.append("the data are not drawn, since these results have no decay after release.")

    waves = [wave_columns(row, scale.energy(row.config.model), units) for row in found.waves]
    limits = [columns_of(row, scale.energy(row.config.model), units) for row in found.limits]
    currents = [columns_of(row, scale.energy(row.config.model), units) for row in found.currents]
    files = ["transport.csv"]
    _write_table(target / "transport.csv", found, waves + limits + currents)
    if found.waves:
        files.append("release.csv")
        _write_release(target / "release.csv", found.waves, scale)
    for name, figure in figures.items():
        save(figure, target / name)

    for_waves = window._asdict() | {"q": q, "overlay": overlay, "data": data}
    report.warn(*notes, *_warnings(found, for_waves))
    tables = []
    if found.waves:
        tables += wave_tables(waves, limits, yours)
        tables += joint_table(found.waves, lambda row: scale.energy(row.config.model), fits_by_temperature(measured))
    if found.currents:
        tables += current_tables(currents, scale.name)
    report.say("\n\n".join([*tables, "\n".join(_notes(found, scale))]))
    drawn = f" and the figures {', '.join(figures)}" if figures else ""
    report.say(f"Wrote {', '.join(files)}{drawn} in {target}")


def _write_table(path: Path, found: Findings, rows: list[dict[str, Any]]) -> None:
    """The rows have different columns. After all of them come the values of the swept keys."""
    header = list(dict.fromkeys(name for row in rows for name in row))
    swept = swept_columns([row.config for row in found.rows], taken={"temperature", *header})
    header += swept[0]
    whole = [row | values for row, values in zip(rows, swept, strict=True)]
    write_csv(path, header, [[row.get(name, math.nan) for name in header] for row in whole])


def _analyse(results: list[Labelled], hopping: bool, q: Sequence[Pair] | None, window: Window) -> Findings:
    uniform = [(label, result) for label, result in results if result.stored_spectrum._dc_values is not None]
    others = [(label, result) for label, result in results if result.stored_spectrum._dc_values is None]
    if uniform and not any(channel_of(result.config).is_response for _, result in others):
        return Findings([], [], coefficients_of(uniform))
    waves = analyse_results(others, hopping, q, window)

    def static(result: StoredResult) -> tuple[float, float]:
        row = next(row for row in waves if row.config is result.config)
        return row.chi_c, row.chi_c_error

    return Findings(waves, coefficients_of(others, static), coefficients_of(uniform))


def _figures(
    found: Findings, scale: Units, overlay: HydrodynamicFit | None, against: str | None
) -> Iterator[tuple[str, Figure]]:
    hopping = scale.hopping
    for number, figure in enumerate(fits_figures(found.waves, scale, overlay), 1):
        yield f"transport-{number}" if number > 1 else "transport", figure
    compressible = [row for row in found.waves if row.chi_c > 0]
    if compressible and (waves := Chart(compressible, hopping, against)).has_a_trend:
        yield "trends", trends_figure(waves)
    fitted = [row for row in compressible if row.joint is not None]
    if fitted and (waves := Chart(fitted, hopping, against)).has_a_trend:
        yield "hydrodynamics", hydrodynamics_figure(waves)
    if found.responses and (chart := DcChart(found.responses, hopping, against)).is_worth_drawing:
        yield "dc", dc_figure(chart)
    if found.currents and (chart := DcChart(found.currents, hopping, against)).is_worth_drawing:
        for name, quantities in CURRENT_FIGURES.items():
            yield name, currents_figure(chart, quantities)


def _decay_panels(rows: list[Transport]) -> list[DecayPanel]:
    panels = []
    groups = by_physics([row for row in rows if len(row.time)])
    for own in groups.values():
        decays = [row._decay for row in own if row._decay is not None]
        panels.append(DecayPanel(own[0].label if len(groups) > 1 else "", own[0].config, decays, own[0].joint))
    return panels


def _decay_figures(panels: list[DecayPanel], scale: Units, data: list[Measured]) -> Iterator[tuple[str, Figure]]:
    for number, first in enumerate(range(0, len(panels), MOST_PANELS), 1):
        page = panels[first : first + MOST_PANELS]
        with styled():
            figure = decay_figure(page, scale, data)
            title(figure, [panel.config for panel in page], scale)
        yield f"decay-{number}" if number > 1 else "decay", figure


def _write_release(path: Path, rows: list[Transport], scale: Units) -> None:
    header = ["label", "T", "mx", "my", "time", "signal", "relative", "relative_error", "wavelength", "eta"]
    swept = swept_columns([row.config for row in rows], taken={"temperature", *header})
    lines = []
    for row, values in zip(rows, swept, strict=True):
        if row._decay is None or not len(row.time):
            continue
        unit = scale.energy(row.config.model)
        place = [row.label, row.config.model.temperature / unit, *row.q]
        wave = [row.wavelength, row.release_eta / unit, *values.values()]
        errors = error_of(row._decay.relative)[: len(row.time)]
        for time, signal, error in zip(row.time, row.release, errors, strict=True):
            lines.append([*place, time * unit, signal * unit, signal / row.release[0], error, *wave])
    write_csv(path, [*header, *swept[0]], lines)


def _warnings(found: Findings, choices: dict[str, Any]) -> list[str]:
    """`choices` are the command's flags that act only on waves."""
    by_label: dict[str, list[str]] = {}
    for row in found.rows:
        if row.warnings or isinstance(row, Transport) or row.shape != EXTRAPOLATED:
            by_label.setdefault(row.label, []).extend(row.warnings)
    unused = [] if found.waves else unused_flags(choices, "", "uniform currents have no wave to fit")
    return unused + merged(by_label)


def _notes(found: Findings, scale: Units) -> list[str]:
    rows = found.responses + found.currents
    notes = why_no_limit(rows)
    notes += dict.fromkeys(not_the_limit(row.config.clusters) for row in without_a_limit(rows))
    if any(row.shape == EXTRAPOLATED for row in rows):
        notes.append(QUOTE_THE_LIMIT)
    if any(row.unsettled for row in rows):
        notes.append(UNSETTLED_NOTE)
    notes += wave_notes(found.waves)
    unit = "the hopping" if scale.hopping else "the input"
    if not scale.hopping and scale.name != UNNAMED:
        unit += f" ({scale.name})"
    return [*notes, f"Energies are in units of {unit}, lengths in lattice spacings."]
