"""An output folder as an object, for scripts and notebooks."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.errors import InputError, OqcetError
from ..config.sections import Config, channel_of
from ..equilibrium.state import Equilibrium
from ..spectra.labelled import dataset
from ..spectra.spectrum import Spectrum
from ..storage import folder as names
from ..storage.equilibrium import load_equilibrium
from .direct import DirectResult
from .origin import Folder, origin_in
from .run import RunResult, as_run
from .stored import StoredResult, Window

KINDS: dict[str, type[StoredResult]] = {names.RESPONSE: RunResult, names.SPECTRUM: DirectResult}


class Result:
    """The results of `run` or `direct` in a folder, finished or not. Files are read when first needed.

    It stands for what the folder held when it was made. If later work sets that aside, it follows it there, and if
    that has been overwritten, it raises a `StorageError`.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        if self.folder.name in KINDS:
            self.folder = self.folder.parent
        self._folder = Folder(self.folder)
        with suppress(OqcetError, OSError):  # a missing or damaged result is reported when it is asked for
            self._stored = _found_in(self._folder)

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r})"

    @cached_property
    def _stored(self) -> StoredResult:
        return _found_in(self._folder)

    @property
    def _run(self) -> RunResult:
        return as_run(self._stored)

    @property
    def is_direct(self) -> bool:
        """Whether the folder has a spectrum and no time series."""
        return isinstance(self._stored, DirectResult)

    @property
    def config(self) -> Config:
        """The configuration that made this result, with every default filled in."""
        return self._stored.config

    @cached_property
    def equilibrium(self) -> Equilibrium:
        """The state that the response started from."""
        if not has_result(self):  # the folder may hold an equilibrium alone
            return load_equilibrium(self._folder.path / names.EQUILIBRIUM)[0]
        return self._stored.equilibrium

    def require_response(self, what: str) -> None:
        """Refuse the other channels where `what` needs the response of charge or spin."""
        self._stored.require_response(what)

    @property
    def status(self) -> str:
        """One of "complete", "unfinished" and "failed"."""
        return self._stored.origin.status

    @property
    def q(self) -> Array:
        """The integers (mx, my), shape (wave vectors, 2)."""
        return self._stored.q

    @property
    def time(self) -> Array:
        """The times of the samples."""
        return self._run.time

    @property
    def chi(self) -> Array:
        """χ_q(t), shape (times, wave vectors). After a boxcar it is the mean of χ over the pulse's duration."""
        return self._run.chi

    def at(self, q: Pair | Array) -> Array:
        """χ_q(t) for the integers q = (mx, my)."""
        return self.chi[:, self._run.columns(np.asarray(q))[0]]

    def after_kick(self, q: Sequence[Pair] | Array | None = None) -> Array:
        """χ_q(t) with a boxcar's form factor divided out, shape (times, wave vectors). `q` picks wave vectors."""
        return self._run.after_kick(q)

    @property
    def dc(self) -> float | None:
        """The conductivity for ω and η → 0. Only a torus and damped clusters have that limit."""
        return self._stored.dc

    @property
    def dc_error(self) -> float | None:
        """The statistical error of `dc`: that of a torus's vectors, and that of Monte Carlo after `error_band`."""
        return self._stored.dc_error

    @property
    def unstable(self) -> tuple[Pair, ...]:
        """Wave vectors at which the state was found unstable to order."""
        return self._stored.unstable

    @property
    def diagnostics(self) -> dict[str, Array]:
        """The "charge" and "energy" (changes for a site), "largest_rate" and "mismatch" at each time."""
        return self._run.diagnostics

    @property
    def error(self) -> Array | None:
        """The Monte Carlo error of `chi`, once `error_band` has been run."""
        return self._run.error

    def density(self, time: float) -> Array:
        """δn for both spins at the sample nearest to `time`, shape (Lx, Ly)."""
        return self._run.density(time)

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of χ_q(t) and the diagnostics, or of a direct result's spectrum. It needs xarray.

        It also has the relative `decay` after release and the dc coefficients, where the result has them.
        """
        return dataset_of(self._stored)

    def references(self, q: Sequence[Pair] | Array | None = None) -> dict[str, Array]:
        """χ_q(t) of the "bubble", "rpa" and "hartree_fock" on this run's times."""
        return self._run.references(q)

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
        return self._stored.spectrum(q, Window(eta, eta_max, length), omega, references)


def dataset_of(result: StoredResult) -> Any:
    """As `Result.to_xarray`."""
    config = result.config
    if isinstance(result, RunResult):
        values = {"chi": result.chi, "error": result.error, "dc": result.dc, **result.diagnostics}
        notes = {"status": result.origin.status}
        data = dataset("time", result.time, result.q, values, config.model, config.probe.channel, notes)
    else:
        data = result.spectrum().to_xarray()
    further_variables = getattr(channel_of(config).part("tables"), "variables", None)
    return data if further_variables is None else data.assign(further_variables(result))


def _found_in(folder: Folder) -> StoredResult:
    origin = origin_in(folder.path)
    return KINDS[origin.file](folder, origin)


def has_result(result: Result) -> bool:
    """Whether there has been one in its folder, as opposed to a sweep or to nothing."""
    with suppress(InputError):
        return bool(result._stored)
    return False


def opened(source: Result | Path) -> StoredResult:
    """What a user's `Result` stands for, or what a folder holds now."""
    return (source if isinstance(source, Result) else Result(source))._stored
