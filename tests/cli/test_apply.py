import io
import json
from contextlib import redirect_stdout

import pytest
import yaml

from oxagen.domains import triggers
from tests.support.triggers import channel_name, make_trigger, runs_of, send
from tests.support.workspace import audit_rows

FILE = """\
event_defs:
  - name: deal won
    trigger_kind: node.created
    filter:
      type: deal
      properties: {stage: won, amount: [{numeric: ['>', 100]}]}
triggers:
  - name: tell sales
    event_def: deal won
    agent_kind: notifier
    channel: ops
  - name: Résumé
    event_def: deal won
    max_runs_per_hour: null
    prompt: |
      Sum it up.
      Be brief.
"""


@pytest.fixture
def apply(oxagen, session, tmp_path):
    channel_name(session)

    def run(text, *options):
        path = tmp_path / "automations.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return oxagen("apply", path, *options)

    return run


def stored(api):
    return {trigger["name"]: trigger for trigger in api.get("/v1/triggers").json()["items"]}


def actions(plan):
    return [(change["action"], change["name"]) for change in plan["changes"]]


def test_an_applied_file_fires_and_applying_it_again_changes_nothing(apply, session):
    assert "Plan: 3 to create, 0 to update, 0 to delete" in apply(FILE, "--yes").stdout
    send(session, properties={"stage": "won", "amount": 101})
    send(session, properties={"stage": "won", "amount": 100})
    found = triggers.list_triggers(session, triggers.TriggerQuery()).items
    assert [len(runs_of(session, trigger)) for trigger in found] == [1, 1]
    assert (found[0].max_runs_per_hour, found[0].max_concurrent_runs) == (None, 5)

    rows = audit_rows(session)
    again = apply(FILE)
    assert (again.returncode, again.stdout) == (0, "Nothing to change.\n")
    assert audit_rows(session) == rows


@pytest.mark.parametrize(
    ("answer", "status", "count"), [("y\n", 0, 2), ("\n", 1, 0), ("no\n", 1, 0), ("", 1, 0)]
)
def test_nothing_changes_without_a_yes(apply, api, monkeypatch, answer, status, count):
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    ran = apply(FILE)
    assert '+ trigger "tell sales"' in ran.stdout
    assert (ran.returncode, len(stored(api))) == (status, count)


def test_a_dry_run_wins_over_yes(apply, api):
    plan = apply(FILE, "--dry-run", "--yes", "--json").json()
    assert (len(plan["changes"]), plan["applied"], stored(api)) == (3, False, {})


def test_an_update_keeps_the_id_shows_the_difference_and_resets_what_is_left_out(apply, api):
    apply(FILE, "--yes")
    before = stored(api)
    api.patch(f"/v1/triggers/{before['tell sales']['id']}", json={"enabled": False})
    shown = apply(FILE.replace("Be brief.", "Be kind."), "--yes").stdout
    assert "enabled: false -> true" in shown
    assert "-Be brief.\n      +Be kind." in shown
    after = stored(api)
    assert [trigger["id"] for trigger in after.values()] == [trigger["id"] for trigger in before.values()]
    assert (after["Résumé"]["prompt"], after["tell sales"]["enabled"]) == ("Sum it up.\nBe kind.\n", True)


def test_true_in_place_of_one_is_a_change_and_the_order_of_keys_is_not(apply):
    definition = "event_defs: [{name: a, trigger_kind: node.created, filter: {%s}}]"
    apply(definition % "a: 1, b: 2", "--yes")
    assert actions(apply(definition % "b: 2, a: 1", "--json").json()) == []
    assert actions(apply(definition % "a: true, b: 2", "--json", "--yes").json()) == [("update", "a")]


def test_only_prune_deletes_and_it_says_what_would_be_lost(apply, api, session):
    make_trigger(session, name="by hand", max_runs_per_hour=1)
    send(session, 3)
    assert "2 more than the file names" in apply(FILE, "--yes").stdout
    assert "by hand" in stored(api)
    plan = apply(FILE, "--prune", "--yes", "--json").json()
    assert actions(plan) == [("delete", "by hand"), ("delete", "events")]
    assert plan["changes"][0]["warnings"] == ["Drops its waiting and held events: 2."]
    assert set(stored(api)) == {"tell sales", "Résumé"}


