"""`oxagen admin`."""

from typing import Annotated

import typer

from oxagen.cli import output
from oxagen.cli.operator import operator
from oxagen.cli.options import AsJson

app = typer.Typer(name="admin", help="Look after a deployment. Needs the database's owner role.")


@app.command()
def grant(
    memberships: Annotated[list[str], typer.Argument(metavar="USER=ROLE")], as_json: AsJson = False
) -> None:
    """Put each database user in the roles named, and in no other of Oxagen's. `USER=` leaves it in none."""
    from oxagen.deployment import grants

    wanted: dict[str, set[str]] = {}
    for membership in memberships:
        user, _, role = membership.rpartition("=")
        if not user:
            raise typer.BadParameter(f"{membership!r} is not of the form USER=ROLE.")
        wanted.setdefault(user, set()).update([role] if role else [])
    grants.grant(wanted)
    rows = [{"user": user, "roles": sorted(roles)} for user, roles in wanted.items()]
    output.table(rows, ["user", ("roles", lambda row: ", ".join(row["roles"]) or None)], as_json)


@app.command()
def reencrypt(as_json: AsJson = False) -> None:
    """Encrypt every stored secret again, under the first of OXAGEN_ENCRYPTION_KEYS."""
    from oxagen.deployment import reencryption

    result = reencryption.reencrypt(operator())
    for place in result.unreadable:
        output.warn(f"No key opens {place}.")
    advice = "Put back the missing key and repeat." if result.unreadable else "Older keys can be dropped."
    output.done(result, f"Secrets encrypted again: {result.secrets}. {advice}", as_json)
    if result.unreadable:
        raise typer.Exit(1)
