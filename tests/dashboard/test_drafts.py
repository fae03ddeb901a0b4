"""A form that cannot be acted on comes back as it was typed, but for its secrets."""

import html
import re

import pytest

from tests.support.dashboard import MARKUP, new_key, text_of, visitor
from tests.support.servers import using
from tests.support.workspace import audit_rows

NOTE = "/graph/documents/new"
TYPED = {"kind": "note", "title": MARKUP, "text": "\r\nTwo\r\nlines"}


def hidden(reply):
    """The hidden fields of the page's last form."""
    fields, form = {}, reply.text.rpartition("<form")[2]
    for name, value in re.findall(r'<input type="hidden" name="([^"]*)" value="([^"]*)">', form):
        fields.setdefault(name, []).append(html.unescape(value))
    return fields


def is_filled_in(reply):
    shown = html.unescape(reply.text)
    return f'value="{MARKUP}"' in shown and ">\n\nTwo\nlines</textarea>" in shown


def test_a_form_outlives_its_session_and_is_saved_only_when_sent_again(admin, workspace, superuser, session):
    token = admin.csrf
    superuser.run(
        "UPDATE workspaces.sign_in SET expires_at = now() WHERE workspace_id = :id", id=workspace.workspace_id
    )
    asked = admin.http.post(NOTE, data=TYPED | {"csrf": token})
    signed_in = admin.http.post("/sign-in", data={"key": workspace.api_key})
    form = admin.http.post(NOTE, data=hidden(asked))

    assert (asked.status_code, signed_in.status_code, "<img src=x" in asked.text) == (401, 303, False)
    assert is_filled_in(form)
    assert audit_rows(session, "document.created") == []
    assert admin.http.post(NOTE, data=TYPED | hidden(form)).status_code == 303


def test_a_form_from_the_session_before_is_shown_again(admin, workspace):
    with visitor(workspace.api_key) as later:
        form = later.post(NOTE, TYPED, csrf=admin.csrf)
    assert (form.status_code, is_filled_in(form)) == (403, True)


def test_a_form_outlives_an_outage_and_too_small_a_scope(admin, launch, session):
    token = admin.csrf
    with using({"OXAGEN_DATABASE_URL": f"postgresql://oxagen:x@127.0.0.1:{launch.ports.claim()}/x"}):
        outage = admin.http.post(NOTE, data=TYPED | {"csrf": token})
    with visitor(new_key(session, "read").api_key) as reader:
        refused = reader.http.post(NOTE, data=hidden(outage))
    assert (outage.status_code, "write scope" in refused.text) == (503, True)
    assert is_filled_in(admin.http.post(NOTE, data=hidden(refused)))


def test_another_sites_form_is_not_kept(admin):
    reply = admin.http.post(NOTE, data=TYPED, headers={"Sec-Fetch-Site": "cross-site"})
    assert (reply.status_code, hidden(reply)) == (403, {})


def test_a_key_is_never_posted_on_to_another_page(workspace):
    with visitor() as someone:
        reply = someone.http.post("/sign-in", data={"key": workspace.api_key, "draft_of": NOTE})
    assert (reply.status_code, reply.headers["Location"]) == (303, "/")


@pytest.mark.parametrize(
    "address",
    ["/settings/sources/new", *(f"/settings/channels/new?kind={k}" for k in ("webhook", "slack", "email"))],
)
def test_a_typed_secret_is_not_sent_back_and_its_field_asks_for_it_again(admin, address):
    blank, path = admin.get(address), address.partition("?")[0]
    secrets = re.findall(r'<input id="(\w+)"[^>]* type="password"', blank.text)
    typed = hidden(blank) | dict.fromkeys(secrets, "hush")

    mistaken = admin.http.post(path, data=typed)
    with visitor() as signed_out:
        asked = signed_out.http.post(path, data=typed)
    resumed = admin.http.post(path, data=hidden(asked))

    assert "hush" not in mistaken.text + asked.text + resumed.text
    assert secrets
    assert [text_of(form).count("Enter it again") for form in (mistaken, resumed)] == [len(secrets)] * 2
