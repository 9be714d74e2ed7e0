"""`trimtab ready`. It uses the standard library alone, because probes run it every few seconds."""

import http.client
import ssl
from contextlib import closing
from urllib.parse import urlsplit

import click

from trimtab_core.cli.options import option


@click.command()
@click.argument("address", required=False)
@option("--url", help="The server's address, as ADDRESS is.  [default: this machine, at --port]")
@option("--port", type=click.IntRange(1, 65535), metavar="PORT", default=8701, help="The port, on this machine.")
@option("--timeout", type=click.FloatRange(0, min_open=True), metavar="SECONDS", default=2, help="How long to wait.")
def ready(address: str | None, url: str | None, port: int, timeout: float) -> None:
    """Exit with 0 if a core or an edge is ready, and with 1 if not."""
    address = address or url or f"http://127.0.0.1:{port}"
    try:
        status = _ask(address, timeout)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise click.ClickException(f"{address} is not ready: {error}") from None
    if status != 200:
        raise click.ClickException(f"{address} is not ready: it answered {status}.")
    click.echo("ready")


def _ask(address: str, timeout: float) -> int:
    target = urlsplit(address if "://" in address else f"http://{address}")
    connection = http.client.HTTPConnection(target.netloc, timeout=timeout)
    if target.scheme == "https":
        # A probe sends no secret, and reaches the server by an address that its certificate need not name.
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection = http.client.HTTPSConnection(target.netloc, timeout=timeout, context=context)
    with closing(connection):
        connection.request("GET", "/readyz")
        return connection.getresponse().status
