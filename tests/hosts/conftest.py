"""Two hosts on this machine, joined by a link of their own. tools/test-hosts gives them namespaces to live in.

Each host is a sleeping process with its own network, name, /dev/shm and `private` folder. Nothing leads out.
This process must not start MPI, as `support` does: its children would take themselves for its ranks.
"""

import os
import shlex
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

ADDRESSES = {"a": "192.0.2.1", "b": "192.0.2.2"}  # reserved for examples, so they are nobody's
LIFETIME = 900  # seconds
HOLDER = """
hostname {name} && ip link set lo up && mount -t sysfs none /sys && mount --bind {home}/names /etc/hosts &&
mount -t tmpfs none /dev/shm && mount -t tmpfs none {home}/private && touch {home}/{name}-ready && exec sleep {lifetime}
"""
# In place of ssh: it skips the options, and runs the rest on the host that is named.
AGENT = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
holder=$(cat {home}/"$1")
shift
exec nsenter -t "$holder" -n -u -i -m env -i PATH="$PATH" TMPDIR={home}/private sh -c "$*"
"""


class Hosts:
    def __init__(self, home):
        self.home, self.private, self.holders = home, home / "private", {}
        self.private.mkdir()
        names = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
        (home / "names").write_text(f"127.0.0.1 localhost\n{names}")
        (home / "agent").write_text(AGENT.format(home=home))
        (home / "agent").chmod(0o755)

    def start(self):
        for name in ADDRESSES:
            script = HOLDER.format(name=name, home=self.home, lifetime=LIFETIME).strip()
            namespaces = ["unshare", "--net", "--uts", "--ipc", "--mount", "--propagation", "private"]
            holder = self.holders[name] = subprocess.Popen([*namespaces, "sh", "-c", script])
            (self.home / name).write_text(str(holder.pid))
            while not (self.home / f"{name}-ready").exists():
                assert holder.poll() is None
                time.sleep(0.02)
        self.ip("a", f"link add eth0 type veth peer name eth0 netns {self.holders['b'].pid}")
        for name, address in ADDRESSES.items():
            self.ip(name, f"address add {address}/24 dev eth0")
            self.ip(name, "link set eth0 up")

    def stop(self):
        for holder in self.holders.values():
            holder.terminate()
            holder.wait()

    def ip(self, name, words):
        subprocess.run(["nsenter", "-t", str(self.holders[name].pid), "-n", "ip", *words.split()], check=True)

    def launch(self, line, ranks=(1, 1), on_b="", **variables):
        """Start a command on so many ranks of each host. `on_b` are variables for the second host alone."""
        enter = ["nsenter", "-t", str(self.holders["a"].pid), "-n", "-u", "-i", "-m", f"--wd={os.getcwd()}"]
        options = ["--bind-to", "none", "--mca", "plm_rsh_agent", str(self.home / "agent")]
        # The second host inherits nothing, and other BLAS kernels than the first's would round differently.
        variables |= {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        command = ["env", "OMP_NUM_THREADS=1", *(f"{name}={value}" for name, value in variables.items())]
        first = ["--host", f"a:{ranks[0]}", "-n", str(ranks[0]), *command, *shlex.split(line)]
        second = ["--host", f"b:{ranks[1]}", "-n", str(ranks[1]), *command, *on_b.split(), *shlex.split(line)]
        return subprocess.Popen(
            [*enter, "mpiexec", *options, *first, ":", *second],
            env=os.environ | {"TMPDIR": str(self.private)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, line, code=0, **options):
        """All that the command says. It must end with the exit code `code`."""
        job = self.launch(line, **options)
        try:
            said = job.communicate(timeout=200)[0]
        finally:
            job.terminate()
        assert job.returncode == code, said
        return said


@pytest.fixture
def hosts():
    with tempfile.TemporaryDirectory(prefix="hosts-") as home:
        pair = Hosts(Path(home))
        try:
            pair.start()
            yield pair
        finally:
            pair.stop()
