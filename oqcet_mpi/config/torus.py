"""The keys of [clusters] for a torus: their defaults, and those that mean nothing for it."""

from typing import Any

from ..basics.errors import InputError
from ..values.model import Model
from ..values.settings import ClusterSettings
from .sections import TORUS_KEYS

# By default so many vectors: for a response with the twist averaged and with it fixed, for electrons, and for currents.
# With the fixed twist those of torus5 are all of its states.
VECTORS = {
    "torus5": {"averaged": 256, "fixed": 1024, "electron": 1024},
    "torus10": {"averaged": 128, "fixed": 128, "electron": 400, "currents": 256},
    "torus13": {"averaged": 40, "fixed": 40, "electron": 96, "currents": 96},
}
VECTORS_OF_LARGER = {"averaged": 64, "fixed": 48, "electron": 96, "currents": 96}
MEMORY_TIME, ELECTRON_MEMORY_TIME = 3.0, 5.0  # in units of 1/J
# Why each of the other keys is refused, and the one value of it that is true of a torus, if there is one.
MEANINGLESS: dict[str, tuple[str, Any]] = {
    "bath": ("its memory kernel is that of the linear bath", "linear"),
    "constraints": ("it always follows X and d", ("X", "d")),
    "damping": ("it has no edge, and clusters.memory_time smooths its spectra", 0),
    "initial_state": ("it starts from its own exact thermal state", None),
    "overlap": ("it covers the plane by itself, without overlaps", None),
    "jump_set": ("it has no jump operators", None),
}


def default_vectors(shape: str, channel: str, twist: str) -> int:
    counts = VECTORS.get(shape, VECTORS_OF_LARGER)
    return counts.get(channel, counts[twist])


def torus_settings(keys: dict[str, Any], model: Model, channel: str) -> ClusterSettings:
    electrons = channel == "electron"
    for key, (reason, true) in MEANINGLESS.items():
        if keys.get(key, true) != true:
            raise InputError(f'clusters.{key} means nothing for shape = "{keys["shape"]}": {reason}. Leave it out.')
    scale = model.hopping or abs(model.next_hopping) or abs(model.U) / 8 or 1
    twist = keys.get("twist", "fixed" if electrons or keys["shape"] == "torus5" else "averaged")
    if electrons and twist != "fixed":
        raise InputError('one-particle spectra need the torus\'s own wave vectors, so clusters.twist must be "fixed".')
    defaults: dict[str, Any] = {
        "vectors": default_vectors(keys["shape"], channel, twist),
        "memory_time": (ELECTRON_MEMORY_TIME if electrons else MEMORY_TIME) / scale,
        "seed": 1,
        "twist": twist,
    }
    return ClusterSettings(bath="linear", **defaults | {key: keys[key] for key in TORUS_KEYS if key in keys})


def refuse_torus_keys(keys: dict[str, Any]) -> None:
    for key in keys.keys() & TORUS_KEYS[1:]:
        raise InputError(f'clusters.{key} is only for a torus, such as "torus10"; got shape = "{keys["shape"]}".')
