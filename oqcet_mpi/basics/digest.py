"""Short names for contents."""

import hashlib
from typing import Any

import numpy as np


def digest(*parts: Any) -> str:
    """Make a short name for some texts, numbers and arrays. None counts for nothing."""
    data = (p.encode() if isinstance(p, str) else np.ascontiguousarray(p).tobytes() for p in parts if p is not None)
    return hashlib.sha256(b"".join(data)).hexdigest()[:16]
