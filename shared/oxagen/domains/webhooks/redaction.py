"""Keeps the credentials in a provider's body out of the graph, and so out of events and chains."""

import re
from functools import lru_cache
from typing import Any

MARK = "[redacted]"

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_SECRET_WORDS = frozenset(
    [
        "accesstoken",
        "apikey",
        "certificate",
        "clientsecret",
        "cookie",
        "credential",
        "credentials",
        "joinurl",
        "jwt",
        "passcode",
        "passcodes",
        "passphrase",
        "passwd",
        "password",
        "passwords",
        "pin",
        "pwd",
        "secret",
        "secrets",
        "signature",
        "token",
        "tokens",
    ]
)
# `secret_type` and `token_expires_at` describe a credential without being one.
_DESCRIBING_ENDS = frozenset({"at", "count", "id", "name", "type"})
_SECRET_PREFIXES = {
    "key": frozenset(["access", "api", "encryption", "host", "private", "session", "signing", "stream"]),
    "code": frozenset(["access", "auth", "conference", "pass"]),
    "url": frozenset(["download", "join", "meeting", "play", "response", "share", "start", "stream"]),
    "link": frozenset({"huddle", "invite", "join", "meeting"}),
}

_SECRET_TEXT = re.compile(
    r"""
      https?://[\w.-]{0,100}zoom(?:gov)?\.(?:us|com)/(?:j|s|w|my|wc|rec)/[^\s"'<>|]+
    | https://(?:meet\.google\.com/|teams\.(?:microsoft|live)\.com/(?:l/meetup-join|meet)/)[^\s"'<>|]+
    | https://hooks\.slack\.com/[^\s"'<>|]+
    | \b[a-z]{2,8}_\w{1,80}?_secret_\w+
    | \b(?:[sr]k_(?:live|test)_|whsec_|gh[pousr]_|github_pat_|lin_(?:api|oauth|wh)_|xox[a-z]-)[\w+/=-]{10,}
    | (?<![\w-])eyJ[\w-]{10,}\.eyJ[\w-]{10,}\.[\w-]+
    | -----BEGIN[A-Z ]{1,20}PRIVATE[ ]KEY-----[\w\s+/=]+
    | (?P<label>
          (?:[?&]|&amp;)(?i:[\w-]{0,30}(?:token|secret|signature|password|passcode|api[_-]?key)|pwd|tk|zak|sig)=
        | ://[^\s/:@]{0,100}:(?=[^\s/@]{1,200}@)
        | \b[Pp]asscode:\*{0,2}[ ]*
        | \b[Pp]assword:[ ]*(?=\S{1,100}\s?(?:\n|$))
      ) [^\s"'<>|&@]+
    """,
    re.VERBOSE,
)
# Every alternative above holds one of these, and looking for them first is far cheaper.
_HINT = re.compile(r"[_=@]|zoom|hooks\.|meet|xox|eyJ|-----BEGIN|ass(?:code|word):")


def redact(value: Any) -> Any:
    """A copy of a JSON value without the fields that hold credentials, and with those in text masked."""
    if isinstance(value, str):
        return _SECRET_TEXT.sub(rf"\g<label>{MARK}", value) if _HINT.search(value) else value
    if isinstance(value, dict):
        return {name: redact(item) for name, item in value.items() if not _is_secret(name, item)}
    if isinstance(value, list):
        return [redact(item) for item in value]
    return value


def _is_secret(name: str, value: Any) -> bool:
    if isinstance(value, bool) or not _names_secret(name[-200:]):
        return False
    return not (isinstance(value, int) and name.lower().endswith("tokens"))


@lru_cache(maxsize=4096)
def _names_secret(name: str) -> bool:
    words = [word.lower() for word in _WORD.findall(name)]
    if not words or words[-1] in _DESCRIBING_ENDS:
        return False
    if words == ["authorization"] or not _SECRET_WORDS.isdisjoint(words):
        return True
    return len(words) > 1 and words[-2] in _SECRET_PREFIXES.get(words[-1].removesuffix("s"), ())
