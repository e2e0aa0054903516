"""What is doubtful about the transport coefficients of a torus."""

from ...basics.arrays import Array
from ...direct.doubts import UNDER_THE_FLOOR, Advice, unsettled
from ...spectra.dc_values import RELAXING, DcValues
from ...spectra.estimate import Estimate
from ...spectra.memory_window import FAR_TOO_SHORT
from ...spectra.quantities import QUANTITIES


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
        warnings += advice.on_negative_weight(
            QUANTITIES[name].words.replace("resistivity", "conductivity"), curve.value
        )
    assert dc.window is not None
    for name in sorted(set(RELAXING) - set(dc.unresolved), key=lambda name: -_drift(by_memory_time[name])):
        words = f"dc {QUANTITIES[name].words}"
        if said := unsettled(words, memory_times, by_memory_time[name], dc.window, advice.clusters):
            others = [QUANTITIES[other].words for other in RELAXING if other in dc.unsettled and other != name]
            warnings.append(said[0] + "".join(f" Nor has the {other} settled." for other in others))
            break
    return (*warnings, *_unresolved(dc, advice))


def _drift(values: Array) -> float:
    return float(abs(values / values[0] - 1).max())


def _unresolved(dc: DcValues, advice: Advice) -> list[str]:
    warnings = []
    names = [name for name in dc.unresolved if name in dc.measured]
    if dc.in_a_gap:
        names.remove("seebeck")
        warnings.append(
            "the thermopower is not resolved. In a deep gap it is the small difference between the large ones of a "
            "few electrons and a few holes, which the vectors sample too rarely."
        )
    if hidden := dc.under_the_floor:
        warnings.append(f"{_not_resolved([name for name in names if name in hidden])} {UNDER_THE_FLOOR}")
        names = [name for name in names if name not in {*hidden, "seebeck"}]
    if names and dc.window is not None and dc.window.is_shorter_than(FAR_TOO_SHORT):
        warnings.append(f"{_not_resolved(names)} clusters.memory_time is far too short.")
    elif names:
        warnings.append(f"{_not_resolved(names)} The noise, or the change with τ, is too large. {advice.for_noise}")
    return warnings


def _not_resolved(names: list[str]) -> str:
    return f"not resolved: the {', the '.join(QUANTITIES[name].words for name in names)}, and what follows from that."
