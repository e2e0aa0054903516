"""The dc coefficients of results, and their limits for a large torus."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..basics.errors import InputError
from ..config.identity import defining_values
from ..config.sections import Config
from ..results.collection import Labelled, Sources, gather, physics_of
from ..results.series import OF_ONE_TORUS
from ..results.stored import StoredResult
from ..spectra.dc_values import DcValues
from ..spectra.estimate import Estimate
from ..spectra.memory_window import MemoryWindow
from ..spectra.quantities import QUANTITIES
from ..values.settings import LADDER, ClusterSettings, sites_of
from .extrapolation import extrapolated

EXTRAPOLATED = "extrapolated"  # the shape of a limit
SHARED_BY_TORI = ("clusters.memory_time", "clusters.twist")  # of one limit
FindStatic = Callable[[StoredResult], tuple[float, float]]  # gives the χ_c or χ_s of a result, and its error


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The dc coefficients of one result, or their limit for a large torus. Energies are in the unit of the input.

    Each of the `values` and `errors` is an attribute too, such as `seebeck` and `seebeck_error`.

    Attributes:
        label: What tells it from the others.
        config: That of the result, or for a limit that of its largest torus.
        shape: That of the clusters, or "extrapolated" for a limit.
        tori: For a limit, the tori that it rests on.
        values: Each quantity by the name of its column in transport.csv. It is NaN if its sign is impossible.
        errors: Their errors: the noise of one result, and for a limit also the two parts that the extrapolation adds.
        unresolved: The names of the quantities that are too noisy, or move too much with the memory time, to be used.
        warnings: What is doubtful about them.
        unsettled: The names of those that can be used, but still depend on the memory time.
        shorter: For one torus, the dc values with two thirds of its memory time.
    """

    label: str
    config: Config
    shape: str
    tori: tuple[str, ...]
    values: dict[str, float]
    errors: dict[str, float]
    unresolved: tuple[str, ...]
    warnings: tuple[str, ...]
    _result: StoredResult = field(repr=False)
    unsettled: tuple[str, ...] = field(default=(), kw_only=True)
    shorter: dict[str, float] = field(default_factory=dict, kw_only=True)

    def __getattr__(self, name: str) -> float:
        """A quantity or its error, as in `row.seebeck` and `row.seebeck_error`."""
        quantity = name.removesuffix("_error")
        if quantity not in self.__dict__.get("values", ()):
            raise AttributeError(f"these coefficients have no {name}")
        return (self.values if name == quantity else self.errors)[quantity]

    @property
    def _origin(self) -> str:
        """That of the equilibrium, if it has one."""
        return self._result.equilibrium.origin if self.config.has_lattice else ""


class Member(NamedTuple):
    label: str
    result: StoredResult
    dc: DcValues

    @property
    def clusters(self) -> ClusterSettings:
        return self.result.config.clusters


def coefficients(results: Sources) -> list[Coefficients]:
    """The dc coefficients of results, folders or sweeps, and after them their limits for a large torus.

    A limit needs results that differ only in their torus. Results without a dc limit are left out.
    """
    rows = coefficients_of(gather(results))
    if not rows:
        raise InputError("none of these results has a dc limit. That needs a torus, or damped clusters.")
    return rows


def own_static(result: StoredResult) -> tuple[float, float]:
    """A torus knows its uniform static response."""
    limits = result.stored_spectrum.static_limits
    return (math.nan, math.nan) if limits is None else (limits[0, 0], limits[0, 1])


def coefficients_of(results: list[Labelled], static: FindStatic = own_static) -> list[Coefficients]:
    """Of results with their labels."""
    having = [(label, result) for label, result in results if result.dc is not None and not result.unstable]
    members = [Member(label, result, dc_values_of(result, *static(result))) for label, result in having]
    rows = [_row(*member, member.clusters.shape, warnings=member.result.stored_spectrum.warnings) for member in members]
    ladders = defaultdict(list)
    for member in members:
        if member.clusters.shape in LADDER and member.clusters.twist == "averaged":
            ladders[physics_of(member.result, ignored=OF_ONE_TORUS)].append(member)
    quietest = [_quietest_of_each_torus(ladder) for ladder in ladders.values()]
    return rows + [_limit(ladder) for ladder in quietest if len(ladder) > 1]


