"""The transport coefficients and thermodynamic quantities that are printed, with their units."""

from typing import NamedTuple


class Quantity(NamedTuple):
    """Its dimension is the `unit` times a `power` of energy. `symbol` is for figures, in TeX."""

    words: str
    symbol: str
    unit: str = ""
    power: int = 0

    def unit_with(self, energy: str) -> str:
        """The whole unit, where that of energy has this name."""
        factor = f"({energy})" if self.power != 1 and energy[0].isdigit() else energy
        factors = {0: "", 1: factor, -1: f"1/{factor}", 2: f"{factor}²", 3: f"{factor}³", 4: f"{factor}⁴"}
        return f"{factors[self.power]} {self.unit}".strip()


QUANTITIES = {
    "dc_resistivity": Quantity("resistivity", r"\rho", "ħ/e²"),
    "dc_conductivity": Quantity("conductivity", r"\sigma", "e²/ħ"),
    "spin_resistivity": Quantity("spin resistivity", r"\rho_s", "ħ"),
    "seebeck": Quantity("thermopower", "S", "kB/e"),
    "kelvin": Quantity("Kelvin formula", r"S_\mathrm{K}", "kB/e"),
    "thermal_conductivity": Quantity("thermal conductivity", r"\kappa", "kB/ħ", power=1),
    "lorenz": Quantity("Lorenz number", r"\kappa/T\sigma", "(kB/e)²"),
    "dc_D": Quantity("diffusion constant", "D", power=1),
    "spin_D": Quantity("spin diffusion constant", "D_s", power=1),
    "thermal_D": Quantity("heat diffusion constant", "D_Q", power=1),
    "chi_c": Quantity("compressibility", r"\chi_c", power=-1),
    "chi_s": Quantity("spin susceptibility", r"\chi_s", power=-1),
    "specific_heat": Quantity("specific heat", "c", "kB"),
    "entropy": Quantity("entropy", "s", "kB"),
    "density": Quantity("density", "n"),
    "mu": Quantity("chemical potential", r"\mu", power=1),
    "energy": Quantity("energy", "E", power=1),
    "double_occupancy": Quantity("double occupancy", "d"),
    "lambda_jj": Quantity("Λ_JJ", r"\Lambda_{JJ}", power=2),
    "lambda_ss": Quantity("Λ_ss", r"\Lambda_{ss}", power=2),
    "lambda_qj": Quantity("Λ_QJ", r"\Lambda_{QJ}", power=3),
    "lambda_qq": Quantity("Λ_QQ", r"\Lambda_{QQ}", power=4),
}
