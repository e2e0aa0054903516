"""What random vectors have given."""

from typing import NamedTuple

from ..basics.arrays import Array


class Record(NamedTuple):
    """log⟨ψ|ψ⟩ for each vector, and along the first axis of `values` its ⟨ψ|…|ψ⟩/⟨ψ|ψ⟩."""

    log_norms: Array
    values: Array
