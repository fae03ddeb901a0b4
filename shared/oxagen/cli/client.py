"""The REST API, as commands call it: a local stack's through OXAGEN_DATA_DIR, or OXAGEN_API_URL's."""

import json
from functools import cache
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from oxagen.cli import output
from oxagen.infra.errors import NotConfigured

if TYPE_CHECKING:
    from oxagen.infra.api_client import ApiClient

PAGE_SIZE = 1000


def get(path: str, /, **query: Any) -> Any:
    return connected().request("GET", path, query=query)


def post(path: str, body: Any = None, /, **query: Any) -> Any:
    return connected().request("POST", path, body=body, query=query)


def patch(path: str, body: Any, /) -> Any:
    return connected().request("PATCH", path, body=body)


def delete(path: str, /, **query: Any) -> Any:
    return connected().request("DELETE", path, query=query)


def remove(path: str, /, **query: Any) -> str:
    """Deletes the object at a path, and returns its id."""
    delete(path, **query)
    return path.rpartition("/")[2]


def items(path: str, /, limit: int | None = None, **query: Any) -> list[Any]:
    """Up to `limit` items of a list, or all of them, following its cursors. The user is told of a cut."""
    found: list[Any] = []
    cursor = None
    while limit is None or len(found) < limit:
        size = PAGE_SIZE if limit is None else min(PAGE_SIZE, limit - len(found))
        page = get(path, limit=size, cursor=cursor, **query)
        found += page["items"]
        if not (cursor := page["next_cursor"]):
            return found
    output.warn(f"There are more than these {limit:,}. Raise --limit to see them.")
    return found


def segment(text: object) -> str:
    """A user's text as one part of a path."""
    return quote(str(text), safe="", errors="replace").replace(".", "%2E")


def local_stack() -> dict[str, Any] | None:
    """The data directory's stack.json, if there is one. OXAGEN_API_URL may lead to some other API."""
    from oxagen.infra.settings import get_settings

    try:
        return dict(json.loads((get_settings().data_dir / "stack.json").read_bytes()))
    except OSError:
        return None


def connected() -> "ApiClient":
    from oxagen.infra.settings import get_settings

    settings = get_settings()
    if not settings.api_url:
        raise NotConfigured(
            f"No stack is running on {settings.data_dir}. Start `oxagen up`, or point OXAGEN_DATA_DIR at a"
            " stack's data directory. For a deployment, set OXAGEN_API_URL and OXAGEN_API_KEY."
        )
    return _client(settings.api_url, settings.require("api_key"), settings.identity_token, settings.local)


@cache
def _client(url: str, key: str, identity_token: str | None, local: bool) -> "ApiClient":
    from oxagen.infra.api_client import ApiClient

    return ApiClient(url, key, identity_token, local=local, agent="oxagen-cli")
