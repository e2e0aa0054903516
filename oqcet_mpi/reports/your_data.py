"""A user's measurements beside some results: their fit, and our curves at their wavelengths."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..analysis.decay import Decay
from ..analysis.measured.fit import read_and_fit
from ..analysis.measured.reading import Data, Measured
from ..analysis.measured.units import Scales
from ..basics.arrays import Pair
from ..basics.errors import InputError, some_of
from ..config.sections import channel_of
from ..config.unused import unused_flags
from ..figures.decay import rounded_wavelength
from ..figures.drawing import YourData
from ..figures.style import Units
from ..results.collection import Labelled, long_waves, physics_of
from ..results.stored import StoredResult


class DataSource(NamedTuple):
    """The `data`, if there are any, and the scales of their laboratory."""

    data: Data | None = None
    hopping_hz: float | None = None
    spacing_nm: float | None = None

    def read(self, results: list[Labelled], units: Units) -> YourData:
        """In the `units` in which the results are shown."""
        if self.data is None:
            return YourData(warnings=unused_flags(self._asdict(), "", "there are no --data"))
        hoppings = {result.config.model.hopping / units.energy(result.config.model) for _, result in results}
        scales = Scales(self.hopping_hz, self.spacing_nm, units.name, hoppings.pop() if len(hoppings) == 1 else None)
        fits, columns, warnings = read_and_fit(self.data, scales)
        return YourData(fits, columns=columns, warnings=warnings)


def with_our_curves(yours: YourData, results: list[Labelled], units: Units, q: Sequence[Pair] | None) -> YourData:
    """Add the decays at the measured wavelengths that are not among the results' waves `q`."""
    if not yours.fits:
        return yours
    alike = defaultdict(list)
    for _, result in results:
        if channel_of(result.config).is_response and not result.unstable:
            alike[physics_of(result)].append(result)

    curves = yours.curves
    decays, reasons = {}, defaultdict(set)
    for physics, members in alike.items():
        if lacking := _lacking(curves, members, units, q):
            try:
                decays[physics] = _solved(members[0], lacking)
            except InputError as reason:
                reasons[str(reason)].update(lacking)
    warnings = [
        f"our curve at λ = {some_of([f'{each:.4g}' for each in sorted(wavelengths)], ', ')} is not computed: {reason}"
        for reason, wavelengths in reasons.items()
    ]
    return yours._replace(our_decays=decays, warnings=[*yours.warnings, *warnings])


def _lacking(
    curves: list[Measured], results: list[StoredResult], units: Units, q: Sequence[Pair] | None
) -> list[float]:
    model = results[0].config.model
    waves = [wave for result in results for wave in result.config.model.wave_vectors(long_waves(result, q))]
    known = {rounded_wavelength(2 * math.pi / math.hypot(*wave)) for wave in waves if wave.any()}
    measured = [each.wavelength for each in curves if each.belongs_to(model.temperature / units.energy(model))]
    return sorted(
        {rounded_wavelength(each): each for each in measured if rounded_wavelength(each) not in known}.values()
    )


def _solved(result: StoredResult, wavelengths: list[float]) -> list[Decay]:
    """Of all the analysis, only this needs the solver."""
    try:
        from ..workflows.own_waves import decays_at
    except ImportError as problem:
        raise InputError(f"that needs the solver, and {problem.name} is not installed.") from None
    return decays_at(result, wavelengths)
