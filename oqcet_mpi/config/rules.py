"""What combines with what. Each refusal names the nearest combination that works."""

import json
import math
from pathlib import PurePath

from ..cluster.operators import bohr_width
from ..errors import InputError
from ..lattice.shapes import box, cluster_families
from .sections import Config

# The Runge-Kutta scheme is stable to 3.34 on the imaginary axis; the margin covers the estimate of the frequency.
STABLE_PHASE = 2.8
# A Taylor step amplifies a frequency ω at the rate (hω)⁴/8h. This is the largest exponent we accept over a run.
TAYLOR_GROWTH = 5.0


def _refuse(problem: str, remedy: str) -> InputError:
    return InputError(f"{problem}. Nearest that works: {remedy}.")


def _check_clusters(config: Config) -> None:
    clusters, size, source = config.clusters, config.model.size, config.equilibrium.source
    if config.model.sites < 2:
        raise InputError(f"model.size must hold at least two sites for a response; got {list(size)}.")
    if clusters.shape == "none":
        return
    if not cluster_families(clusters.shape, "average", size):
        raise _refuse(f'clusters.shape = "{clusters.shape}" does not fit model.size = {list(size)}', 'shape = "2x1"')
    if "nn" in clusters.constraints:
        if clusters.shape != "2x1":
            raise _refuse(
                f'clusters.constraints with "nn" needs bonds; got shape = "{clusters.shape}"',
                'constraints = ["X", "d"], or shape = "2x1"',
            )
        if source == "triqs" or (source == "table" and config.equilibrium.nn is None):
            raise _refuse(
                f'clusters.constraints with "nn" needs the neighbour correlators, which this "{source}" source lacks',
                'constraints = ["X", "d"], source = "ctint", or a table with equilibrium.nn',
            )
    if clusters.initial_state == "reduced" and source in ("table", "triqs"):
        raise _refuse(
            f'clusters.initial_state = "reduced" needs a reduced density matrix, which source = "{source}" lacks',
            'initial_state = "weighted", or source = "ctint"',
        )
    if clusters.overlap == "nested" and (clusters.shape != "2x2" or min(size) < 3):
        raise _refuse(
            'clusters.overlap = "nested" needs plaquettes on a lattice with sides of 3 or more; '
            f'got shape = "{clusters.shape}" on {list(size)}',
            'overlap = "average"',
        )


def check_real_time(config: Config) -> None:
    """Refuse what `oqcet run` cannot do."""
    clusters, probe, time = config.clusters, config.probe, config.time
    if clusters.shape in ("3x2", "4x2"):
        raise _refuse(
            f'clusters.shape = "{clusters.shape}" is too large for time stepping',
            'oqcet direct with bath = "linear", or shape = "2x2"',
        )
    if time.end is None:
        raise InputError("time.end is missing; it is required for a run.")
    if probe.protocol == "B" and probe.q is None:
        raise InputError('probe.wavelength or probe.q is required by protocol "B"; protocol "A" gives every q.')
    if probe.duration >= time.end:
        raise InputError(f"probe.duration must be shorter than time.end = {time.end:g}; got {probe.duration:g}.")
    _check_clusters(config)
    if (clusters.shape, clusters.bath) == ("2x2", "lindblad") and (probe.q is None or 0 not in probe.q):
        given = 'probe.protocol = "A"' if probe.q is None else f"probe.q = {list(probe.q)}"
        raise _refuse(
            f'clusters.shape = "2x2" with bath = "lindblad" needs protocol "B" with q along an axis; got {given}',
            'bath = "linear"',
        )
    _check_step(config, time.end)


def _check_step(config: Config, end: float) -> None:
    model, time = config.model, config.time
    shape = config.clusters.shape
    local = abs(model.U) if shape == "none" else bohr_width(model, box(shape))
    band = 8 * model.hopping
    if band + local == 0:
        return
    limit = STABLE_PHASE / (band + local)
    if time.integrator == "taylor2":
        limit = min(limit / STABLE_PHASE, (8 * TAYLOR_GROWTH / (end * max(band, local) ** 4)) ** (1 / 3))
    if time.step > limit:
        raise InputError(
            f"time.step must be at most {limit:.3g} for {time.integrator} to be stable with these energies; "
            f"got {time.step:g}. Try {time.sample_every / math.ceil(4 * time.sample_every / limit):.12g}."
        )


def check_direct(config: Config) -> None:
    """Refuse what `oqcet direct` cannot do."""
    clusters = config.clusters
    if clusters.shape != "none":
        if clusters.bath != "linear":
            raise _refuse(
                'clusters.bath = "lindblad" is not linear, so oqcet direct cannot solve it',
                'bath = "linear", or oqcet run',
            )
        if "nn" in clusters.constraints:
            raise _refuse('clusters.constraints with "nn" needs time stepping', '["X", "d"], or oqcet run')
        if clusters.initial_state == "reduced":
            raise _refuse('clusters.initial_state = "reduced" needs time stepping', '"weighted", or oqcet run')
    _check_clusters(config)


EQUILIBRIUM_KEYS = ("model.", "equilibrium.")
DIRECT_KEYS = (*EQUILIBRIUM_KEYS, "clusters.", "spectrum.")
RUN_KEYS = (*EQUILIBRIUM_KEYS, "probe.", "clusters.", "time.", "parallel.symmetry")
FREE_KEYS = ("time.end", "equilibrium.max_seconds", "equilibrium.max_sweeps")


def defining_values(config: Config, prefixes: tuple[str, ...]) -> dict[str, str]:
    """The keys under these prefixes that decide a result, each with its value as text."""
    flat = {f"{name}.{key}": value for name, keys in config.to_dict().items() for key, value in keys.items()}
    if "equilibrium.path" in flat:  # a project may move to another disk
        flat["equilibrium.path"] = PurePath(flat["equilibrium.path"]).name
    return {key: json.dumps(value) for key, value in flat.items() if key.startswith(prefixes) and key not in FREE_KEYS}


def check_unchanged(config: Config, stored: Config, prefixes: tuple[str, ...], origin: object) -> None:
    """Refuse to continue stored work with other physics."""
    now, then = defining_values(config, prefixes), defining_values(stored, prefixes)
    changed = [
        f"{'probe.q (probe.wavelength)' if key == 'probe.q' else key} was {then.get(key, 'not set')} "
        f"and is now {now.get(key, 'not set')}"
        for key in then | now
        if now.get(key) != then.get(key)
    ]
    if changed:
        raise InputError(
            f"cannot resume from {origin}: {'; '.join(changed)}. Restore the value, or use another folder."
        )
