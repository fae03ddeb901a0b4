"""Takes the place of the notifier's tool in `pipeline`. Like that one, it accepts a batch of calls."""

from collections.abc import Sequence
from typing import Any

from oxagen.domains.agent_platform import ToolContext, tool


def each(calls: Sequence[tuple[ToolContext, dict[str, Any]]]) -> list[None]:
    return [nothing(context, **arguments) for context, arguments in calls]


@tool("notify.dispatch", agents=["notifier"], many=each)
def nothing(context: ToolContext, channel: str, payload: dict[str, Any]) -> None:
    """Does nothing."""
