"""The real Cloud SQL connector, with only its credentials, its API's address and its port changed."""

import functools
from urllib.parse import quote, urlsplit

import pytest
from google.cloud.sql import connector

from oxagen.infra import connections
from oxagen.infra.database import Role, close_pools, connect, connect_to
from oxagen.infra.errors import Unavailable
from tests.support.cloud_sql import INSTANCE, CloudSql, ServiceAccount
from tests.support.servers import using
from tests.support.waiting import wait_for

USER = "oxagen-api@acme-events.iam"


@pytest.fixture
def cloud_sql(launch, monkeypatch):
    postgres = launch.postgres()
    with connect_to(postgres.superuser_url) as superuser:
        # Cloud SQL asks an IAM user for no password: the token is in the client's certificate.
        rules = f"""VALUES ('host all "{USER}" all trust'), ('host all all all scram-sha-256')"""
        superuser.script(f'CREATE ROLE "{USER}" LOGIN IN ROLE oxagen')
        superuser.script(f"COPY ({rules}) TO '{superuser.value('SHOW hba_file')}'")
    postgres.stop()
    postgres.start()
    settings = {
        "OXAGEN_CLOUD_SQL_INSTANCE": INSTANCE,
        "OXAGEN_DATABASE_URL": f"postgresql://{quote(USER)}@/oxagen",
        "OXAGEN_ADMIN_DATABASE_URL": f"postgresql://oxagen_owner:{urlsplit(postgres.owner_url).password}@/oxagen",
    }
    with CloudSql(postgres.cluster.port) as instance, using(settings):
        on_loopback = {"credentials": ServiceAccount(), "sqladmin_api_endpoint": instance.api_url}
        monkeypatch.setattr(connector, "Connector", functools.partial(connector.Connector, **on_loopback))
        monkeypatch.setattr(connector.connector, "SERVER_PROXY_PORT", instance.port)
        yield instance
        close_pools()
        connections._cloud_sql_connector().close()
        connections._cloud_sql_connector.cache_clear()


def test_a_part_signs_in_with_its_token_and_the_owner_with_its_password(cloud_sql):
    with connect() as part:
        assert part.value("SELECT current_user::text") == USER
        assert part.value("SHOW jit") == "off"
        assert part.value("SELECT length(:text::text)", text="x" * 1_000_000) == 1_000_000
    with connect(role=Role.OWNER) as owner:
        assert owner.value("SELECT current_user::text") == "oxagen_owner"

    assert [request.get("access_token") for request in cloud_sql.certificate_requests] == [
        "access-token",
        None,
    ]


def test_a_connection_is_reused_until_the_server_ends_it(cloud_sql):
    with connect() as other:
        with connect() as session:
            first = session.value("SELECT pg_backend_pid()")
        with connect() as session:
            assert session.value("SELECT pg_backend_pid()") == first
        other.value("SELECT pg_terminate_backend(:pid)", pid=first)
        # The backend can be gone while its goodbye is still on the way through the TLS port.
        wait_for(session._connection.was_hung_up)
        with connect() as session:
            assert session.value("SELECT pg_backend_pid()") != first


def test_a_refusal_by_the_admin_api_is_an_outage_that_passes(cloud_sql):
    cloud_sql.refusing = True
    with pytest.raises(Unavailable) as raised, connect():
        pass
    assert "Not authorized" in repr(raised.value.__cause__)

    cloud_sql.refusing = False
    with connect() as session:
        assert session.value("SELECT 1") == 1
