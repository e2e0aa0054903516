"""An output folder as an object, for scripts and notebooks."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.choices import DIAGNOSTICS
from ..basics.errors import InputError, OqcetError, StorageError
from ..config.sections import Config
from ..equilibrium.state import Equilibrium
from ..lattice.cell import make_cell
from ..spectra.labelled import dataset
from ..spectra.spectrum import Spectrum, column_of
from ..storage import folder as names
from ..storage.equilibrium import load_equilibrium
from ..storage.files import Stamp, reading, stored_stamp
from ..storage.spectrum import load_band, load_spectrum
from ..values.channel import CHANNELS, ONLY_ON_A_TORUS
from .boxcar import without_boxcar
from .origin import Origin, folder_with, origin_in
from .probabilities import probability_warnings
from .run_spectrum import Window, spectrum_of_run
from .spectra import (
    exact_slope,
    growth_warnings,
)


class Result:
    """The results of `run` or `direct` in a folder, finished or not. Files are read when first needed.

    It stands for what the folder held when it was made. If later work sets that aside, it follows it there, and if
    that has been overwritten, it raises a `StorageError`.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        if self.folder.name in (names.RESPONSE, names.SPECTRUM):
            self.folder = self.folder.parent
        self._absolute_folder = self.folder.absolute()
        with suppress(OqcetError, OSError):  # a missing or damaged result is reported when it is asked for
            self._origin = origin_in(self.folder)

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r})"

    @property
    def _home(self) -> Path:
        """The folder, even if the program has moved to another working folder since."""
        return self.folder if self.folder.absolute() == self._absolute_folder else self._absolute_folder

    @cached_property
    def _origin(self) -> Origin:
        return origin_in(self._home)

    def _path(self, name: str) -> Path:
        """Where one of this result's files is now."""
        return folder_with(self._origin, self._home) / name

    @property
    def _found(self) -> bool:
        """Whether there has been a result in the folder, as opposed to a sweep or to nothing."""
        with suppress(InputError):
            return bool(self._origin)
        return False

    @property
    def is_direct(self) -> bool:
        """Whether the folder has a spectrum and no time series."""
        return self._origin.is_direct

    @cached_property
    def _direct(self) -> tuple[Spectrum, Stamp]:
        return load_spectrum(self._path(names.SPECTRUM))

    @cached_property
    def _series(self) -> dict[str, Any]:
        """Read in one go, since a running job may replace the file at any time. Later samples are left out."""
        origin = self._origin
        if origin.is_direct:
            raise InputError(f"{self.folder} holds a spectrum without a time series.")
        with reading(self._path(names.RESPONSE), "response") as file:
            series = dict(file.attrs) | {name: file[name][: origin.samples] for name in ("time", "chi", *DIAGNOSTICS)}
            series["q"] = file["q"][()]
            stamp = stored_stamp(file)
        config = replace(stamp.config, time=replace(stamp.config.time, end=origin.end))
        return series | {"stamp": replace(stamp, config=config), "status": origin.status}

    @property
    def _stamp(self) -> Stamp:
        return self._direct[1] if self.is_direct else self._series["stamp"]

    @property
    def config(self) -> Config:
        """The configuration that made this result, with every default filled in."""
        return self._stamp.config

    @cached_property
    def equilibrium(self) -> Equilibrium:
        """The state that the response started from."""
        try:
            origin = self._origin
        except InputError:  # the folder may hold an equilibrium alone
            return load_equilibrium(self._home / names.EQUILIBRIUM)[0]
        if not self.config.has_lattice:
            raise InputError(f"{self.folder} holds uniform currents, whose state is among their coefficients.")
        state = load_equilibrium(self._path(names.EQUILIBRIUM))[0]
        if origin.equilibrium not in ("", state.identity):
            raise StorageError(
                f"the result in {self.folder} was made from another state than the {names.EQUILIBRIUM} beside it. "
                "Put back its own, or delete this one and repeat the command with --resume."
            )
        return state

    def require_response(self, what: str) -> None:
        """Refuse the other channels where `what` needs the response of charge or spin."""
        channel = CHANNELS[self.config.probe.channel]
        if channel.name in ONLY_ON_A_TORUS:
            raise InputError(
                f'{self.folder} holds {channel.holds}. Set probe.channel to "charge" or "spin" for {what}.'
            )

    @property
    def status(self) -> str:
        """One of "complete", "unfinished" and "failed"."""
        return "complete" if self.is_direct else self._series["status"]

    @property
    def q(self) -> Array:
        """The integers (mx, my), shape (wave vectors, 2)."""
        return self._direct[0].q if self.is_direct else self._series["q"]

    @property
    def time(self) -> Array:
        """The times of the samples."""
        return self._series["time"]

    @property
    def chi(self) -> Array:
        """χ_q(t), shape (times, wave vectors). After a boxcar it is the mean of χ over the pulse's duration."""
        return self._series["chi"]

    def at(self, q: Pair | Array) -> Array:
        """χ_q(t) for the integers q = (mx, my)."""
        return self.chi[:, self._columns(np.asarray(q))[0]]

    def after_kick(self, q: Sequence[Pair] | Array | None = None) -> Array:
        """χ_q(t) with a boxcar's form factor divided out, shape (times, wave vectors). `q` picks wave vectors."""
        columns = self._columns(q)
        return self._without_boxcar(self.chi[:, columns], self.q[columns])

    def _without_boxcar(self, response: Array, q: Array | None) -> Array:
        """Without `q`, for a difference of two responses."""
        model, duration = self.config.model, self.config.probe.duration
        slope = exact_slope(model, self.equilibrium, q) if duration and q is not None else np.zeros(response.shape[1])
        return without_boxcar(self.time, response, duration, slope, model.bandwidth)

    @property
    def dc(self) -> float | None:
        """The conductivity for ω and η → 0. Only a torus and damped clusters have that limit."""
        value = self._direct[0].dc if self.is_direct else self._series.get("dc")
        return None if value is None else float(value)

    @property
    def dc_error(self) -> float | None:
        """The statistical error of `dc`: that of a torus's vectors, and that of Monte Carlo after `error_band`."""
        return self._direct[0].dc_error if self.is_direct else self._band[1]

    @property
    def unstable(self) -> tuple[Pair, ...]:
        """Wave vectors at which the state was found unstable to order."""
        return (
            self._direct[0].unstable
            if self.is_direct
            else tuple(map(tuple, json.loads(self._series.get("unstable", "[]"))))
        )

    @property
    def diagnostics(self) -> dict[str, Array]:
        """The "charge" and "energy" (changes for a site), "largest_rate" and "mismatch" at each time."""
        return {name: self._series[name] for name in DIAGNOSTICS}

    @cached_property
    def _band(self) -> tuple[Array | None, float | None]:
        """The deviations of χ and the error of `dc`, unless they belong to a shorter run or to another state."""
        if (path := self._path(names.BAND)).exists():
            deviations, dc_error, stamp = load_band(path)
            states = {stamp.equilibrium, self._stamp.equilibrium} - {""}
            if deviations.shape[1:] == self.chi.shape and len(states) < 2:
                return deviations, dc_error
        return None, None

    @property
    def _deviations(self) -> Array | None:
        return self._band[0]

    @property
    def error(self) -> Array | None:
        """The Monte Carlo error of `chi`, once `error_band` has been run."""
        return None if self._deviations is None else np.sqrt((self._deviations**2).sum(0))

    def density(self, time: float) -> Array:
        """δn for both spins at the sample nearest to `time`, shape (Lx, Ly)."""
        if not 0 <= time <= self.time[-1] * (1 + 1e-9):
            raise InputError(f"the time must be between 0 and {self.time[-1]:g}; got {time:g}.")
        cell = make_cell(self.config.model.size, self.config.probe.q, symmetry=False, isotropic=False)
        with reading(self._path(names.RESPONSE), "response") as file:
            return file["delta_n"][int(abs(self.time - time).argmin())][cell.index]

    @cached_property
    def _unphysical(self) -> tuple[str, ...]:
        """A warning if a run has left the range of probabilities."""
        with suppress(OqcetError):  # χ(t) can be read without its equilibrium
            return probability_warnings(self._path(names.RESPONSE), len(self.time), self.config, self.equilibrium)
        return ()

    @cached_property
    def _isotropic(self) -> bool:
        """Whether x and y can be exchanged. A table or a rectangular Monte Carlo lattice can break that."""
        config = self.config
        if config.model.size[0] != config.model.size[1]:
            return False
        with suppress(OqcetError):
            return self.equilibrium.isotropic
        return False

    def _points(self, q: Sequence[Pair] | Array | None) -> Array:
        """The wave vectors that `q` picks, in [0, L)."""
        return self.q if q is None else np.reshape(q, (-1, 2)) % self.config.model.size

    def _columns(self, q: Sequence[Pair] | Array | None) -> Array:
        """Where the values of these wave vectors are stored."""
        if q is None:
            return np.arange(len(self.q))
        points = self._points(q)
        size = self.config.model.size
        whole_zone = self.config.spectrum.q == "all" if self.is_direct else len(self.q) == size[0] * size[1]
        if whole_zone:  # in C order
            return points[:, 0] * size[1] + points[:, 1]
        return np.array([column_of(self.q, point, size, self._isotropic) for point in points], int)

    @property
    def _sign(self) -> int:
        return CHANNELS[self.config.probe.channel].sign

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of χ_q(t) and the diagnostics, or of a direct result's spectrum. It needs xarray."""
        if self.is_direct:
            return self._direct[0].to_xarray()
        values = {"chi": self.chi, "error": self.error, "dc": self.dc, **self.diagnostics}
        config = self.config
        return dataset("time", self.time, self.q, values, config.model, config.probe.channel, {"status": self.status})

    def references(self, q: Sequence[Pair] | Array | None = None) -> dict[str, Array]:
        """χ_q(t) of the "bubble", "rpa" and "hartree_fock" on this run's times."""
        from .references import references_in_time

        return references_in_time(self.config.model, self.equilibrium, self.q[self._columns(q)], self.time, self._sign)

    def spectrum(
        self,
        *,
        eta: float | None = None,
        eta_max: float | None = None,
        length: float | None = None,
        omega: Array | None = None,
        q: Sequence[Pair] | Array | None = None,
        references: bool = False,
    ) -> Spectrum:
        """χ_q(ω) from χ_q(t) up to t = `length`; for a direct result, the stored one.

        That of the electron channel is an `ElectronSpectrum`, and that of uniform currents a `CurrentSpectrum`.

        The window is Blackman's, or a Lorentzian of width `eta`, or the paper's η(q) with `eta_max`.
        `q` picks wave vectors. `references` adds the bubble, RPA and Hartree-Fock, treated alike.
        """
        window = Window(eta, eta_max, length)
        window.check()
        if self.is_direct:
            if any(value is not None for value in (eta, eta_max, length, omega)):
                raise InputError(
                    f"the spectrum in {self.folder} has its η and ω from oqcet direct; they cannot change."
                )
            return self._stored(self._columns(q), self._points(q), references)

        return spectrum_of_run(self, q, window, omega, references)

    def _stored(self, columns: Array, points: Array, references: bool) -> Spectrum:
        whole = self._direct[0]
        part = whole.only(slice(None) if np.array_equal(columns, np.arange(len(whole.q))) else columns)
        part = replace(part, q=points, isotropic=self._isotropic)
        if not references:
            return part
        self.require_response("the bubble, RPA and Hartree-Fock")
        from .references import references_in_frequency

        if not whole.eta.any():
            raise InputError(
                "the bubble of a finite lattice is a set of sharp lines, so it needs spectrum.eta above 0."
            )

        z = whole.omega + 1j * whole.eta.max()
        curves = references_in_frequency(self.config.model, self.equilibrium, part.q, z, self._sign)
        return replace(part, references=curves)


def time_warnings(result: Result, q: Array | None = None) -> tuple[str, ...]:
    """What must be said beside χ(t) of a run, at these wave vectors or at all."""
    columns = result._columns(q)
    return (
        growth_warnings(result.config.model, result.time, result._points(q), result.chi[:, columns])
        + result._unphysical
    )
