"""`oxagen channels`."""

import time
from typing import Annotated, Any, Literal

import typer

from oxagen.cli import client, names, output
from oxagen.cli.options import (
    AsJson,
    Enabled,
    Limit,
    OverlapHours,
    fields_named,
    given,
    require_changes,
    secret_option,
)
from oxagen.infra.errors import OxagenError

app = typer.Typer(name="channels", help="Manage where notifications go: webhooks, Slack and email.")

PATH = "/v1/channels"
TEST_SECONDS = 60


NameOrId = Annotated[str, typer.Argument(metavar="CHANNEL", help="Its name or id.")]
Url = Annotated[str | None, secret_option("webhook: the endpoint. slack: an incoming webhook.")]
Secret = Annotated[str | None, secret_option("webhook: the whsec_ signing secret, made if left out.")]
Token = Annotated[str | None, secret_option("slack: a bot token.")]
SlackChannel = Annotated[str | None, typer.Option(help="slack: where the bot posts.")]
SmtpHost = Annotated[str | None, typer.Option(help="email: the mail server.")]
SmtpPort = Annotated[int | None, typer.Option(help="email: 587 by default.")]
SmtpTls = Annotated[str | None, typer.Option(help="email: starttls, or implicit (the default on port 465).")]
Username = Annotated[str | None, typer.Option(help="email: whom to sign in as.")]
Password = Annotated[str | None, secret_option("email: the password.")]
FromAddress = Annotated[str | None, typer.Option("--from", help="email: the sender.")]
To = Annotated[list[str] | None, typer.Option(help="email: a recipient. Repeat it for more.")]


@app.command()
def create(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", help="What triggers know it by. It cannot change.")],
    kind: Annotated[Literal["webhook", "slack", "email"], typer.Option(help="Where it sends.")] = "webhook",
    url: Url = None,
    secret: Secret = None,
    token: Token = None,
    slack_channel: SlackChannel = None,
    smtp_host: SmtpHost = None,
    smtp_port: SmtpPort = None,
    smtp_tls: SmtpTls = None,
    username: Username = None,
    password: Password = None,
    from_address: FromAddress = None,
    to: To = None,
    as_json: AsJson = False,
) -> None:
    """Create a channel."""
    _show(client.post(PATH, _body(context)), as_json)


@app.command("list")
def list_(limit: Limit = 50, as_json: AsJson = False) -> None:
    """List channels, newest first."""
    empty = "No channels yet. Create one with `oxagen channels create NAME --url URL`."
    output.table(client.items(PATH, limit), ["id", "name", "kind", "target", "enabled"], as_json, empty=empty)


@app.command()
def show(channel: NameOrId, as_json: AsJson = False) -> None:
    """Show a channel, without its secrets."""
    _show(client.get(_path(channel)), as_json)


@app.command()
def update(
    context: typer.Context,
    channel: NameOrId,
    enabled: Enabled = None,
    url: Url = None,
    secret: Annotated[str | None, secret_option("webhook: replace the signing secret at once.")] = None,
    token: Token = None,
    slack_channel: SlackChannel = None,
    smtp_host: SmtpHost = None,
    smtp_port: SmtpPort = None,
    smtp_tls: SmtpTls = None,
    username: Username = None,
    password: Password = None,
    from_address: FromAddress = None,
    to: To = None,
    unset: Annotated[list[str] | None, typer.Option(help="An option to clear, such as password.")] = None,
    as_json: AsJson = False,
) -> None:
    """Change a channel. Only the options given change."""
    cleared = dict.fromkeys(fields_named(unset))
    changes = require_changes(cleared | _body(context))
    _show(client.patch(_path(channel), changes), as_json)


@app.command("disable", help="Switch a channel off.")
@app.command("enable", help="Switch a channel on.")
def switch(context: typer.Context, channel: NameOrId, as_json: AsJson = False) -> None:
    output.switched(client.patch(_path(channel), {"enabled": context.info_name == "enable"}), as_json)


@app.command()
def delete(channel: NameOrId, as_json: AsJson = False) -> None:
    """Delete a channel. Its notifications stay, and the pending ones die."""
    output.deleted(client.remove(_path(channel)), channel, as_json)


@app.command()
def rotate_secret(
    channel: NameOrId,
    secret: Secret = None,
    overlap_hours: OverlapHours = None,
    as_json: AsJson = False,
) -> None:
    """Give a webhook channel a new signing secret."""
    body = given(secret=secret, overlap_hours=overlap_hours)
    _show(client.post(f"{_path(channel)}/rotate-secret", body), as_json)


@app.command("test")
def send_test(channel: NameOrId, as_json: AsJson = False) -> None:
    """Send a test notification and wait for its first attempt. Exits 1 if that fails."""
    notification_id = client.post(f"{_path(channel)}/test")["id"]
    attempt = _first_attempt(notification_id)
    output.show({"notification_id": notification_id, **attempt}, as_json)
    if attempt["outcome"] != "delivered":
        raise typer.Exit(1)


@app.command()
def resend(channel: NameOrId, as_json: AsJson = False) -> None:
    """Resend every dead notification of a channel."""
    result = client.post(f"{_path(channel)}/resend")
    output.done(result, f"Resending {result['resent']:,}.", as_json)


def _path(channel: str) -> str:
    return f"{PATH}/{names.channel_id(channel)}"


def _body(context: typer.Context) -> dict[str, Any]:
    """The command's options are named after the API's fields."""
    own = dict.fromkeys(("channel", "unset", "as_json"))
    return given(**context.params | own | {"to": context.params["to"] or None})


def _show(channel: dict[str, Any], as_json: bool) -> None:
    output.show_with_secret(channel, "secret", as_json)


def _first_attempt(notification_id: str) -> dict[str, Any]:
    deadline = time.monotonic() + TEST_SECONDS
    while time.monotonic() < deadline:
        attempts: list[dict[str, Any]] = client.items(f"/v1/notifications/{notification_id}/attempts")
        if attempts and attempts[-1]["outcome"] != "sending":
            return attempts[-1]
        time.sleep(0.2)
    raise OxagenError(f"No attempt has ended yet. See `oxagen notifications attempts {notification_id}`.")