def test_a_stored_event_definition_can_be_used_unless_pruning_would_take_it(apply, session):
    make_trigger(session)
    text = "triggers: [{name: b, event_def: events, prompt: Look.}]"
    assert "Pruning would delete 'events'" in apply(text, "--prune", "--yes").stderr
    assert actions(apply(text, "--yes", "--json").json()) == [("create", "b")]
    change = "event_defs: [{name: events, trigger_kind: node.deleted}]"
    assert "The trigger 'b', which is not named here, uses it too" in apply(change, "--dry-run").stdout


def test_an_export_applies_as_no_change_and_any_reader_agrees_on_it(apply, oxagen, session):
    tricky = {
        "on": ["no", "007", "1.10", "1e3", "2026-01-01", "true", "", None, True, 7, 1.5, 1e30, "a\x1b[2J"]
    }
    make_trigger(session, tricky, name="007", prompt="a #1\n  b: \n", batch_cron="*/5 * * * *")
    apply(FILE, "--yes")
    exported = oxagen("triggers", "export").stdout
    assert yaml.safe_load(exported) == oxagen("triggers", "export", "--json").json()
    assert apply(exported, "--prune").stdout == "Nothing to change.\n"


def test_an_ascii_terminal_gets_escapes_and_an_export_that_means_the_same(apply, oxagen):
    apply(FILE.replace("Be brief.", "Be naïve."), "--yes")

    def printed(*arguments):
        with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "ascii")) as terminal:
            assert oxagen(*arguments).returncode == 0
        return terminal.buffer.getvalue()

    assert rb"R\xe9sum\xe9" in printed("triggers", "list")
    assert apply(printed("triggers", "export"), "--prune").stdout == "Nothing to change.\n"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("channel: ops", "channel: nope", "line 11: triggers.0.channel: There is no channel named 'nope'"),
        (
            "channel: ops",
            "chanel: ops",
            "line 11: triggers.0.chanel: There is no such field. Did you mean channel?",
        ),
        ("    channel: ops\n", "", "line 8: triggers.0.channel: A notifier needs"),
        ("numeric", "numerical", "line 6: event_defs.0.filter.properties.amount: 'numerical' is not an op"),
        ("node.created", "node.made", "line 3: event_defs.0.trigger_kind"),
        ("Résumé", "tell sales", "line 12: triggers.1.name: An earlier entry"),
        ("won\n    max", "lost\n    max", "line 13: triggers.1.event_def: No event definition is named"),
        ("max_runs_per_hour: null", "max_runs_per_hour: yes", "line 14: triggers.1.max_runs_per_hour"),
        ("max_runs_per_hour: null", "batch_cron: 61 * * * *", "line 14: triggers.1.batch_cron"),
        ("stage: won", "country: NO", "line 6: NO could be text or a boolean"),
        (FILE, "# nothing\n", "needs `event_defs:` or `triggers:`"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_names_its_line_and_nothing_is_applied(apply, api, old, new, words):
    ran = apply(FILE.replace(old, new), "--yes", "--prune")
    assert ran.returncode == 1
    assert words in ran.stderr
    assert api.get("/v1/automations").json() == {"event_defs": [], "triggers": []}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_means_the_same(apply, encoding):
    apply(FILE, "--yes")
    assert apply(FILE.replace("\n", "\r\n").encode(encoding)).stdout == "Nothing to change.\n"


def test_a_name_that_two_triggers_share_is_refused(apply, session):
    twins = [make_trigger(session, name="tell sales") for _ in range(2)]
    refusal = apply(FILE, "--yes").stderr
    assert all(str(twin.id) in refusal for twin in twins)


def test_a_plan_that_has_gone_stale_is_not_applied(apply, api, session, monkeypatch):
    class Slow:
        def readline(self):
            make_trigger(session, name="made meanwhile")
            return "y\n"

    monkeypatch.setattr("sys.stdin", Slow())
    assert "has changed since the plan" in apply(FILE, "--prune").stderr
    assert set(stored(api)) == {"made meanwhile"}


def test_a_failure_at_the_last_change_undoes_the_first(fresh_database, apply, api, superuser):
    superuser.script("ALTER TABLE triggers.workspace_agent_trigger ADD CHECK (name <> 'Résumé')")
    assert api.post("/v1/automations/apply", content=json.dumps(yaml.safe_load(FILE))).status_code == 500
    assert api.get("/v1/automations").json() == {"event_defs": [], "triggers": []}
