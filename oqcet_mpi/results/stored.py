"""What the results of both solvers have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.errors import InputError, OqcetError, StorageError
from ..config.sections import Config, channel_of
from ..equilibrium.state import Equilibrium
from ..spectra.spectrum import Spectrum, column_of
from ..storage import folder as names
from ..storage.equilibrium import load_equilibrium
from ..values.model import Model
from ..values.parity import PARITIES
from .origin import Folder, Origin, folder_with
from .transform import paper_broadening

Waves = Sequence[Pair] | Array | None  # some wave vectors, or all that a result has


class Window(NamedTuple):
    """The arguments of `Result.spectrum` that say how χ(t) is cut off."""

    eta: float | None = None
    eta_max: float | None = None
    length: float | None = None

    def check(self) -> None:
        for name, value in self._asdict().items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be a finite number greater than 0; got {value:g}.")
        if self.eta is not None and self.eta_max is not None:
            raise InputError("give eta or eta_max, not both.")

    def widths(self, model: Model, points: Array) -> Array | None:
        """The Lorentzian's η at each wave vector, or None for Blackman's window."""
        if self.eta_max is not None:
            return paper_broadening(model, points, self.eta_max)
        return None if self.eta is None else np.full(len(points), self.eta)


WHOLE = Window()  # the default: Blackman's window over a whole run


class StoredResult(ABC):
    """The result of this `origin`, which was found in `folder`. Its files are read when first needed."""

    def __init__(self, folder: Folder, origin: Origin) -> None:
        self._folder = folder
        self.folder = folder.given
        self.origin = origin

    def path(self, name: str) -> Path:
        """Where one of its files is now."""
        return folder_with(self.origin, self._folder.path) / name

    @property
    @abstractmethod
    def config(self) -> Config: ...

    @property
    @abstractmethod
    def q(self) -> Array: ...

    @property
    @abstractmethod
    def stored_spectrum(self) -> Spectrum:
        """What the solver has found in frequency space. That of a run has no frequencies."""

    @property
    @abstractmethod
    def requested_q(self) -> str | None:
        """The path, or "all" for the whole zone. None if its wave vectors were given one by one."""

    @abstractmethod
    def spectrum(
        self, q: Waves = None, window: Window = WHOLE, omega: Array | None = None, references: bool = False
    ) -> Spectrum:
        """As `Result.spectrum`."""

    @abstractmethod
    def cut(self, q: Array, window: Window, omega: Array) -> Spectrum:
        """The spectrum at frequencies that need not be its own."""

    @property
    def dc(self) -> float | None:
        dc = self.stored_spectrum.dc
        return None if dc is None else float(dc)

    @property
    def dc_error(self) -> float | None:
        return self.stored_spectrum.dc_error

    @property
    def unstable(self) -> tuple[Pair, ...]:
        return self.stored_spectrum.unstable

    @property
    def sign(self) -> int:
        return PARITIES[self.config.probe.channel].sign

    @cached_property
    def equilibrium(self) -> Equilibrium:
        if not self.config.has_lattice:
            raise InputError(
                f"{self.folder} holds {channel_of(self.config).holds}, whose state is among their coefficients."
            )
        state = load_equilibrium(self.path(names.EQUILIBRIUM))[0]
        if self.origin.equilibrium not in ("", state.identity):
            raise StorageError(
                f"the result in {self.folder} was made from another state than the {names.EQUILIBRIUM} beside it. "
                "Put back its own, or delete this one and repeat the command with --resume."
            )
        return state

    def require_response(self, what: str) -> None:
        """Refuse the other channels where `what` needs the response of charge or spin."""
        channel = channel_of(self.config)
        if not channel.is_response:
            raise InputError(
                f'{self.folder} holds {channel.holds}. Set probe.channel to "charge" or "spin" for {what}.'
            )

    @property
    def status_warnings(self) -> tuple[str, ...]:
        """What must be said beside anything that is made from a run that did not reach its end."""
        return ()

    @cached_property
    def isotropic(self) -> bool:
        """Whether x and y can be exchanged. A table or a rectangular Monte Carlo lattice can break that."""
        config = self.config
        if config.model.size[0] != config.model.size[1]:
            return False
        with suppress(OqcetError):
            return self.equilibrium.isotropic
        return False

    def points(self, q: Waves) -> Array:
        """The wave vectors that `q` picks, in [0, L)."""
        return self.q if q is None else np.reshape(q, (-1, 2)) % self.config.model.size

    def columns(self, q: Waves) -> Array:
        """Where the values of these wave vectors are stored."""
        if q is None:
            return np.arange(len(self.q))
        points = self.points(q)
        size = self.config.model.size
        if self.requested_q == "all":  # in C order
            return points[:, 0] * size[1] + points[:, 1]
        return np.array([column_of(self.q, point, size, self.isotropic) for point in points], int)
