"""The address that an edge reports to the core."""

import socket
import ssl
from urllib.parse import urlsplit

from trimtab_edge.serving.listener import url_of
from trimtab_edge.wire.tls import is_loopback

_EVERY_INTERFACE = {"0.0.0.0": "0.0.0.0", "::": "[::]"}


def listen_url(sock: socket.socket, tls: ssl.SSLContext | None, core: str | None) -> str:
    """Where an edge tells the core that it listens.

    "Every interface" names no machine. An edge beside its core reports it as it is, because the console knows
    that machine by a name that works. Any other edge reports its host name.
    """
    host, port = sock.getsockname()[:2]
    if host not in _EVERY_INTERFACE:
        return url_of(sock, tls)
    is_beside_core = is_loopback(urlsplit(core or "").hostname or "")
    return f"{'https' if tls else 'http'}://{_EVERY_INTERFACE[host] if is_beside_core else socket.gethostname()}:{port}"
