import json
import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

from oxagen.local import janitor, supervisor
from oxagen.local.errors import Interrupted, StackError
from oxagen.local.supervisor import Part, Supervisor
from tests.support.stack import is_gone
from tests.support.waiting import wait_for

SLEEPER = Part("sleeper", ["sleep", "600"])
OWNER = """
import json, sys, time
from pathlib import Path
from oxagen.local.supervisor import Part, Supervisor
with Supervisor(Path(sys.argv[1]), ["ready"]) as supervisor:
    supervisor.start(Part("sleeper", ["sleep", "600"]))
    Path(sys.argv[1], "ready").touch()
    print(json.dumps(supervisor.pids), flush=True)
    time.sleep(600)
"""


@pytest.fixture
def parts(tmp_path):
    with Supervisor(tmp_path) as running:
        yield running


@pytest.fixture
def owner(tmp_path):
    """A supervisor in a process that the test can kill."""
    with subprocess.Popen([sys.executable, "-c", OWNER, tmp_path], stdout=subprocess.PIPE) as process:
        process.pids = json.loads(process.stdout.readline())
        yield process
        process.kill()


def test_a_restart_ends_the_children_of_the_dead_part(parts):
    parts.start(Part("parent", ["sh", "-c", "sleep 600 & wait"]))
    parent = parts.pids["parent"]
    [child] = wait_for(psutil.Process(parent).children)
    os.kill(parent, signal.SIGKILL)
    assert wait_for(parts.revive) == {"parent": "signal 9"}
    assert parts.pids["parent"] != parent
    wait_for(lambda: is_gone(child.pid))


def test_a_part_that_ignores_sigterm_is_killed(parts, monkeypatch):
    monkeypatch.setattr(janitor, "GRACE_SECONDS", 0.1)
    parts.start(Part("stubborn", ["sh", "-c", "trap '' TERM; echo deaf; sleep 600"]))
    pid = parts.pids["stubborn"]
    wait_for(parts.log("stubborn").read_text)
    parts.stop("stubborn")
    assert is_gone(pid)


def test_a_part_that_fails_to_start_is_named_with_its_last_words(parts):
    parts.start(Part("broken", ["sh", "-c", "echo no such table >&2; exit 3"], ready=lambda: False))
    with pytest.raises(StackError, match=r"(?s)broken did not start \(exit status 3\).*no such table"):
        parts.wait_ready("broken")


def test_waiting_for_a_part_can_be_interrupted(tmp_path):
    with Supervisor(tmp_path, interrupted=lambda: True) as parts, pytest.raises(Interrupted):
        parts.finish(SLEEPER)


def test_an_overgrown_log_is_set_aside_and_one_that_has_gone_is_passed_over(parts, monkeypatch):
    monkeypatch.setattr(supervisor, "LOG_BYTES", 3)
    parts.finish(Part("talker", ["echo", "many words"]))
    parts.log("gone").symlink_to("nowhere")
    parts.trim_logs()
    assert parts.log("talker").read_text() == ""
    assert parts.log("talker").with_suffix(".log.1").read_text() == "many words\n"


def test_nothing_outlives_a_killed_supervisor(owner, tmp_path):
    owner.kill()
    wait_for(lambda: all(map(is_gone, owner.pids.values())))
    assert not (tmp_path / "ready").exists()


def test_the_next_supervisor_cleans_up_when_the_janitor_was_killed_too(owner, tmp_path):
    os.kill(owner.pids["janitor"], signal.SIGKILL)
    owner.kill()
    owner.wait()
    assert not is_gone(owner.pids["sleeper"])
    with Supervisor(tmp_path):
        assert is_gone(owner.pids["sleeper"])


def test_a_worker_that_outlived_its_leader_is_ended_too(parts, tmp_path):
    forking = Part("function", [sys.executable, "-c", "import os, time; os.fork(); time.sleep(600)"])
    parts.start(forking)
    leader = janitor.describe(parts.pids["function"], arguments=forking.command[1:])
    [worker] = wait_for(psutil.Process(leader["pid"]).children)
    os.kill(leader["pid"], signal.SIGKILL)
    wait_for(lambda: is_gone(leader["pid"]))
    ledger = tmp_path / "run" / "old.json"
    ledger.write_text(
        json.dumps({"supervisor": leader, "processes": [leader], "files": [], "directories": []})
    )
    janitor.settle(ledger)
    assert is_gone(worker.pid)


def test_a_copy_of_a_running_directory_leaves_the_original_alone(owner, tmp_path, tmp_path_factory):
    copy = shutil.copytree(tmp_path, tmp_path_factory.mktemp("copy") / "data")
    with Supervisor(copy):
        assert not is_gone(owner.pids["sleeper"])


def test_a_ledger_spares_a_reused_pid_and_directories_that_are_not_ours(parts, tmp_path):
    parts.start(SLEEPER)
    earlier = janitor.describe(parts.pids["sleeper"])
    earlier["birth"] -= 1
    (tmp_path / "precious").mkdir()
    ledger = tmp_path / "run" / "old.json"
    entries = {"processes": [earlier], "files": [], "directories": [str(tmp_path / "precious")]}
    ledger.write_text(json.dumps({"supervisor": earlier, **entries}))
    janitor.settle(ledger)
    assert not ledger.exists()
    assert not is_gone(parts.pids["sleeper"])
    assert (tmp_path / "precious").exists()
