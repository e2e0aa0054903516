"""The example inputs and batch scripts that come with the package, and the list of keys."""

import re
import textwrap
from pathlib import Path

from ..basics.errors import InputError
from ..basics.report import Reporter, listing
from ..config.values import suggestion
from ..storage.files import write_bytes

PACKAGE = Path(__file__).parents[1]
JOBS = PACKAGE / "jobs"
# The lines with which a batch script finds what they all share, as long as it lies in the checkout.
SOURCING = re.compile(r"^# Submit from the checkout.*?^source [^\n]*\n", re.M | re.S)


def _examples() -> dict[str, Path]:
    paths = [path for pattern in ("*.toml", "*.slurm", "studies/*.toml") for path in sorted(JOBS.glob(pattern))]
    return {path.relative_to(JOBS).as_posix().removesuffix(".toml"): path for path in paths}


def _purpose(path: Path) -> str:
    """The first sentence of its first comment."""
    comment = " ".join(re.findall(r"^# (?! )(.*)", path.read_text(encoding="utf-8"), re.M))
    return re.split(r"(?<=\.) ", comment)[0]


def list_examples(report: Reporter) -> None:
    report.say("oqcet init NAME writes one of these to a file:")
    report.say(listing({name: _purpose(path) for name, path in _examples().items()}, 24))


def write_example(name: str, output: Path | None, overwrite: bool, report: Reporter) -> None:
    """A batch script comes out whole, with nothing that it must find elsewhere."""
    examples = _examples()
    source = examples.get(name.removesuffix(".toml")) or examples.get(f"{name}.slurm")
    if source is None:
        raise InputError(f"there is no example {name!r}. {suggestion(name, examples)}")
    path = output or Path()
    path = path / source.name if path.is_dir() else path
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name with -o, or give --overwrite.")
    name = path.name if re.fullmatch(r"[\w.-]+", path.name) else source.name  # for the commands in its comments
    common = (JOBS / "common.sh").read_text(encoding="utf-8").partition("\n\n")[2]
    text = source.read_text(encoding="utf-8").replace(f"jobs/{source.relative_to(JOBS)}", name)
    write_bytes(path, SOURCING.sub(lambda _: f"\n{common}", text).encode())
    report.say(f"Wrote {path}. Its first lines say how to run it.")


def list_keys(report: Reporter) -> None:
    _list_keys_in("config/keys.txt", report)
    report.say("\nAn input for oqcet drive has these keys, and those of [checkpoint]:\n")
    _list_keys_in("config/drive_keys.txt", report)


def _list_keys_in(name: str, report: Reporter) -> None:
    for line in (PACKAGE / name).read_text(encoding="utf-8").splitlines():
        key, default, meaning = (
            cell.strip().replace("`", "").replace("\\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:4]
        )
        report.say(f"{key}  [{default}]" if default else key)
        report.say(textwrap.indent(textwrap.fill(meaning, 96), "    "))
