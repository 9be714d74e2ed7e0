"""Why a request to the core failed, and how to fix it. The cause is often a proxy between the edge and the core."""

import ssl
from collections.abc import Mapping
from contextlib import suppress

import aiohttp
from yarl import URL

from trimtab_edge import limits
from trimtab_edge.serving.json_responses import JSON

_GUIDE = "see docs/deploy/proxy.md"
_PASS_UPGRADES = (
    "The proxy must pass WebSocket upgrades. In nginx, set `proxy_http_version 1.1`, "
    f"`proxy_set_header Upgrade $http_upgrade` and `proxy_set_header Connection upgrade` ({_GUIDE})"
)
_SKIP_LOGIN = f"Let requests under /edge/ pass without the proxy's login, as edges have their own token ({_GUIDE})"
_CHECK_PREFIX = (
    f"Check the path in --core, and that a proxy removes its path prefix before it calls the core ({_GUIDE})"
)


def redirect_target(url: URL, status: int, headers: Mapping[str, str]) -> URL | None:
    """None unless the response is a redirect to a valid address."""
    if 300 <= status < 400 and "Location" in headers:
        with suppress(ValueError):
            return url.join(URL(headers["Location"])).with_user(None)
    return None


def explain_answer(url: URL, status: int, headers: Mapping[str, str]) -> str:
    """For a response that is neither an open stream nor the result of a forwarded write."""
    if (target := redirect_target(url, status, headers)) is not None:
        return _explain_redirect(url, status, target)
    if "Trimtab-API-Version" in headers:
        return f"the core answered {status}, because the request reached it under a wrong path. {_CHECK_PREFIX}"
    is_json = headers.get("Content-Type", "").startswith(JSON)
    if is_json and status == 404 and "Retry-After" in headers.get("Access-Control-Expose-Headers", ""):
        return "an edge answered 404. Give --core the address of the core, not of an edge"
    if is_json and status in (400, 401, 500, 503):
        return f"the core answered {status}{_core_hint(status)}"
    return f"a proxy or another server answered {status} in place of the core. {_proxy_hint(status)}"


def _core_hint(status: int) -> str:
    if status == 400:
        return f", because the request lost its Upgrade header on the way. {_PASS_UPGRADES}"
    if status == 401:
        return ": the edge token is unknown or revoked, or a proxy removed the Authorization header"
    return ""


def _proxy_hint(status: int) -> str:
    if status in (101, 426):
        return _PASS_UPGRADES
    if status < 400:
        return f"If that is a login page: {_SKIP_LOGIN}. Otherwise check the address and the path in --core"
    if status == 400:
        return f"If that port expects TLS, use https in --core. {_PASS_UPGRADES}"
    if status in (401, 403, 407):
        return f"{_SKIP_LOGIN}. The proxy must also allow this edge's address, and WebSocket upgrades"
    if status in (404, 405):
        return _CHECK_PREFIX
    if status == 413:
        return f"Let it take bodies of {limits.in_words(limits.BATCH_BODY_BYTES)}: in nginx, set client_max_body_size"
    if status == 429:
        return "Exempt requests under /edge/ from its rate limit"
    if status >= 500:
        return "Check that the core is running, and that the proxy has its address and port"
    return f"Check --core and the proxy's configuration ({_GUIDE})"


def _explain_redirect(source: URL, status: int, target: URL) -> str:
    said = f"a proxy answered {status}, a redirect"
    if target == source:
        return f"{said} to the same address. Remove that redirect from the proxy's configuration"
    # A login page's query changes with each request, and may hold a secret.
    shown = str(target.with_query(None).with_fragment(None))[:200]
    route = "".join(source.path.rpartition("/edge/")[1:])
    if shown.endswith(route):
        return f"{said}. If you trust its target, use --core {shown.removesuffix(route)}"
    return f"{said} to {shown}. If that is a login page: {_SKIP_LOGIN}"


def explain_error(error: aiohttp.ClientError | OSError) -> str:
    """For a request that got no response."""
    said = str(error) or type(error).__name__
    if isinstance(error, TimeoutError):
        return "no answer came in time"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"{said}. Check the certificate's name and dates. For a private authority, pass --core-ca"
    if isinstance(error, ssl.SSLError):
        return f"{said}. If that port does not speak TLS, use http in --core"
    if isinstance(error, aiohttp.ServerDisconnectedError):
        return (
            "the connection was closed without an answer. If that port expects TLS, use https in --core. "
            "If it is a proxy's, check that the core is running and that the proxy allows WebSocket upgrades"
        )
    return said
