"""A response in colour: its spectra along a path, and its density over the lattice."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ....figures.drawing import Drawing
from ....figures.paths import PathImage, draw_images, image_panels, path_of
from ....figures.style import REFERENCE_NAMES, after_label, limited, panels, plain, spectral, structure
from ....results.run import as_run
from ....results.stored import StoredResult
from ....values.parity import PARITIES


def colour_scale(images: Sequence[PathImage]) -> dict[str, Any]:
    """One for all of them. It follows the root of the weight, which has both signs if it is odd in ω."""
    weights = [each.weight for each in images if each.weight is not None]
    top = max((float(np.quantile(abs(weight), 0.999)) for weight in weights), default=0) or 1
    if any(each.omega.min() < 0 for each in images):
        roots = (lambda x: np.sign(x) * np.sqrt(abs(x)), lambda y: np.sign(y) * y**2)
        return {"norm": FuncNorm(roots, -top, top), "cmap": "RdBu_r"}
    return {"norm": PowerNorm(0.5, 0, top), "cmap": "magma"}


def _response_images(drawing: Drawing, label: str, result: StoredResult) -> list[PathImage]:
    """Those of any references, and the result's own."""
    unit = drawing.unit(result)
    spectrum = drawing.spectrum(result, path_of(result)[1])
    note = drawing.broadening(result, spectrum)
    omega = spectrum.omega / unit
    images = [
        PathImage(result, REFERENCE_NAMES[name], note, omega, -unit * curve.imag)
        for name, curve in spectrum.references.items()
    ]
    name = plain(label) or ("OQCET" if images else "")
    return [*images, PathImage(result, name, note, omega, None if result.unstable else -unit * spectrum.chi.imag)]


def draw_map(drawing: Drawing, axes: Axes) -> None:
    """That of a single result, as a panel of its overview."""
    images = _response_images(drawing, *drawing.results[0])[-1:]
    draw_images(drawing, [axes], images, spectral(drawing.configs), colour_scale(images))


def maps(drawing: Drawing) -> Figure:
    images = [image for label, result in drawing.results for image in _response_images(drawing, label, result)]
    figure, all_axes = image_panels(len(images))
    draw_images(drawing, all_axes, images, spectral(drawing.configs), colour_scale(images))
    return figure


def structure_maps(drawing: Drawing) -> Figure:
    images = []
    for label, result in drawing.results:
        spectrum = drawing.spectrum(result, path_of(result)[1])
        unit = drawing.unit(result)
        omega, values, _ = spectrum.structure_factor()
        weight = None if result.unstable else unit * values
        images.append(PathImage(result, plain(label), drawing.broadening(result, spectrum), omega / unit, weight))
    figure, all_axes = image_panels(len(images))
    top = max((np.quantile(each.weight, 0.99) for each in images if each.weight is not None), default=0)
    scale = {"norm": PowerNorm(0.5, 0, max(top, 0) or 1), "cmap": "magma"}  # the peak of diffusion would hide all else
    draw_images(drawing, all_axes, images, structure(drawing.configs), scale)
    return figure


def snapshots(drawing: Drawing) -> Figure:
    """The times are in the units shown."""
    runs = [(label, as_run(result)) for label, result in drawing.results]
    times = drawing.times or min(run.time[-1] * drawing.unit(run) for _, run in runs) * np.array([0.1, 0.3, 1.0])
    figure, all_axes = panels(limited(len(drawing.results) * len(times)), min(len(times), 4), (3.6, 2.8))
    for axes, ((label, result), time) in zip(all_axes, product(runs, times), strict=True):
        probe = result.config.probe
        time = time / drawing.unit(result)
        values = np.fft.fftshift(result.density(time)) / probe.amplitude
        x, y = (np.arange(length) - length // 2 for length in values.shape)
        top = abs(values).max() or 1
        shown = result.time[abs(result.time - time).argmin()] * drawing.unit(result)
        image = axes.pcolormesh(x, y, values.T, cmap="RdBu_r", vmin=-top, vmax=top, rasterized=True)
        axes.set(xlabel="$x$  [sites]", ylabel="$y$  [sites]", aspect="equal")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1))
        reach = 2.5 + np.maximum.outer(abs(x), abs(y))[abs(values) > 0.01 * top].max(initial=0)
        if reach < min(values.shape) / 2:  # only as far as the response has spread
            axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        axes.set_title(after_label(label, f"t = {shown:g}"))
        # As part of its panel, the bar is laid out with it.
        name = rf"$\delta {PARITIES[probe.channel].density} / \alpha$"
        figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=name, format="%.2g")
    figure.set_layout_engine("compressed", wspace=0.06)
    return figure
