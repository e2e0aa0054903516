"""What all our figures share: their look, their labels, and how they are saved."""

import io
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..arrays import Array
from ..errors import InputError
from ..model import Model
from ..storage.files import write_bytes

FORMATS = (".png", ".pdf", ".svg")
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


def panels(count: int, columns: int = 3, size: tuple[float, float] = (3.6, 2.7)) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def plain(text: str) -> str:
    """A user's words, kept from being read as mathematics or as a hidden legend entry."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def legend(axes: Axes, **options: object) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**options)


class Units:
    """Labels for the energy unit of the input. With J = 0.25 that is the half-bandwidth 4J."""

    def __init__(self, models: Sequence[Model], hopping: bool = False) -> None:
        values = {model.hopping for model in models}
        self.name = "J" if hopping or values == {1.0} else "4J" if values == {0.25} else "energy"

    def of(self, quantity: str, power: int) -> str:
        """The label of a quantity with the dimension energy^power."""
        if power == 0:
            return f"${quantity}$"
        inverse = "1/(4J)" if self.name == "4J" else f"1/{self.name}"
        return f"${quantity}$  [{self.name if power == 1 else inverse}]"


def wave_name(model: Model, q: Array) -> str:
    x, y = model.wave_vectors(np.asarray(q))
    if x * y == 0 and (x or y):
        return f"λ = {2 * np.pi / abs(x + y):.4g}" + " along y" * bool(y)
    return f"q = ({x / np.pi:.3g}, {y / np.pi:.3g})π"


def save(figure: Figure, path: Path) -> list[Path]:
    """In the format of the path's suffix, or without one as PNG and PDF."""
    if path.suffix.lower() in (".jpg", ".jpeg", ".eps", ".h5", ".toml", ".csv", ".json"):
        raise InputError(f"a figure's name must end in {', '.join(FORMATS)} or in none of these; got {path}.")
    paths = [path] if path.suffix.lower() in FORMATS else [Path(f"{path}{suffix}") for suffix in FORMATS[:2]]
    for target in paths:
        buffer = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            figure.savefig(buffer, format=target.suffix[1:].lower(), dpi=150)
        write_bytes(target, buffer.getbuffer())
    return paths
