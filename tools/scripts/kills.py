"""Kill real mpiexec runs with SIGKILL at seeded random moments, resume each, and compare with an unbroken run."""

import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

INPUT = """
model = {{ size = 24, U = 1.875, temperature = 0.5 }}
equilibrium = {{ source = "table", X = [[0.415, 0.078], [0.078, 0.005]], d = 0.04 }}
probe.protocol = "A"
time.end = {end}
checkpoint.every_steps = {every}
"""
SERIES = ("time", "chi", "delta_n", "delta_d")
EVERY = 5  # steps between two checkpoints
TIMEOUT = 300


def launch(scratch: Path, name: str, ranks: int, *overrides: str) -> "subprocess.Popen[bytes]":
    command = ["mpiexec", "-n", str(ranks), sys.executable, "-m", "oqcet_mpi", "run", "input.toml", "-o", name]
    return subprocess.Popen([*command, "--resume", "--quiet", *(f"--set={item}" for item in overrides)], cwd=scratch)


def family(process: int) -> list[int]:
    """A process and its descendants. Launchers give each rank a process group of its own."""
    found = [process]
    for path in Path(f"/proc/{process}/task").glob("*/children"):
        with suppress(OSError):
            found += [member for child in path.read_text().split() for member in family(int(child))]
    return found


def saved_steps(folder: Path) -> int:
    return max((int(path.stem.partition("-")[2]) for path in folder.glob("checkpoint-*.h5")), default=0)


def wait_for(condition: Callable[[], object], job: "subprocess.Popen[bytes]") -> None:
    limit = time.monotonic() + TIMEOUT
    while not condition() and job.poll() is None and time.monotonic() < limit:
        time.sleep(0.0005)


def read(folder: Path) -> dict[str, np.ndarray]:
    with h5py.File(folder / "response.h5") as file:
        return {name: file[name][()] for name in SERIES}


def agrees(folder: Path, truth: dict[str, np.ndarray], samples: int) -> bool:
    """Whether the folder has at least so many samples, and each of its samples is that of the unbroken run."""
    found = read(folder)
    count = len(found["time"])
    return count >= samples and all(
        abs(found[name] - truth[name][:count]).max() <= 1e-12 * abs(truth[name]).max() for name in SERIES
    )


def trial(
    scratch: Path, truth: dict[str, np.ndarray], duration: float, rng: random.Random, number: int, engine: str
) -> bool:
    """Every other kill waits for a checkpoint to be half written. Every fifth may come before the first one."""
    folder, ranks, resumed = scratch / "killed", rng.randint(2, 3), rng.randint(1, 3)
    writer = rng.choice(("auto", "rank0"))
    settings, groups = (
        (f"parallel.writer={writer}", engine),
        [f"parallel.ranks_per_node={rng.randint(1, 3)}" for _ in range(2)],
    )
    job = launch(scratch, folder.name, ranks, *settings, groups[0])
    wait_for((folder / ".lock").exists, job)
    victims = family(job.pid)
    last = 2 * (len(truth["time"]) - 1)  # a sample is two steps
    earliest = rng.randint(1, last - 3 * EVERY) if number % 5 < 4 else 0
    wait_for(lambda: saved_steps(folder) >= earliest, job)
    time.sleep(rng.uniform(0, duration * EVERY / last))
    if number % 2:
        wait_for(lambda: any(folder.glob(".checkpoint-*")), job)
        time.sleep(rng.uniform(0, 0.005))
    for victim in victims if job.poll() is None else ():
        with suppress(ProcessLookupError):
            os.kill(victim, signal.SIGKILL)
    if job.wait() == 0:  # it was done before the kill
        shutil.rmtree(folder)
        return trial(scratch, truth, 0.8 * duration, rng, number, engine)
    steps, writing = saved_steps(folder), any(folder.glob(".*.h5.*"))
    survived = steps == 0 or agrees(folder, truth, steps // 2 + 1)
    finished = launch(scratch, folder.name, resumed, *settings, groups[1]).wait(TIMEOUT) == 0
    right = survived and finished and agrees(folder, truth, len(truth["time"]))
    moment = f"killed after step {steps}{', while writing' * writing}"
    print(
        f"{'ok  ' if right else 'FAIL'} {number + 1}: {ranks} ranks, {writer}, {moment}; resumed on {resumed}",
        flush=True,
    )
    shutil.rmtree(folder)
    return right


def main() -> int:
    parser = ArgumentParser(prog="tools/kills", description=__doc__)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--engine", choices=("stencil", "chains"), default="stencil")
    parser.add_argument("--end", type=int, default=12, help="time.end of the runs, at least 2 (default: 12)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scratch", type=Path, help="a folder on the file system to try (default: the temporary one)")
    options = parser.parse_args()
    if options.end < 2 or options.count < 1:
        parser.error("--end must be at least 2, and --count at least 1")
    with tempfile.TemporaryDirectory(dir=options.scratch) as name:
        scratch, rng = Path(name), random.Random(options.seed)
        (scratch / "input.toml").write_text(INPUT.format(end=options.end, every=EVERY))
        job = launch(scratch, "whole", 2, engine := f"time.engine={options.engine}")
        wait_for(lambda: saved_steps(scratch / "whole"), job)
        began = time.monotonic()
        if job.wait(TIMEOUT):
            return 1
        duration, truth = time.monotonic() - began, read(scratch / "whole")
        right = sum(trial(scratch, truth, duration, rng, number, engine) for number in range(options.count))
    print(f"{right} of {options.count} resumed runs are right")
    return int(right != options.count)


if __name__ == "__main__":
    sys.exit(main())
