"""What keeps a browser safe: its cookies, the tokens in its forms, and the headers on every reply."""

import hmac
from datetime import timedelta

from flask import Request, Response

from oxagen.infra.errors import Forbidden
from oxagen.infra.settings import get_settings

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def cookie(request: Request, name: str) -> str | None:
    return request.cookies.get(_cookie_name(request, name))


def set_cookie(request: Request, response: Response, name: str, value: str, lifetime: timedelta) -> None:
    secure = not get_settings().local
    response.set_cookie(
        _cookie_name(request, name), value, lifetime, secure=secure, httponly=True, samesite="Lax"
    )


def clear_cookie(request: Request, response: Response, name: str) -> None:
    set_cookie(request, response, name, "", timedelta())


def _cookie_name(request: Request, name: str) -> str:
    if get_settings().local:
        # Browsers share cookies between ports, and two stacks may run on one machine.
        return f"oxagen_{name}_{request.environ['SERVER_PORT']}"
    return f"__Host-oxagen_{name}"


def csrf_token(subject: str) -> str:
    newest_key = get_settings().require("encryption_keys").split(",")[0].strip()
    return hmac.digest(newest_key.encode(), f"csrf {subject}".encode(), "sha256").hex()


def check_csrf(request: Request, expected: str) -> None:
    if "draft_of" in request.form:
        raise Forbidden("This is the form as you left it. Check it, and send it again.")
    if not hmac.compare_digest(request.form.get("csrf", "").encode(), expected.encode()):
        raise Forbidden("This form is from another session or workspace, so nothing was done. Try it again.")


def check_origin(request: Request) -> None:
    """Also guards the sign-in form, which has no session to tie a token to."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    ours = (
        site in ("same-origin", "none") if site else not origin or origin.partition("://")[2] == request.host
    )
    if not ours:
        raise Forbidden("This form was sent from another site, so nothing was done.")
