from concurrent.futures import ThreadPoolExecutor

import pytest

from oxagen.infra.database import DatabaseError, Role, connect
from oxagen.infra.errors import Invalid, NotConfigured, Unavailable
from tests.support.servers import using
from tests.support.waiting import wait_for


def terminate(superuser, pid):
    assert superuser.value("SELECT pg_terminate_backend(:pid, 30000)", pid=pid)


@pytest.mark.parametrize("role", [Role.SWEEPER, Role.ATTESTER])
def test_a_user_who_would_see_no_rows_cannot_stand_in_for_a_role_that_sees_all(servers, workspace, role):
    variable = f"OXAGEN_{role.value.upper()}"
    with using({variable: None}):
        with pytest.raises(NotConfigured, match=variable), connect(role=role):
            pass
        with connect(workspace.workspace_id, role=role) as session:
            assert session.value("SELECT count(*) FROM workspaces.workspace") == 1
    with using({variable: servers.superuser_url}), connect(role=role) as session:
        assert session.value("SELECT count(*) FROM workspaces.workspace")


def test_a_pooled_connection_that_the_server_closed_is_replaced(workspace, superuser):
    with connect(workspace.workspace_id) as session:
        pid = session.value("SELECT pg_backend_pid()")
    terminate(superuser, pid)
    with connect(workspace.workspace_id) as session:
        assert session.value("SELECT name FROM workspaces.workspace") == "test"


def test_a_connection_lost_in_a_transaction_is_unavailable_and_signals_nothing(session, superuser):
    signals = []
    with pytest.raises(Unavailable), session.transaction():  # noqa: PT012
        session.after_commit(lambda: signals.append("sent"))
        terminate(superuser, session.value("SELECT pg_backend_pid()"))
    assert signals == []


def test_a_connection_forgets_its_last_users_workspace(workspace):
    with connect(workspace.workspace_id) as session:
        assert session.value("SELECT count(*) FROM workspaces.api_key") == 1
    with connect() as session:
        assert session.value("SELECT count(*) FROM workspaces.api_key") == 0


def test_a_session_works_after_a_failed_transaction(session):
    with pytest.raises(DatabaseError), session.transaction():
        session.value("SELECT 1 / :zero::int", zero=0)
    with pytest.raises(Invalid, match="NUL"):
        session.value("SELECT :text::text", text="a\0")
    assert session.value("SELECT name FROM workspaces.workspace") == "test"


def test_a_lone_statement_that_loses_a_deadlock_goes_again(session, superuser):
    pid = session.value("SELECT pg_backend_pid()")
    superuser.script("SET deadlock_timeout = '60s'")
    with ThreadPoolExecutor() as pool:
        with superuser.transaction():
            superuser.run("SELECT pg_advisory_xact_lock(2)")
            both = pool.submit(session.run, "SELECT pg_advisory_xact_lock(1), pg_advisory_xact_lock(2)")
            wait_for(lambda: superuser.value("SELECT pg_blocking_pids(:pid)", pid=pid))
            superuser.run("SELECT pg_advisory_xact_lock(1)")
        assert both.result() == 1


@pytest.mark.parametrize(
    ("url", "error", "words"),
    [
        (None, NotConfigured, "OXAGEN_DATABASE_URL is not set"),
        ("mysql://oxagen:hunter2@127.0.0.1/x", NotConfigured, "looks like postgresql://"),
        ("postgresql://oxagen:hunter2@127.0.0.1:{closed}/x", Unavailable, "cannot be reached"),
        ("postgresql://oxagen:hunter2@{server}", Unavailable, "password authentication failed"),
    ],
)
def test_a_database_that_cannot_be_used_is_explained_without_the_password(servers, launch, url, error, words):
    url = url and url.format(closed=launch.ports.claim(), server=servers.superuser_url.split("@")[1])
    with using({"OXAGEN_DATABASE_URL": url}), pytest.raises(error, match=words) as raised, connect():
        pass
    assert "hunter2" not in str(raised.value)


def test_a_savepoint_undoes_its_own_writes_and_signals_and_no_others(session):
    signals = []

    def note(text):
        session.run("INSERT INTO notes VALUES (:text)", text=text)
        session.after_commit(lambda: signals.append(text))

    def fail_after_an_inner_block():
        note("undone")
        with session.savepoint():
            note("undone too")
        session.run("SELECT 1 / 0")

    with session.transaction():
        session.script("CREATE TEMPORARY TABLE notes (text text) ON COMMIT DROP")
        note("before")
        with pytest.raises(DatabaseError), session.savepoint():
            fail_after_an_inner_block()
        note("after")
        assert session.column("SELECT text FROM notes") == ["before", "after"]
    assert signals == ["before", "after"]
