"""Workspaces."""

from functools import partial

from benchmarks import workloads
from benchmarks.growth.costs import Cost, Measures, of_a_run, of_sealing, timed
from benchmarks.rig import Rig
from oxagen.handlers.sweeper import DUTIES

SIZE = 100


def prepare(rig: Rig, count: int) -> Measures:
    rig.write_into_yesterday()
    workspace_ids = [workloads.new_workspace() for _ in range(count)]
    busy = workloads.add_notifier(workspace_ids[0])
    rig.settle()

    def sweep() -> Cost:
        return timed(lambda: [duty.run() for duty in DUTIES.values()], 5).each(count)

    return {
        "seal a workspace": partial(of_sealing, rig, count),
        "carry out a run in one of them": partial(of_a_run, rig, busy),
        "sweep a workspace, every duty": sweep,
    }
