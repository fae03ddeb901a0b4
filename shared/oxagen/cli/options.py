"""Options and argument forms that many commands share."""

import io
import os
import re
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from oxagen.cli import output
from oxagen.infra.errors import Malformed, OxagenError

_AGO = re.compile(r"(\d{1,5})([smhdw])")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}


def _moment(text: str | None) -> str | None:
    if text is None:
        return None
    try:
        if ago := _AGO.fullmatch(text):
            return (datetime.now(UTC) - timedelta(seconds=int(ago[1]) * _SECONDS[ago[2]])).isoformat()
        return datetime.fromisoformat(text).isoformat()
    except (ValueError, OverflowError):
        raise typer.BadParameter(
            "Give a time as 2026-12-01, 2026-12-01T09:30+01:00, 15m, 2h or 7d."
        ) from None


def _secret(text: str | None) -> str | None:
    """Both forms keep a secret out of the shell's history and the process list."""
    if text == "-":
        return read_text("-").strip()
    if text is None or not text.startswith("env:"):
        return text
    if not os.environ.get(text[4:]):
        raise typer.BadParameter(f"{text[4:]} is not set.")
    return os.environ[text[4:]]


def secret_option(help: str) -> Any:
    return typer.Option(help=f"{help} Also env:NAME, or - for standard input.", callback=_secret)


_SINCE = typer.Option(
    metavar="TIME", callback=_moment, help="From this date or time (UTC), or this long ago: 2h, 7d."
)
Since = Annotated[str | None, _SINCE]
RequiredSince = Annotated[str, _SINCE]
Until = Annotated[str | None, typer.Option(metavar="TIME", callback=_moment, help="Before this time.")]
OverlapHours = Annotated[float | None, typer.Option(help="How long the old secret works too. Default: 24.")]
Enabled = Annotated[bool | None, typer.Option("--enabled/--disabled", help="Switch it on or off.")]
Filter = Annotated[str | None, typer.Option(metavar="JSON", help="Which events of the kind. Also @FILE.")]
OfTrigger = Annotated[str | None, typer.Option(help="Only this trigger's, by name or id.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Limit = Annotated[int, typer.Option(min=1, help="The most items to list.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Go ahead without asking.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show what would happen.")]
Encoding = Annotated[
    str | None, typer.Option(help="The file's encoding, such as cp1250. Detected by default.")
]
Hard = Annotated[bool, typer.Option("--hard", help="Remove the rows, instead of marking them deleted.")]
Unset = Annotated[list[str] | None, typer.Option(help="A property to take away. Can be repeated.")]
Properties = Annotated[
    list[str] | None,
    typer.Argument(metavar="NAME=TEXT|NAME:=JSON", help="As in stage=won amount:=4200."),
]


def confirm(question: str, yes: bool) -> None:
    """Asks on standard error, which leaves standard output to `--json`."""
    if yes:
        return
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not answer:
        raise OxagenError("\nNothing was changed, because nobody answered. Pass --yes to go ahead.")
    if answer.strip().lower() not in ("y", "yes"):
        raise OxagenError("Nothing was changed.")


def read_bytes(path: str | Path) -> bytes:
    """A file's content. `-` is standard input."""
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else Path(path).read_bytes()
    except OSError as error:
        raise typer.BadParameter(f"Cannot read {path}: {error.strerror}.") from None


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """A file's text, in whichever encoding it was saved."""
    from oxagen.domains.ontology.files.text import Text

    text = Text(io.BytesIO(read_bytes(path)), encoding)
    for warning in text.warnings:
        output.warn(f"{path}: {warning}")
    return "".join(text.lines())


def require_changes(changes: dict[str, Any]) -> dict[str, Any]:
    if not changes:
        raise typer.BadParameter("Give an option that says what to change.")
    return changes


def json_argument(text: str) -> Any:
    """JSON given in place, or as `@FILE`, or as `@-` for standard input."""
    from oxagen.infra import jsontext

    try:
        return jsontext.loads(read_bytes(text[1:]) if text.startswith("@") else text)
    except Malformed as error:
        raise typer.BadParameter(str(error)) from None


def given(**fields: Any) -> dict[str, Any]:
    """The options that the user set, as a request body."""
    return {name: value for name, value in fields.items() if value is not None}


def fields_named(options: list[str] | None) -> list[str]:
    """The fields behind the options that `--unset` names, with or without their dashes."""
    return [option.removeprefix("--").replace("-", "_") for option in options or ()]


def properties_from(assignments: list[str] | None) -> dict[str, Any]:
    """`NAME=TEXT` is always text, so `zip=007` keeps its zeros. `NAME:=JSON` is any JSON value."""
    properties = {}
    for assignment in assignments or ():
        name, equals, value = assignment.partition("=")
        if not equals or not name.removesuffix(":"):
            raise typer.BadParameter(f"{assignment!r} is not NAME=TEXT or NAME:=JSON.")
        properties[name.removesuffix(":")] = json_argument(value) if name.endswith(":") else value
    return properties
