"""`oqcet spectrum`."""

from pathlib import Path

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..basics.report import Reporter, merged
from ..config.sections import channel_of
from ..results.collection import gather
from ..results.direct import DirectResult
from ..results.run import RunResult, as_run
from ..results.stored import Waves, Window
from ..results.transform import initial_slope, sum_rule_line
from ..spectra.spectrum import Spectrum
from ..storage import folder as names
from ..storage.files import Stamp
from ..storage.spectrum import holds_direct, save_spectrum


def write_spectrum(
    folder: Path, report: Reporter, q: Waves, window: Window, omega: Array | None, references: bool
) -> None:
    """A run gets its spectrum. A direct result keeps its own, and can gain the references."""
    warnings = {}
    for label, result in gather(folder, warn=report.warn):
        if isinstance(result, DirectResult) and q is not None:
            raise InputError(f"--q would drop wave vectors from the only copy of the spectrum in {result.folder}.")
        spectrum = result.spectrum(q, window, omega, references)
        path = result.folder / names.SPECTRUM
        if isinstance(result, DirectResult):
            _save_references(result, spectrum, path, report)
        else:
            _save_transform(as_run(result), spectrum, path, report)
        report.say(f"{spectrum.method}, {len(spectrum.omega)} frequencies, {len(spectrum.q)} q: {path}")
        warnings[label] = spectrum.warnings
    report.warn(*merged(warnings))


def _save_references(result: DirectResult, spectrum: Spectrum, path: Path, report: Reporter) -> None:
    if spectrum.references:
        save_spectrum(path, spectrum, result.stamp)
    state = result.equilibrium if result.config.has_lattice else None
    lines, _ = channel_of(result.config).part("tables").summary(spectrum, result.config.model, state)
    report.say("\n".join(lines))


def _save_transform(run: RunResult, spectrum: Spectrum, path: Path, report: Reporter) -> None:
    if holds_direct(run.folder):
        raise InputError(f"{path} is the only copy of a spectrum of oqcet direct. Move it away first.")
    save_spectrum(path, spectrum, Stamp(run.config, equilibrium=run.equilibrium.identity))
    slope = None if run.config.probe.duration else initial_slope(run.time, run.after_kick(spectrum.q))
    report.say(sum_rule_line(spectrum, run.config.model, run.equilibrium, slope))
