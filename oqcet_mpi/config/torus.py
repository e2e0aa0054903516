"""The keys of [clusters] for a torus: their defaults, and those that mean nothing for it."""

from typing import Any

from ..basics.errors import InputError
from ..values.channel import Channel
from ..values.model import Model
from ..values.settings import ClusterSettings
from .sections import TORUS_KEYS

# Why each of the other keys is refused, and the one value of it that is true of a torus, if there is one.
MEANINGLESS: dict[str, tuple[str, Any]] = {
    "bath": ("its memory kernel is that of the linear bath", "linear"),
    "constraints": ("it always follows X and d", ("X", "d")),
    "damping": ("it has no edge, and clusters.memory_time smooths its spectra", 0),
    "initial_state": ("it starts from its own exact thermal state", None),
    "overlap": ("it covers the plane by itself, without overlaps", None),
    "jump_set": ("it has no jump operators", None),
}


def torus_settings(keys: dict[str, Any], model: Model, channel: Channel) -> ClusterSettings:
    for key, (reason, true) in MEANINGLESS.items():
        if keys.get(key, true) != true:
            raise InputError(f'clusters.{key} means nothing for shape = "{keys["shape"]}": {reason}. Leave it out.')
    scale = model.hopping or abs(model.next_hopping) or abs(model.U) / 8 or 1
    twist = keys.get("twist", channel.twist or ("fixed" if keys["shape"] == "torus5" else "averaged"))
    if channel.twist not in (None, twist):
        raise InputError(
            f'{channel.holds} need the torus\'s own wave vectors, so clusters.twist must be "{channel.twist}".'
        )
    defaults: dict[str, Any] = {
        "vectors": channel.default_vectors(keys["shape"], twist),
        "memory_time": channel.memory_time / scale,
        "seed": 1,
        "twist": twist,
    }
    return ClusterSettings(bath="linear", **defaults | {key: keys[key] for key in TORUS_KEYS if key in keys})


def refuse_torus_keys(keys: dict[str, Any]) -> None:
    for key in keys.keys() & TORUS_KEYS[1:]:
        raise InputError(f'clusters.{key} is only for a torus, such as "torus10"; got shape = "{keys["shape"]}".')
