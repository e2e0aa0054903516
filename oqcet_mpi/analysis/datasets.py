"""Several results as one xarray dataset, with a dimension for each key in which they differ."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..basics.report import merged
from ..results.collection import Labelled, Sources, gather
from ..results.drives import are_driven, gather_runs
from ..results.result import dataset_of
from ..results.series import POWERS, swept_columns
from ..spectra.labelled import energy_unit, import_xarray, labelled, unit_name
from .coefficients import EXTRAPOLATED, Coefficients, coefficients_of
from .variables import variables_of

Keys = dict[str, Any]


class Member(NamedTuple):
    keys: Keys
    data: Any


def to_xarray(results: Sources) -> Any:
    """One `xarray.Dataset` of results, folders or sweeps, with a dimension for each key that they sweep.

    What a member lacks is NaN. Where tori give a limit, its coefficients stand at `shape="extrapolated"`.
    A variable with the name of a swept key gets `_found` after it.
    """
    if are_driven(results):
        runs = gather_runs(results, None, warnings.warn)
        keys = _independent(_with_short_names([run.values for run in runs]), [run.label for run in runs])
        members = [Member(own, run.result.to_xarray()) for own, run in zip(keys, runs, strict=True)]
        energy = energy_unit(*(run.result.config.model for run in runs))
    else:
        everything = gather(results)
        members = _of_spectra(everything)
        energy = energy_unit(*(result.config.model for _, result in everything))

    names = list(members[0].keys)
    data = _stacked([Member(keys, _with_clashes_renamed(data, names)) for keys, data in members], names)
    for name in names:
        power = next((power for key, power in POWERS.items() if key.endswith(f".{name}")), 0)
        data[name].attrs = labelled(name.replace("_", " "), unit_name(energy, power))
    return data.assign_attrs(warnings="\n".join(_warnings(members)))


def _warnings(members: list[Member]) -> list[str]:
    by_label = {}
    for keys, data in members:
        label = ", ".join(f"{name} = {value}" for name, value in keys.items())
        by_label[label] = data.attrs.get("warnings", "").splitlines()
    return merged(by_label)


def _of_spectra(everything: list[Labelled]) -> list[Member]:
    results = [result for _, result in everything]
    swept = swept_columns([result.config for result in results])
    if all(len(result.q) == 1 and result.q.any() for result in results):  # each has one wave
        for own, result in zip(swept, results, strict=True):
            wave_number = math.hypot(*result.config.model.wave_vectors(result.q[0]))
            own["wavelength"] = round(2 * math.pi / wave_number, 9)
    keys = _independent(swept, [label for label, _ in everything])
    members = [Member(own, dataset_of(result)) for own, result in zip(keys, results, strict=True)]
    if "shape" not in keys[0]:
        return members
    limits = [row for row in coefficients_of(everything) if row.shape == EXTRAPOLATED]
    return members + [_of_a_limit(row, members[results.index(row._result)]) for row in limits]


def _of_a_limit(limit: Coefficients, largest_torus: Member) -> Member:
    """A limit has only its coefficients. It takes the other variables of its largest torus, filled with NaN."""
    without_values = largest_torus.data * math.nan
    data = without_values.assign(variables_of(limit)).assign_attrs(warnings="\n".join(limit.warnings))
    return Member(largest_torus.keys | {"shape": EXTRAPOLATED}, data)


def _with_short_names(values: list[Keys]) -> list[Keys]:
    """Without their sections, unless two keys would then be one."""
    short = {key: key.partition(".")[2] for key in values[0]}
    names = {
        key: name if list(short.values()).count(name) == 1 else key.replace(".", "_") for key, name in short.items()
    }
    return [{names[key]: value for key, value in own.items()} for own in values]


def _independent(values: list[Keys], labels: Sequence[str]) -> list[Keys]:
    """Only the keys that tell more results apart than those before them. The others follow from those."""
    columns = {key: _of_one_type([own[key] for own in values]) for key in values[0]}
    columns["result"] = list(labels) if len(set(labels)) == len(labels) else list(range(len(labels)))
    kept: dict[str, list[Any]] = {}
    told_apart = 1
    for key, column in columns.items():
        if (count := len(set(zip(*kept.values(), column, strict=True)))) > told_apart:
            kept[key], told_apart = column, count
    return [{key: column[place] for key, column in kept.items()} for place in range(len(values))]


def _of_one_type(column: list[Any]) -> list[Any]:
    """A coordinate is all numbers or all text, so a damping of 0.1 beside "auto" becomes text."""
    are_numbers = all(isinstance(value, int | float) and not math.isnan(value) for value in column)
    return column if are_numbers else list(map(str, column))


def _with_clashes_renamed(data: Any, names: list[str]) -> Any:
    """No variable may have one of the `names` of the new dimensions."""
    return data.rename({name: f"{name}_found" for name in names if name in data.variables})


def _stacked(members: list[Member], names: list[str]) -> Any:
    """Along the first of these keys, from the datasets that are stacked along the others."""
    if not names:
        return members[0].data
    alike = defaultdict(list)
    for member in members:
        alike[member.keys[names[0]]].append(member)
    values = list(alike) if isinstance(next(iter(alike)), str) else sorted(alike)
    parts = [_stacked(alike[value], names[1:]).expand_dims({names[0]: [value]}) for value in values]
    return import_xarray().concat(
        parts,
        names[0],
        data_vars="all",
        coords="different",
        compat="equals",
        join="outer",
        combine_attrs="drop_conflicts",
    )
