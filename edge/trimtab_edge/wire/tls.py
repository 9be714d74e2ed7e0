"""TLS settings for clients, and the loopback check that decides whether a token may be sent without TLS."""

import ipaddress
import ssl

from trimtab_edge.errors import SetupError


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def client_tls(authority: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise SetupError(f"Cannot load the certificate authority {authority}: {error}.") from None
