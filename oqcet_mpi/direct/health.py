"""What is doubtful about a spectrum that was found without time stepping, where no run can be seen to diverge."""

import math

import numpy as np

from ..analysis.spectra import recurrence_time
from ..arrays import Array
from ..config.sections import Config

ECHO = 0.1  # what the broadening may leave of the response at the lattice's recurrence
SLOWEST = 0.1  # as a share of η; what happens at lower rates hardly changes the spectrum


def direct_warnings(config: Config, q: Array, static_eta: Array, static: Array) -> tuple[str, ...]:
    """`static` is χ_q(iη), with shape (η, wave vectors)."""
    model, eta, warnings = config.model, config.spectrum.eta, []
    smallest = -math.log(ECHO) / recurrence_time(model, q).min()
    if eta < smallest:
        warnings.append(
            f"the {model.size[0]}×{model.size[1]} lattice is too coarse for spectrum.eta = {eta:g}: its "
            f"discrete levels will show. Use η ≥ {smallest:.2g}, or sides {smallest / eta:.2g} times as long."
        )
    # A mode that grows as e^{γt} is a pole at η = γ, below which χ_q(iη) is positive. A stable state has no such η.
    onset = np.where(static > 1e-12, static_eta[:, None], 0).max(0)
    if (bad := onset >= min(SLOWEST * eta, static_eta.max())).any():
        warnings.append(
            f"χ_q(iη) is positive at {bad.sum()} of the {len(q)} wave vectors, up to η = {onset.max():.2g} at q = "
            f"{q[onset.argmax()].tolist()}. No stable state responds so: it is unstable against a density wave, or "
            "the clusters cannot resolve so small an η. Try a higher temperature, or the other initial state."
        )
    # The modes of nested overlaps oscillate as they grow, so that test misses them.
    if config.clusters.overlap == "nested" and config.clusters.shape != "none" and model.U:
        warnings.append(
            "nested overlaps are known to make the response grow without bound. Unless spectrum.eta exceeds that "
            'rate, which oqcet run shows, this is not its spectrum. Use clusters.overlap = "average".'
        )
    return tuple(warnings)
