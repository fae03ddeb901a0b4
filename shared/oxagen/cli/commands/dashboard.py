"""`oxagen dashboard`."""

import typer

from oxagen.cli import client, output
from oxagen.cli.options import AsJson

app = typer.Typer()


@app.command()
def dashboard(as_json: AsJson = False) -> None:
    """Print a link that signs you in to the dashboard. It works once, for 15 minutes."""
    from oxagen.infra.settings import get_settings

    link = client.post("/v1/sign-in-links")
    if link["url"].startswith("/"):
        link["url"] = get_settings().require("api_url").rstrip("/") + link["url"]
    output.done(link, link["url"], as_json)
