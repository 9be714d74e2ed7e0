"""Reads the bearer token or login cookie from a request, and protects the cookie against cross-site requests."""

import re

from aiohttp import web

from trimtab_core.services.access import authentication
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.core import Core
from trimtab_edge.errors import Forbidden
from trimtab_edge.serving.connection import connection_of
from trimtab_edge.serving.requests import bearer

COOKIE = "trimtab_login"

# The console sends its own address in this header, because a proxy may hide the scheme, the host and the path prefix.
_CONSOLE_HEADER = "Trimtab-Console"
_CONSOLE_ADDRESS = re.compile(r"(?P<origin>https?://[^/]+)(?P<path>/[!-:<-~]{0,1000})")
_LOGIN = re.compile(rf'(?:^|;)\s*{COOKIE}="?([^;"\s]*)')


async def caller_of(core: Core, request: web.BaseRequest, address: str) -> Caller | None:
    if "Authorization" in request.headers:
        caller = await authentication.by_token(core, bearer(request) or "", address)
    else:
        secret = login_secret(request)
        caller = await authentication.by_login(core, secret, address) if secret else None
    if caller is not None:
        connection_of(request).identify((caller.org_id, "admin", caller.actor.id))
    return caller


def login_secret(request: web.BaseRequest) -> str:
    """Consoles that share a host each have a cookie. Browsers send the one with the longest path first."""
    found = _LOGIN.search(request.headers.get("Cookie", ""))
    return found[1] if found else ""


def require_same_origin(request: web.BaseRequest) -> None:
    """Every browser marks a cross-site write with one of these headers, and no page can forge them.

    SameSite alone would let a neighbouring subdomain, or another port of this host, through.

    Over plain HTTP browsers send only Origin, and a proxy may have replaced the Host to compare it with. The
    console's header settles that case: another site's page may send it only with CORS, which the core never grants.
    """
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site is not None:
        same = site in ("same-origin", "none")
    else:
        same = origin is None or origin.partition("://")[2] == request.host or origin == _console_address(request)[0]
    if not same:
        raise Forbidden("A login cookie works only from the core's own pages. From other sites, use an admin token.")


def login_cookie(request: web.BaseRequest, secret: str | None) -> str:
    """Returns the Set-Cookie value that starts a login, or that ends it if the secret is None."""
    origin, path = _console_address(request)
    https = request.secure or request.headers.get("X-Forwarded-Proto") == "https" or origin.startswith("https:")
    seconds = authentication.LOGIN_SECONDS if secret else 0
    return f"{COOKIE}={secret or ''}; Path={path}; Max-Age={seconds}; HttpOnly; SameSite=Strict" + "; Secure" * https


def _console_address(request: web.BaseRequest) -> tuple[str, str]:
    """Returns the origin and path of the console that sent a request.

    For other callers: no origin, and the root path.
    """
    found = _CONSOLE_ADDRESS.fullmatch(request.headers.get(_CONSOLE_HEADER, ""))
    return (found["origin"], found["path"]) if found else ("", "/")
