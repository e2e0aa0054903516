"""Which figures the findings of a transport analysis have, and how each is drawn."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from matplotlib.figure import Figure

from ..analysis.hydrodynamics import HydrodynamicFit
from ..analysis.transport_row import by_physics
from ..basics.errors import InputError
from ..figures.chart import Chart
from ..figures.coefficients import CURRENT_FIGURES, DcChart, currents_figure, dc_figure
from ..figures.decay import DecayPanel, decay_figure, unshown
from ..figures.drawing import YourData
from ..figures.style import Units, styled, title
from ..figures.transport import MOST_PANELS, fits_figures, hydrodynamics_figure, trends_figure
from .findings import Findings


def overlay_of(values: Sequence[float] | None) -> HydrodynamicFit | None:
    """From a user's D, Γ and χ_c."""
    if values is None:
        return None
    if len(values) != 3 or not all(0 < value < math.inf for value in values):
        raise InputError(f"--overlay needs D, Γ and χ_c, each finite and greater than 0; got {list(values)}.")
    D, Gamma, chi_c = values
    return HydrodynamicFit(chi_c, D, Gamma)


@dataclass
class TransportFigures:
    found: Findings
    scale: Units
    overlay: HydrodynamicFit | None
    against: str | None
    yours: YourData

    def all(self) -> Iterator[tuple[str, Figure]]:
        """Those that have something to show, by their names. Many results fill several pages."""
        for number, figure in enumerate(fits_figures(self.found.waves, self.scale, self.overlay), 1):
            yield f"transport-{number}" if number > 1 else "transport", figure
        for kind in ("trends", "hydrodynamics", "dc", *CURRENT_FIGURES):
            chart = self._chart(kind)
            if chart is not None and self._is_worth_drawing(kind, chart):
                yield kind, self._of_a_chart(kind, chart)
        for number, first in enumerate(range(0, len(self._decay_panels), MOST_PANELS), 1):
            yield f"decay-{number}" if number > 1 else "decay", self._decays(first)

    def one(self, kind: str) -> Figure:
        """One of the TRANSPORT_FIGURES, however few or many the results are."""
        waves = self.found.waves
        if kind == "transport" and waves:
            return next(fits_figures(waves, self.scale, self.overlay, on_a_page=len(waves)))
        if (chart := self._chart(kind)) is not None:
            return self._of_a_chart(kind, chart)
        needs = {
            "transport": "the response of charge or spin",
            "trends": "the response of charge or spin at a wavelength of 8 sites or more",
            "hydrodynamics": "the decay of charge or spin at two wavelengths of 8 sites or more",
            "dc": "the response of charge or spin, from a torus or from damped clusters",
        }.get(kind, 'probe.channel = "currents"')
        raise InputError(f"the figure {kind} needs {needs}.")

    def undrawn_data(self) -> list[str]:
        if self.yours.fits and not self._decay_panels:
            return ["the data are not drawn, since these results have no decay after release."]
        return unshown(self._decay_panels, self.scale, self.yours.curves)

    def _chart(self, kind: str) -> Chart | None:
        """None if no result has what that kind shows."""
        found, hopping = self.found, self.scale.hopping
        if kind in ("dc", *CURRENT_FIGURES):
            rows = found.responses if kind == "dc" else found.currents
            return DcChart(rows, hopping, self.against) if rows else None
        waves = [row for row in found.waves if row.chi_c > 0]
        if kind == "hydrodynamics" and not self.yours.fits:
            waves = [row for row in waves if row.joint is not None]
        return Chart(waves, hopping, self.against) if waves else None

    def _is_worth_drawing(self, kind: str, chart: Chart) -> bool:
        if isinstance(chart, DcChart):
            return chart.is_worth_drawing
        return chart.has_a_trend or (kind == "hydrodynamics" and bool(self.yours.fits))

    def _of_a_chart(self, kind: str, chart: Chart) -> Figure:
        if isinstance(chart, DcChart):
            return dc_figure(chart) if kind == "dc" else currents_figure(chart, CURRENT_FIGURES[kind])
        return trends_figure(chart) if kind == "trends" else hydrodynamics_figure(chart, self.yours.fits)

    @cached_property
    def _decay_panels(self) -> list[DecayPanel]:
        panels = []
        groups = by_physics([row for row in self.found.waves if len(row.time)])
        for physics, own in groups.items():
            decays = [row._decay for row in own if row._decay is not None] + self.yours.our_decays.get(physics, [])
            panels.append(DecayPanel(own[0].label if len(groups) > 1 else "", own[0].config, decays, own[0].joint))
        return panels

    def _decays(self, first: int) -> Figure:
        page = self._decay_panels[first : first + MOST_PANELS]
        with styled():
            figure = decay_figure(page, self.scale, self.yours.curves)
            title(figure, [panel.config for panel in page], self.scale)
        return figure
