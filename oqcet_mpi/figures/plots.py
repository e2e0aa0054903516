"""The figures of `oqcet plot`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from ..analysis.collection import Sources, gather, long_waves
from ..analysis.result import Result
from ..analysis.spectra import Spectrum
from ..arrays import Array, Pair
from ..choices import PLOT_KINDS
from ..errors import InputError
from ..evolution.plan import describe_clusters, describe_model
from ..lattice.zone import path_points
from .style import REFERENCE_NAMES, Units, colour, legend, panels, plain, styled, wave_name

DASHES = {"bubble": ":", "rpa": "--", "hartree_fock": "-."}
SPECTRAL = r"-\mathrm{Im}\,\chi_q(\omega)"
MOST_PANELS = 48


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
) -> Figure:
    """A matplotlib figure of results, folders or sweeps.

    `kind` is "overview", "time", "spectrum", "map", "density" (at `times`) or "diagnostics".
    The other arguments are those of `Result.spectrum`.
    """
    window = {"eta": eta, "eta_max": eta_max, "length": length}
    return Drawing(gather(results, labels), q, window, references, times).figure(kind)


@dataclass
class Drawing:
    """`warnings` collects those of the spectra that were drawn."""

    results: list[tuple[str, Result]]
    q: Sequence[Pair] | None = None
    window: dict[str, Any] = field(default_factory=dict)
    references: bool = False
    times: Sequence[float] | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def units(self) -> Units:
        return Units([result.config.model for _, result in self.results])

    def figure(self, kind: str) -> Figure:
        if kind not in PLOT_KINDS:
            raise InputError(f"kind must be one of {', '.join(PLOT_KINDS)}; got {kind!r}.")
        if kind == "overview" and all(result.is_direct for _, result in self.results):
            kind = "spectrum"
        with styled():
            if kind in ("overview", "time", "spectrum"):
                figure, axes = panels(1 + (kind == "overview"), size=(4.4 if kind == "overview" else 6.4, 3.1))
                if kind != "spectrum":
                    self.in_time(axes[0])
                if kind != "time":
                    self.in_frequency(axes[-1])
                legend(axes[-1], loc="upper right" if kind == "time" else "best")
            else:
                figure = {"map": self._maps, "density": self._snapshots, "diagnostics": self._diagnostics}[kind]()
            configs = [result.config for _, result in self.results]
            shared = [{describe(config) for config in configs} for describe in (describe_model, describe_clusters)]
            separator = ";  " if figure.get_figwidth() > 8 else "\n"
            figure.suptitle(separator.join(texts.pop() for texts in shared if len(texts) == 1))
        return figure

    def _spectrum(self, result: Result, q: Array) -> Spectrum:
        mixed = result.is_direct and not all(other.is_direct for _, other in self.results)
        spectrum = result.spectrum(q=q, references=self.references, **{} if mixed else self.window)
        self.warnings += [warning for warning in spectrum.warnings if warning not in self.warnings]
        return spectrum

    def _curves(self) -> Iterator[tuple[str, str, Result, Array]]:
        """The colour, name, result and wave vector of each curve."""
        listed = [(label, result, q) for label, result in self.results for q in long_waves(result, self.q)]
        waves = [wave_name(result.config.model, q) for _, result, q in listed]
        for number, ((label, result, q), wave) in enumerate(zip(listed, waves, strict=True)):
            parts = [plain(label)] * bool(label) + [wave] * (len(set(waves)) > 1 or not label)
            yield colour(number), ", ".join(parts), result, q

    def _draw(self, axes: Axes, x: Array, y: Array, error: Array | None, others: dict[str, Array], **line: Any) -> None:
        first = not axes.lines
        axes.plot(x, y, **line)
        if error is not None:
            axes.fill_between(x, y - error, y + error, color=line["color"], alpha=0.25, linewidth=0)
        alone = sum(1 for _ in self._curves()) == 1 if others else False
        for number, (name, curve) in enumerate(others.items(), 1):
            shade, label = colour(number) if alone else line["color"], REFERENCE_NAMES[name] if first else None
            axes.plot(x, curve, DASHES[name], color=shade, linewidth=0.9, alpha=0.8, label=label, zorder=1)

    def in_time(self, axes: Axes) -> None:
        some = not all(result.is_direct for _, result in self.results)
        for shade, name, result, q in self._curves():
            if result.is_direct and some:
                continue
            others = {key: curve[:, 0] for key, curve in result.references(q).items()} if self.references else {}
            error = None if result.error is None else result.error[:, (result.q == q).all(1).argmax()]
            self._draw(axes, result.time, result.at(q), error, others, color=shade, label=name, linewidth=0.9)
        axes.axhline(0, color="0.7", linewidth=0.5, zorder=0)
        axes.set(xlabel=self.units.of("t", -1), ylabel=self.units.of(r"\chi_q(t)", 0))

    def in_frequency(self, axes: Axes) -> None:
        windows, ends = set(), []
        for shade, name, result, q in self._curves():
            spectrum = self._spectrum(result, q)
            others = {key: -curve[:, 0].imag for key, curve in spectrum.references.items()}
            error = None if spectrum.error is None else spectrum.error[:, 0].imag
            self._draw(axes, spectrum.omega, -spectrum.chi[:, 0].imag, error, others, color=shade, label=name)
            windows.add(f"η = {spectrum.eta[0]:.3g}" if spectrum.eta[0] else f"Blackman to t = {spectrum.length:g}")
            ends.append(_visible_end(spectrum.omega, spectrum.chi.imag))
        axes.set_xlim(right=max(ends) if max(ends) > axes.get_xlim()[0] else None)
        axes.axhline(0, color="0.7", linewidth=0.5, zorder=0)
        axes.set(xlabel=self.units.of(r"\omega", 1), ylabel=self.units.of(SPECTRAL, -1))
        axes.set_title(windows.pop() if len(windows) == 1 else "", loc="right", fontsize=8)

    def _maps(self) -> Figure:
        maps = []
        for label, result in self.results:
            request = result.config.spectrum.q
            path = request if isinstance(request, str) and request != "all" else "G-X-M-G"
            points, corners = path_points(path, result.config.model.size)
            if not {tuple(point) for point in points} <= {tuple(point) for point in result.q}:
                raise InputError(f'a map needs every q along {path}: protocol "A", or oqcet direct with that path.')
            spectrum = self._spectrum(result, points)
            steps = np.diff(2 * np.pi * points / result.config.model.size, axis=0, prepend=0.0)
            along = np.cumsum(np.hypot(*steps.T))
            curves = {REFERENCE_NAMES[name]: curve for name, curve in spectrum.references.items()}
            for name, chi in (curves | {plain(label) or "OQCET" * bool(curves): spectrum.chi}).items():
                maps.append((name, along, spectrum.omega, -chi.imag, along[corners], path.replace("G", "Γ").split("-")))
        figure, all_axes = panels(_limited(len(maps)), 2, (6.0, 3.8) if len(maps) == 1 else (4.4, 3.0))
        for axes, (name, along, omega, weight, ticks, names) in zip(all_axes, maps, strict=True):
            scale = PowerNorm(0.5, 0, np.quantile(weight, 0.999) or 1)
            image = axes.pcolormesh(along, omega, weight, norm=scale, cmap="magma", rasterized=True)
            axes.set(xticks=ticks, xticklabels=names, ylabel=self.units.of(r"\omega", 1), title=name)
            axes.grid(axis="x", color="white", linewidth=0.4, alpha=0.6)
            figure.colorbar(image, label=self.units.of(SPECTRAL, -1), extend="both")
        return figure

    def _snapshots(self) -> Figure:
        times = self.times or min(result.time[-1] for _, result in self.results) * np.array([0.1, 0.3, 1.0])
        figure, all_axes = panels(_limited(len(self.results) * len(times)), min(len(times), 4), (3.3, 2.7))
        for axes, ((label, result), time) in zip(all_axes, product(self.results, times), strict=True):
            values = np.fft.fftshift(result.density(time)) / result.config.probe.amplitude
            x, y = (np.arange(length) - length // 2 for length in values.shape)
            top, shown = abs(values).max() or 1, result.time[abs(result.time - time).argmin()]
            image = axes.pcolormesh(x, y, values.T, cmap="RdBu_r", vmin=-top, vmax=top, rasterized=True)
            axes.set(xlabel="$x$  [sites]", ylabel="$y$  [sites]", aspect="equal")
            reach = 2.5 + np.maximum.outer(abs(x), abs(y))[abs(values) > 0.01 * top].max(initial=0)
            if reach < min(values.shape) / 2:  # only as far as the response has spread
                axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
            axes.set_title(f"{plain(label)}{', ' * bool(label)}t = {shown:g}")
            figure.colorbar(image, label=r"$\delta n / \alpha$", shrink=0.85)
        return figure

    def _diagnostics(self) -> Figure:
        figure, all_axes = panels(4, 2, (4.2, 2.4))
        names = {
            "charge": r"$\delta n$ a site",
            "energy": self.units.of(r"\delta E", 1) + " a site, from its last value",
            "mismatch": "cluster-lattice mismatch",
            "largest_rate": self.units.of(r"\max|\Gamma|", 1),
        }
        for axes, (name, quantity) in zip(all_axes, names.items(), strict=True):
            for number, (label, result) in enumerate(self.results):
                values = result.diagnostics[name]
                shift = values[-1] if name == "energy" else 0
                axes.plot(result.time, values - shift, color=colour(number), label=plain(label), linewidth=0.8)
            axes.set(xlabel=self.units.of("t", -1))
            axes.set_title(quantity, loc="right")
        legend(all_axes[-1])
        return figure


def _visible_end(omega: Array, weight: Array) -> float:
    """A little above the last frequency at which a curve stands out from zero."""
    visible = (abs(weight) >= 0.005 * abs(weight).max()).any(1)
    return float(min(omega[-1], omega[0] + 1.2 * (omega[visible].max() - omega[0])))


def _limited(count: int) -> int:
    if count > MOST_PANELS:
        raise InputError(f"a figure may have at most {MOST_PANELS} panels; this one would have {count}.")
    return count
