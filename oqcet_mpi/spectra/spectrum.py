"""A spectrum as a value, and the doubts that hold for one from either solver."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..basics.arrays import Array, Pair
from ..basics.errors import InputError
from ..values.model import Model
from ..values.parity import PARITIES
from .dc_values import DcValues
from .estimate import Estimate
from .labelled import VARIABLES, Variables, dataset
from .structure import StructureFactor, structure_factor

NEGATIVE_WEIGHT = 0.02
ECHO = 0.1  # what the broadening may leave of the response at the lattice's recurrence
SURVEYED = "the path G-X-M-G, which is always tested for order"


@dataclass(frozen=True, eq=False)
class Decays:
    """A weak static potential of the wave vector q is switched off at t = 0. The density then follows ∫_t^∞ χ_q dt′.

    Attributes:
        time: From 0, with a spacing that grows.
        q: The integers (mx, my) of each wave.
        signal: That integral without any broadening, with shape (times, waves).
    """

    time: Array
    q: Array
    signal: Estimate


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The response χ_q(ω) on a grid of frequencies and wave vectors.

    Attributes:
        omega: The frequencies.
        q: The integers (mx, my) of each wave vector.
        chi: χ, complex, with shape (frequencies, wave vectors).
        method: "blackman", "lorentzian" or "direct".
        eta: The broadening of each wave vector, which is 0 for Blackman's window.
        length: The time up to which χ(t) was used.
        error: The statistical errors of the real and the imaginary part, as one complex number. A torus gives those
            of its random vectors, and `error_band` adds those of Monte Carlo.
        static: From the direct solver, some small η and χ_q(iη) for each.
        references: The bubble, RPA and Hartree-Fock, if they were asked for.
        warnings: What is doubtful about this spectrum.
        sigma: From the direct solver, the conductivity σ(ω + iη) along x.
        dc: With a torus or damped clusters, the limit of σ for ω and η → 0.
        sigma_error: The statistical error of `sigma`, in the form of `error`.
        dc_error: The statistical error of `dc`.
        unstable: Wave vectors at which the state was found unstable to order. There `chi` is not a spectrum.
        channel: "charge" or "spin".
        model: The model, whose size gives `q` its meaning.
        bulk: χ_q(iη) of the infinite lattice at the η of `static`, and its error, with shape (2, η, wave vectors).
        dc_shorter: From a torus, `dc` for five sixths of its memory time.
        static_limits: From a torus, −χ_q(0) for q → 0 and at (π, π), each with its sampling error.
        dc_by_memory_time: From a torus, five memory times from τ down to 2τ/3, and in a second row `dc` for each.
        isotropic: Whether χ is known to be the same at (mx, my) and at (my, mx).
    """

    omega: Array
    q: Array
    chi: Array
    method: str
    eta: Array
    length: float | None = None
    error: Array | None = None
    static: tuple[Array, Array] | None = None
    references: dict[str, Array] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    sigma: Array | None = None
    dc: float | None = None
    sigma_error: Array | None = None
    dc_error: float | None = None
    unstable: tuple[Pair, ...] = ()
    channel: str = "charge"
    model: Model | None = None
    bulk: Array | None = None
    dc_shorter: float | None = None
    static_limits: Array | None = None
    dc_by_memory_time: Array | None = field(default=None, kw_only=True)
    isotropic: bool = field(default=False, kw_only=True)
    _decays: Decays | None = field(default=None, kw_only=True, repr=False)
    _dc_values: DcValues | None = field(default=None, kw_only=True, repr=False)  # if it has found them all itself
    _is_a_path: bool = field(default=False, kw_only=True, repr=False)

    _TABLES: ClassVar[tuple[str, ...]] = ("chi", "error")  # what has the shape (frequencies, wave vectors)

    def only(self, columns: Array | slice) -> Self:
        """With these of its wave vectors, and without references."""
        picked = {name: getattr(self, name) for name in (*self._TABLES, "eta", "bulk")}
        picked = {name: values[..., columns] for name, values in picked.items() if values is not None}
        static = None if self.static is None else (self.static[0], self.static[1][:, columns])
        return replace(self, q=self.q[columns], static=static, references={}, **picked)

    def at(self, q: Pair) -> Array:
        """χ_q(ω) for the integers q = (mx, my), or for a mirror image of them."""
        size = None if self.model is None else self.model.size
        return self.chi[:, column_of(self.q, q, size, self.isotropic)]

    def structure_factor(self) -> StructureFactor:
        """The `omega` of both signs, and there the `values` of S(q, ω) = −Im χ/(π (1 − e^{−ω/T})) and their `error`."""
        if self.model is None or self.channel not in PARITIES:
            raise InputError("a structure factor needs the response of charge or spin, and its model.")
        return structure_factor(self.omega, self.chi, self.error, self.model.temperature)

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` with χ as a complex variable over `omega` and `q`. It needs the package xarray."""
        curves = {"chi": self.chi, "error": self.error, **self.references}
        lines = {
            "sigma": self.sigma,
            "sigma_error": self.sigma_error,
            "eta": self.eta,
            "dc": self.dc,
            "dc_error": self.dc_error,
            "dc_shorter": self.dc_shorter,
        }
        return self._dataset(curves | lines, self.channel)

    def _dataset(self, values: dict[str, Any], channel: str, variables: Variables = VARIABLES) -> Any:
        notes = {"method": self.method, "warnings": "\n".join(self.warnings)}
        return dataset("omega", self.omega, self.q, values, self.model, channel, notes, variables, self._is_a_path)


def interpolated(spectrum: Spectrum, omega: Array) -> Spectrum:
    """With its tables at other frequencies within its own, by straight lines."""
    place = np.interp(omega, spectrum.omega, np.arange(len(spectrum.omega)))
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    share = (place - below)[:, None]
    tables = {name: table for name in spectrum._TABLES if (table := getattr(spectrum, name)) is not None}
    between = {name: (1 - share) * table[below] + share * table[above] for name, table in tables.items()}
    return replace(spectrum, omega=omega, **between)


def find_column(stored: Array, q: Pair | Array, size: Pair | None, isotropic: bool) -> int | None:
    """The place of q among the stored wave vectors, or else that of a mirror image, which has the same values.

    The mirrors along the axes need the lattice's `size`. Those along the diagonals also need an `isotropic` state.
    """
    x, y = q
    images = [(x, y)]
    if size is not None:
        images += [(-x, y), (x, -y), (-x, -y)]
        if isotropic:
            images += [(y, x), (-y, x), (y, -x), (-y, -x)]
        images = [(a % size[0], b % size[1]) for a, b in images]
    for image in images:
        matches = np.flatnonzero((stored == image).all(1))
        if len(matches):
            return int(matches[0])
    return None


def column_of(stored: Array, q: Pair | Array, size: Pair | None, isotropic: bool) -> int:
    """As `find_column`, but a q that is not there is refused."""
    column = find_column(stored, q, size, isotropic)
    if column is None:
        some = ", ".join(str(point) for point in stored[:6].tolist())
        if len(stored) > 6:
            some += ", …"
        raise InputError(f"q = {[int(m) for m in q]} is not in this result, nor is a mirror image. It has {some}.")
    return column


def recurrence_time(model: Model, q: Array) -> Array:
    """When a particle-hole pair of each q has been round the lattice: for t′ = 0, L / (4J |sin(q/2)|)."""
    waves = model.wave_vectors(q)
    speeds = np.zeros(np.shape(q))
    for offset, amplitude in model.hops:
        speeds += 2 * abs(amplitude * np.sin(waves @ offset / 2)[..., None] * offset)
    return 1 / np.maximum((speeds / model.size).max(-1), 1e-300)


def worst_of(q: Array, bad: Array, measure: Array) -> tuple[str, float]:
    worst = int(np.argmax(np.where(bad, measure, -np.inf)))
    place = f"q = {q[worst].tolist()}"
    if bad.sum() > 1:
        place += f" (the worst of {bad.sum()})"
    return place, float(measure[worst])


def responding(q: Array, chi: Array) -> Array:
    return q.any(1) & (abs(chi).max(0) > 1e-12)


def negative_weight(omega: Array, chi: Array) -> Array:
    """The share of ∫|Im χ| dω that has the wrong sign, for each q."""
    signed = -np.sign(omega) @ chi.imag
    whole = abs(np.sign(omega)) @ abs(chi.imag)
    return (whole - signed) / np.maximum(2 * whole, 1e-300)


def spectrum_warnings(omega: Array, q: Array, chi: Array, remedy: str) -> tuple[str, ...]:
    shares = negative_weight(omega, chi)
    if not (bad := (shares > NEGATIVE_WEIGHT) & responding(q, chi)).any():
        return ()
    place, share = worst_of(q, bad, shares)
    return (f"negative spectral weight: {share:.0%} of the total at {place}. {remedy}",)
