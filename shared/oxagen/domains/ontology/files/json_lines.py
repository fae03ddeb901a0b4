"""Reads JSON Lines: one object on each line."""

from collections.abc import Callable, Iterator
from typing import Any

from oxagen.domains.ontology.files.rows import Remark, Row, quoted
from oxagen.domains.ontology.files.text import Text
from oxagen.infra import jsontext
from oxagen.infra.errors import Invalid, OxagenError

_NODE_FIELDS = {"type", "key", "name", "properties"}


def read_json_lines(text: Text, node_type: str, warn: Callable[[Remark], None]) -> Iterator[Row | Remark]:
    first, warned = True, False
    for number, line in enumerate(text.lines(), 1):
        if not (line := line.strip()):
            continue
        if first and (line.startswith("[") or line == "{"):
            recipe = "." if line == "{" else ".[]"
            raise Invalid(
                f"line {number}: this is one JSON document, and JSON Lines has one object on each line. "
                f"Convert it with: jq -c '{recipe}'"
            )
        first = False
        try:
            value = jsontext.loads(line)
        except OxagenError as error:
            yield Remark(number, str(error).replace(" at line 1, column", " at column"))
            continue
        if not isinstance(value, dict):
            yield Remark(number, "not a JSON object.")
        elif "key" in value and isinstance(value.get("properties"), dict):
            if not warned and (surprise := _surprise(value, node_type)):
                warned = True
                warn(Remark(number, surprise))
            yield _node_row(number, value) if value.keys() <= _NODE_FIELDS else Row(number, value)
        else:
            yield Row(number, value)


def _node_row(line: int, node: dict[str, Any]) -> Row:
    """For a line in the shape that `POST /v1/nodes` takes."""
    identity = {name: node[name] for name in ("key", "name") if name in node}
    return Row(line, node["properties"] | identity, node["properties"])


def _surprise(node: dict[str, Any], node_type: str) -> str | None:
    """How a line that looks like a node is read otherwise than its writer may expect."""
    if extra := node.keys() - _NODE_FIELDS:
        return (
            f"{quoted(min(extra))} is not a field of a node, so 'properties' is kept whole, as one property."
        )
    if node.get("type") not in (None, node_type):
        return f"its type is {quoted(str(node['type']))}, but every line is loaded as {node_type}."
    return None
