"""Run chains in one day."""

from functools import partial

from benchmarks import pipeline, workloads
from benchmarks.growth.costs import Measures, of_a_run, of_sealing
from benchmarks.rig import Rig

SIZE = 1000


def prepare(rig: Rig, runs: int) -> Measures:
    rig.write_into_yesterday()
    workspace_id = workloads.add_notifier(workloads.new_workspace())
    with pipeline.running(rig):
        pipeline.ours(rig, [workspace_id], runs)()
    rig.settle()
    return {
        "seal a run": partial(of_sealing, rig, runs),
        "carry out a run": partial(of_a_run, rig, workspace_id),
    }
