"""What the soak does to its stack while the webhooks arrive."""

import os
import random
import signal
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

import psutil
import redis

from benchmarks.soak.inbox import Inbox
from benchmarks.soak.junk import Junk
from tests.support.stack import RunningStack

FLUSH = "flush Redis"
OUTAGE = "take the receiver down"
JUNK = "send junk"
KILL = "kill "
KILL_JOB = "kill the attestation job"
OUTAGE_SECONDS = 2
RETURN_SECONDS = 60


def schedule(seed: int, parts: Iterable[str], rounds: int, deliveries: int) -> list[tuple[int, str]]:
    """Each fault `rounds` times, with how many deliveries come before it. Some will overlap."""
    chance = random.Random(f"faults {seed}")
    faults = [*(KILL + part for part in sorted(parts)), FLUSH, FLUSH, OUTAGE, JUNK] * rounds
    return sorted((chance.randrange(deliveries // 20, deliveries), fault) for fault in faults)


class Faults:
    def __init__(self, stack: RunningStack, inbox: Inbox, junk: Junk) -> None:
        self.done: Counter[str] = Counter()
        self._stack = stack
        self._inbox = inbox
        self._junk = junk

    def inflict(self, fault: str) -> None:
        """Waits for its target to be back from an earlier fault, so that none is skipped."""
        deadline = time.monotonic() + RETURN_SECONDS
        while not self._try(fault):
            if time.monotonic() > deadline:
                raise RuntimeError(f"Cannot {fault}: it has been away for {RETURN_SECONDS} seconds.")
            time.sleep(0.1)
        self.done[fault] += 1

    def _try(self, fault: str) -> bool:
        if fault == KILL_JOB:
            return _kill_job()
        if fault.startswith(KILL):
            return self._kill(fault.removeprefix(KILL))
        if fault == FLUSH:
            with suppress(redis.RedisError), redis.Redis.from_url(self._stack.redis_url) as client:
                return bool(client.flushall())
            return False
        if fault == JUNK:
            return self._junk.send()
        self._inbox.go_down(OUTAGE_SECONDS)
        return True

    def _kill(self, part: str) -> bool:
        pid = self._stack.pids[part]
        with suppress(psutil.NoSuchProcess, ProcessLookupError):
            process = psutil.Process(pid)
            # stack.json names a dead part until its successor starts, and the pid may have been reused.
            if process.ppid() == self._stack.process.pid and process.status() != psutil.STATUS_ZOMBIE:
                os.killpg(pid, signal.SIGKILL)
                return True
        return False


def _kill_job() -> bool:
    """The job is no part of the stack: the soak runs it, as a child of its own."""
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            if "attest" in child.cmdline():
                child.kill()
                return True
    return False
