import json
import shutil
import subprocess
import sys
from contextlib import chdir

import pytest

from oxagen.domains import audit
from oxagen.infra import signing
from tests.support.chains import Tenant
from tests.support.functions import function_url
from tests.support.receiver import Reply
from tests.support.servers import using, without_settings


def test_a_day_is_sealed_verified_exported_and_checked_with_no_settings(past, yesterday, oxagen, tmp_path):
    attested = oxagen("attest")
    assert (attested.returncode, attested.stdout) == (0, f"{yesterday}: 1 seal, 1 manifest signed.\n")
    assert "not locked" in attested.stderr
    assert oxagen("audit", "verify", "--json").json()["rows"] == 2
    assert oxagen("audit", "export", tmp_path / "out", "--json").json()["rows"] == 2
    (tmp_path / "key.pem").write_text(oxagen("audit", "keys").stdout)
    row = oxagen("audit", "list", "--action", "workspace.created", "--json").json()["items"][0]
    assert row["id"] in oxagen("audit", "list").stdout
    assert row["this_hash"] in oxagen("audit", "show", row["id"]).stdout
    assert "sealed" in oxagen("audit", "days").stdout
    assert oxagen("audit", "receipt", row["id"], "-o", tmp_path / "receipt.json").returncode == 0
    assert oxagen("audit", "check", past.bucket, "--public-key", tmp_path / "key.pem").returncode == 0

    with using(without_settings() | {"OXAGEN_DATA_DIR": str(tmp_path / "nothing")}):
        checked = oxagen("audit", "check", tmp_path / "out", "--public-key", tmp_path / "key.pem")
        receipt = oxagen("audit", "check", tmp_path / "receipt.json", "--public-key", tmp_path / "key.pem")

    assert (checked.returncode, receipt.returncode) == (0, 0)
    assert f"{yesterday}, yesterday" in checked.stdout
    assert row["chain_id"] in checked.stdout
    assert f"Checking {yesterday}" in checked.stderr
    assert ["id", row["id"]] in [line.split() for line in receipt.stdout.splitlines()]


def test_a_runs_receipt_is_a_table_for_people_and_its_lines_for_scripts(
    past, yesterday, oxagen, runs, tmp_path
):
    runs.channel()
    run = runs.carry_out("Say \x1b[2Jhello", "notifier", channel="ops")
    assert oxagen("attest").returncode == 0
    assert (
        oxagen("audit", "receipt", "--run", run.id, "--disclose", "-o", tmp_path / "r.json").returncode == 0
    )
    check = ("audit", "check", tmp_path / "r.json", "--public-key", past.public_key_file)

    shown, lines = oxagen(*check).stdout, oxagen(*check, "--json").json()["lines"]

    heading, *rest = shown.splitlines()
    steps = [line.split() for line in rest[: len(lines)]]
    assert heading.split() == ["STEP", "TS", "ACTION", "WHAT"]
    assert [step[3] for step in steps] == [json.loads(line)["action"] for line in lines]
    assert {"notify.dispatch", "completed"} <= {step[4] for step in steps}
    assert ("hello" in shown, "\x1b" in shown) == (True, False)
    assert rest[-1] == f"OK: all of run:{run.id} is sealed by the signed manifest of {yesterday}."


def test_a_break_exits_1_until_it_is_acknowledged(past, yesterday, oxagen, workspace):
    chain = audit.workspace_chain_id(workspace.tenant_id, workspace.workspace_id)
    past.tamper("UPDATE audit.event SET action = 'x' WHERE chain_seq = 2")
    for command in (["attest"], ["audit", "verify"], ["audit", "verify", chain]):
        ran = oxagen(*command)
        assert ran.returncode == 1
        assert f"BROKEN  {chain} at chain_seq 2: the row was altered" in ran.stdout

    assert oxagen("audit", "acknowledge", chain, "--reason", "Bad \x1b[2Jdisk").returncode == 0

    assert oxagen("attest").returncode == 0
    verified = oxagen("audit", "verify")
    assert (verified.returncode, "\x1b" in verified.stdout) == (0, False)
    assert f"ACKNOWLEDGED  {chain}, rows 1 to 2 (altered)" in verified.stdout


