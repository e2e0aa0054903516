"""The closures of the driven lattice against its exact solver. None of these cases has served to choose a constant."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...basics.arrays import Array
from ...basics.report import table
from ...config.drive import make_drive_config
from ...evolution.driven import loop
from ...evolution.exact import serial
from ...parallel.node import node_of
from ...parallel.warm_up import warm_up_in_turn
from ...parallel.world import SELF, Comm, shared_out
from ...results.drives import gaps
from ...values.drive import DriveConfig
from ...values.driven_fields import COMPARED
from .comparisons import Check

SHAPES = ("2x2", "2x1", "none")
# The mean errors of n and of d that the manual states, with a tenth added for another NumPy's random vectors.
STATED = {"2x2": (0.0145, 0.009), "2x1": (0.021, 0.0155)}

NEEL = {"up": "(x + y) % 2 == 0", "down": "(x + y) % 2 == 1"}
# Each has its model, its start and its drive.
CASES: dict[str, tuple[dict[str, Any], dict[str, Any], dict[str, Any]]] = {
    "Néel pattern": ({"U": 6}, NEEL, {}),
    "holes in it": ({"U": 10}, {spin: f"({sites}) * (x + y != 2)" for spin, sites in NEEL.items()}, {}),
    "spin stripes": ({"U": 4, "next_hopping": -0.3}, {"up": "y % 2 == 0", "down": "y % 2 == 1"}, {}),
    "block of pairs": ({"U": 7}, {"up": "(x < 2) * (y < 2)", "down": "(x < 2) * (y < 2)"}, {}),
    "wall in a tilt": ({"U": 5}, {"up": "x < 1", "down": "x > 1"}, {"potential": "x"}),
    "Mott cloud": ({"U": 7, "size": [5, 2]}, {"up": "0.5 * (x < 3)", "down": "0.5 * (x < 3)", "double": 0}, {}),
    "density wave": ({"U": 6, "size": [5, 2]}, {"temperature": 1.5, "density": 0.6, "potential": "3 * cos(x)"}, {}),
    "tilt": ({"U": 5, "size": [3, 3]}, {"temperature": 3, "density": 0.8}, {"potential": "1.5 * x + y"}),
    "quench": ({"U": 3, "size": [3, 3]}, {"temperature": 2, "density": 1, "U": 8}, {}),
    "shaking": ({"U": 6, "size": [3, 3]}, {"temperature": 1.5, "density": 0.9}, {"hopping": "1 + 0.3 * sin(6 * t)"}),
}


def _config(case: str, shape: str) -> DriveConfig:
    model, start, drive = CASES[case]
    model = {"size": [4, 3], "boundary": "open", "hopping": 1} | model
    sections = {"model": model, "start": start, "drive": drive, "clusters": {"shape": shape}, "time": {"end": 4}}
    return make_drive_config(sections)


def _with_clusters(config: DriveConfig) -> dict[str, Array]:
    samples = loop.started_system(config, node_of(SELF))
    loop.evolve(samples, any_failed=bool)
    return {rows.name: rows.values(slice(None)) for rows in samples.datasets()}


def errors_of(case: str) -> Array:
    """Indexed [shape, quantity, root mean square or worst], over all sites and samples."""
    config = _config(case, "exact")
    exact = serial.solve_exactly(config)
    errors = []
    for shape in SHAPES:
        found = gaps(_with_clusters(_config(case, shape)).__getitem__, exact.__getitem__, config.model)
        errors.append([gap.overall for gap in found.values()])
    return np.array(errors)


def driven_lattice(comm: Comm) -> Iterator[Check]:
    warm_up_in_turn(comm, loop.warm_up, serial.warm_up)
    errors = np.array(shared_out(comm, [partial(errors_of, case) for case in CASES], np.ones(len(CASES)).tolist()))
    means, worst = errors[..., 0].mean(0), errors[..., 1].max(0)

    rows = [
        [f"      {shape}", *(f"{mean:.3f} ({most:.2f})" for mean, most in zip(means[k], worst[k], strict=True))]
        for k, shape in enumerate(SHAPES)
    ]
    heading = f"      The mean error of {len(CASES)} driven cases, and in brackets that of the worst site or bond:"
    details = f"{heading}\n{table(['', *COMPARED], rows)}"
    share = max(float(np.max(means[SHAPES.index(shape), :2] / stated)) for shape, stated in STATED.items())
    curves = {shape: errors[:, k, 0, 0] for k, shape in enumerate(SHAPES)}
    name = "driven lattice: error over the stated one"
    yield Check(
        name, share, 1.0, np.arange(1, len(CASES) + 1), curves, (r"\mathrm{case}", r"\delta n"), details=details
    )
