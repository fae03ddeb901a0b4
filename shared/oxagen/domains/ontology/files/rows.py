"""What a reader yields for each record of a file."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    fields: dict[str, Any]
    #: Those that the file itself calls properties. They stay so even if one is called `key` or `name`.
    properties: dict[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class Remark:
    """Something to tell the user about one line: why it is bad, or how it was read."""

    line: int
    message: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.message}"


def quoted(text: str) -> str:
    """A user's text, short enough and safe enough to put in a message."""
    return repr(text if len(text) <= 60 else text[:59] + "…")