def test_rotation_keeps_the_old_public_key(past, oxagen, servers, tmp_path):
    key_file = shutil.copy(servers.environment["OXAGEN_SIGNING_KEY_FILE"], tmp_path)
    published = shutil.copy(past.public_key_file, tmp_path / signing.LOCAL_PUBLIC_KEY_FILE)
    local = {"OXAGEN_DATA_DIR": str(tmp_path), "OXAGEN_LOCAL": "true"}
    with using({"OXAGEN_SIGNING_KEY_FILE": str(key_file), **local}):
        assert oxagen("audit", "rotate-key").returncode == 0
        new, old = oxagen("audit", "keys", "--json").json()["items"]
    assert new["public_key"] != old["public_key"] == past.keys[0].hex()
    assert published.read_text() == new["pem"] + old["pem"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("attest --date soon", 2, "YYYY-MM-DD"),
        ("attest --date 2999-01-01", 1, "not over yet"),
        ("audit verify run:nothing", 1, "There is no chain run:nothing"),
        ("audit check {tmp}", 2, "--public-key"),
        ("audit check {tmp} --public-key {key}", 1, "holds no sealed day"),
        ("audit check {tmp} --public-key {tmp}/absent.pem", 1, "absent.pem"),
        ("audit check {key} --public-key {key}", 1, "not ours"),
        ("audit check gs://absent --public-key {key}", 1, "gs://absent"),
        ("audit check gs:// --public-key {key}", 1, "not the name of a bucket"),
        ("audit receipt", 2, "--run"),
        ("audit acknowledge --reason why", 2, "--all"),
    ],
)
def test_wrong_input_gets_a_sentence(oxagen, servers, tmp_path, arguments, status, message):
    ran = oxagen(*arguments.format(tmp=tmp_path, key=servers.public_key_file).split())
    assert ran.returncode == status
    assert message in ran.stdout + ran.stderr


def test_a_search_can_be_saved_as_csv(oxagen, tmp_path):
    oxagen("keys", "create", "reports")
    saved = tmp_path / "audit.csv"
    assert oxagen("audit", "list", "--action", "workspace.created", "--csv", saved).returncode == 0
    _, row = saved.read_text().splitlines()
    assert "workspace.created" in row


def test_with_only_an_api_key_the_audit_trail_is_verified_and_exported(past, oxagen, tmp_path):
    past.go_to(1)
    tenant = Tenant()
    tenant.write(2)
    tenant.run()
    past.go_to(0)
    past.attest()
    whole = oxagen("audit", "export", tmp_path / "direct", "--workspace", tenant.id, "--json").json()

    def remotely(*arguments):
        environment = {
            "OXAGEN_API_URL": function_url("api"),
            "OXAGEN_API_KEY": tenant.api_key,
            "OXAGEN_LOCAL": "1",
        }
        command = [sys.executable, "-m", "oxagen", "audit", *arguments]
        return subprocess.run(
            command, env=environment, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stdout

    assert json.loads(remotely("verify", "--json"))["workspace_chains"] == [tenant.chain]
    assert json.loads(remotely("export", "evidence", "--json")) == whole
    (tmp_path / "keys.pem").write_text(remotely("keys"))
    assert (
        oxagen("audit", "check", tmp_path / "evidence", "--public-key", tmp_path / "keys.pem").returncode == 0
    )


@pytest.mark.parametrize("command", [["verify"], ["keys"], ["export", "evidence"]])
def test_a_stack_that_runs_here_is_not_taken_for_the_deployment(oxagen, servers, receiver, tmp_path, command):
    settings = {name.removeprefix("OXAGEN_").lower(): value for name, value in servers.environment.items()}
    (tmp_path / "stack.json").write_text(json.dumps({"api_url": function_url("api"), "settings": settings}))
    receiver.default = Reply(403, {"detail": "The deployment was asked."})
    deployment = {"OXAGEN_API_URL": receiver.url, "OXAGEN_API_KEY": "key", "OXAGEN_DATA_DIR": tmp_path}

    with using(without_settings() | deployment), chdir(tmp_path):
        ran = oxagen("audit", *command)

    assert (ran.returncode, "The deployment was asked." in ran.stderr) == (1, True)


def test_an_export_that_arrives_cut_short_gets_a_sentence(oxagen, receiver, tmp_path):
    receiver.default = Reply(body=b"PK\x03\x04")
    databases = dict.fromkeys(["OXAGEN_DATABASE_URL", "OXAGEN_ATTESTER_DATABASE_URL"])
    with using(databases | {"OXAGEN_API_URL": receiver.url}):
        ran = oxagen("audit", "export", tmp_path / "evidence")
    assert (ran.returncode, "not a whole ZIP file" in ran.stderr) == (1, True)
