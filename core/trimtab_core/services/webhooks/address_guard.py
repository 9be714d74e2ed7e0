"""Blocks private addresses for webhooks, so that a webhook cannot be used to attack the core's own network."""

import socket
import string
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from urllib.parse import quote, urlsplit

from yarl import URL

from trimtab_edge.errors import Invalid

_NAT64 = ip_network("64:ff9b::/96")
_GLOBAL_UNICAST = ip_network("2000::/3")
ADVICE = "Use a public address, or run the core with --allow-private-webhooks"


def is_public(text: str) -> bool:
    try:
        address = ip_address(text)
    except ValueError:
        return False
    if isinstance(address, IPv6Address):
        inner = IPv4Address(address.packed[-4:]) if address in _NAT64 else address.ipv4_mapped or address.sixtofour
        if inner is None and address not in _GLOBAL_UNICAST:
            return False
        address = inner or address
    return address.is_global and not address.is_multicast


def check_url(text: str, *, allow_private: bool) -> None:
    """Rejects a URL that is obviously private. A host name is checked at each delivery, when it is resolved."""
    try:
        url = URL(text)
        host = (url.raw_host or "").rstrip(".")
    except ValueError:
        raise Invalid.at("url", "is not a valid address") from None
    if url.scheme not in ("http", "https") or not host:
        raise Invalid.at("url", "needs an address that starts with https:// or http://")
    if url.user or url.password:
        raise Invalid.at(
            "url",
            "may not hold a name or password, because an address is shown and stored as plain text. Take them out, "
            'and set authorization to "Basic " followed by name:password in Base64',
        )
    if not allow_private and _plainly_private(host):
        raise Invalid.at("url", f"is a private or loopback address. {ADVICE}")


def as_written(text: str) -> URL:
    """Returns the URL to call, unchanged. yarl would normalise its path and query, which breaks a signed URL."""
    parts = urlsplit(text)
    target = f"{parts.path or '/'}?{parts.query}" if parts.query else parts.path
    return URL(f"{URL(text).origin()}{quote(target, safe=string.punctuation)}", encoded=True)


def _plainly_private(host: str) -> bool:
    with suppress(OSError, ValueError):
        return not is_public(socket.inet_ntoa(socket.inet_aton(host)))  # Reads 127.1 and 0x7f000001 too.
    return not is_public(host) if ":" in host else host == "localhost" or host.endswith(".localhost")
