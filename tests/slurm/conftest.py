"""A private SLURM of two nodes. tools/test-slurm gives it namespaces of its own."""

import ipaddress
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

SETTINGS = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={0}/munge.sock,cred_expire=5
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation={0}/state
SlurmdSpoolDir={0}/spool-%n
TmpFS={0}/tmp-%n
SlurmctldPidFile={0}/slurmctld.pid
SlurmdPidFile={0}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=sched_interval=1,batch_sched_delay=0
DefMemPerCPU=500
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=n1 NodeHostname=localhost NodeAddr=127.0.0.1 Port=16818 CPUs=4 RealMemory=8000
NodeName=n2 NodeHostname=localhost NodeAddr=127.0.0.1 Port=16819 CPUs=4 RealMemory=8000
PartitionName=main Nodes=n1,n2 Default=YES MaxTime=INFINITE State=UP
"""


def until(condition, seconds=30):
    limit = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < limit
        time.sleep(0.1)


@pytest.fixture(scope="session", autouse=True)
def slurm():
    assert "mpi4py.MPI" not in sys.modules, "the jobs would take themselves for ranks of this process"
    addresses = re.findall(r"inet6? (\S+)/", subprocess.getoutput("ip -oneline address"))
    assert all(ipaddress.ip_address(address).is_loopback for address in addresses), "run tools/test-slurm"
    home, daemons = Path(tempfile.mkdtemp(prefix="slurm-")), []
    home.chmod(0o755)
    for name in ("state", "spool-n1", "spool-n2", "tmp-n1", "tmp-n2", "munge"):
        (home / name).mkdir(0o700)
    (home / "slurm.conf").write_text(SETTINGS.format(home))
    os.environ["SLURM_CONF"] = str(home / "slurm.conf")

    def launch(line):
        with open(home / "daemons.log", "a") as log:
            daemons.append(subprocess.Popen(line.split(), cwd=home, stdout=log, stderr=log))

    try:
        subprocess.run(["mungekey", "-c", "-k", home / "munge/key"], check=True)
        files = f"--key-file={home}/munge/key --seed-file={home}/munge/seed --pid-file={home}/munged.pid"
        launch(f"munged --foreground --socket={home}/munge.sock {files}")
        until((home / "munge.sock").exists)
        for line in ("slurmctld -D", "slurmd -D -N n1", "slurmd -D -N n2"):
            launch(line)
        until(lambda: subprocess.getoutput("sinfo -h -o %D%T") == "2idle")
        yield
        subprocess.run(["scancel", "--partition=main"], check=True)
        until(lambda: not subprocess.getoutput("squeue -h"), 60)
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait(30)
        print((home / "daemons.log").read_text()[-2000:])
        shutil.rmtree(home)
