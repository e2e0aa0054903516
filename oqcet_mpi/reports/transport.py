"""`oqcet transport`: from results to its tables, files and figures."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..analysis.coefficient_tables import UNSETTLED_NOTE, columns_of, current_tables
from ..analysis.coefficients import EXTRAPOLATED, not_the_limit, why_no_limit, without_a_limit
from ..analysis.decay import Decay, error_of
from ..analysis.transport_row import Transport, by_physics
from ..analysis.transport_tables import data_columns, joint_table, wave_columns, wave_notes, wave_tables
from ..basics.arrays import Pair
from ..basics.errors import InputError
from ..basics.report import Reporter
from ..config.unused import unused_flags
from ..figures.drawing import YourData
from ..figures.paper import Look
from ..figures.style import Units, save
from ..results.collection import gather
from ..results.series import swept_columns
from ..results.stored import Window
from ..spectra.labelled import UNNAMED
from ..storage.tables import write_csv
from .findings import Findings, findings_of
from .transport_figures import TransportFigures, overlay_of
from .your_data import DataSource, with_our_curves

TABLES = ("transport.csv", "release.csv", "data_fit.csv")
QUOTE_THE_LIMIT = (
    "The rows that are extrapolated to a large torus are those to quote. Their errors hold the noise, "
    "the doubt about the power of the extrapolation, and the change with a shorter memory time."
)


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
    source: DataSource,
    look: Look,
    formats: Sequence[str] | None,
) -> None:
    """`overlay` is the user's (D, Γ, χ_c), in the units shown."""
    overlaid = overlay_of(overlay)
    _check_not_overwritten(source, target)
    hopping = units == "hopping"
    results = gather(folders, None, hopping, report.warn)
    scale = Units([result.config.model for _, result in results], hopping)
    yours = source.read(results, scale)
    if yours.columns:
        report.say(f"{yours.columns}\n")
    found = findings_of(results, hopping, q, window)
    yours = with_our_curves(yours, results, scale, q)
    drawer = TransportFigures(found, scale, overlaid, against, yours)
    figures = {name: look.applied(figure) for name, figure in drawer.all()}

    waves = [wave_columns(row, scale.energy(row.config.model), units) for row in found.waves]
    limits = [columns_of(row, scale.energy(row.config.model), units) for row in found.limits]
    currents = [columns_of(row, scale.energy(row.config.model), units) for row in found.currents]
    files = ["transport.csv"]
    _write_table(target / "transport.csv", found, waves + limits + currents)
    if found.waves:
        files.append("release.csv")
        _write_release(target / "release.csv", found.waves, scale, yours)
    if fits := [data_columns(fit, units) for fit in yours.fits]:
        files.append("data_fit.csv")
        write_csv(target / "data_fit.csv", list(fits[0]), [list(fit.values()) for fit in fits])
    for name, figure in figures.items():
        save(figure, target / name, formats)

    for_waves = window._asdict() | {"q": q, "overlay": overlay}
    unused = [] if found.waves else unused_flags(for_waves, "", "uniform currents have no wave to fit")
    report.warn(*yours.warnings, *drawer.undrawn_data(), *unused, *found.warnings)
    tables = wave_tables(waves, limits, overlaid) if found.waves else []
    tables += joint_table(found.waves, lambda row: scale.energy(row.config.model), yours.fits)
    if found.currents:
        tables += current_tables(currents, scale.name)
    report.say("\n\n".join([*tables, "\n".join(_notes(found, scale))]))
    drawn = f" and the figures {', '.join(figures)}" if figures else ""
    report.say(f"Wrote {', '.join(files)}{drawn} in {target}")


def _check_not_overwritten(source: DataSource, target: Path) -> None:
    if isinstance(source.data, Path) and source.data.resolve() in [(target / name).resolve() for name in TABLES]:
        raise InputError(f"this would write over your data in {source.data}. Rename them, or give -o another folder.")


def _write_table(path: Path, found: Findings, rows: list[dict[str, Any]]) -> None:
    """The rows have different columns. After all of them come the values of the swept keys."""
    header = list(dict.fromkeys(name for row in rows for name in row))
    swept = swept_columns([row.config for row in found.rows], taken={"temperature", *header})
    header += swept[0]
    whole = [row | values for row, values in zip(rows, swept, strict=True)]
    write_csv(path, header, [[row.get(name, math.nan) for name in header] for row in whole])


def _release_rows(decay: Decay, unit: float) -> list[list[float]]:
    """The time, the signal, its ratio to the start with the error of that, the wavelength and η."""
    shown = decay.for_a_table()
    relative = shown.relative
    columns = zip(shown.time * unit, shown.signal.value * unit, relative.value, error_of(relative), strict=True)
    return [[*values, decay.wavelength, decay.eta / unit] for values in columns]


def _write_release(path: Path, rows: list[Transport], scale: Units, yours: YourData) -> None:
    """A wave that was computed for the user's data has no mx and my."""
    waves = [(row, row.q, row._decay) for row in rows if row._decay is not None and len(row.time)]
    for physics, (first, *_) in by_physics(rows).items():
        waves += [(first, ("", ""), decay) for decay in yours.our_decays.get(physics, [])]  # type: ignore[misc]

    header = ["label", "T", "mx", "my", "time", "signal", "relative", "relative_error", "wavelength", "eta"]
    swept = swept_columns([row.config for row in rows], taken={"temperature", *header})
    lines = []
    for row, q, decay in waves:
        unit = scale.energy(row.config.model)
        place = [row.label, row.config.model.temperature / unit, *q]
        swept_values = swept[rows.index(row)].values()
        lines += [[*place, *values, *swept_values] for values in _release_rows(decay, unit)]
    write_csv(path, [*header, *swept[0]], lines)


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
