import pytest

from oxagen.domains import ontology, workspaces
from oxagen.domains.ontology import documents
from oxagen.infra.database import connect
from tests.support.servers import using
from tests.support.triggers import ACTOR, channel_name, log_events, make_trigger, runs_of, send
from tests.support.workspace import audit_rows

LIMITS = ("max_runs_per_hour", "max_concurrent_runs", "max_daily_spend_usd")


@pytest.fixture
def body(api):
    event_def = api.post("/v1/event-defs", json={"name": "deals", "trigger_kind": "node.created"}).json()
    return {"name": "review", "event_def_id": event_def["id"], "prompt": "Review it."}


def test_a_trigger_is_created_edited_and_deleted_with_versions_and_audit_rows(api, session, body):
    created = api.post("/v1/triggers", json=body)
    assert created.status_code == 201
    path = f"/v1/triggers/{created.json()['id']}"
    assert api.patch(path, json={"prompt": "Changed."}).json()["version"] == 2
    assert api.patch(path, json={"prompt": "Changed."}).json()["version"] == 2
    assert [t["prompt"] for t in api.get("/v1/triggers?enabled=true").json()["items"]] == ["Changed."]
    assert api.delete(f"/v1/event-defs/{body['event_def_id']}").status_code == 409
    assert api.delete(path).status_code == 204
    assert (api.get(path).status_code, api.get("/v1/triggers").json()["items"]) == (404, [])
    assert api.delete(f"/v1/event-defs/{body['event_def_id']}").status_code == 204

    versions = [v["definition"] for v in api.get(f"{path}/versions").json()["items"]]
    assert [(v["prompt"], v["is_deleted"]) for v in versions] == [
        ("Changed.", True),
        ("Changed.", False),
        ("Review it.", False),
    ]
    edit = audit_rows(session, "trigger.updated")[0]
    assert (edit["before"]["prompt"], edit["after"]["prompt"]) == ("Review it.", "Changed.")


def test_a_model_trigger_starts_with_limits_and_a_notifier_with_none(api, session, body):
    def limits(reply):
        return [reply.json()[name] for name in LIMITS]

    assert limits(api.post("/v1/triggers", json=body)) == [60, 5, 10]
    lifted = api.post("/v1/triggers", json=body | {"max_runs_per_hour": None})
    assert limits(api.patch(f"/v1/triggers/{lifted.json()['id']}", json={"name": "x"})) == [None, 5, 10]
    notifier = api.post(
        "/v1/triggers", json=body | {"agent_kind": "notifier", "channel": channel_name(session)}
    )
    assert (limits(notifier), notifier.json()["warnings"]) == ([None] * 3, [])
    assert limits(api.patch(f"/v1/triggers/{notifier.json()['id']}", json={"agent_kind": "worker"})) == [
        60,
        5,
        10,
    ]


def test_saving_warns_when_the_tier_has_no_model(api, body):
    with using({"OXAGEN_MODEL_LEVEL_1": "openai:any", "OXAGEN_MODEL_LEVEL_2": None}):
        assert api.post("/v1/triggers", json=body).json()["warnings"] == []
        [warning] = api.post("/v1/triggers", json=body | {"model_tier": "level_2"}).json()["warnings"]
    assert "OXAGEN_MODEL_LEVEL_2" in warning


def test_bad_fields_are_refused_by_name_and_nothing_is_saved(api, body):
    existing = api.post("/v1/triggers", json=body | {"prompt": "é" * 8192}).json()
    for change, field in [
        ({"prompt": "é" * 8192 + "x"}, "prompt"),
        ({"prompt": " "}, "prompt"),
        ({"name": None}, "name"),
        ({"batch_cron": "61 * * * *"}, "batch_cron"),
        ({"batch_cron": "* * * * * *"}, "batch_cron"),
        ({"batch_cron": "0 0 31 2 *"}, "batch_cron"),
        ({"batch_cron": ""}, "batch_cron"),
        ({"execution_mode": "batched"}, "batch_cron"),
        ({"batch_max_size": 0}, "batch_max_size"),
        ({"time_zone": "Mars/Olympus"}, "time_zone"),
        ({"time_zone": "Europe"}, "time_zone"),
        ({"agent_kind": "notifier"}, "channel"),
        ({"max_runs_per_hour": 2**40}, "max_runs_per_hour"),
        ({"tool_policy_json": {"alow": []}}, "tool_policy_json.alow"),
    ]:
        for reply in (
            api.post("/v1/triggers", json=body | change),
            api.patch(f"/v1/triggers/{existing['id']}", json=change),
        ):
            assert (reply.status_code, reply.json()["field"]) == (422, field)
    assert api.get("/v1/triggers").json()["items"] == [existing]


