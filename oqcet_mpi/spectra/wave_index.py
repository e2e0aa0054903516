"""An xarray index over the two integers of a wave vector. Importing this needs xarray.

A pandas MultiIndex would select by both too, but a dataset that has one cannot be saved as netCDF.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas
from xarray import Index, Variable
from xarray.core.indexing import IndexSelResult
from xarray.indexes import PandasIndex


class WaveIndex(Index):
    def __init__(self, variables: Mapping[Hashable, Variable]) -> None:
        self.variables = dict(variables)
        (self.dim,) = next(iter(variables.values())).dims

    @classmethod
    def from_variables(cls, variables: Mapping[Hashable, Variable], *, options: Any) -> "WaveIndex":
        return cls(variables)

    @classmethod
    def concat(cls, indexes: Sequence["WaveIndex"], dim: Hashable, positions: Any = None) -> "WaveIndex":
        parts = {name: [index.variables[name] for index in indexes] for name in indexes[0].variables}
        return cls({name: Variable.concat(variables, dim, positions) for name, variables in parts.items()})

    def create_variables(self, variables: Any = None) -> dict[Hashable, Variable]:
        return dict(self.variables)

    def to_pandas_index(self) -> pandas.MultiIndex:
        return pandas.MultiIndex.from_arrays([v.values for v in self.variables.values()], names=list(self.variables))

    def equals(self, other: Index, **_: Any) -> bool:
        return isinstance(other, WaveIndex) and self.to_pandas_index().equals(other.to_pandas_index())

    def join(self, other: "WaveIndex", how: str = "inner") -> "WaveIndex":
        """Each wave vector once, and in this index's order as far as that goes."""
        ours, theirs = self.to_pandas_index().unique(), other.to_pandas_index().unique()
        waves = ours.union(theirs, sort=False) if how == "outer" else ours.intersection(theirs, sort=False)
        joined = {}
        for name, variable in self.variables.items():
            joined[name] = Variable(self.dim, waves.get_level_values(name).to_numpy(variable.dtype), variable.attrs)
        return WaveIndex(joined)

    def reindex_like(self, other: "WaveIndex", **_: Any) -> dict[Hashable, Any]:
        """Where each of the other's wave vectors first stands here, or −1."""
        ours = self.to_pandas_index()
        first_visits = np.flatnonzero(~ours.duplicated())
        places = ours[first_visits].get_indexer(other.to_pandas_index())
        return {self.dim: np.append(first_visits, -1)[places]}

    def rename(self, name_dict: Mapping[Hashable, Hashable], dims_dict: Mapping[Hashable, Hashable]) -> "WaveIndex":
        dim = dims_dict.get(self.dim, self.dim)
        return WaveIndex(
            {name_dict.get(name, name): Variable(dim, v.data, v.attrs) for name, v in self.variables.items()}
        )

    def isel(self, indexers: Mapping[Hashable, Any]) -> "WaveIndex | None":
        picked = {name: variable.isel({self.dim: indexers[self.dim]}) for name, variable in self.variables.items()}
        return WaveIndex(picked) if all(variable.dims == (self.dim,) for variable in picked.values()) else None

    def sel(self, labels: Mapping[Hashable, Any], **options: Any) -> IndexSelResult:
        """Each label narrows the choice. A path may pass a point twice, and then both numbers pick its first visit."""
        places = np.arange(next(iter(self.variables.values())).size)
        for name, label in labels.items():
            values = self.variables[name].values[places]
            if isinstance(label, list | tuple | np.ndarray) and len(set(values)) < len(values):
                places = places[np.isin(values, label)]
            else:
                choice = PandasIndex(values, self.dim).sel({name: label}, **options).dim_indexers[self.dim]
                places = np.atleast_1d(places[choice])
        scalars = all(np.ndim(label) == 0 and not isinstance(label, slice) for label in labels.values())
        one = scalars and (len(labels) == len(self.variables) or len(places) == 1)
        return IndexSelResult({self.dim: int(places[0]) if one else places})
