"""Which keys decide a stored result, and whether they are still the same."""

import json

from ..basics.errors import InputError
from ..values.drive import DriveConfig
from .sections import Config

EQUILIBRIUM_KEYS = ("model.", "equilibrium.")
DIRECT_KEYS = (*EQUILIBRIUM_KEYS, "probe.channel", "clusters.", "spectrum.")
RUN_KEYS = (*EQUILIBRIUM_KEYS, "probe.", "clusters.", "time.", "parallel.symmetry")
DRIVE_KEYS = ("model.", "start.", "drive.", "clusters.", "time.", "parallel.symmetry")
BUDGET_KEYS = ("equilibrium.max_seconds", "equilibrium.max_sweeps")
# A run can be extended and sampling continued. A source file may move: `Equilibrium.origin` stands for its contents.
FREE_KEYS = ("time.end", *BUDGET_KEYS, "equilibrium.path", "model.unit")


def _as_text(value: object) -> str:
    """A table's file may move too, since the table itself is compared."""
    return "a file" if isinstance(value, dict) and "file" in value else json.dumps(value)


def defining_values(config: Config | DriveConfig, prefixes: tuple[str, ...]) -> dict[str, str]:
    """The keys under these prefixes that decide a result, each with its value as text."""
    flat = {f"{name}.{key}": value for name, keys in config.to_dict().items() for key, value in keys.items()}
    return {key: _as_text(value) for key, value in flat.items() if key.startswith(prefixes) and key not in FREE_KEYS}


class Outdated(InputError):
    """Stored work is not what is asked for now, but the equilibrium beside it still serves."""


def refusal(origin: object, reason: str, equilibrium_serves: bool = True) -> InputError:
    keep = "Give --keep-equilibrium, which keeps that state and computes the rest anew. Or undo"
    return (Outdated if equilibrium_serves else InputError)(
        f"cannot resume from {origin}: {reason}. {keep if equilibrium_serves else 'Undo'} the change, "
        "use another folder, or start again with --overwrite."
    )


def check_unchanged(
    config: Config | DriveConfig, stored: Config | DriveConfig, prefixes: tuple[str, ...], origin: object
) -> None:
    """Refuse to continue stored work with other physics."""
    now, then = defining_values(config, prefixes), defining_values(stored, prefixes)
    if keys := [key for key in then | now if now.get(key) != then.get(key)]:
        changes = (
            f"{'probe.q (probe.wavelength)' if key == 'probe.q' else key} was {then.get(key, 'not set')} "
            f"and is now {now.get(key, 'not set')}"
            for key in keys
        )
        # One self-energy serves every lattice size.
        serves = not any(key.startswith(EQUILIBRIUM_KEYS) and key != "model.size" for key in keys)
        raise refusal(origin, "; ".join(changes), serves and isinstance(config, Config))
