"""The main job through the running stack, by the documented interfaces alone."""

import hashlib
import json

import httpx
from standardwebhooks import Webhook

from oxagen.domains.agent_platform.hash_chain import verify_chain
from oxagen.infra.database import connect_to
from tests.support.senders import signed_headers
from tests.support.waiting import wait_for

CHANNEL_SECRET = "whsec_c2VjcmV0LWZvci10ZXN0cy1vbmx5LTAx"
PULL_REQUEST = {
    "action": "closed",
    "pull_request": {
        "node_id": "PR_1",
        "number": 7,
        "title": "Add the thing",
        "state": "closed",
        "merged": True,
        "updated_at": "2026-01-02T03:04:05Z",
    },
    "repository": {"node_id": "R_1", "full_name": "example/app"},
}


def create(api, path, **body):
    response = api.post(path, json=body)
    assert response.status_code == 201, response.text
    return response.json()


def post_as_github(url, body, secret):
    headers = signed_headers("github", body, secret, event="pull_request", delivery_id="1")
    return httpx.post(url, content=body, headers=headers, trust_env=False, timeout=60).status_code


def merkle_root(leaves):
    if len(leaves) == 1:
        return hashlib.sha256(b"\0" + leaves[0]).digest()
    split = 1 << (len(leaves) - 1).bit_length() - 1
    return hashlib.sha256(b"\1" + merkle_root(leaves[:split]) + merkle_root(leaves[split:])).digest()


def test_a_signed_webhook_becomes_a_notification_and_a_verified_seal(start_stack, receiver, tmp_path):
    stack = start_stack(clock_offset=-24)
    api = stack.api
    source = create(api, "/v1/sources", name="github", provider="github", secret="hunter2")
    create(api, "/v1/channels", name="team", kind="webhook", url=receiver.url, secret=CHANNEL_SECRET)
    merged = {"type": "pull_request", "properties.merged": True}
    definition = create(api, "/v1/event-defs", name="merged", trigger_kind="node.created", filter=merged)
    create(
        api,
        "/v1/triggers",
        name="tell",
        event_def_id=definition["id"],
        agent_kind="notifier",
        channel="team",
        prompt="Merged!",
    )

    body = json.dumps(PULL_REQUEST).encode()
    deliveries = [(body, "wrong"), (b"{oops", "hunter2"), (body, "hunter2"), (body, "hunter2")]
    assert [post_as_github(source["url"], *delivery) for delivery in deliveries] == [401, 400, 200, 200]

    (request,) = receiver.wait(1)
    payload = Webhook(CHANNEL_SECRET).verify(request.body, request.headers)
    assert (payload["prompt"], payload["event"]["properties"]["number"]) == ("Merged!", 7)
    (run,) = wait_for(lambda: api.get("/v1/runs", params={"status": "completed"}).json()["items"])
    assert run["event_ids"] == [payload["event"]["event_id"]]
    actions = [row["action"] for row in api.get("/v1/audit/events").json()["items"]]
    assert [
        actions.count(name) for name in ("trigger.fired", "notify.dispatched", "agent.run.completed")
    ] == [1, 1, 1]

    evidence = tmp_path / "evidence"
    check = ["audit", "check", evidence, "--public-key", stack.public_key_file]
    for command in [["attest"], ["audit", "verify"], ["audit", "export", evidence], check]:
        ran = stack.oxagen(*command)
        assert ran.returncode == 0, ran.stdout + ran.stderr

    (path,) = evidence.glob(f"2*/run:{run['id']}.json")
    seal = json.loads(path.read_text())
    assert seal["merkle_root"] == merkle_root([bytes.fromhex(leaf) for leaf in seal["hashes"]]).hex()
    with connect_to(stack.database_url) as session:
        session.use_workspace(stack.workspace_id)
        assert verify_chain(session, seal["chain_id"]).rows == seal["event_count"] == 3
        root = session.value(
            "SELECT merkle_root FROM audit.merkle_attestation WHERE chain_id = :id", id=seal["chain_id"]
        )
    assert root == seal["merkle_root"]
    assert len(receiver.requests) == 1
