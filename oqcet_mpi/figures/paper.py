"""What a figure needs for a paper: logarithmic axes, ranges, one panel, no title, and the width of a column."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter

from ..basics.errors import InputError
from ..values.choices import LOGARITHMIC
from .style import LONGEST_LEGEND, styled

INCHES = {"in": 1.0, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}
NAMED_WIDTHS = {"column": "8.6cm", "page": "17.8cm"}  # as in the Physical Review
NARROWEST, WIDEST = 1.5, 40.0  # inches
PANEL_WIDTH, PANEL_SHAPE = 2.2, 0.72  # the least width of a panel in inches, and its height over its width
LARGEST_FONT, LEGEND_FONT = 8, 7  # points
LINE_HEIGHT, LETTER_WIDTH = 0.16, 0.058  # inches
MOST_DECADES = 6  # of a logarithmic axis without a range
PRINT_DPI = 300


@dataclass(frozen=True)
class Look:
    """How a figure that has been drawn is changed for a paper. `plot` explains the fields."""

    log: str | None = None
    xlim: Sequence[float] | None = None
    ylim: Sequence[float] | None = None
    title: bool = True
    width: str | None = None
    panel: int | None = None

    def __post_init__(self) -> None:
        if self.log not in (None, *LOGARITHMIC):
            raise InputError(f"log must be one of {', '.join(LOGARITHMIC)}; got {self.log!r}.")
        for axis, span in (("x", self.xlim), ("y", self.ylim)):
            if span is not None and not (len(span) == 2 and -1e300 < span[0] < span[1] < 1e300):
                raise InputError(f"--{axis}lim must be two finite numbers, the lower first; got {list(span)}.")
            if span is not None and axis in (self.log or "") and span[0] <= 0:
                raise InputError(f"--{axis}lim must be above 0 on a logarithmic axis; got {list(span)}.")
        if self.width is not None:
            _inches(self.width)

    def applied(self, figure: Figure) -> Figure:
        with styled():
            if self.panel is not None:
                _keep_one_panel(figure, self.panel)
            for axes in _panels(figure):
                self._scale(axes)
            if not self.title:
                _drop_the_title(figure)
            if self.width is not None:
                _set_width(figure, _inches(self.width))
        return figure

    def _scale(self, axes: Axes) -> None:
        is_a_map = bool(axes.images) or any(isinstance(each, QuadMesh) for each in axes.collections)
        if self.log and not is_a_map:
            for axis in self.log:
                _make_logarithmic(axes, axis)
        if self.xlim is not None:
            axes.set_xlim(self.xlim[0], self.xlim[1])
        if self.ylim is not None:
            axes.set_ylim(self.ylim[0], self.ylim[1])
        if self.log:
            _label_a_short_range(axes.xaxis)
            _label_a_short_range(axes.yaxis)


def _inches(width: str) -> float:
    text = NAMED_WIDTHS.get(str(width).lower(), str(width).lower())
    match = re.fullmatch(rf"\s*(\d+\.?\d*)\s*({'|'.join(INCHES)})\s*", text)
    inches = float(match[1]) * INCHES[match[2]] if match else math.nan
    if not NARROWEST <= inches <= WIDEST:
        raise InputError(
            f"--width must be column, page, or a length from 4 to 100 cm with its unit, such as 8.6cm or 3.4in; "
            f"got {width!r}."
        )
    return inches


def _panels(figure: Figure) -> list[Axes]:
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def _has_free_panels(figure: Figure) -> bool:
    """Whether they can be rearranged. Those that share a colour bar, or lie in parts of a figure, cannot."""
    return len(_panels(figure)) == len(figure.axes) and not figure.subfigs


def _arrange(figure: Figure, columns: int) -> int:
    """Returns the number of rows."""
    rows = math.ceil(len(figure.axes) / columns)
    grid = figure.add_gridspec(rows, columns)
    for place, axes in enumerate(figure.axes):
        axes.set_subplotspec(grid[place])
    return rows


def _keep_one_panel(figure: Figure, number: int) -> None:
    panels = _panels(figure)
    if not 1 <= number <= len(panels):
        raise InputError(f"--panel must be from 1 to {len(panels)} for this figure; got {number}.")
    if len(panels) == 1:
        return
    if not _has_free_panels(figure):
        raise InputError("--panel cannot part maps that share a colour scale. Draw one result, or one of the --times.")
    kept = panels[number - 1]
    has_a_legend = bool(figure.legends) or kept.get_legend() is not None
    others = [legend for axes in panels if axes is not kept and (legend := axes.get_legend())]
    if others and not has_a_legend:  # one legend serves all the panels
        figure.legend(*_entries(others[0]), loc="outside right center")
    for axes in panels:
        if axes is not kept:
            axes.remove()
    _arrange(figure, columns=1)
    figure.set_size_inches(4.4 + 1.6 * bool(figure.legends), 3.3)
    _wrap_the_title(figure)


def _entries(legend: Legend) -> tuple[list, list[str]]:
    return list(legend.legend_handles), [text.get_text() for text in legend.get_texts()]


def _make_logarithmic(axes: Axes, axis: str) -> None:
    """Over the positive values of its curves. An axis that has none, or has names as ticks, stays as it is."""
    curves = [line for line in axes.lines if line.get_transform() is axes.transData]
    values = np.concatenate([[], *(np.asarray(line.get_xydata())[:, "xy".index(axis)] for line in curves)])
    values = values[np.isfinite(values) & (values > 0)]
    if not len(values) or isinstance(getattr(axes, f"{axis}axis").get_major_locator(), FixedLocator):
        return
    least = max(values.min(), values.max() / 10**MOST_DECADES)
    margin = max((values.max() / least) ** 0.05, 1.05)
    axes.set(**{f"{axis}lim": (least / margin, values.max() * margin)})
    getattr(axes, f"set_{axis}scale")("log", nonpositive="mask")
    axes.tick_params(axis=axis, which="minor", direction="in", top=True, right=True)  # type: ignore[arg-type]


def _label_a_short_range(axis: Axis) -> None:
    """A logarithmic axis with too few powers of ten gets plain numbers."""
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 4, 5, 7)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def _titles(figure: Figure) -> list[Text]:
    return [text for text in figure.texts if text.get_text() == figure.get_suptitle()]


def _drop_the_title(figure: Figure) -> None:
    for text in _titles(figure):
        text.set(text="", visible=False, in_layout=False)


def _wrap_the_title(figure: Figure) -> int:
    """Returns the number of its lines."""
    letters = int(figure.get_figwidth() / LETTER_WIDTH / 1.15)
    parts = re.split(r"\n|;  ", figure.get_suptitle())
    lines = [line for part in parts for line in textwrap.wrap(part, letters)]
    for text in _titles(figure):
        text.set_text("\n".join(lines))
    return len(lines)


def _set_width(figure: Figure, width: float) -> None:
    """The letters keep a size that can be read in print, so the panels move into fewer columns."""
    panels = _panels(figure)
    shape = figure.get_figheight() / figure.get_figwidth()
    figure.set(figwidth=width, dpi=PRINT_DPI)
    for text in figure.findobj(Text):
        text.set_fontsize(min(float(text.get_fontsize()), LARGEST_FONT))
    for axes in figure.axes:
        axes.tick_params(which="both", labelsize=LARGEST_FONT)

    height = 1.15 * shape * width
    if _has_free_panels(figure):
        place = panels[0].get_subplotspec()
        columns = min(place.get_geometry()[1] if place else 1, max(int(width / PANEL_WIDTH), 1))
        height = _arrange(figure, columns) * PANEL_SHAPE * width / columns
    lines = _wrap_the_title(figure) + _move_legends_below(figure)
    figure.set_figheight(height + LINE_HEIGHT * lines)


def _move_legends_below(figure: Figure) -> int:
    """Those that stand beside the panels. Returns the number of their lines."""
    long_ones = [each for axes in figure.axes if (each := axes.get_legend()) and len(each.get_texts()) > LONGEST_LEGEND]
    entries: dict[str, Artist] = {}
    for legend in [*figure.legends, *long_ones]:
        handles, labels = _entries(legend)
        entries |= dict(zip(labels, handles, strict=True))
        legend.remove()
    if not entries:
        return 0
    entry_width = 0.45 + LETTER_WIDTH * max(map(len, entries))
    columns = min(max(int(figure.get_figwidth() / entry_width), 1), len(entries))
    figure.legend(
        entries.values(),
        list(entries),
        loc="outside lower center",
        ncols=columns,
        fontsize=LEGEND_FONT,
        columnspacing=1,
    )
    return math.ceil(len(entries) / columns)
