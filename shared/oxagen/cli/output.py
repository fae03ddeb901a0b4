"""Printing: tables for people, JSON for scripts. Users' text never reaches the terminal as an escape."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

# Control characters but tab and newline, and the marks that reverse the direction of text.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_TIMESTAMP = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)(?:\.\d+)?(?:Z|\+00:00)")
_WIDTH_WHEN_PIPED = 10_000

Column = str | tuple[str, Callable[[Any], Any]]


def safe(text: str) -> str:
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(text: str) -> None:
    print(safe(text), flush=True)


def warn(text: str) -> None:
    print(safe(text), file=sys.stderr, flush=True)


def print_json(value: Any, *, indent: int | None = 2) -> None:
    """Takes JSON values and pydantic models."""
    print(json.dumps(_plain(value), indent=indent), flush=True)


def show(record: Any, as_json: bool = False) -> None:
    """One object, a field to a line."""
    if as_json:
        print_json(record)
        return
    fields = _plain(record)
    width = max(map(len, fields), default=0)
    for name, value in fields.items():
        say(f"{name:<{width}}  " + cell(value).replace("\n", "\n" + " " * (width + 2)))


def done(record: Any, sentence: str, as_json: bool) -> None:
    """The result of an action: a sentence for people, and the whole record for scripts."""
    if as_json:
        print_json(record)
    else:
        say(sentence)


def deleted(id: str, name: object, as_json: bool) -> None:
    done({"id": id, "deleted": True}, f"Deleted {name}.", as_json)


def switched(record: Mapping[str, Any], as_json: bool) -> None:
    done(record, f"{record['name']} is {'on' if record['enabled'] else 'off'}.", as_json)


def show_with_secret(record: Mapping[str, Any], field: str, as_json: bool) -> None:
    """An object whose `field` may hold a secret that was just made. Empty fields are left out."""
    show(record if as_json else {name: value for name, value in record.items() if value is not None}, as_json)
    if record.get(field) and not as_json:
        warn(f"Keep the {field} now: it will not be shown again.")


def table(
    items: Iterable[Any], columns: Sequence[Column], as_json: bool = False, *, empty: str = "None yet."
) -> None:
    """A column is a field's name, or a heading and a function of the item. `empty` says what to do next."""
    rows = _plain(list(items))
    if as_json:
        print_json({"items": rows})
    elif not rows:
        say(empty)
    else:
        _print_table(rows, columns)


def cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        moment = _TIMESTAMP.fullmatch(value)
        return f"{moment[1]} {moment[2]}Z" if moment else value
    return json.dumps(value, ensure_ascii=False)


def _print_table(rows: list[Mapping[str, Any]], columns: Sequence[Column]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=None, pad_edge=False, header_style="bold")
    for column in columns:
        heading = column if isinstance(column, str) else column[0]
        # An id is there to be copied, so other columns give way to it.
        is_id = heading == "id" or heading.endswith("_id")
        grid.add_column(heading.replace("_", " ").upper(), no_wrap=is_id, overflow="fold")
    for row in rows:
        values = (row.get(column) if isinstance(column, str) else column[1](row) for column in columns)
        grid.add_row(*(Text(safe(cell(value)).replace("\n", " ")) for value in values))
    console = Console(width=None if sys.stdout.isatty() else _WIDTH_WHEN_PIPED)
    with console.capture() as capture:
        console.print(grid)
    print(re.sub(" +$", "", capture.get(), flags=re.MULTILINE), end="", flush=True)


def _plain(value: Any) -> Any:
    from pydantic_core import to_jsonable_python

    return to_jsonable_python(value)
