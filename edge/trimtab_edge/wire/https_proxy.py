"""Connections of the SDK and the command line, through the proxy that HTTPS_PROXY names if there is one."""

import ssl
import urllib.request
from base64 import b64encode
from contextlib import suppress
from http.client import HTTPConnection, HTTPSConnection
from urllib.parse import SplitResult, unquote_to_bytes, urlsplit

from trimtab_edge.wire.tls import is_loopback


def connection_to(host: str, port: int | None, tls: ssl.SSLContext | None, timeout: float) -> HTTPConnection:
    """Not yet connected. Only TLS goes through a proxy, so that it never sees a key or a token."""
    if tls is None:
        return HTTPConnection(host, port or 80, timeout=timeout)
    port = port or 443
    if (proxy := _proxy_for(host, port)) is None:
        return HTTPSConnection(host, port, timeout=timeout, context=tls)
    connection = HTTPSConnection(proxy.hostname or "", proxy.port or 80, timeout=timeout, context=tls)
    connection.set_tunnel(host, port, _login(proxy))
    return connection


def _proxy_for(host: str, port: int) -> SplitResult | None:
    # The environment alone: asking macOS for its own settings can crash a forked process.
    proxies = urllib.request.getproxies_environment()
    exempt = urllib.request.proxy_bypass_environment(f"{host}:{port}", proxies)  # type: ignore[attr-defined]
    if "https" not in proxies or exempt or is_loopback(host):
        return None
    with suppress(ValueError):
        proxy = urlsplit(proxies["https"] if "://" in proxies["https"] else f"http://{proxies['https']}")
        if proxy.scheme == "http" and proxy.hostname and proxy.port != 0:
            return proxy
    # The value is not quoted, since it may hold a password.
    raise OSError(f"HTTPS_PROXY needs an address such as http://proxy.example.com:3128, or NO_PROXY must list {host}")


def _login(proxy: SplitResult) -> dict[str, str]:
    if not proxy.username:
        return {}
    login = b64encode(unquote_to_bytes(f"{proxy.username}:{proxy.password or ''}"))
    return {"Proxy-Authorization": f"Basic {login.decode()}"}
