from types import SimpleNamespace

import pytest

from oxagen.domains import attestation
from oxagen.infra.database import connect_to
from tests.support.chains import RUN, Past, Tenant


@pytest.fixture(scope="module")
def history(servers, tmp_path_factory):
    """Rows 1-6 and a run on the first day, nothing on the second, rows 7-10 on the third, and a run today."""
    with servers.fresh_database() as database, connect_to(database.superuser_url) as owner:
        past = Past(owner, servers.public_key_file)
        past.go_to(3)
        tenant, other = Tenant(), Tenant()
        run = tenant.run()
        tenant.write(3)
        past.go_to(1)
        tenant.write(4)
        past.go_to(0)
        fresh_run = other.run()
        assert past.attest().ok
        export = tmp_path_factory.mktemp("export")
        attestation.export(export)
        names = {"chain": tenant.chain, "run": run, "run_id": run[4:], "fresh_run": fresh_run, "runs": RUN}
        names |= {"workspace": tenant.id, "first": past.day(3), "empty": past.day(2), "last": past.day(1)}
        yield SimpleNamespace(past=past, export=export, names=names)
