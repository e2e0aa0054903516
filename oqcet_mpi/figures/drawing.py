"""The results to be drawn, the choices made for them, and their curves against time and frequency."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..analysis.coefficients import Coefficients
from ..basics.arrays import Array, Pair
from ..basics.errors import InputError
from ..basics.report import merged
from ..config.sections import Config
from ..results.collection import Labelled, long_waves
from ..results.run import RunResult, as_run
from ..results.stored import WHOLE, StoredResult, Window
from ..spectra.spectrum import Spectrum
from .style import (
    PALETTE,
    REFERENCE_NAMES,
    Units,
    after_label,
    colour,
    dashes,
    plain,
    spectral,
    structure,
    symbol,
    transport_unit,
    wave_name,
)

DASHES = {"bubble": ":", "rpa": "--", "hartree_fock": "-."}
SIGMA = r"\sigma"
BLACK = PALETTE.index("#000000")  # for the σ of a single result, beside whose waves it stands


@dataclass
class Drawing:
    """`omega_range`, `times`, `at` and the measured `data` are in the units shown."""

    results: list[Labelled]
    q: Sequence[Pair] | None = None
    window: Window = WHOLE
    references: bool = False
    times: Sequence[float] | None = None
    omega_range: Sequence[float] | None = None
    hopping: bool = False
    against: str | None = None
    at: Sequence[float] | None = None
    data: str | PathLike[str] | None = None

    def __post_init__(self) -> None:
        self.configs: list[Config] = [result.config for _, result in self.results]
        self._warnings = {label: list(result.status_warnings) for label, result in self.results}
        self.has_runs = any(isinstance(result, RunResult) for _, result in self.results)
        self.general_warnings: list[str] = []
        self.units = Units([config.model for config in self.configs], self.hopping)
        if (span := self.omega_range) is not None and not (len(span) == 2 and -math.inf < span[0] < span[1] < math.inf):
            raise InputError(f"the frequency range must be two finite numbers, the lower first; got {list(span)}.")

    @property
    def warnings(self) -> list[str]:
        """Those of the runs, and of the curves drawn so far."""
        return self.general_warnings + merged(self._warnings)

    def warn(self, result: StoredResult, texts: Iterable[str]) -> None:
        """Add warnings under the label of a result."""
        self._warnings[next(label for label, other in self.results if other is result)] += texts

    def pass_on_warnings(self, rows: Iterable[Coefficients]) -> None:
        """Add those of each row under its own label, since a limit in size belongs to no single result."""
        for row in rows:
            self._warnings.setdefault(row.label, []).extend(row.warnings)

    def unit(self, result: StoredResult) -> float:
        return self.units.energy(result.config.model)

    def spectrum(self, result: StoredResult, q: Array | None) -> Spectrum:
        window, omega = self.window, None
        if not isinstance(result, RunResult):
            window = WHOLE if self.has_runs else window  # which is then meant for the runs
        elif self.omega_range is not None:
            omega = np.linspace(self.omega_range[0], self.omega_range[1], 801) * self.unit(result)
        spectrum = result.spectrum(q, window, omega, references=self.references and q is not None)
        self.warn(result, spectrum.warnings)
        return spectrum

    def shown(self, omega: Array) -> Array:
        """Which of these frequencies, in the units shown, are in the range or next to it."""
        low, high = self.omega_range or (-math.inf, math.inf)
        step = np.diff(omega).max(initial=0)
        if not (inside := (omega >= low - step) & (omega <= high + step)).any():
            raise InputError(f"the frequency range must overlap the spectrum's, {omega[0]:g} to {omega[-1]:g}.")
        return inside

    def broadening(self, result: StoredResult, spectrum: Spectrum) -> str:
        unit = self.unit(result)
        eta = spectrum.eta
        if spectrum.method == "blackman":
            return f"Blackman to t = {(spectrum.length or 0) * unit:g}"
        return f"η {'up to' if np.ptp(eta) else '='} {eta.max() / unit:.3g}"

    def _curves(self) -> Iterator[tuple[dict[str, Any], StoredResult, Array]]:
        """The look, result and wave vector of each curve."""
        listed = [(label, result, q) for label, result in self.results for q in long_waves(result, self.q)]
        waves = [wave_name(result.config.model, q) for _, result, q in listed]
        # Several results keep their colours from panel to panel, as long as dashes can tell their waves apart.
        names = list(dict.fromkeys(waves))
        results = [result for _, result in self.results]
        by_result = 1 < len(results) <= len(PALETTE) and len(names) <= 4 and len(listed) > len(results)
        for number, ((label, result, q), wave) in enumerate(zip(listed, waves, strict=True)):
            if by_result and not self.references:
                number = results.index(result) + len(PALETTE) * names.index(wave)
            parts = ["OQCET"] if self.references else []
            if label:
                parts.append(plain(label))
            if len(names) > 1 or not label:
                parts.append(wave)
            yield look_of(number, ", ".join(parts)), result, q

    def draw(self, axes: Axes, x: Array, y: Array, error: Array | None, others: dict[str, Array], **line: Any) -> None:
        first = not axes.lines
        axes.plot(x, y, **line)
        if error is not None:
            axes.fill_between(x, y - error, y + error, color=line["color"], alpha=0.25, linewidth=0)
        alone = sum(1 for _ in self._curves()) == 1 if others else False
        for number, (name, curve) in enumerate(others.items(), 1):
            shade = colour(number) if alone else line["color"]
            label = REFERENCE_NAMES[name] if first else None
            axes.plot(x, curve, DASHES[name], color=shade, linewidth=0.9, alpha=0.8, label=label, zorder=1)

    def in_time(self, axes: Axes) -> None:
        for look, stored, q in self._curves():
            if self.has_runs and not isinstance(stored, RunResult):
                continue
            result = as_run(stored)
            others = {key: curve[:, 0] for key, curve in result.references(q).items()} if self.references else {}
            error = None if result.error is None else result.error[:, result.columns(q)[0]]
            time = result.time * self.unit(result)
            chi = result.after_kick(q)[:, 0]
            self.draw(axes, time, chi, error, others, **look, linewidth=0.9)
            self.warn(result, result.time_warnings(q))
        axes.axhline(0, color="0.7", linewidth=0.5, zorder=0)
        axes.set(xlabel=self.units.of("t", -1), ylabel=self.units.of(f"{symbol(self.configs)}_q(t)", 0))

    def in_frequency(self, axes: Axes) -> None:
        windows = set()
        ends = []
        for look, result, q in self._curves():
            spectrum = self.spectrum(result, q)
            unit = self.unit(result)
            if result.unstable:
                continue
            part = self.shown(omega := spectrum.omega / unit)
            others = {key: -unit * curve[part, 0].imag for key, curve in spectrum.references.items()}
            error = None if spectrum.error is None else unit * spectrum.error[part, 0].imag
            self.draw(axes, omega[part], -unit * spectrum.chi[part, 0].imag, error, others, **look)
            windows.add(self.broadening(result, spectrum))
            ends.append(_visible_end(omega, spectrum.chi.imag))
        self._finish(axes, self.units.of(spectral(self.configs), -1), windows, ends)

    def structure_factor(self, axes: Axes) -> None:
        windows = set()
        for look, result, q in self._curves():
            spectrum, unit = self.spectrum(result, q), self.unit(result)
            if not result.unstable:
                omega, values, error = spectrum.structure_factor()
                part = self.shown(omega / unit)
                self.draw(axes, omega[part] / unit, unit * values[part, 0], unit * error[part, 0], {}, **look)
                windows.add(self.broadening(result, spectrum))
        self._finish(axes, self.units.of(structure(self.configs), -1), windows, ends=[])

    def conductivity(self, axes: Axes) -> None:
        """Re σ(ω), with its dc limit as a dot."""
        windows = set()
        ends = []
        for number, (label, result) in enumerate(self.results):
            if result.stored_spectrum.sigma is None or (spectrum := self.spectrum(result, None)).sigma is None:
                raise InputError(
                    f"{result.folder} has no conductivity. oqcet direct gives one if Lx exceeds the cluster."
                )
            if result.unstable:
                continue
            omega = spectrum.omega / self.unit(result)
            part = self.shown(omega)
            line = look_of(number if len(self.results) > 1 else BLACK, plain(label))
            error = None if spectrum.sigma_error is None else spectrum.sigma_error[part].real
            self.draw(axes, omega[part], spectrum.sigma[part].real, error, {}, **line)
            if spectrum.dc is not None and spectrum.dc > 0 and omega[part][0] <= 0:
                axes.plot(0, spectrum.dc, "o", color=line["color"], ms=4, clip_on=False)
            window = self.broadening(result, spectrum)
            windows.add(window if spectrum.dc is None else f"{window}; dots: η → 0")
            ends.append(_visible_end(omega, spectrum.sigma.real[:, None]))
        quantity = rf"$\mathrm{{Re}}\,{symbol(self.configs, SIGMA)}(\omega)$"
        self._finish(axes, quantity + transport_unit(self.configs), windows, ends)

    def _finish(self, axes: Axes, ylabel: str, windows: set[str], ends: list[float]) -> None:
        if self.omega_range is not None:
            axes.set_xlim(*self.omega_range)
        elif ends and max(ends) > axes.get_xlim()[0]:
            axes.set_xlim(right=max(ends))
        axes.axhline(0, color="0.7", linewidth=0.5, zorder=0)
        axes.set(xlabel=self.units.of(r"\omega", 1), ylabel=ylabel)
        axes.set_title(windows.pop() if len(windows) == 1 else "", loc="right", fontsize=8)
        mark_unstable(axes, self.results)


def look_of(number: int, label: str) -> dict[str, Any]:
    return {"color": colour(number), "linestyle": dashes(number), "label": label}


def mark_unstable(axes: Axes, results: Sequence[Labelled]) -> None:
    """Say which results were not drawn."""
    lines = [
        after_label(label, f"unstable to {result.config.probe.channel} order, so there is no spectrum", ": ")
        for label, result in results
        if result.unstable
    ]
    if lines:
        axes.text(0.5, 0.5, "\n".join(lines), color="firebrick", ha="center", va="center", transform=axes.transAxes)


def _visible_end(omega: Array, weight: Array) -> float:
    """A little above the last frequency at which a curve stands out from zero."""
    visible = (abs(weight) >= 0.005 * abs(weight).max()).any(1)
    return float(min(omega[-1], omega[0] + 1.2 * (omega[visible].max() - omega[0])))
