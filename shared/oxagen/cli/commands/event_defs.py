"""`oxagen event-defs`."""

from typing import Annotated

import typer

from oxagen.cli import client, names, output
from oxagen.cli.options import AsJson, Filter, Limit, given, json_argument, require_changes

app = typer.Typer(name="event-defs", help="Define the events that triggers listen for: a kind and a filter.")

EventDef = Annotated[str, typer.Argument(metavar="EVENT_DEF", help="Its name or id.")]


@app.command()
def create(
    name: str,
    kind: Annotated[str, typer.Option(help="An event kind, such as node.updated.")],
    filter: Filter = None,
    as_json: AsJson = False,
) -> None:
    """Create an event definition."""
    if filter == "":
        output.warn("--filter is empty, so every event of this kind will match.")
    body = {"name": name, "trigger_kind": kind, "filter": json_argument(filter or "{}")}
    output.show(client.post("/v1/event-defs", body), as_json)


@app.command("list")
def list_(limit: Limit = 50, as_json: AsJson = False) -> None:
    """List event definitions, newest first."""
    empty = "No event definitions yet. Create one with `oxagen event-defs create NAME --kind KIND`."
    columns = ["id", "name", "trigger_kind", "filter"]
    output.table(client.items("/v1/event-defs", limit), columns, as_json, empty=empty)


@app.command()
def show(event_def: EventDef, as_json: AsJson = False) -> None:
    """Show an event definition."""
    output.show(client.get(f"/v1/event-defs/{names.event_def_id(event_def)}"), as_json)


@app.command()
def update(
    event_def: EventDef,
    name: Annotated[str | None, typer.Option(help="A new name.")] = None,
    kind: Annotated[str | None, typer.Option(help="A new event kind.")] = None,
    filter: Filter = None,
    as_json: AsJson = False,
) -> None:
    """Change an event definition, for every trigger that uses it."""
    body = given(name=name, trigger_kind=kind, filter=None if filter is None else json_argument(filter))
    require_changes(body)
    output.show(client.patch(f"/v1/event-defs/{names.event_def_id(event_def)}", body), as_json)


@app.command()
def delete(event_def: EventDef, as_json: AsJson = False) -> None:
    """Delete an event definition that no trigger uses."""
    output.deleted(client.remove(f"/v1/event-defs/{names.event_def_id(event_def)}"), event_def, as_json)
