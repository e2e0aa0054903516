"""The figures of `oqcet plot` for uniform currents."""

from matplotlib.figure import Figure

from ...analysis.coefficients import coefficients_of
from ...figures.coefficients import CURRENT_FIGURES, DcChart, currents_figure
from ...figures.drawing import Drawing, look_of
from ...figures.style import panels, plain, shared_legend
from .spectrum import CONDUCTIVITIES


def draw(drawing: Drawing, kind: str) -> Figure:
    """The dc coefficients for the kind "resistivity", and else the four conductivities against frequency."""
    if kind != "resistivity":
        return _conductivities(drawing)
    rows = coefficients_of(drawing.results)
    drawing.pass_on_warnings(rows)
    return currents_figure(DcChart(rows, drawing.hopping, drawing.against), CURRENT_FIGURES["coefficients"])


def _conductivities(drawing: Drawing) -> Figure:
    figure, all_axes = panels(len(CONDUCTIVITIES), 2, (3.8, 2.6))
    for axes, (name, quantity) in zip(all_axes, CONDUCTIVITIES.items(), strict=True):
        for number, (label, result) in enumerate(drawing.results):
            spectrum = drawing.spectrum(result, None)
            unit = drawing.unit(result)
            values, errors = (getattr(spectrum, each).real / unit**quantity.power for each in (name, f"{name}_error"))
            drawing.curve(axes, spectrum.omega / unit, values, errors, look_of(number, plain(label)))
        ylabel = rf"$\mathrm{{Re}}\,{quantity.symbol}(\omega)$  [{quantity.unit_with(drawing.units.name)}]"
        drawing.label_frequencies(axes, ylabel)
        axes.set_title(quantity.words, loc="right")
    if len(drawing.results) > 1:
        shared_legend(figure)
    return figure
