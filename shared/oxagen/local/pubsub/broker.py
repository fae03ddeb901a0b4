"""Topics and their subscriptions, held in memory."""

import itertools
import logging
import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from oxagen.local.pubsub.push import Message, Pusher, Subscription

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Faults:
    """The share of messages to lose after accepting them, and to deliver twice."""

    drop: float = 0
    repeat: float = 0
    seed: int = 0


class Broker:
    """`observe` is told of every message that a topic accepts, dead letters included."""

    def __init__(
        self, observe: Callable[[str, Message], None] | None = None, faults: Faults | None = None
    ) -> None:
        self.topics: set[str] = set()
        self.pushers: dict[str, Pusher] = {}
        self._observe = observe
        self._faults = faults or Faults()
        self._random = random.Random(self._faults.seed)
        # Starting from the clock keeps ids distinct across restarts.
        self._ids = itertools.count(time.time_ns() // 1000)

    def subscribe(self, subscription: Subscription) -> None:
        self.topics.add(subscription.topic)
        self.pushers[subscription.name] = Pusher(subscription, self._route)

    def unsubscribe(self, name: str) -> None:
        self.pushers.pop(name).close()

    def publish(self, topic: str, data: bytes, attributes: dict[str, str]) -> str:
        now = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        message = Message(str(next(self._ids)), data, attributes, now)
        self._route(topic, message)
        return message.id

    def close(self) -> None:
        for name in list(self.pushers):
            self.unsubscribe(name)

    def _route(self, topic: str, message: Message) -> None:
        if self._observe:
            self._observe(topic, message)
        for pusher in list(self.pushers.values()):
            if pusher.subscription.topic == topic:
                for _ in range(self._copies()):
                    pusher.add(message)

    def _copies(self) -> int:
        if self._random.random() < self._faults.drop:
            log.info("Dropped a message on purpose")
            return 0
        if self._random.random() < self._faults.repeat:
            log.info("Repeated a message on purpose")
            return 2
        return 1