def test_another_workspaces_objects_cannot_be_named_or_read(api, body):
    with connect(workspaces.create_workspace("other").workspace_id) as other:
        theirs = make_trigger(other)
        [node] = ontology.upsert_nodes(other, ACTOR, [ontology.NewNode(type="deal", key="1")])
        document = documents.create_document(other, ACTOR, documents.NewDocument(text="Private."))
    for change, field in [
        ({"event_def_id": str(theirs.event_def_id)}, "event_def_id"),
        ({"channel": theirs.channel}, "channel"),
        ({"context_refs_json": [{"kind": "node", "id": str(node.id)}]}, "context_refs_json.0"),
        ({"context_refs_json": [{"kind": "document", "id": str(document.id)}]}, "context_refs_json.0"),
    ]:
        reply = api.post("/v1/triggers", json=body | change)
        assert (reply.status_code, reply.json()["field"]) == (422, field)
    assert api.get(f"/v1/triggers/{theirs.id}/versions").status_code == 404
    assert api.post(f"/v1/triggers/{theirs.id}/drop", json={}).status_code == 404


def test_a_trigger_can_be_switched_off_after_its_context_node_is_gone(api, body):
    node = api.post("/v1/nodes", json={"type": "deal", "key": "1"}).json()
    trigger = api.post(
        "/v1/triggers", json=body | {"context_refs_json": [{"kind": "node", "id": node["id"]}]}
    )
    api.delete(f"/v1/nodes/{node['id']}")
    assert (
        api.patch(f"/v1/triggers/{trigger.json()['id']}", json={"enabled": False}).json()["enabled"] is False
    )


def test_a_bad_filter_or_kind_is_refused_on_saving(api, body):
    bad = {"filter": {"properties": {"stage": [{"prefx": "won"}]}}}
    for reply in (
        api.post("/v1/event-defs", json={"name": "x", "trigger_kind": "node.created"} | bad),
        api.patch(f"/v1/event-defs/{body['event_def_id']}", json=bad),
    ):
        assert reply.status_code == 422
        assert reply.json()["detail"].startswith(
            "filter.properties.stage: 'prefx' is not an operator; did you"
        )
    assert (
        api.post("/v1/event-defs", json={"name": "x", "trigger_kind": "nope"}).json()["field"]
        == "trigger_kind"
    )


def test_changing_a_filter_from_one_to_true_is_an_edit(api, body):
    path = f"/v1/event-defs/{body['event_def_id']}"
    assert [api.patch(path, json={"filter": {"a": v}}).json()["version"] for v in (1, 1, True)] == [2, 2, 3]


def test_a_backtest_counts_and_samples_across_pages_and_starts_no_run(api, session):
    trigger = make_trigger(session)
    deals = log_events(session, 12)
    log_events(session, 1000, type="person")
    request = {"trigger_kind": "node.created", "filter": {"type": "deal"}}

    result = api.post("/v1/filters/backtest", json=request).json()

    assert (result["scanned"], result["matched"], result["complete"]) == (1012, 12, True)
    assert [event["event_id"] for event in result["samples"]] == [event["event_id"] for event in deals[:1:-1]]
    cut = api.post("/v1/filters/backtest", json=request | {"max_events": 5}).json()
    assert (cut["scanned"], cut["complete"]) == (5, False)
    assert api.post("/v1/filters/backtest", json=request | {"since": "2999-01-01"}).json()["scanned"] == 0
    assert runs_of(session, trigger) == []


def test_an_event_id_may_hold_a_slash(api, session):
    trigger = make_trigger(session)
    send(session, event_id="crm/42")
    assert api.get(f"/v1/triggers/{trigger.id}/why/crm%2F42").json()["outcome"] == "fired"
    assert api.get("/v1/events/crm%2F42").json()["event_id"] == "crm/42"
    assert api.get("/v1/events/crm%2F42/why").json()["items"][0]["outcome"] == "fired"
    assert api.get(f"/v1/triggers/{trigger.id}/why/unknown").status_code == 404


@pytest.mark.parametrize("path", ["", "/e1", "/e1/why", "/set-aside"])
def test_a_trailing_slash_is_no_part_of_an_event_id(api, session, path):
    send(session, event_id="e1")
    assert api.get(f"/v1/events{path}/").json() == api.get(f"/v1/events{path}").raise_for_status().json()


def test_a_replay_sent_twice_with_one_idempotency_key_runs_once(api, session):
    send(session)
    trigger = make_trigger(session)
    request = {"json": {"since": "2020-01-01", "dry_run": False}, "headers": {"Idempotency-Key": "once"}}
    first, second = (api.post(f"/v1/triggers/{trigger.id}/replay", **request).json() for _ in range(2))
    assert (first["id"], len(runs_of(session, trigger))) == (second["id"], 1)
