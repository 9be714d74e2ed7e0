"""The addresses that a server prints and reports."""

import re
import socket
import ssl
from urllib.parse import urlsplit

import click

from trimtab_core.cli.options import option
from trimtab_core.cli.servers.common import Decorator
from trimtab_edge import limits
from trimtab_edge.serving.listener import url_of
from trimtab_edge.wire.trust import is_loopback

# It has nothing that a shell would interpret, so it can stand in a printed command.
_PUBLIC_URL = re.compile(r"https?://([\w.-]+|\[[\da-fA-F:.]+\])(:\d{1,5})?(/[\w.~%/-]*)?", re.ASCII)
_EVERY_INTERFACE = {"0.0.0.0": "0.0.0.0", "::": "[::]"}


def public_url_option(flag: str, about: str) -> Decorator:
    return option(flag, metavar="URL", callback=_checked_public_url, help=about)


def _checked_public_url(_context: click.Context, _option: click.Parameter, url: str | None) -> str | None:
    if not url:
        return None
    if not _PUBLIC_URL.fullmatch(url) or len(url) > limits.NAME_CHARS:
        raise click.BadParameter(
            f"Give an address such as https://example.com/flags, with no query and at most {limits.NAME_CHARS} "
            "characters."
        )
    return url.rstrip("/")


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
