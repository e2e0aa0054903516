"""The figures of one-particle spectra."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...basics.arrays import Array
from ...equilibrium.simple import free_equilibrium
from ...figures.drawing import BLACK, Drawing, look_of
from ...figures.paths import PathImage, cuts_along_path, draw_images, has_path, image_panels, path_of
from ...figures.style import after_label, legend, limited, panels, plain
from ...results.stored import StoredResult
from ...values.model import Model, band_at
from .spectrum import ElectronSpectrum

POINTS = {"Γ": (0, 0), "X": (1, 0), "M": (1, 1), "Y": (0, 1)}  # in units of π
CHOSEN = ((0, 0), (1, 0), (0.5, 0.5), (1, 1))
WEIGHT = r"A(k, \omega)"
OCCUPIED = r"A(k, \omega)\,f(\omega)"
BARE: dict[str, Any] = {"color": "#56B4E9", "linestyle": "--", "linewidth": 1.0}
# The symbol of each curve, its power of energy, and its values with their errors.
AT_ONE_K: dict[str, tuple[str, int, Callable[[ElectronSpectrum], tuple[Array, Array]]]] = {
    "spectrum": (WEIGHT, -1, lambda s: (s.spectral, s.spectral_error)),
    "occupied": (OCCUPIED, -1, lambda s: (s.occupied, s.occupied_error)),
    "real": (r"\mathrm{Re}\,\Sigma", 1, lambda s: (s.self_energy.real, s.self_energy_error.real)),
    "imaginary": (r"-\mathrm{Im}\,\Sigma", 1, lambda s: (-s.self_energy.imag, s.self_energy_error.imag)),
}


def _spectrum(drawing: Drawing, result: StoredResult, k: Array | None = None) -> ElectronSpectrum:
    spectrum = drawing.spectrum(result, k)
    assert isinstance(spectrum, ElectronSpectrum)
    return spectrum


def _bare_band(result: StoredResult, k: Array) -> Array:
    """ε_k − μ of free electrons at the same density."""
    model, density = result.config.model, result.equilibrium.density
    if model.mu is not None:  # which may give the torus another density than it gives the source
        spectrum = result.stored_spectrum
        assert isinstance(spectrum, ElectronSpectrum)
        density = float(np.clip(spectrum.density[0], 1e-9, 2 - 1e-9))
    model = replace(model, U=0.0, density=density, mu=None)
    return band_at(model.hops, k) - free_equilibrium(model).mu


def _name(model: Model, k: Array) -> str:
    x, y = model.wave_vectors(k) / np.pi
    return next((name for name, point in POINTS.items() if point == (x, y)), f"({x:.3g}, {y:.3g})π")


def _chosen(drawing: Drawing, result: StoredResult) -> Array:
    """The k that were asked for one by one, or else those nearest to Γ, X, (π/2, π/2) and M."""
    model = result.config.model
    if drawing.q is not None:
        return np.reshape(drawing.q, (-1, 2)) % model.size
    if result.requested_q is None:
        return result.q
    distances = np.linalg.norm(model.wave_vectors(result.q)[:, None] / np.pi - np.array(CHOSEN), axis=-1)
    return result.q[list(dict.fromkeys(distances.argmin(0)))]


def _along_path(drawing: Drawing, all_axes: list[Axes], occupied: bool = False) -> None:
    """A(k, ω) of each result, or only its `occupied` part, with the bare band."""
    images = []
    for label, result in drawing.results:
        spectrum = _spectrum(drawing, result, path_of(result)[1])
        unit = drawing.unit(result)
        weight = unit * (spectrum.occupied if occupied else spectrum.spectral)
        note = drawing.broadening(result, spectrum)
        images.append(PathImage(result, plain(label), note, spectrum.omega / unit, weight))
    top = max(image.weight[drawing.shown(image.omega)].max() for image in images if image.weight is not None)
    scale = {"vmin": 0, "vmax": top, "cmap": "magma"}
    draw_images(drawing, all_axes, images, OCCUPIED if occupied else WEIGHT, scale)
    for axes, (_, result) in zip(all_axes, drawing.results, strict=True):
        model, points = result.config.model, path_of(result)[1]
        band = _bare_band(result, model.wave_vectors(points)) / drawing.unit(result)
        axes.plot(model.path_distance(points), band, label="bare band", **BARE)
        axes.axhline(0, color="white", linewidth=0.5)
    all_axes[0].legend(loc="lower right", labelcolor="white")


def _fermi_maps(drawing: Drawing, all_axes: list[Axes]) -> None:
    """A(k, 0) of each result on one colour scale, with the Fermi surface of free electrons."""
    weights = [drawing.unit(result) * _spectrum(drawing, result).fermi_map for _, result in drawing.results]
    top = max(weight.max() for weight in weights)
    ticks, names = [-1, 0, 1], ["−π", "0", "π"]
    for axes, (label, result), weight in zip(all_axes, drawing.results, weights, strict=True):
        mx, my = (np.arange(-(side // 2), side // 2 + 1) for side in weight.shape)
        kx = 2 * mx / len(weight)
        ky = 2 * my / weight.shape[1]
        image = axes.pcolormesh(kx, ky, weight[np.ix_(mx, my)].T, vmin=0, vmax=top, cmap="magma", rasterized=True)
        band = _bare_band(result, np.pi * np.stack(np.meshgrid(kx, ky), axis=-1))
        if band.min() < 0 < band.max():
            axes.contour(kx, ky, band, [0], colors=BARE["color"], linestyles="--", linewidths=1.0)
        axes.set(xlabel="$k_x$", ylabel="$k_y$", xticks=ticks, yticks=ticks, xticklabels=names, yticklabels=names)
        axes.set(xlim=(-1, 1), ylim=(-1, 1), box_aspect=1)
        axes.set_title(plain(label), fontsize=8.5)
    name = drawing.units.of("A(k, 0)", -1) + "\ndashed: bare Fermi surface"
    all_axes[0].figure.colorbar(image, ax=all_axes, label=name, pad=0.02, aspect=20 * len(all_axes) ** 0.5)


def _finish(drawing: Drawing, axes: Axes, quantity: str, power: int) -> None:
    drawing.label_frequencies(axes, drawing.units.of(quantity, power))
    axes.axvline(0, color="0.7", linewidth=0.5, zorder=0)


def _density_of_states(drawing: Drawing, axes: Axes) -> None:
    for number, (label, result) in enumerate(drawing.results):
        spectrum = _spectrum(drawing, result)
        unit = drawing.unit(result)
        look = look_of(number if len(drawing.results) > 1 else BLACK, plain(label))
        drawing.curve(axes, spectrum.omega / unit, unit * spectrum.dos, unit * spectrum.dos_error, look)
    _finish(drawing, axes, r"N(\omega)", -1)
    axes.set_title("density of states for one spin", loc="right", fontsize=8)


def _at_chosen(drawing: Drawing, axes: Axes, name: str) -> None:
    """One of the `AT_ONE_K`, with a curve for each result and wave vector."""
    symbol, power, pick = AT_ONE_K[name]
    listed = [(label, result, k) for label, result in drawing.results for k in _chosen(drawing, result)]
    for number, (label, result, k) in enumerate(listed):
        spectrum = _spectrum(drawing, result, k)
        unit = drawing.unit(result)
        look = look_of(number, after_label(label, _name(result.config.model, k)))
        values, error = (each[:, 0] / unit**power for each in pick(spectrum))
        drawing.curve(axes, spectrum.omega / unit, values, error, look)
    _finish(drawing, axes, symbol, power)


def _overview(drawing: Drawing) -> Figure:
    """That of one result has its two maps, its density of states and Im Σ."""
    figure, (first, second, third, fourth) = panels(4, 2, (4.0, 3.0))
    if has_path(drawing.results[0][1]):
        _along_path(drawing, [first])
    else:
        _at_chosen(drawing, first, "spectrum")
        legend(first)
    _fermi_maps(drawing, [second])
    _density_of_states(drawing, third)
    _at_chosen(drawing, fourth, "imaginary")
    legend(fourth)
    return figure


def draw(drawing: Drawing, kind: str) -> Figure:
    """A·f is a map along a path, unless wave vectors were chosen."""
    if drawing.references:
        drawing.results[0][1].require_response("--compare")
    count = len(drawing.results)
    if kind == "overview" and count == 1:
        return _overview(drawing)
    if kind == "fermi":
        figure, all_axes = panels(limited(count), 2 if count == 4 else 3, (2.9, 2.9))
        figure.set_figwidth(figure.get_figwidth() + 1)
        _fermi_maps(drawing, all_axes)
        return figure
    if kind == "map" or (kind == "occupied" and drawing.q is None and all(has_path(r) for _, r in drawing.results)):
        figure, all_axes = image_panels(count)
        _along_path(drawing, all_axes, occupied=kind == "occupied")
        return figure
    names = ["real", "imaginary"] if kind == "self_energy" else [kind]
    figure, all_axes = panels(len(names), 2, (5.5 if len(names) == 1 else 4.2, 3.1))
    for axes, name in zip(all_axes, names, strict=True):
        if name in AT_ONE_K:
            _at_chosen(drawing, axes, name)
        elif name == "cut":
            cuts_along_path(drawing, axes, WEIGHT, divisor=np.pi)
        else:
            _density_of_states(drawing, axes)
    legend(all_axes[-1])
    return figure
