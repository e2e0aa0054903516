"""The commands and their flags."""

from argparse import ArgumentParser
from difflib import get_close_matches
from itertools import takewhile
from pathlib import Path
from typing import Any, NoReturn

from ..values.channel_table import ALL_KINDS, CURVES
from ..values.choices import (
    AGAINST,
    BENCH_CASES,
    DEFAULT_BENCH_CASES,
    DRIVEN_CURVES,
    DRIVEN_KINDS,
    DRIVEN_SHAPES,
    FIGURE_FORMATS,
    LOGARITHMIC,
    TRANSPORT_FIGURES,
    UNITS,
)
from ..version import VERSION
from . import sizes


class Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"oqcet: error: {message}. See {self.prog} --help.\n")


class CommandParser(Parser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """An unknown flag is named first. argparse would take its value for CONFIG, and blame the real one."""
        flags = [flag for action in self._actions for flag in action.option_strings]
        for word in takewhile(lambda word: word != "--", args):
            name = word.partition("=")[0]
            if name.startswith("--") and " " not in name and not any(flag.startswith(name) for flag in flags):
                close = get_close_matches(name, flags, n=1)
                self.error(f"unknown flag {name}" + "".join(f"; the nearest is {flag}" for flag in close))
        return super().parse_known_args(_with_node_counts_joined(args), namespace)


def _with_node_counts_joined(words: list[str]) -> list[str]:
    """From --nodes 1 2 4 to --nodes 1,2,4. With nargs="+", argparse would take a CONFIG after them for a count."""
    joined: list[str] = []
    for word in words:
        if joined[-2:-1] == ["--nodes"] and word.replace(",", "").isdigit():
            joined[-1] += f",{word}"
        else:
            joined.append(word)
    return joined


def _overrides(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="override a key; oqcet keys lists them"
    )


def _quiet(parser: ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="print errors only")


def _grid(parser: ArgumentParser) -> None:
    parser.add_argument("--omega", type=float, nargs=3, metavar=("START", "STOP", "COUNT"), help="the frequencies")


def _job(parser: ArgumentParser, *, dry_run: bool = True, has_equilibrium: bool = True) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="a TOML file; oqcet init writes examples")
    parser.epilog = "oqcet keys lists every key of CONFIG, with its default and its meaning."
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the output folder")
    _overrides(parser)
    parser.add_argument("--resume", action="store_true", help="continue what DIR holds, or start if it holds nothing")
    parser.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
    _quiet(parser)
    if dry_run and has_equilibrium:
        parser.add_argument(
            "--keep-equilibrium",
            action="store_true",
            help="as --resume, but results of other settings move to DIR/earlier-N and are made anew",
        )
    if dry_run:
        parser.add_argument("--dry-run", action="store_true", help="check the input, print the plan and stop")


