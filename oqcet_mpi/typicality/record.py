"""What random vectors have given."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array


@dataclass(frozen=True, eq=False)
class Record:
    """The measurements on some vectors ψ = e^{−βH/2} r of one sector.

    Attributes:
        log_norms: log⟨ψ|ψ⟩ for each vector, which is its weight in a thermal mean.
        values: Each quantity ⟨ψ|…|ψ⟩/⟨ψ|ψ⟩ by its name. The first axis is the vector, and a second one any time.
        fingerprint: A digest of the random numbers behind r. It is empty if that is not known.
    """

    log_norms: Array
    values: dict[str, Array]
    fingerprint: str = ""

    @staticmethod
    def joined(records: list["Record"]) -> "Record":
        """Put the vectors of several records together."""
        values = {name: np.concatenate([record.values[name] for record in records]) for name in records[0].values}
        return Record(np.concatenate([record.log_norms for record in records]), values)

    def mean(self) -> "Record":
        """All its vectors as one, whose weight is their mean weight."""
        if len(self.log_norms) == 1:
            return self
        total = np.logaddexp.reduce(self.log_norms, keepdims=True)
        shares = np.exp(self.log_norms - total)[None]
        values = {name: np.tensordot(shares, each, 1).astype(each.dtype) for name, each in self.values.items()}
        return Record(total - np.log(len(self.log_norms)), values)
