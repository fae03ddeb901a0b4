import json
import subprocess
import sys

import pytest

from tests.support.servers import using


def test_nodes_and_edges_are_changed_by_type_and_key(oxagen):
    node = oxagen("nodes", "put", "deal", "a:1", "zip=007", "amount:=5", "--name", "Acme", "--json").json()
    assert node["properties"] == {"zip": "007", "amount": 5}
    assert oxagen("nodes", "update", "deal:a:1", "--unset", "zip", "--json").json()["properties"] == {
        "amount": 5
    }

    oxagen("nodes", "put", "person", "p1")
    edge = oxagen("edges", "put", "person:p1", "owns", node["id"], "--json").json()
    assert oxagen("edges", "update", edge["id"], "share:=1", "--json").json()["properties"] == {"share": 1}
    assert "deal Acme" in oxagen("nodes", "neighbours", "person:p1").stdout
    assert "amount" in oxagen("nodes", "types").stdout

    assert oxagen("nodes", "delete", "deal:a:1").returncode == 0
    assert oxagen("edges", "list").stdout.startswith("No edges.")
    assert "deal Acme: zip" in oxagen("events", "list", "--kind", "node.updated").stdout


@pytest.mark.parametrize("command", [["nodes", "list"], ["nodes", "show", "deal:d1"], ["events", "list"]])
def test_terminal_escapes_and_markup_stay_text(oxagen, command):
    oxagen("nodes", "put", "deal", "d1", "--name", "\x1b[2J\x9b\r\u202e[bold]x")
    printed = oxagen(*command).stdout
    assert r"\x1b[2J\x9b\r\u202e[bold]x" in printed
    assert printed.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        (["nodes", "show", "deal:absent"], 1, "no deal with the key 'absent'"),
        (["events", "list", "--kind", "nope"], 1, "node.created"),
        (["nodes", "put", "deal", "d1", "stage"], 2, "NAME=TEXT"),
        (["nodes", "put", "deal", "d1", "n:={"], 2, "Not valid JSON"),
        (["nodes", "frobnicate"], 2, "No such command"),
    ],
)
def test_failure_is_1_and_wrong_usage_is_2(oxagen, command, status, words):
    ran = oxagen(*command)
    assert (ran.returncode, ran.stdout) == (status, "")
    assert words in ran.stderr


def test_with_no_stack_a_command_says_how_to_get_one(oxagen):
    with using({"OXAGEN_API_URL": None}):
        assert "Start `oxagen up`" in oxagen("nodes", "list").stderr


def test_keys_and_workspaces_are_created_from_the_command_line(oxagen):
    created = oxagen("workspaces", "create", "second", "--json").json()
    assert created["workspace_id"] in oxagen("workspaces", "list").stdout
    with using({"OXAGEN_API_KEY": created["api_key"]}):
        key = oxagen("keys", "create", "ci", "--scope", "write", "--json").json()
        assert oxagen("keys", "revoke", "ci", "--json").json()["id"] == key["id"]
    assert "ci" not in oxagen("keys", "list").stdout
    assert oxagen("migrate", "--json").json() == {"applied": []}


def test_tail_prints_events_as_they_happen(oxagen, api):
    command = [sys.executable, "-m", "oxagen", "events", "tail", "--kind=node.created", "--count=2", "--json"]
    api.post("/v1/nodes", json={"type": "deal", "key": "before"})
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as tail:
        assert "Waiting" in tail.stderr.readline()
        for key in "ab":
            api.post("/v1/nodes", json={"type": "deal", "key": key})
            assert json.loads(tail.stdout.readline())["key"] == key
    assert tail.returncode == 0
