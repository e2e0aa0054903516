"""Teams of any size give the bits of one rank, also when another team has begun the task."""

import numpy as np
import pytest

from oqcet_mpi import Model
from oqcet_mpi.channels.currents.correlations import UniformCurrents
from oqcet_mpi.channels.electron.propagation import Propagation
from oqcet_mpi.channels.response.periodic.relaxation import Relaxation
from oqcet_mpi.checks.standard_input import standard_config
from oqcet_mpi.parallel.world import SELF, world
from oqcet_mpi.scheduling.sharing_team import SharingTeam
from oqcet_mpi.scheduling.team import ALONE
from oqcet_mpi.storage.files import Stamp
from oqcet_mpi.storage.snapshot import TaskFile
from oqcet_mpi.torus import space
from oqcet_mpi.typicality import twisting
from oqcet_mpi.values.channel_table import CHANNELS

pytestmark = pytest.mark.mpi(min_size=3)
MODEL = Model((8, 8), U=4, temperature=2, hopping=1, next_hopping=-0.3)
# The electron's vector is drawn from an orthogonal basis, and that of the currents has one momentum.
CASES = {
    "charge": (Relaxation(MODEL, "torus10", CHANNELS["charge"], 1, 0.5, "averaged"), (2, 3)),
    "spin": (Relaxation(MODEL, "torus10", CHANNELS["spin"], 1, 0.5, "fixed"), (3, 1)),
    "electron": (Propagation(MODEL, "torus10", CHANNELS["electron"], 1, 0.5), (2, 2)),
    "currents": (UniformCurrents(MODEL, "torus13", CHANNELS["currents"], 1, 0.5, "averaged"), (3, 3)),
}


class Ended(Exception):
    pass


class Resuming(SharingTeam):
    """It goes on from the folder's snapshot, and if it `saves` it ends at its second chance for that."""

    def __init__(self, comm, folder, saves):
        super().__init__(comm)
        self.file = TaskFile(folder, "0" * 16, Stamp(standard_config("")), "vector", comm)
        self.saves, self.offers = saves, 0

    def offer(self, snapshot, steps_to_next=None):
        self.offers += 1
        if self.saves and self.offers == 2:
            self.file.write(snapshot())
            raise Ended

    def saved_values(self, key):
        return self.file.values(key)

    def restore(self, vectors):
        self.file.read(vectors)
        self.barrier()
        return True


def same(first, second):
    values = [np.array_equal(first.values[name], second.values[name]) for name in first.values]
    return np.array_equal(first.log_norms, second.log_norms) and all(values)


@pytest.mark.parametrize("channel", CASES)
def test_teams_of_one_two_and_three_give_one_answer_and_continue_each_other(channel, shared_path, monkeypatch):
    monkeypatch.setattr(space, "DEALT_AT_ONCE", 1)
    monkeypatch.setattr(twisting, "ONE_MOMENTUM_FROM", 1e4)
    monkeypatch.setattr(twisting, "WEIGHING_STATES", 1)
    (experiment, sector), comm = CASES[channel], world()
    weighing = experiment.weighing_task(sector)
    weighed = weighing.run(ALONE)
    task = experiment.tasks(sector, 0, {sector: weighed})[0]
    whole = Resuming(SELF, shared_path, saves=False)
    alone = task.run(whole)
    assert same(weighing.run(SharingTeam(comm)), weighed)
    assert same(task.run(SharingTeam(comm)), alone)

    pair = comm.Split(comm.rank < 2)
    if comm.rank < 2:
        with pytest.raises(Ended):
            task.run(Resuming(pair, shared_path, saves=True))
    pair.Free()
    comm.Barrier()
    for later in (Resuming(comm, shared_path, saves=False), Resuming(SELF, shared_path, saves=False)):
        assert same(task.run(later), alone)
        assert later.offers == whole.offers - 2
