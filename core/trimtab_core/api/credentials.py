"""Credentials in HTTP: the bearer token, the login cookie, and the cookie's guard against other sites."""

from aiohttp import web

from trimtab_core.services import logins
from trimtab_core.services.caller import Caller
from trimtab_core.services.core import Core
from trimtab_edge.errors import Forbidden
from trimtab_edge.serving.requests import bearer

COOKIE = "trimtab_login"


async def caller_of(core: Core, request: web.BaseRequest) -> Caller | None:
    if "Authorization" in request.headers:
        return await logins.by_token(core, bearer(request) or "")
    return await logins.by_login(core, request.cookies[COOKIE]) if COOKIE in request.cookies else None


def require_same_origin(request: web.BaseRequest) -> None:
    """Every browser marks a cross-site write with one of these headers, and no page can forge them.

    SameSite alone would let a neighbouring subdomain, or another port of this host, through.
    """
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site is not None:
        same = site in ("same-origin", "none")
    else:
        same = origin is None or origin.partition("://")[2] == request.host
    if not same:
        raise Forbidden("A login works only from the core's own pages. From elsewhere, use a token.")


def login_cookie(request: web.BaseRequest, secret: str | None) -> str:
    """The Set-Cookie value that starts a login, or with None ends it."""
    https = request.secure or request.headers.get("X-Forwarded-Proto") == "https"
    seconds = logins.LOGIN_SECONDS if secret else 0
    return f"{COOKIE}={secret or ''}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Strict" + "; Secure" * https
