"""What combines with what. Each refusal names the nearest combination that works."""

from ..basics.errors import InputError
from ..lattice.shapes import cluster_families
from ..spectra.memory_window import TOO_SHORT, MemoryWindow
from ..values.model import needs_closure
from ..values.settings import NO_BETTER_THAN_13, WEAK_PROBE
from .sections import Config, channel_of

# An input without the hopping has probably meant J = 1 if its U is a whole number, or if it reaches one of these.
LIKELY_U, LIKELY_T, LIKELY_NEXT_HOPPING = 3.0, 1.0, 0.15
FARTHEST_MU = 27.0  # from the band, in units of T. There one site in 10^12 has a carrier.
SMALLEST_ETA = 1e-6
SHORTEST_SIDE_FOR_TORUS = 2
LONGEST_MEMORY = 1000.0  # in radians of the fastest frequency, in real and in imaginary time


def _refuse(problem: str, remedy: str) -> InputError:
    return InputError(f"{problem}. Nearest that works: {remedy}.")


def _check_clusters(config: Config) -> None:
    clusters = config.clusters
    size = config.model.size
    source = config.equilibrium.source
    if config.model.sites < 2:
        raise InputError(f"model.size must hold at least two sites for a response; got {list(size)}.")
    if clusters.shape == "none":
        return
    if not cluster_families(clusters.shape, "average", size):
        raise _refuse(f'clusters.shape = "{clusters.shape}" does not fit model.size = {list(size)}', 'shape = "2x1"')
    if config.model.has_diagonals and clusters.shape == "2x1" and min(size) > 1:
        remedy = 'shape = "2x2"'
        if "nn" in clusters.constraints:
            remedy += ' with constraints = ["X", "d"]'
        raise _refuse(
            'bonds cannot relax a current across a diagonal, so model.next_hopping rules out clusters.shape = "2x1"',
            remedy,
        )
    if "nn" in clusters.constraints:
        if clusters.shape != "2x1":
            remedy = 'constraints = ["X", "d"]'
            if not config.model.has_diagonals:
                remedy += ', or shape = "2x1"'
            raise _refuse(
                f'clusters.constraints with "nn" needs bonds; got shape = "{clusters.shape}"',
                remedy,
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


def _check_extensions(config: Config) -> None:
    """What goes beyond the published method needs the linear bath, and some of it a weak probe."""
    clusters = config.clusters
    probe = config.probe
    chains = config.time.engine == "chains"
    spin = "" if channel_of(config).parity.even else f'probe.channel = "{probe.channel}"'
    used = [spin]
    if config.model.has_diagonals:
        used.append("model.next_hopping")
    if clusters.damping:
        used.append("clusters.damping")
    if any(used) and clusters.shape != "none" and clusters.bath == "lindblad":
        raise _refuse(f'{next(filter(None, used))} is not part of clusters.bath = "lindblad"', 'bath = "linear"')
    if config.model.has_diagonals and not chains:
        raise _refuse('time.engine = "stencil" has no model.next_hopping', 'engine = "chains"')
    if (spin or chains) and abs(probe.amplitude) > WEAK_PROBE:
        cause = spin or 'time.engine = "chains"'
        remedy = f"amplitude = {WEAK_PROBE:g}"
        if not spin and not config.model.has_diagonals:
            remedy += ', or engine = "stencil"'
        raise _refuse(
            f"{cause} holds only to first order in the probe, so probe.amplitude must be at most {WEAK_PROBE:g}; "
            f"got {probe.amplitude:g}",
            remedy,
        )


def _check_channel(config: Config) -> None:
    if not channel_of(config).is_response and not config.clusters.is_torus:
        raise _refuse(
            f'probe.channel = "{config.probe.channel}" needs a torus; got clusters.shape = "{config.clusters.shape}"',
            'oqcet direct with shape = "torus10" and no other key of an open cluster',
        )


def _check_torus(config: Config) -> None:
    model, clusters = config.model, config.clusters
    if min(model.size) < SHORTEST_SIDE_FOR_TORUS:
        raise _refuse(
            f"a torus closes the plane, so each side of model.size must be at least {SHORTEST_SIDE_FOR_TORUS}; "
            f"got {list(model.size)}",
            'shape = "2x1", or a larger lattice',
        )
    if model.has_diagonals and clusters.shape == "torus5":
        raise _refuse('"torus5" holds no diagonal, so model.next_hopping rules it out', 'shape = "torus10"')
    if (clusters.memory_time or 0) * model.energy_span > LONGEST_MEMORY:
        raise InputError(
            f"clusters.memory_time times |U| plus the bandwidth must be at most {LONGEST_MEMORY:g}, which allows "
            f"{LONGEST_MEMORY / model.energy_span:.3g} here; got {clusters.memory_time:g}."
        )
    if model.energy_span > LONGEST_MEMORY * model.temperature:
        raise InputError(
            f"for a torus model.temperature must be at least {model.energy_span / LONGEST_MEMORY:.2g} at these "
            f"energies; got {model.temperature:g}."
        )


def check_filling(config: Config) -> None:
    """Refuse a μ at which the band is full to the last digit. A torus cannot sample an empty one either."""
    model = config.model
    if model.mu is None or config.equilibrium.source == "table":
        return
    band_edge = sum(abs(amplitude) for _, amplitude in model.hops)
    reach = band_edge + FARTHEST_MU * model.temperature
    lowest = min(model.U / 2, 0) - reach
    highest = max(model.U, model.U / 2) + reach
    if model.mu > highest:
        problem, limit = "full", f"at most {highest:.4g}"
    elif model.mu < lowest and config.clusters.is_torus:
        problem, limit = "empty", f"at least {lowest:.4g}"
    else:
        return
    raise InputError(
        f"model.mu = {model.mu:g} leaves the band {problem} to 12 digits, so nothing can respond. It must be {limit} "
        f"here. Half filling is near U/2 = {model.U / 2:g}."
    )


def check_real_time(config: Config) -> None:
    """Refuse what `oqcet run` cannot do."""
    clusters = config.clusters
    probe = config.probe
    time = config.time
    _check_channel(config)
    check_filling(config)
    if clusters.is_torus:
        raise _refuse(
            f'clusters.shape = "{clusters.shape}" gives a memory kernel, which only the direct solver can use',
            "oqcet direct, with this same input",
        )
    if clusters.shape in ("3x2", "4x2"):
        raise _refuse(
            f'clusters.shape = "{clusters.shape}" is too large for time stepping',
            'bath = "linear", with either oqcet direct or shape = "2x2"',
        )
    if time.end is None:
        raise InputError("time.end is missing; it is required for a run.")
    if probe.protocol == "B" and probe.q is None:
        raise InputError('probe.wavelength or probe.q is required by protocol "B"; protocol "A" gives every q.')
    if probe.duration >= time.end:
        raise InputError(f"probe.duration must be shorter than time.end = {time.end:g}; got {probe.duration:g}.")
    _check_clusters(config)
    _check_extensions(config)
    if (clusters.shape, clusters.bath) == ("2x2", "lindblad") and (probe.q is None or 0 not in probe.q):
        given = 'probe.protocol = "A"' if probe.q is None else f"probe.q = {list(probe.q)}"
        raise _refuse(
            f'clusters.shape = "2x2" with bath = "lindblad" needs protocol "B" with q along an axis; got {given}',
            'bath = "linear"',
        )


def check_direct(config: Config) -> None:
    """Refuse what `oqcet direct` cannot do."""
    clusters, model = config.clusters, config.model
    _check_channel(config)
    check_filling(config)
    channel_of(config).check(model)
    if config.spectrum.eta < SMALLEST_ETA and not (clusters.is_torus and needs_closure(model)):
        raise InputError(
            f"spectrum.eta must be at least {SMALLEST_ETA:g}, or the spectrum has sharp lines; got "
            f"{config.spectrum.eta:g}. It may be 0 only for a torus, with hopping and U."
        )
    if clusters.is_torus:
        _check_torus(config)
        return
    if clusters.shape != "none":
        if clusters.bath != "linear":
            raise _refuse(
                'clusters.bath = "lindblad" is not linear, so oqcet direct cannot solve it',
                'bath = "linear", or oqcet run',
            )
        if "nn" in clusters.constraints:
            raise _refuse(
                'clusters.constraints with "nn" needs time stepping', 'constraints = ["X", "d"], or oqcet run'
            )
        if clusters.initial_state == "reduced":
            raise _refuse(
                'clusters.initial_state = "reduced" needs time stepping', 'initial_state = "weighted", or oqcet run'
            )
    _check_clusters(config)


def input_warnings(config: Config) -> tuple[str, ...]:
    """What is allowed, but doubtful."""
    return unit_warnings(config) + _cluster_warnings(config)


def unit_warnings(config: Config) -> tuple[str, ...]:
    """A warning if the energies look like multiples of J, but J has its default."""
    model = config.model
    J, U, T = model.hopping, model.U, model.temperature
    has_whole_U = U != 0 and round(U) == U
    has_large_energy = abs(U) >= LIKELY_U or T >= LIKELY_T or abs(model.next_hopping) >= LIKELY_NEXT_HOPPING
    if "model.hopping" in config.written or not (has_whole_U or has_large_energy):
        return ()
    return (
        f"model.hopping is not given, so J = {J:g}, and U = {U:g} means {U / J:g}J at T = {T / J:g}J. "
        f"If your energies are in units of J, write model.hopping = 1. If not, write model.hopping = {J:g}.",
    )


def _cluster_warnings(config: Config) -> tuple[str, ...]:
    model, clusters = config.model, config.clusters
    if clusters.is_torus:
        return _torus_warnings(config)
    if clusters.damping != "auto" or clusters.shape == "none" or model.temperature >= model.hopping:
        return ()
    return (
        f"the automatic damping has been tested only at T ≥ J = {model.hopping:g}, and model.temperature is "
        f"{model.temperature:g}. A constant rate cannot give a Fermi liquid; compare with other rates.",
    )


def _torus_warnings(config: Config) -> tuple[str, ...]:
    model, clusters = config.model, config.clusters
    warnings = []
    if model.U and model.temperature < model.hopping:
        warnings.append(
            f"model.temperature = {model.temperature:g} is below J = {model.hopping:g}, where correlations reach "
            f"beyond a torus: ten sites were 28 % off at T = J/2. Compare with {clusters.better}."
        )
    window = MemoryWindow(model, clusters.memory_time or 0)
    if needs_closure(model) and window.is_shorter_than(TOO_SHORT):
        warnings.append(
            f"clusters.memory_time = {window.memory_time:g} is shorter than {TOO_SHORT * window.hopping_time:.3g}, "
            f"the time of two hops. That smears the spectra, and makes a resistivity too large even if it looks "
            "settled. Leave it out for the default."
        )
    has_choice = clusters.shape != "torus5" and channel_of(config).twist is None
    if has_choice and clusters.twist == "fixed" and "clusters.twist" not in config.written:
        warnings.append(
            "this goes on with the fixed twist that it began with, whose resistivity does not converge with size. "
            'For one that does, give clusters.twist = "averaged" and --keep-equilibrium.'
        )
    if clusters.shape in NO_BETTER_THAN_13:
        warnings.append(
            f'"{clusters.shape}" takes far longer than "torus13" and is no better, since the shortest path round it is '
            'no longer. The next torus that is any better is "torus18".'
        )
    return tuple(warnings)