def dc_values_of(result: StoredResult, chi: float, chi_error: float) -> DcValues:
    """`chi` is the uniform static response of charge or spin."""
    spectrum = result.stored_spectrum
    if spectrum._dc_values is not None:
        return spectrum._dc_values
    rho = 1 / (result.dc or math.nan)
    measured = {
        "dc_resistivity": Estimate(np.array(rho), np.array([(result.dc_error or 0) * rho**2, 0])),
        "chi_c": Estimate(np.array(chi), np.array([0, chi_error])),
        "density": Estimate.exact(result.equilibrium.density, replicates=2),
    }
    model, state = result.config.model, result.equilibrium
    if spectrum.dc_by_memory_time is None:
        return DcValues(measured, {}, model.temperature)
    memory_times, conductivities = spectrum.dc_by_memory_time
    window = MemoryWindow(model, memory_times[0], state.kinetic_energy(model))
    return DcValues(measured, {"dc_resistivity": 1 / conductivities[-1]}, model.temperature, window=window)


def _quietest_of_each_torus(members: list[Member]) -> list[Member]:
    """In the order of their size. Two results of one torus may share their vectors, so only one can count."""
    by_noise = sorted(members, key=lambda member: float(member.dc.measured["dc_resistivity"].error), reverse=True)
    quietest = {member.clusters.shape: member for member in by_noise}
    return [quietest[shape] for shape in LADDER if shape in quietest]


def _limit(ladder: list[Member]) -> Coefficients:
    tori = tuple(member.clusters.shape for member in ladder)
    dc = extrapolated({sites_of(member.clusters.shape): member.dc for member in ladder})
    shared = [word for word in ladder[0].label.split(", ") if all(word in each.label.split(", ") for each in ladder)]
    warnings = []
    if names := [QUANTITIES[name].words for name in dc.unresolved if name in dc.measured]:
        warnings.append(f"the limit is not resolved for: {', '.join(names)}. It needs a larger torus, or less noise.")
    if names := [QUANTITIES[name].words for name in dc.unsettled if name in dc.measured]:
        warnings.append(f"the limit rests on tori that have not settled with the memory time, for: {', '.join(names)}.")
    return _row(", ".join([*shared, EXTRAPOLATED]), ladder[-1].result, dc, EXTRAPOLATED, tori, warnings)


def _row(
    label: str, result: StoredResult, dc: DcValues, shape: str, tori: tuple[str, ...] = (), warnings: Iterable[str] = ()
) -> Coefficients:
    values, errors = {}, {}
    for name in QUANTITIES:
        if name in dc.estimates:
            estimate = dc.estimates[name]
            impossible = name in dc.unresolved and name != "seebeck" and estimate.value <= 0
            values[name] = math.nan if impossible else float(estimate.value)
            errors[name] = math.nan if impossible else float(estimate.error)
    return Coefficients(
        label=label,
        config=result.config,
        shape=shape,
        tori=tori,
        values=values,
        errors=errors,
        unresolved=dc.unresolved,
        warnings=tuple(warnings),
        _result=result,
        unsettled=dc.unsettled,
        shorter={name: float(value) for name, value in dc.shorter.items()},
    )


def without_a_limit(rows: list[Coefficients]) -> list[Coefficients]:
    """The tori among these results that no limit makes up for."""
    having = {physics_of(row._result, OF_ONE_TORUS) for row in rows if row.shape == EXTRAPOLATED}
    tori = [row for row in rows if row.config.clusters.is_torus]
    return [row for row in tori if physics_of(row._result, OF_ONE_TORUS) not in having]


def why_no_limit(rows: list[Coefficients]) -> list[str]:
    """For two tori that give no limit, the keys in which they also differ, if those are all of [clusters]."""
    notes = []
    alike = defaultdict(list)
    for row in without_a_limit(rows):
        if row.shape in LADDER:
            alike[physics_of(row._result, (*OF_ONE_TORUS, *SHARED_BY_TORI))].append(row)
    for first, second in (pair for own in alike.values() for pair in combinations(own, 2)):
        ours, theirs = (defining_values(row.config, SHARED_BY_TORI) for row in (first, second))
        differences = [f"{key} ({ours[key]} and {theirs[key]})" for key in ours if ours[key] != theirs[key]]
        if differences and first.shape != second.shape:
            notes.append(
                f"{first.shape} and {second.shape} give no limit, as they differ in {' and '.join(differences)}."
            )
    return list(dict.fromkeys(notes))


def not_the_limit(clusters: ClusterSettings) -> str:
    """What must be said beside the dc coefficients of a single torus."""
    needs = 'clusters.shape = ["torus10", "torus13"]'
    if clusters.twist != "averaged":
        needs += ' with clusters.twist = "averaged"'
    return (
        f"The dc values of one torus are not yet those of a large lattice. For that limit, sweep {needs}, "
        "or give oqcet transport a folder of each, and quote the row that is extrapolated."
    )
