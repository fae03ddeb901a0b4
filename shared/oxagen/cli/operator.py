"""For commands that use the database directly: who is at the keyboard, and why it refused them."""

import getpass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from oxagen.domains.audit import Actor

_ADVICE = {
    "42501": "Check the user in OXAGEN_ADMIN_DATABASE_URL or, for seals, OXAGEN_ATTESTER_DATABASE_URL.",
    # No such schema, table, column or function.
    **dict.fromkeys(("3F000", "42P01", "42703", "42883"), "Run `oxagen migrate` first."),
}


def operator() -> "Actor":
    """The account's name is only its own claim: the proof of authority is the database credential."""
    from oxagen.domains.audit import Actor

    try:
        account = getpass.getuser()
    except (KeyError, OSError):
        account = "unknown"
    return Actor("user", user_id=f"os:{account}", user_agent="oxagen-cli")


def explain_refusal(error: Exception) -> str | None:
    """A sentence for a database error that comes of how it was set up, and None for any other error."""
    from oxagen.infra.database import sqlstate

    advice = _ADVICE.get(sqlstate(error))
    return advice and f"The database refused: {error.args[0]['M']}. {advice}"
