"""Each cluster against exact tori and against published transport. It also prints what the docs quote."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from published_transport import print_against_published

from oqcet_mpi import Result
from oqcet_mpi.basics.report import table, with_error
from oqcet_mpi.figures.style import colour, panels
from oqcet_mpi.values.channel_table import CHANNELS

TABLE_HOPPING = 0.25  # J in the files of the exact curves
SHAPES = ("2x2", "3x2", "torus10")
# The name of the exact curves of each (U, T, t′), in units of J.
EXACT = {
    (7.5, 2, 0.0): "T2",
    (7.5, 1.2, 0.0): "T1.2",
    (7.5, 2, -0.3): "T2_next_hopping",
    (6, 2, 0.0): "T2_half",
}
# For each panel: the channel, the point, the curve and its name.
DRAWN = (
    ("charge", (7.5, 2, 0.0), "sigma", r"Re $\sigma$  [e²/ħ]"),
    ("spin", (7.5, 1.2, 0.0), "24 16", r"$-$Im $\chi^s$ at (0.92, 0.62)π  [1/J]"),
    ("electron", (7.5, 1.2, 0.0), "15 4", r"$-$Im $G$ at (0.63, 0.17)π  [1/J]"),
)


def _find(results: list[Result], point: tuple[float, ...], channel: str, shape: str) -> Result | None:
    for result in results:
        model, config = result.config.model, result.config
        if (model.U, model.temperature, model.next_hopping, config.probe.channel, config.clusters.shape) == (
            *point,
            channel,
            shape,
        ):
            return result
    return None


def _exact_curves(channel: str, point: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The frequencies, and each curve's absorptive part."""
    path = Path(__file__).parent / f"exact/{channel}_{EXACT[point]}.csv"
    labels, values = path.read_text().splitlines()[0].split(",")[1::2], np.loadtxt(path, delimiter=",", skiprows=1)
    curves = zip(labels, values[:, 1::2].T, values[:, 2::2].T, strict=True)
    parts = {label: real if label == "sigma" else -TABLE_HOPPING * imaginary for label, real, imaginary in curves}
    return values[:, 0] / TABLE_HOPPING, parts


def _ours(result: Result, label: str) -> np.ndarray:
    spectrum = result.spectrum()
    if label == "sigma":
        return np.asarray(spectrum.sigma).real
    mx, my = map(int, label.split())
    return -spectrum.at((mx, my)).imag


def _rms_errors(result: Result | None, point: Any) -> str:
    if result is None:
        return "-"
    exact = _exact_curves(result.config.probe.channel, point)[1]
    errors = [np.linalg.norm(_ours(result, label) - truth) / np.linalg.norm(truth) for label, truth in exact.items()]
    return f"{100 * np.mean(errors):.1f} ({100 * max(errors):.1f})"


def _resistivity(result: Result | None) -> str:
    assert result is not None and result.dc is not None
    return with_error(1 / result.dc, result.dc_error / result.dc**2) if result.dc_error else f"{1 / result.dc:.3g}"


def _print_against_exact(results: list[Result]) -> None:
    cases = [(point, channel) for point in EXACT for channel in ("charge", "spin", "electron")]
    rows = [
        [*point, channel, *(_rms_errors(_find(results, point, channel, s), point) for s in SHAPES)]
        for point, channel in cases
    ]
    print(f"The mean (largest) rms error in %\n{table(['U', 'T', 't′', 'channel', *SHAPES], rows)}")
    rows = [[*point, *(_resistivity(_find(results, point, "charge", s)) for s in SHAPES)] for point in EXACT]
    print(f"The dc resistivity\n{table(['U', 'T', 't′', *SHAPES], rows)}")
    for point, channel in cases:
        if result := _find(results, point, channel, "torus10"):
            tables = CHANNELS[channel].part("tables")
            lines, _ = tables.summary(result.spectrum(), result.config.model, result.equilibrium)
            print(point, channel, *lines[1:], sep="\n  ")


def _draw_against_exact(results: list[Result], axes: list[Axes]) -> None:
    for panel, (channel, point, label, quantity) in zip(axes, DRAWN, strict=True):
        omega, exact = _exact_curves(channel, point)
        panel.fill_between(omega, exact[label], color="0.85", label="exact")
        for number, shape in reversed(list(enumerate(reversed(SHAPES)))):
            if result := _find(results, point, channel, shape):
                panel.plot(omega, _ours(result, label), color=colour(number), label=shape + ", damped" * bool(number))
        panel.set(xlabel=r"$\omega$  [J]", ylabel=quantity, title=f"n = 0.83, T = {point[1]:g}J, η = J", ylim=(0, None))
    axes[0].legend()


def accuracy(results: list[Result]) -> Figure:
    figure, axes = panels(3, 3, (3.5, 2.8))
    _print_against_exact(results)
    print_against_published(results)
    _draw_against_exact(results, axes)
    return figure
