"""What all our figures share: their look, their labels, and how they are saved."""

import io
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..basics.arrays import Array
from ..basics.errors import InputError
from ..config.sections import Config, channel_of
from ..spectra.labelled import energy_unit, unit_name
from ..storage.files import write_bytes
from ..values.captions import describe_clusters, describe_model
from ..values.choices import FIGURE_FORMATS
from ..values.drive import DrivenModel
from ..values.model import Model
from ..values.parity import PARITIES

MOST_PANELS, LONGEST_LEGEND = 48, 8
FORMATS = tuple(f".{name}" for name in FIGURE_FORMATS)
SCREEN_DPI = 150
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255", "#999933")
STYLE = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 10,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "axes.xmargin": 0.0,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
}
REFERENCE_NAMES = {"bubble": "bubble", "rpa": "RPA", "hartree_fock": "Hartree-Fock"}


def styled() -> AbstractContextManager[None]:
    return matplotlib.style.context(STYLE)


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


def dashes(number: int) -> str:
    """Tells curves apart once the colours have run out."""
    return ("-", "--", ":", "-.")[number // len(PALETTE) % 4]


def marker(number: int) -> str:
    return "os^vDP<>"[number % 8]


def panels(count: int, columns: int = 3, size: tuple[float, float] = (3.6, 2.7)) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def panels_of_results(count: int) -> tuple[Figure, list[Axes]]:
    """A single panel is larger, and four form a square."""
    return panels(limited(count), 2 if count == 4 else 3, (5.0, 3.4) if count == 1 else (3.7, 2.7))


def mark_zero(axes: Axes) -> None:
    axes.axhline(0, color="0.7", linewidth=0.5, zorder=0)


def after_label(label: str, text: str, separator: str = ", ") -> str:
    """The text, after a result's label if it has one."""
    return f"{plain(label)}{separator}{text}" if label else text


def plain(text: str) -> str:
    """A user's words, kept from being read as mathematics or as a hidden legend entry."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def legend(axes: Axes, **options: object) -> None:
    """A long one goes beside the panel, and the figure grows to make room for it."""
    count = len(axes.get_legend_handles_labels()[0])
    figure = axes.figure
    if count > LONGEST_LEGEND and isinstance(figure, Figure):
        columns = -(-count // 14)
        options |= {
            "loc": "upper left",
            "bbox_to_anchor": (1.01, 1),
            "ncols": columns,
            "fontsize": 7,
            "borderaxespad": 0,
        }
        figure.set_figwidth(figure.get_figwidth() + 1.6 * columns)
    if count:
        axes.legend(**options)


def shared_legend(figure: Figure) -> None:
    """The entries of the first panel, if it has any, beside them all."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if not labels:
        return
    columns = -(-len(labels) // int(5 * figure.get_figheight()))
    figure.set_figwidth(figure.get_figwidth() + columns * (0.6 + 0.06 * max(map(len, labels))))
    figure.legend(handles, labels, loc="outside right center", ncols=columns)


def transport_unit(configs: Sequence[Config], inverse: bool = False) -> str:
    """That of the conductivity, or of the resistivity, for the end of a label."""
    channels = [PARITIES[name] for name in sorted({config.probe.channel for config in configs})]
    units = [channel.resistivity_unit if inverse else channel.conductivity_unit for channel in channels]
    return f"  [{'; spin: '.join(units)}]"


class Units:
    """Labels and factors for the unit of energy: that of the input, or with `hopping` J."""

    def __init__(self, models: Sequence[Model | DrivenModel], hopping: bool = False) -> None:
        values = {model.hopping for model in models}
        self.hopping = hopping
        if hopping and 0 in values:
            raise InputError("energies cannot be given in units of the hopping, since model.hopping is 0.")
        self.name = "J" if hopping else energy_unit(*models)

    def energy(self, model: Model) -> float:
        """The unit, in that of this model's input."""
        return model.hopping if self.hopping else 1.0

    def of(self, quantity: str, power: int) -> str:
        """The label of a quantity with the dimension energy^power."""
        return f"${quantity}$  [{unit_name(self.name, power)}]" if power else f"${quantity}$"

    def caption(self, model: Model) -> str:
        unit = self.energy(model)
        mu = model.mu
        scaled = {name: getattr(model, name) / unit for name in ("U", "temperature", "hopping", "next_hopping")}
        return describe_model(replace(model, **scaled, mu=mu and mu / unit, unit=None if self.hopping else model.unit))


def symbol(configs: Sequence[Config], base: str = r"\chi") -> str:
    """A quantity's symbol, marked if all the results are of the spin channel."""
    return base if any(channel_of(config).parity.even for config in configs) else f"{base}^s"


def spectral(configs: Sequence[Config]) -> str:
    return rf"-\mathrm{{Im}}\,{symbol(configs)}_q(\omega)"


def structure(configs: Sequence[Config]) -> str:
    return rf"{symbol(configs, 'S')}(q, \omega)"


def title(figure: Figure, configs: Sequence[Config], units: Units, note: str = "") -> None:
    """What all the results have in common, and a `note`."""
    lines = []
    clusters = [describe_clusters(c.clusters, units.energy(c.model)) for c in configs]
    for texts in ([units.caption(c.model) for c in configs], clusters):
        lines.append(
            ", ".join(word for word in texts[0].split(", ") if all(word in text.split(", ") for text in texts))
        )
    if len({config.probe.channel for config in configs}) == 1:
        lines[0] = f"{channel_of(configs[0]).title}, {lines[0]}".rstrip(", ")
    if note:
        lines.append(note)
    wide = figure.get_figwidth() > 0.075 * len(";  ".join(lines))
    figure.suptitle((";  " if wide else "\n").join(filter(None, lines)), fontsize=9)


def limited(count: int) -> int:
    if count > MOST_PANELS:
        raise InputError(f"a figure may have at most {MOST_PANELS} panels; this one would have {count}.")
    return count


def wave_name(model: Model, q: Array) -> str:
    x, y = model.wave_vectors(np.asarray(q))
    if x * y == 0 and 0 < abs(x + y) <= np.pi / 2:
        name = f"λ = {2 * np.pi / abs(x + y):.4g}"
        return f"{name} along y" if y else name
    return f"q = ({x / np.pi:.3g}, {y / np.pi:.3g})π"


def save(figure: Figure, path: Path, formats: Sequence[str] | None = None) -> list[Path]:
    """In the format of the path's suffix, and in the `formats`. Without either it is PNG and PDF."""
    if path.suffix.lower() in (".jpg", ".jpeg", ".eps", ".h5", ".toml", ".csv", ".json"):
        raise InputError(f"a figure's name must end in {', '.join(FORMATS)} or in none of these; got {path}.")
    if path.suffix.lower() in FORMATS:
        paths = list(dict.fromkeys([path, *(path.with_suffix(f".{name}") for name in formats or ())]))
    else:
        paths = [Path(f"{path}.{name}") for name in dict.fromkeys(formats or FIGURE_FORMATS[:2])]
    for target in paths:
        buffer = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            figure.savefig(buffer, format=target.suffix[1:].lower(), dpi=max(figure.dpi, SCREEN_DPI))
        write_bytes(target, buffer.getbuffer())
    return paths
