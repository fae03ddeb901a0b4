"""A workspace of the test's own, on the shared servers or in a database of its own."""

import pytest

from oxagen.domains import audit, workspaces
from oxagen.infra.database import connect, connect_to

ACTOR = audit.Actor("user", user_id="user@example.com", ip_address="127.0.0.1", user_agent="pytest")


@pytest.fixture
def fresh_database(servers):
    """A new database and bucket, for what is global, such as closing a day or a sweeper's duty."""
    with servers.fresh_database() as database:
        yield database


@pytest.fixture
def database(request, servers):
    """The fresh database if the test asks for one anywhere, or else the shared servers."""
    return request.getfixturevalue("fresh_database") if "fresh_database" in request.fixturenames else servers


@pytest.fixture
def workspace(database):
    """Has `workspace_id`, `tenant_id` and an admin `api_key`."""
    return workspaces.create_workspace("test")


@pytest.fixture
def session(workspace):
    with connect(workspace.workspace_id) as session:
        yield session


@pytest.fixture
def actor():
    return ACTOR


@pytest.fixture
def superuser(database):
    """A session that no grant or policy binds."""
    with connect_to(database.superuser_url) as session:
        yield session


def audit_rows(session, action=None):
    """The workspace's audit rows, oldest first."""
    rows = session.all("SELECT * FROM audit.event WHERE workspace_id = :workspace_id ORDER BY chain_seq")
    return [row for row in rows if action in (None, row["action"])]


def logged_events(session, kind=None):
    """The workspace's events in their wire format, oldest first."""
    sql = "SELECT payload FROM ontology.event_log WHERE workspace_id = :workspace_id ORDER BY seq"
    return [event for event in session.column(sql) if kind in (None, event["kind"])]
