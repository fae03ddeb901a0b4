"""`oxagen up`: the whole system on this machine."""

import shlex
import shutil
import signal
import sysconfig
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oxagen.cli import output

if TYPE_CHECKING:
    from oxagen.local.stack import Stack

app = typer.Typer()

EARLIEST_OFFSET = -100_000


def _check_offset(hours: float) -> float:
    if not EARLIEST_OFFSET <= hours <= 0:
        raise typer.BadParameter(
            f"must be from {EARLIEST_OFFSET} to 0, as in --clock-offset=-24."
            " A chain's time never runs backwards, so it could not come back from the future."
        )
    return hours


@app.command()
def up(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The API's port, or 0 for any. Default: the last one, or 8080."),
    ] = None,
    clock_offset: Annotated[
        float,
        typer.Option(
            metavar="HOURS",
            callback=_check_offset,
            help="Stamp audit rows this much earlier. With -24 they can be sealed at once.",
        ),
    ] = 0,
) -> None:
    """Run the whole system on this machine until Ctrl-C. Data is kept in OXAGEN_DATA_DIR, or ./.oxagen."""
    from oxagen.local.errors import Interrupted
    from oxagen.local.stack import Stack

    stack = Stack(port, clock_offset, report=lambda news: _say(news, err=True))
    signal.signal(signal.SIGINT, lambda *_: stack.stop())
    signal.signal(signal.SIGTERM, lambda *_: stack.stop())
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, lambda *_: stack.stop())

    with suppress(Interrupted), stack.running():
        _say(_banner(stack, clock_offset))
        stack.watch()
    _say(f"Stopped. The data is kept in {stack.directory}")


def _say(text: str, err: bool = False) -> None:
    # A closed terminal or pipe is no reason to stop serving.
    with suppress(OSError):
        (output.warn if err else output.say)(text)


def _banner(stack: "Stack", clock_offset: float) -> str:
    from oxagen.infra.settings import DEFAULT_DATA_DIR

    info = stack.info
    facts = {
        "API": info["api_url"],
        "Webhooks": info["webhooks_url"],
        "Notify": info["notify_url"],
        "Workspace": info["workspace_id"],
        "API key": f"api_key in {stack.directory / 'stack.json'}",
        "Logs": stack.directory / "logs",
    }
    if clock_offset:
        facts["Clock"] = f"audit rows are stamped {-clock_offset:g} h earlier; seal them with `oxagen attest`"
    lines = ["Oxagen Events is ready.", "", *(f"  {name:<10} {value}" for name, value in facts.items()), ""]
    lines += ["Open the dashboard. This link signs you in:", f"  {info['dashboard_url']}", ""]
    lines.append("In another terminal, try:")
    # `make run` starts the command in .venv, which is on nobody's PATH.
    if not shutil.which("oxagen"):
        lines.append(f'  export PATH={shlex.quote(sysconfig.get_path("scripts"))}:"$PATH"')
    if stack.directory == (Path.cwd() / DEFAULT_DATA_DIR).resolve():
        lines.append(f"  cd {shlex.quote(str(Path.cwd()))}")
    else:
        lines.append(f"  export OXAGEN_DATA_DIR={shlex.quote(str(stack.directory))}")
    return "\n".join([*lines, "  oxagen events list", "", "Ctrl-C stops everything."])