def _machine(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("with --dry-run, a model of the job on another machine")
    group.add_argument("--nodes", type=sizes.counts, metavar="N", help="or several, as in 1 2 4 (default: 1)")
    group.add_argument("--ranks-per-node", type=sizes.count, metavar="N", help="default: the cores of this machine")
    group.add_argument("--memory-per-node", type=sizes.size, metavar="SIZE", help="such as 256G (default: as here)")
    group.add_argument("--memory-bandwidth", type=sizes.size, metavar="SIZE", help="a node and second (default: 400G)")


def _against(parser: ArgumentParser) -> None:
    parser.add_argument("--against", choices=AGAINST, help="the key along the x axis (default: the one swept most)")


def _cut(parser: ArgumentParser) -> None:
    parser.add_argument("--at", type=float, nargs="+", metavar="OMEGA", help="the frequencies of a cut")


def _data(parser: ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, metavar="CSV", help="your decays: time, wavelength, amplitude and error")
    parser.add_argument("--hopping-hz", type=float, metavar="HZ", help="J/h, for --data in ms or nK")
    parser.add_argument("--spacing-nm", type=float, metavar="NM", help="the lattice spacing, for --data in µm")
    parser.add_argument("--overlay", type=float, nargs=3, metavar=("D", "GAMMA", "CHI_C"), help="your own values")


def _paper(parser: ArgumentParser, has_panel: bool = True) -> None:
    group = parser.add_argument_group("figures for a paper")
    group.add_argument("--log", choices=LOGARITHMIC, help="the axes that are logarithmic")
    group.add_argument("--xlim", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the range of x in every panel")
    group.add_argument("--ylim", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the range of y in every panel")
    if has_panel:
        group.add_argument("--panel", type=int, metavar="N", help="keep only this panel, counted from 1")
    else:
        parser.set_defaults(panel=None)
    group.add_argument("--no-title", action="store_true", help="leave out the title")
    group.add_argument("--width", help="column, page, or a length such as 8.6cm or 3.4in")
    group.add_argument("--format", choices=FIGURE_FORMATS, action="append", help="repeatable (default: png and pdf)")


def _window(parser: ArgumentParser) -> None:
    parser.add_argument("--eta", type=float, metavar="ETA", help="a Lorentzian broadening")
    parser.add_argument("--eta-max", type=float, metavar="ETA", help="the paper's broadening η(q) = ETA min(√|q|, 1)")
    parser.add_argument("--length", type=float, metavar="TIME", help="use χ(t) up to this time (default: all)")
    parser.add_argument(
        "--q", type=int, nargs=2, action="append", metavar=("MX", "MY"), help="a wave vector (repeatable)"
    )


def make_parser() -> ArgumentParser:
    parser = Parser(
        prog="oqcet", description="Real-frequency spectra of the 2D Hubbard model. Runs alone or under mpirun."
    )
    parser.add_argument("--version", action="version", version=f"oqcet {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", parser_class=CommandParser)

    def command(name: str, purpose: str) -> ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose[0].upper() + purpose[1:] + ".")

    init = command("init", "write an example input or a batch script, or list them")
    init.add_argument("example", nargs="?", metavar="EXAMPLE", help="without one, the examples are listed")
    init.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: the example's own name")
    init.add_argument("--overwrite", action="store_true", help="replace FILE")
    command("keys", "list the keys of an input file")

    run = command("run", "find the equilibrium, then evolve it in real time")
    _job(run)
    _machine(run)
    _job(command("equilibrium", "find the equilibrium state alone"), dry_run=False)
    direct = command("direct", "find the equilibrium, then solve for the spectra in frequency space")
    _job(direct)
    _machine(direct)
    drive = command("drive", "follow a lattice from any start under any drive, in real space")
    _job(drive, has_equilibrium=False)
    _machine(drive)
    compare = command("compare", "run a driven input with several shapes, and show their differences")
    _job(compare, has_equilibrium=False)
    compare.add_argument(
        "--shapes", nargs="+", choices=DRIVEN_SHAPES, help="default: all on a small lattice, and else 2x2 and 2x1"
    )

    sweep = command("sweep", "run every combination of the values that a configuration lists")
    _job(sweep)
    sweep.add_argument(
        "--solver", choices=("run", "direct", "drive"), help="default: the one that CONFIG is an input for"
    )
    sweep.add_argument(
        "--groups", type=int, metavar="N", help="how many members run at once (default: one a rank, as memory allows)"
    )
    _machine(sweep)

    spectrum = command("spectrum", "transform χ(t) to χ(ω), with Blackman's window unless a broadening is given")
    spectrum.add_argument("folder", type=Path, metavar="DIR")
    _window(spectrum)
    _grid(spectrum)
    _quiet(spectrum)
    spectrum.add_argument("--compare", action="store_true", help="add the bubble, RPA and Hartree-Fock")

    plot = command("plot", "draw one or several results, or a sweep")
    plot.add_argument("folders", type=Path, nargs="+", metavar="DIR")
    plot.add_argument(
        "--kind",
        choices=list(dict.fromkeys([*ALL_KINDS, *TRANSPORT_FIGURES, *DRIVEN_KINDS])),
        default="overview",
        help="default: an overview that suits the result",
    )
    plot.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: DIR/KIND.png and DIR/KIND.pdf")
    _window(plot)
    plot.add_argument("--compare", action="store_true", help="add the bubble, RPA and Hartree-Fock")
    plot.add_argument(
        "--times", type=float, nargs="+", metavar="TIME", help="the moments of the density or of the decay"
    )
    plot.add_argument("--label", action="append", help="a name for each result in the legend (repeatable)")
    plot.add_argument("--omega-range", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the frequencies to show")
    plot.add_argument(
        "--units", choices=UNITS, default="input", help="of the axes, --omega-range, --times, --at and --data"
    )
    plot.add_argument("--field", metavar="NAME", help="of a driven lattice: density, moment, or any that is stored")
    plot.add_argument("--along", choices=("x", "y"), help="the direction of a driven lattice's cut (default: x)")
    plot.add_argument("--linear", type=Path, metavar="DIR", help="a direct result, beside a driven lattice's decay")
    _cut(plot)
    _data(plot)
    _against(plot)
    _paper(plot)

    export = command("export", "write curves as CSV")
    export.add_argument("folders", type=Path, nargs="+", metavar="DIR")
    export.add_argument(
        "--curve",
        choices=list(dict.fromkeys([*CURVES, *DRIVEN_CURVES])),
        help="default: time for a run, spectrum for oqcet direct",
    )
    export.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: DIR/CURVE.csv")
    _window(export)
    _grid(export)
    _cut(export)
    export.add_argument("--times", type=float, nargs="+", metavar="TIME", help="the moments of the decay")

    transport = command("transport", "extract the resistivity, the compressibility and the diffusion constant")
    transport.add_argument("folders", type=Path, nargs="+", metavar="DIR")
    transport.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: the first DIR")
    _window(transport)
    transport.add_argument("--units", choices=UNITS, default="input", help="of what is shown and given")
    _against(transport)
    _data(transport)
    _paper(transport, has_panel=False)

    band = command("band", "repeat a result with resampled Monte Carlo bins, for an error band on χ")
    band.add_argument("folder", type=Path, metavar="DIR")
    band.add_argument("--resamples", type=int, default=8, metavar="N", help="default: 8")
    band.add_argument("--resume", action="store_true", help="has no effect: a stopped band always goes on")
    _overrides(band)
    _quiet(band)

    validate = command("validate", "run the method's checks against exact results")
    validate.add_argument("-o", "--output", type=Path, default=Path("validation"), metavar="DIR", help="for the figure")

    bench = command("bench", "measure speed and memory")
    bench.add_argument(
        "cases",
        nargs="*",
        metavar="CASE",
        help=f"of {', '.join(BENCH_CASES)} (default: the first {len(DEFAULT_BENCH_CASES)})",
    )
    bench.add_argument("--input", type=Path, metavar="CONFIG", help="time your own input, in place of any cases")
    _overrides(bench)
    bench.add_argument("--steps", type=int, default=6, metavar="N", help="steps to time (default: 6)")
    bench.add_argument("--scratch", type=Path, default=Path(), metavar="DIR", help="where to time the I/O")
    bench.add_argument("-o", "--output", type=Path, metavar="FILE", help="also write the figures as JSON")

    doctor = command("doctor", "check MPI, HDF5, threads and a folder")
    doctor.add_argument("folder", type=Path, nargs="?", default=Path(), metavar="DIR", help="default: this one")
    command("launcher", "print the srun or mpirun command that suits the MPI library under SLURM")
    return parser
