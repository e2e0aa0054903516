"""What is doubtful about the transport coefficients of a torus."""

import numpy as np

from ...basics.arrays import Array
from ...spectra.dc_values import DcValues
from ...spectra.spectrum import NEGATIVE_WEIGHT
from ...values.estimate import Estimate
from ...values.quantities import QUANTITIES
from .doubts import Advice, unsettled

RELAXING = ("dc_resistivity", "spin_resistivity", "thermal_conductivity")  # in the order of their curves


def current_doubts(
    dc: DcValues,
    memory_times: Array,
    by_memory_time: dict[str, Array],
    curves: list[Estimate],
    advice: Advice,
) -> tuple[str, ...]:
    """`by_memory_time` has each dc limit for the `memory_times`. The `curves` are σ, σ_s and κ."""
    warnings = []
    for name, curve in zip(RELAXING, curves, strict=True):
        negative = np.maximum(-curve.value.real, 0).sum() / abs(curve.value.real).sum()
        if negative > NEGATIVE_WEIGHT:
            conductivity = QUANTITIES[name].words.replace("resistivity", "conductivity")
            warnings.append(
                f"negative spectral weight: {negative:.0%} of the {conductivity}'s. {advice.for_negative_weight}"
            )
    if resolved := [name for name in RELAXING if name not in dc.unresolved]:
        worst = max(resolved, key=lambda name: abs(by_memory_time[name] / by_memory_time[name][0] - 1).max())
        warnings += unsettled(f"dc {QUANTITIES[worst].words}", memory_times, by_memory_time[worst], advice.clusters)
    return (*warnings, *_unresolved(dc, advice))


def _unresolved(dc: DcValues, advice: Advice) -> list[str]:
    warnings = []
    names = [name for name in dc.unresolved if name in dc.measured]
    if dc.in_a_gap:
        names.remove("seebeck")
        warnings.append(
            "the thermopower is not resolved. In a deep gap it is the small difference between the large ones of a "
            "few electrons and a few holes, which the vectors sample too rarely."
        )
    if names:
        warnings.append(
            f"not resolved: the {', the '.join(QUANTITIES[name].words for name in names)}, and what follows from that. "
            f"The noise is too large, or a slow current needs a longer clusters.memory_time. {advice.for_noise}"
        )
    return warnings
