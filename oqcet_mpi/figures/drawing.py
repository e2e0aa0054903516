"""The results to be drawn, the choices made for them, and what the curves of all channels share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..analysis.coefficients import Coefficients
from ..analysis.decay import Decay
from ..analysis.measured.fit import DataFit
from ..analysis.measured.reading import Measured
from ..basics.arrays import Array, Pair
from ..basics.errors import InputError
from ..basics.report import merged
from ..config.sections import Config
from ..results.collection import Labelled
from ..results.run import RunResult
from ..results.stored import WHOLE, StoredResult, Window
from ..spectra.spectrum import Spectrum
from .style import PALETTE, Units, after_label, colour, dashes, mark_zero

BLACK = PALETTE.index("#000000")  # for the σ of a single result, beside whose waves it stands


class YourData(NamedTuple):
    """The `fits` of a user's measurements, in the units shown, and what their `columns` were taken for.

    For each physics, `our_decays` has the measured wavelengths that its results lack.
    """

    fits: Sequence[DataFit] = ()
    our_decays: Mapping[str, list[Decay]] = {}
    columns: str = ""
    warnings: Sequence[str] = ()

    @property
    def curves(self) -> list[Measured]:
        """Each over its amplitude at t = 0."""
        return [curve for fit in self.fits for curve in fit._relative_curves()]


NO_DATA = YourData()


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
    data: YourData = NO_DATA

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

    def curve(self, axes: Axes, omega: Array, values: Array, error: Array | None, look: dict[str, Any]) -> Array:
        """Draw the part of a curve that is `shown`, and return which that is."""
        part = self.shown(omega)
        with_band(axes, omega[part], values[part], None if error is None else error[part], look)
        return part

    def label_frequencies(self, axes: Axes, ylabel: str) -> None:
        mark_zero(axes)
        axes.set(xlabel=self.units.of(r"\omega", 1), ylabel=ylabel)
        if self.omega_range is not None:
            axes.set_xlim(*self.omega_range)


def with_band(axes: Axes, x: Array, y: Array, error: Array | None, look: dict[str, Any]) -> None:
    axes.plot(x, y, **look)
    if error is not None:
        axes.fill_between(x, y - error, y + error, color=look["color"], alpha=0.25, linewidth=0)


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
