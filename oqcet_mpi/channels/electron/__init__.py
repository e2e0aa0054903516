"""One-particle spectra A(k, ω). Start at `solve`; `propagation` measures G, and `self_energy` makes Σ of it."""

from ...values.channel import Channel


class ElectronChannel(Channel):
    def default_vectors(self, shape: str, twist: str) -> int:
        return {"torus5": 1024, "torus10": 400}.get(shape, 96)


CHANNELS = [
    ElectronChannel(
        "electron",
        __name__,
        holds="one-particle spectra",
        figures={
            "overview": "--q --omega-range",
            "spectrum": "--q --omega-range",
            "map": "--omega-range",
            "fermi": "",
            "dos": "--omega-range",
            "self_energy": "--q --omega-range",
            "occupied": "--q --omega-range",
            "cut": "--at",
        },
        curves={"spectrum": "--q", "self_energy": "--q", "dos": "", "fermi": "", "cut": "--q --at"},
        memory_time=5.0,
        twist="fixed",
        cut=(0.0,),
    )
]
