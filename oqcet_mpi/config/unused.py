"""Which of the keys that the user wrote have no effect on a command, and why."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from ..basics.errors import InputError
from .build import for_direct
from .rules import check_direct, check_real_time
from .sections import KEYS, SOURCE_KEYS, Config, channel_of

Reasons = dict[str, str]  # for each key, the end of the sentence "… is unused, since …"

ONLY_FOR_RUN = (
    *(f"time.{key}" for key in KEYS["time"]),
    *(f"probe.{key}" for key in ("protocol", "amplitude", "duration", "antisymmetrize")),
    *(f"parallel.{key}" for key in ("symmetry", "writer")),
    "clusters.jump_set",
    "checkpoint.every_steps",
)
ONLY_FOR_DIRECT = ("spectrum.q", "spectrum.eta")
PROBED_WAVE = ("probe.wavelength", "probe.q")
OF_A_LATTICE = ("model.size", "spectrum.q", *PROBED_WAVE, *(f"equilibrium.{key}" for key in KEYS["equilibrium"]))


def unused_keys(config: Config, command: str, swept: Collection[str] = ()) -> Reasons:
    """The written keys that do nothing in the `command` "run", "direct" or "equilibrium".

    An input that suits both solvers may hold the other one's keys, unless a sweep varies them.
    """
    reasons = _of_the_state(config)
    if command != "equilibrium":
        for_other_solver = _of_the_other_solver(config, command)
        if _suits_the_other_solver(config, command):
            for_other_solver = {key: reason for key, reason in for_other_solver.items() if key in swept}
        reasons |= for_other_solver | _of_either_solver(config)
    if config.equilibrium.source == "table" and "model.mu" in swept:
        reasons["model.mu"] = "a table has its own density"
    return {key: reason for key, reason in reasons.items() if key in config.written or key in swept}


def unused_warnings(reasons: Mapping[str, str]) -> list[str]:
    """One sentence for each reason."""
    keys_of = defaultdict(list)
    for key, reason in reasons.items():
        keys_of[reason].append(key)
    return [
        f"{', '.join(keys)} {'is' if len(keys) == 1 else 'are'} unused, since {reason}."
        for reason, keys in keys_of.items()
    ]


def unused_flags(given: Mapping[str, object], acting: str, reason: str) -> list[str]:
    """A warning of the arguments that are `given`, and whose flags are not among those `acting`."""
    flags = [f"--{name.replace('_', '-')}" for name, value in given.items() if value is not None]
    return unused_warnings({flag: reason for flag in flags if flag not in acting.split()})


def _of_the_state(config: Config) -> Reasons:
    if not config.has_lattice:
        return dict.fromkeys(OF_A_LATTICE, f"{channel_of(config).holds} need no lattice and no equilibrium")
    source = config.equilibrium.source
    taken = ("source", *SOURCE_KEYS[source])
    reasons = {f"equilibrium.{key}": f'the source is "{source}"' for key in KEYS["equilibrium"] if key not in taken}
    if min(config.model.size) == 1:
        reasons["model.next_hopping"] = "a chain has no diagonals"
    return reasons


def _of_either_solver(config: Config) -> Reasons:
    clusters = config.clusters
    reasons: Reasons = {}
    if config.probe.protocol == "A":
        reasons |= dict.fromkeys(PROBED_WAVE, 'probe.protocol = "A" kicks one site and not a wave')
    if (clusters.shape, clusters.bath) != ("2x2", "lindblad") or "d" not in clusters.constraints:
        reasons["clusters.jump_set"] = "only plaquettes with the lindblad bath and d have a choice of jump operators"
    if not clusters.is_torus:
        reasons["parallel.ranks_per_vector"] = "only a torus has vectors"
    if clusters.shape == "none":
        reasons |= {f"clusters.{key}": "there are no clusters" for key in KEYS["clusters"] if key != "shape"}
    return reasons


def _of_the_other_solver(config: Config, command: str) -> Reasons:
    if command == "run":
        return dict.fromkeys(ONLY_FOR_DIRECT, "oqcet run takes its q from [probe], and --eta broadens its spectrum")
    reasons = dict.fromkeys(ONLY_FOR_RUN, "oqcet direct does not step through time")
    if not config.clusters.is_torus:
        reasons["parallel.ranks_per_node"] = "oqcet direct does not step through time"
    if config.has_lattice and config.spectrum.q != (config.probe.q,):
        reasons |= dict.fromkeys(PROBED_WAVE, "spectrum.q gives the wave vectors")
    return reasons


def _suits_the_other_solver(config: Config, command: str) -> bool:
    try:
        if command == "run":
            check_direct(for_direct(config))
        else:
            check_real_time(config)
    except InputError:
        return False
    return True
