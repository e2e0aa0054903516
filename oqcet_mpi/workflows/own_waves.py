"""The decay at wavelengths that a result's lattice does not hold. It is solved on one that does, by one process."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..analysis.decay import Decay
from ..basics.arrays import Array
from ..basics.errors import InputError
from ..config.values import LONGEST_SIDE
from ..direct.calculation import calculation_of
from ..direct.finished import RecordStore
from ..direct.ranks import WorkingRanks
from ..equilibrium.state import resize
from ..parallel.world import SELF
from ..results.stored import StoredResult
from ..spectra.estimate import Estimate
from ..spectra.spectrum import column_of
from ..storage.kernel import find_kernels, load_records
from ..values.settings import SpectrumSettings
from .requests import request_of

CLOSE_ENOUGH = 5e-4  # the relative difference between a wavelength and that of the lattice
TOO_FAR = 1e-2  # with a larger one, no curve is computed


def lattice_for(wavelengths: Array, shortest_side: int) -> tuple[int, Array]:
    """The first side that holds all the wavelengths closely, or else the best one, and the periods of each on it."""
    sides = np.arange(shortest_side, LONGEST_SIDE + 1)[:, None]
    periods = np.maximum(np.round(sides / wavelengths), 1)
    misses = abs(sides / periods / wavelengths - 1).max(1)
    best = np.maximum(misses, CLOSE_ENOUGH).argmin()
    if misses[best] > TOO_FAR:
        raise InputError(f"no lattice of up to {LONGEST_SIDE} sites a side holds all those wavelengths.")
    return int(sides[best, 0]), periods[best].astype(int)


def decays_at(result: StoredResult, wavelengths: Sequence[float]) -> list[Decay]:
    """Along the longer axis, from the result's own equilibrium and kernel. An InputError says why there are none."""
    config = result.config
    if result.dc is None:
        raise InputError("that needs a result with a dc limit, from a torus or from damped clusters.")
    size = list(config.model.size)
    axis = int(np.argmax(size))
    size[axis], periods = lattice_for(np.array(wavelengths), size[axis])
    model = replace(config.model, size=(size[0], size[1]))
    waves = [(int(count), 0) if axis == 0 else (0, int(count)) for count in periods]

    kernels = find_kernels(config, result.folder)
    one_frequency = SpectrumSettings(tuple(waves), {"start": 0, "stop": 0, "count": 1}, eta=model.bandwidth)
    clusters = config.clusters if config.clusters.is_torus else replace(config.clusters, bath="linear")
    request = replace(request_of(config, kernels), model=model, clusters=clusters, spectrum=one_frequency)
    calculation = calculation_of(request)
    if calculation.sampling is not None and not calculation.sampling.is_stored:
        raise InputError("the files kernel-… of its torus are gone.")
    identity = calculation.kernel_identity
    ranks = WorkingRanks(SELF, store=RecordStore(load_records(kernels.get(identity, []), identity).records))
    state = replace(result.equilibrium, X=resize(result.equilibrium.X, model.size))
    spectrum = calculation.solve(ranks, state)
    if spectrum is None or spectrum._decays is None or spectrum.unstable:
        raise InputError("its state has no decay there.")

    time, signal = spectrum._decays.time, spectrum._decays.signal
    columns = [column_of(spectrum._decays.q, np.array(wave), model.size, False) for wave in waves]
    return [
        Decay(wavelength, time, Estimate(signal.value[:, column], signal.deviations[..., column]), eta=0.0)
        for wavelength, column in zip(wavelengths, columns, strict=True)
    ]
