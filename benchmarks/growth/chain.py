"""Rows in one chain."""

from functools import partial

from benchmarks import workloads
from benchmarks.growth.costs import Cost, Measures, of_a_page, of_sealing, timed
from benchmarks.rig import Rig
from oxagen.domains import audit
from oxagen.infra.database import connect

SIZE = 100_000


def prepare(rig: Rig, rows: int) -> Measures:
    rig.write_into_yesterday()
    workspace_id = workloads.new_workspace()
    workloads.grow_chain(workspace_id, rows)
    rig.settle()
    early = "SELECT {} FROM audit.event WHERE chain_seq = :seq"
    queries = {
        "newest": audit.AuditQuery(limit=20),
        "by entity": audit.AuditQuery(entity_id=rig.ask(early.format("entity_id"), seq=rows // 10), limit=1),
        "by a rare action": audit.AuditQuery(action="workspace.created", limit=1),
        "long ago": audit.AuditQuery(
            until=rig.ask(early.format("ts + '1 microsecond'"), seq=rows // 10), limit=20
        ),
    }
    batch = [workloads.entry(number) for number in range(100)]

    def append() -> Cost:
        with connect(workspace_id) as session:
            return timed(lambda: audit.append(session, workloads.ACTOR, *batch), 15).each(len(batch))

    return {
        "seal a row": partial(of_sealing, rig, rows),
        **{
            f"list a page, {name}": partial(of_a_page, workspace_id, audit.list_events, query)
            for name, query in queries.items()
        },
        "append a row": append,
    }
