"""Open Quantum Cluster Embedding Theory for the 2D Hubbard model.

The method is that of Brinić, Strand and Vučičević, arXiv:2603.23163. The names in `__all__` are the public
API; the modules behind them may change. Each is imported when first used. Those that do parallel work start MPI then.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .basics.errors import InputError, OqcetError, RunFailed, RunStopped, StorageError
from .basics.launch import launched_as, limit_threads
from .version import VERSION as __version__

if TYPE_CHECKING:
    from .analysis.coefficients import Coefficients, coefficients
    from .analysis.datasets import to_xarray
    from .analysis.hydrodynamics import HydrodynamicFit, fit_hydrodynamics
    from .analysis.measured.fit import DataFit, fit_data
    from .analysis.transport import transport
    from .analysis.transport_row import Transport
    from .channels.currents.spectrum import CurrentSpectrum
    from .channels.electron.spectrum import ElectronSpectrum
    from .checks.doctor import doctor
    from .checks.exact.validate import validate
    from .checks.speed.bench import bench
    from .cluster.fock import FockSpace
    from .config.either import load_config, make_config
    from .config.sections import Config
    from .equilibrium.exact import ExactLattice
    from .equilibrium.state import Equilibrium
    from .reports.plots import movie, plot
    from .results.drive import DriveResult
    from .results.export import export
    from .results.result import Result
    from .spectra.spectrum import Spectrum
    from .sweeps.compare import compare
    from .sweeps.sweep import sweep
    from .values.drive import DriveConfig
    from .values.model import Model
    from .workflows.band import error_band
    from .workflows.direct import run_direct
    from .workflows.drive import run_drive
    from .workflows.equilibrium import compute_equilibrium
    from .workflows.run import run

# For an HDF5 too old for `open_hdf5` to turn its locks off.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
if launched_as():
    limit_threads()

_HOMES = {
    "analysis.hydrodynamics": ("HydrodynamicFit", "fit_hydrodynamics"),
    "analysis.coefficients": ("Coefficients", "coefficients"),
    "analysis.measured.fit": ("DataFit", "fit_data"),
    "analysis.datasets": ("to_xarray",),
    "channels.currents.spectrum": ("CurrentSpectrum",),
    "results.export": ("export",),
    "reports.plots": ("movie", "plot"),
    "sweeps.compare": ("compare",),
    "results.result": ("Result",),
    "channels.electron.spectrum": ("ElectronSpectrum",),
    "spectra.spectrum": ("Spectrum",),
    "analysis.transport": ("transport",),
    "analysis.transport_row": ("Transport",),
    "checks.speed.bench": ("bench",),
    "checks.doctor": ("doctor",),
    "checks.exact.validate": ("validate",),
    "cluster.fock": ("FockSpace",),
    "config.either": ("load_config", "make_config"),
    "config.sections": ("Config",),
    "equilibrium.exact": ("ExactLattice",),
    "equilibrium.state": ("Equilibrium",),
    "values.model": ("Model",),
    "workflows.band": ("error_band",),
    "workflows.direct": ("run_direct",),
    "workflows.drive": ("run_drive",),
    "results.drive": ("DriveResult",),
    "values.drive": ("DriveConfig",),
    "workflows.equilibrium": ("compute_equilibrium",),
    "workflows.run": ("run",),
    "sweeps.sweep": ("sweep",),
}

__all__ = [
    "Coefficients",
    "Config",
    "CurrentSpectrum",
    "DataFit",
    "DriveConfig",
    "DriveResult",
    "ElectronSpectrum",
    "Equilibrium",
    "ExactLattice",
    "FockSpace",
    "HydrodynamicFit",
    "InputError",
    "Model",
    "OqcetError",
    "Result",
    "RunFailed",
    "RunStopped",
    "Spectrum",
    "StorageError",
    "Transport",
    "__version__",
    "bench",
    "coefficients",
    "compare",
    "compute_equilibrium",
    "doctor",
    "error_band",
    "export",
    "fit_data",
    "fit_hydrodynamics",
    "load_config",
    "make_config",
    "movie",
    "plot",
    "run",
    "run_direct",
    "run_drive",
    "sweep",
    "to_xarray",
    "transport",
    "validate",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
