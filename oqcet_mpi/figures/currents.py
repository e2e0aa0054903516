"""The figures of `oqcet plot` for uniform currents."""

from matplotlib.figure import Figure

from ..analysis.coefficients import coefficients_of
from ..spectra.quantities import CONDUCTIVITIES
from .coefficients import CURRENT_FIGURES, Chart, currents_figure
from .drawing import Drawing, look_of
from .style import panels, plain, shared_legend, title


def uniform_figure(drawing: Drawing, kind: str) -> Figure:
    """The dc coefficients for the kind "resistivity", and else the four conductivities against frequency."""
    if kind != "resistivity":
        return _conductivities(drawing)
    rows = coefficients_of(drawing.results)
    drawing.pass_on_warnings(rows)
    return currents_figure(Chart(rows, drawing.hopping, drawing.against), CURRENT_FIGURES["coefficients"])


def _conductivities(drawing: Drawing) -> Figure:
    figure, all_axes = panels(len(CONDUCTIVITIES), 2, (3.8, 2.6))
    for axes, (name, quantity) in zip(all_axes, CONDUCTIVITIES.items(), strict=True):
        for number, (label, result) in enumerate(drawing.results):
            spectrum = drawing.spectrum(result, None)
            unit = drawing.unit(result)
            omega = spectrum.omega / unit
            part = drawing.shown(omega)
            values, errors = (
                getattr(spectrum, each)[part].real / unit**quantity.power for each in (name, f"{name}_error")
            )
            drawing.draw(axes, omega[part], values, errors, {}, **look_of(number, plain(label)))
        axes.axhline(0, color="0.7", linewidth=0.5, zorder=0)
        axes.set_xlabel(drawing.units.of(r"\omega", 1))
        axes.set_ylabel(rf"$\mathrm{{Re}}\,{quantity.symbol}(\omega)$  [{quantity.unit_with(drawing.units.name)}]")
        axes.set_title(quantity.words, loc="right")
        if drawing.omega_range is not None:
            axes.set_xlim(*drawing.omega_range)
    if len(drawing.results) > 1:
        shared_legend(figure, all_axes[0])
    title(figure, drawing.configs, drawing.units)
    return figure
