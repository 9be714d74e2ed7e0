"""The address that an edge reports to the core."""

import socket
import ssl
from urllib.parse import urlsplit

from trimtab_edge.serving.listener import url_of
from trimtab_edge.wire.tls import is_loopback

_EVERY_INTERFACE = {"0.0.0.0": "0.0.0.0", "::": "[::]"}


def listen_url(sock: socket.socket, tls: ssl.SSLContext | None, core: str | None) -> str:
    """Returns the address that an edge reports to the core as its own.

    A wildcard address such as 0.0.0.0 does not identify a machine. An edge on the core's machine reports it unchanged,
    because the console already knows a working name for that machine. Any other edge reports its host name.
    """
    host, port = sock.getsockname()[:2]
    if host not in _EVERY_INTERFACE:
        return url_of(sock, tls)
    is_beside_core = is_loopback(urlsplit(core or "").hostname or "")
    return f"{'https' if tls else 'http'}://{_EVERY_INTERFACE[host] if is_beside_core else socket.gethostname()}:{port}"
