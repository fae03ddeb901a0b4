"""Identity-Aware Proxy, played by a key of the test's own and a loopback key server."""

import json
import time
from base64 import urlsafe_b64encode
from uuid import uuid4

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from oxagen.api import iap
from oxagen.domains import workspaces
from tests.support.dashboard import new_key, visitor
from tests.support.receiver import Reply
from tests.support.servers import using
from tests.support.workspace import audit_rows

AUDIENCE = "/projects/1/global/backendServices/2"
KEY, OTHER_KEY = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
NODE = {"type": "deal", "key": "1"}


def through_proxy(email="ada@example.com", key=KEY, header=None, age=0, **claims):
    def encode(data):
        return urlsafe_b64encode(data).rstrip(b"=")

    now = int(time.time()) - age
    claims = {"iss": iap.ISSUER, "aud": AUDIENCE, "email": email, "iat": now, "exp": now + 600} | claims
    parts = ({"alg": "ES256", "kid": "one"} | (header or {}), claims)
    signed = b".".join(encode(json.dumps(part).encode()) for part in parts)
    signature = b"".join(n.to_bytes(32) for n in decode_dss_signature(key.sign(signed, ec.ECDSA(SHA256()))))
    return {"X-Goog-IAP-JWT-Assertion": (signed + b"." + encode(signature)).decode()}


def published(**keys):
    pems = {
        name: key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
        for name, key in keys.items()
    }
    return Reply(200, body=json.dumps(pems).encode())


@pytest.fixture
def second(database):
    return workspaces.create_workspace("second")


@pytest.fixture
def person(workspace, second, receiver):
    receiver.default = published(one=KEY)
    members = [
        ("Ada@example.com", workspace.workspace_id, "admin"),
        ("*@example.com", workspace.workspace_id, "read"),
        ("ada@example.com", second.workspace_id, "write"),
    ]
    settings = {
        "OXAGEN_IAP_AUDIENCE": AUDIENCE,
        "OXAGEN_IAP_KEYS_URL": f"{receiver.url}/{uuid4()}",
        "OXAGEN_IAP_MEMBERS": json.dumps(
            [{"member": m, "workspace_id": str(w), "scope": s} for m, w, s in members]
        ),
    }
    with using(settings), visitor() as someone:
        someone.http.headers.update(through_proxy())
        yield someone


def test_a_member_needs_no_key_and_is_audited_as_a_user(person, session, receiver):
    assert person.post("/settings/keys", name="from a page").status_code == 200
    assert person.http.post("/v1/nodes", json=NODE).status_code == 201
    actors = [(row["actor_kind"], row["actor_user_id"]) for row in audit_rows(session)[-2:]]
    assert actors == [("user", "ada@example.com")] * 2
    assert len(receiver.requests) == 1


def test_a_domain_gives_its_scope_and_others_get_nothing(person):
    def statuses(email):
        paths = ("/runs", "/v1/runs", "/settings/keys", "/v1/keys")
        return [person.get(path, headers=through_proxy(email)).status_code for path in paths]

    assert statuses("bob@example.com") == [200, 200, 403, 403]
    assert statuses("eve@notexample.com") == statuses("eve@a.example.com") == [403] * 4


def test_an_assertion_that_is_not_googles_for_us_is_refused(person):
    forgeries = [
        through_proxy(key=OTHER_KEY),
        through_proxy(aud="/projects/1/global/backendServices/3"),
        through_proxy(iss="https://accounts.example.com"),
        through_proxy(age=700),
        through_proxy(age=-300),
        through_proxy(email=None),
        through_proxy(header={"alg": "none"}),
        through_proxy(header={"kid": "unknown"}),
        through_proxy(header={"kid": ["one"]}),
        {"X-Goog-IAP-JWT-Assertion": "not.a.token"},
        {
            "X-Goog-IAP-JWT-Assertion": "",
            "X-Goog-Authenticated-User-Email": "accounts.google.com:ada@example.com",
        },
    ]
    for headers in forgeries:
        assert [person.get(path, headers=headers).status_code for path in ("/", "/v1/runs")] == [401, 401]


def test_an_assertion_counts_for_nothing_until_an_audience_is_set(person):
    with using({"OXAGEN_IAP_AUDIENCE": None}):
        assert person.get("/").status_code == 401


def test_a_rotated_key_is_fetched_and_an_outage_keeps_the_known_ones(person, receiver, monkeypatch):
    monkeypatch.setattr(iap, "KEYS_RETRY_SECONDS", 0)
    receiver.script(500, published(one=KEY), published(one=KEY, two=OTHER_KEY), 500)
    assert [person.get("/v1/runs").status_code for _ in range(2)] == [503, 200]
    assert (
        person.get("/v1/runs", headers=through_proxy(key=OTHER_KEY, header={"kid": "two"})).status_code == 200
    )
    monkeypatch.setattr(iap, "KEYS_FRESH_SECONDS", 0)
    assert person.get("/v1/runs").status_code == 200


def test_a_person_switches_only_between_their_workspaces(person, second):
    old_form = person.csrf
    assert person.post("/workspace", workspace_id=str(uuid4())).status_code == 404
    person.submit("/workspace", workspace_id=str(second.workspace_id))
    assert "second ada@example.com Member · write" in person.read("/")
    assert person.post("/graph/documents/new", text="x", csrf=old_form).status_code == 403

    assert (
        person.get("/v1/workspace", headers={"Oxagen-Workspace": str(second.workspace_id)}).json()["name"]
        == "second"
    )
    assert person.get("/v1/workspace", headers={"Oxagen-Workspace": str(uuid4())}).status_code == 404


def test_another_sites_form_cannot_ride_on_the_proxys_cookie(person):
    as_form = person.http.post("/v1/nodes", content=json.dumps(NODE), headers={"Content-Type": "text/plain"})
    assert as_form.status_code == 403
    assert person.http.post("/settings/keys", data={"name": "x"}).status_code == 403


def test_a_key_decides_the_scope_and_the_person_is_still_named(person, session):
    key = new_key(session, "write")
    person.http.headers["Authorization"] = f"Bearer {key.api_key}"
    assert person.get("/v1/keys").status_code == 403
    person.http.post("/v1/nodes", json=NODE)
    row = audit_rows(session)[-1]
    assert (row["actor_kind"], row["actor_user_id"], row["actor_api_key_id"]) == (
        "user",
        "ada@example.com",
        key.id,
    )


def test_a_malformed_member_list_names_its_setting(person):
    with using({"OXAGEN_IAP_MEMBERS": "[{"}):
        reply = person.get("/v1/runs")
    assert (reply.status_code, reply.json()["field"]) == (503, "OXAGEN_IAP_MEMBERS")
