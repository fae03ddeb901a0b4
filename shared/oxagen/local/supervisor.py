"""Starts, watches and stops the processes of a local stack."""

import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from oxagen.local import janitor
from oxagen.local.errors import Interrupted, StackError
from oxagen.local.files import write_private

JANITOR = "janitor"
START_SECONDS = 120.0
LOG_BYTES = 20_000_000
# A part that dies younger than this is failing to start, so its restarts are spaced out.
SETTLED_SECONDS = 5.0
LONGEST_PAUSE_SECONDS = 2.0


@dataclass(frozen=True)
class Part:
    """How to run one process."""

    name: str
    command: Sequence[str | Path]
    environment: Mapping[str, str] | None = None
    ready: Callable[[], bool] = lambda: True
    stop_signal: int = signal.SIGTERM
    before_restart: Callable[[], None] = lambda: None
    popen: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class _Running:
    part: Part
    process: subprocess.Popen[bytes]
    entry: janitor.Entry
    started: float
    pause: float
    restart_at: float | None = None


def python_module(name: str, *arguments: str | Path) -> list[str | Path]:
    # -P keeps the user's working directory, and any redis.py in it, off the import path.
    return [sys.executable, "-P", "-u", "-m", name, *arguments]


class Supervisor:
    """Runs parts, each leading its own process group and logging to `directory`/logs.

    Only one supervisor may use a directory at a time, from one thread at a time. `files` names files
    in it that must not outlast the parts, and waiting ends early once `interrupted` is true.
    """

    def __init__(
        self, directory: Path, files: Sequence[str] = (), interrupted: Callable[[], bool] = lambda: False
    ) -> None:
        self._directory = directory
        self._interrupted = interrupted
        self._logs = directory / "logs"
        self._ledger = directory / "run" / f"{secrets.token_hex(8)}.json"
        self._files = files
        self._directories: list[Path] = []
        self._descriptors: list[int] = []
        self._running: dict[str, _Running] = {}

    def __enter__(self) -> Self:
        self._logs.mkdir(mode=0o700, exist_ok=True)
        self._ledger.parent.mkdir(mode=0o700, exist_ok=True)
        for abandoned in self._ledger.parent.glob("*.json"):
            janitor.settle(abandoned)
        command = python_module(janitor.__name__, self._ledger, str(os.getpid()))
        self.start(Part(JANITOR, command, popen={"stdin": subprocess.PIPE}))
        return self

    def __exit__(self, *_: object) -> None:
        for name in self._files:
            (self._directory / name).unlink(missing_ok=True)
        self.stop(*(name for name in self._running if name != JANITOR))
        for directory in self._directories:
            shutil.rmtree(directory, ignore_errors=True)
        for descriptor in self._descriptors:
            os.close(descriptor)
        self.stop(JANITOR)
        self._ledger.unlink(missing_ok=True)

    @property
    def pids(self) -> dict[str, int]:
        return {name: running.process.pid for name, running in self._running.items()}

    def log(self, name: str) -> Path:
        return self._logs / f"{name}.log"

    def discard_on_exit(self, directory: Path) -> None:
        self._directories.append(directory)
        self._write_ledger()

    def hold_open(self, directory: Path) -> int:
        """A descriptor for a part to inherit, each time that it starts."""
        self._descriptors.append(os.open(directory, os.O_RDONLY))
        return self._descriptors[-1]

    def start(self, *parts: Part) -> None:
        for part in parts:
            self._spawn(part, pause=0)

    def wait_ready(self, *names: str) -> None:
        for name in names:
            self._wait_ready(self._running[name])

    def finish(self, part: Part) -> None:
        """Run a part that is meant to end, and require that it ends well."""
        self.start(part)
        process = self._running[part.name].process
        self._wait(part.name, lambda: process.poll() is not None)
        self.stop(part.name)
        if process.returncode != 0:
            raise self._failure(part.name, f"failed ({_describe(process.returncode)})")

    def stop(self, *names: str) -> None:
        """Ask the named parts to stop, all at once, and kill those that do not."""
        stopping = [self._running[name] for name in names if name in self._running]
        stopping = [running for running in stopping if running.restart_at is None]
        alive = [running.process for running in stopping if running.process.poll() is None]
        for running in stopping:
            running.process.send_signal(running.part.stop_signal)
        janitor.wait_until(lambda: None not in [each.poll() for each in alive], janitor.GRACE_SECONDS)
        for running in stopping:
            _bury(running.process)
        for name in names:
            self._running.pop(name, None)
        self._write_ledger()

    def revive(self) -> dict[str, str]:
        """Restart the parts that have died. Returns how each restarted one had ended."""
        restarted = {}
        now = time.monotonic()
        for name, running in list(self._running.items()):
            if running.process.poll() is None:
                continue
            if running.restart_at is None:
                _bury(running.process)
                if now - running.started > SETTLED_SECONDS:
                    running.pause = 0
                running.restart_at = now + running.pause
            if now >= running.restart_at:
                running.part.before_restart()
                self._spawn(running.part, pause=min(max(running.pause * 2, 0.1), LONGEST_PAUSE_SECONDS))
                restarted[name] = _describe(running.process.returncode)
        return restarted

    def trim_logs(self) -> None:
        """Move an overgrown log's text to NAME.log.1. Parts append, so they carry on from the top."""
        for log in self._logs.glob("*.log"):
            # A log that has just been deleted, or a full disk, is no reason to stop the stack.
            with suppress(OSError):
                if log.stat().st_size > LOG_BYTES:
                    shutil.copyfile(log, log.with_suffix(".log.1"))
                    log.write_bytes(b"")

    def _spawn(self, part: Part, pause: float) -> None:
        options: dict[str, Any] = {"stdin": subprocess.DEVNULL, **part.popen}
        self._logs.mkdir(mode=0o700, exist_ok=True)
        with self.log(part.name).open("ab") as log:
            process = subprocess.Popen(
                part.command, env=part.environment, stdout=log, stderr=log, start_new_session=True, **options
            )
        entry = janitor.describe(process.pid, part.stop_signal, part.command[1:])
        self._running[part.name] = _Running(part, process, entry, time.monotonic(), pause)
        self._write_ledger()

    def _wait_ready(self, running: _Running) -> None:
        process, part = running.process, running.part
        self._wait(part.name, lambda: process.poll() is not None or part.ready())
        if process.returncode is not None:
            raise self._failure(part.name, f"did not start ({_describe(process.returncode)})")

    def _wait(self, name: str, condition: Callable[[], bool]) -> None:
        if not janitor.wait_until(lambda: self._interrupted() or condition(), START_SECONDS):
            raise self._failure(name, f"was not ready after {START_SECONDS:.0f} seconds")
        if self._interrupted():
            raise Interrupted

    def _failure(self, name: str, what: str) -> StackError:
        lines = self.log(name).read_text(errors="replace").splitlines()[-8:]
        return StackError("\n  ".join([f"{name} {what}. The end of {self.log(name)}:", *lines]))

    def _write_ledger(self) -> None:
        entries = {
            "supervisor": janitor.describe(os.getpid()),
            "processes": [running.entry for name, running in self._running.items() if name != JANITOR],
            "files": self._files,
            "directories": self._directories,
        }
        # Stopping must still work when the disk is full or the directory has been deleted.
        with suppress(OSError):
            write_private(self._ledger, json.dumps(entries, default=str))


def _bury(process: subprocess.Popen[bytes]) -> None:
    """Kill what is left of a process group: a function's worker would otherwise keep the port."""
    janitor.signal_group(process.pid, signal.SIGKILL)
    process.wait()
    if process.stdin:
        process.stdin.close()


def _describe(status: int) -> str:
    return f"signal {-status}" if status < 0 else f"exit status {status}"
