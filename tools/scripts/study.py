"""Run the studies of jobs/studies/, or what is left of them, and draw their figures."""

import os
import shutil
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
INPUTS = {path.stem: path for path in sorted((ROOT / "jobs/studies").glob("*.toml"))}
DIVERGING = {"overlaps"}  # studies in which a member is meant to fail


def compute(name: str, output: Path, ranks: int, overrides: list[str]) -> None:
    folder = output / name
    # A sweep names an equilibrium after its parameters, so it can take over those of the other studies.
    for state in output.glob("*/equilibrium-*/equilibrium.h5"):
        if not (target := folder / state.parent.name / state.name).exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(state, target)
    command = ["mpiexec", "-n", str(ranks), "oqcet", "sweep", str(INPUTS[name]), "-o", str(folder), "--resume"]
    code = subprocess.call(command + [f"--set={each}" for each in overrides], env=dict(os.environ))
    if code and not (code == 1 and name in DIVERGING):
        sys.exit(code)


def main() -> None:
    parser = ArgumentParser(prog="tools/study", description=__doc__)
    parser.add_argument(
        "names", nargs="+", choices=[*INPUTS, "all"], metavar="NAME", help=f"all, or {', '.join(INPUTS)}"
    )
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "output/studies", metavar="DIR")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="default: the output folder")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="override a key")
    options = parser.parse_args()
    names = list(INPUTS) if "all" in options.names else options.names
    for name in names:
        compute(name, options.output, options.ranks, options.set)

    # These imports start MPI, which must wait until the launcher has done its work.
    import accuracy_figures
    import extension_figures
    import paper_figures

    from oqcet_mpi import Result
    from oqcet_mpi.figures.style import save, styled
    from oqcet_mpi.results.collection import gather

    for name in names:
        print(f"\n{name}")
        draw = next(
            getattr(module, name)
            for module in (paper_figures, extension_figures, accuracy_figures)
            if hasattr(module, name)
        )
        with styled():
            figure = draw([Result(result.folder) for _, result in gather(options.output / name)])
        print("Wrote", *save(figure, (options.figures or options.output) / name))


if __name__ == "__main__":
    main()
