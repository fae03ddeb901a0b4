"""Events in one workspace's log."""

from functools import partial

from benchmarks import workloads
from benchmarks.growth.costs import Measures, of_a_page
from benchmarks.rig import Rig
from oxagen.domains.ontology import EventQuery, list_events
from oxagen.infra import jsontext
from oxagen.infra.paging import write_cursor

SIZE = 100_000
PAGE = 20
# Straight into the table, a second apart. The oldest page has a kind and a subject of its own.
_FILL = f"""INSERT INTO ontology.event_log (workspace_id, event_id, kind, subject_id, logged_at, payload)
    SELECT :workspace, lpad(n::text, 36, '0'),
        CASE WHEN n <= {PAGE} THEN 'node.deleted' WHEN n % 3 = 0 THEN 'node.updated' ELSE 'node.created' END,
        lpad(((n - 1) / {PAGE})::text, 36, '0'), now() - (:count::int - n) * interval '1 second',
        :payload::jsonb
    FROM generate_series(1, :count::int) n"""


def prepare(rig: Rig, count: int) -> Measures:
    workspace_id = workloads.new_workspace()
    payload = jsontext.dumps(workloads.issue_event(workspace_id, 1))
    rig.ask(_FILL, workspace=workspace_id, count=count, payload=payload)
    rig.settle()
    logged_at = "SELECT logged_at FROM ontology.event_log WHERE event_id = lpad(:n, 36, '0')"
    queries = {
        "newest": EventQuery(limit=PAGE),
        "by a deep cursor": EventQuery(limit=PAGE, cursor=write_cursor(count // 10)),
        "by a rare kind": EventQuery(limit=PAGE, kind="node.deleted"),
        "by subject": EventQuery(limit=PAGE, subject_id="0" * 36),
        "long ago": EventQuery(limit=PAGE, until=rig.ask(logged_at, n=str(count // 10))),
        "the last since a time": EventQuery(limit=PAGE, since=rig.ask(logged_at, n=str(count - PAGE + 1))),
    }
    return {
        f"list a page, {name}": partial(of_a_page, workspace_id, list_events, query)
        for name, query in queries.items()
    }
