"""Verifying a run must not read the other runs. Counted in rows read, which no machine's speed affects."""

from oxagen.domains import audit
from oxagen.infra.database import Role, connect
from tests.support.chains import Tenant
from tests.support.growth import rows_read_from

SCHEMAS = ("triggers", "run", "audit")


def test_verifying_one_run_reads_few_rows(fresh_database):
    tenant = Tenant()
    chains = tenant.end_runs(tenant.start_runs(300))

    with connect(role=Role.ATTESTER) as session, session.transaction():
        before = rows_read_from(session, *SCHEMAS)
        assert audit.verify_chain(session, chains[-1])
        assert 0 < rows_read_from(session, *SCHEMAS) - before < 100
