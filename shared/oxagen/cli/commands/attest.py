"""`oxagen attest`."""

from datetime import date
from typing import Annotated

import typer

from oxagen.cli import output
from oxagen.cli.options import AsJson
from oxagen.cli.proof import parse_day, progress_printer, span
from oxagen.infra.words import counted

app = typer.Typer()


@app.command()
def attest(
    day: Annotated[
        date | None,
        typer.Option(
            "--date", parser=parse_day, metavar="DAY", help="Stop at this UTC day, or check it again."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Seal every finished day that is not sealed yet."""
    from oxagen.domains import attestation

    result = attestation.attest(day, progress=progress_printer("Sealing"))
    for warning in result.warnings:
        output.warn(f"Warning: {warning}")
    if as_json:
        output.print_json(result)
    elif not result.days:
        output.say("Nothing to seal: no finished day has a row. A day ends at midnight UTC.")
    else:
        signed = (
            f"{counted(len(result.manifests), 'manifest')} signed" if result.manifests else "no new manifest"
        )
        output.say(f"{span(result.days[0], result.days[-1])}: {counted(result.sealed, 'seal')}, {signed}.")
        for found in result.breaks:
            output.say(f"BROKEN  {found}")
        if result.breaks:
            output.say("Repair what is broken and run this again, or see `oxagen audit acknowledge --help`.")
    if not result.ok:
        raise typer.Exit(1)
