"""`trimtab ready`. It imports no server code, because probes run it every few seconds."""

import http.client
import ssl
from contextlib import closing
from urllib.parse import urlsplit

import click

from trimtab_core.cli.options import option


@click.command()
@click.argument("address", required=False)
@option("--url", help="The server's address. This is an alternative to ADDRESS.  [default: this machine, at --port]")
@option(
    "--port", type=click.IntRange(1, 65535), metavar="PORT", default=8701, help="The server's port on this machine."
)
@option(
    "--timeout",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    default=2,
    help="How long to wait for a response.",
)
def ready(address: str | None, url: str | None, port: int, timeout: float) -> None:
    """Check whether a core or an edge is ready.

    The exit code is 0 if the server is ready, and 1 if it is not.
    """
    address = address or url or f"http://127.0.0.1:{port}"
    try:
        status = _request_status(address, timeout)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise click.ClickException(f"{address} is not ready: {error}") from None
    if status != 200:
        raise click.ClickException(f"{address} is not ready: it responded with status {status}.")
    click.echo("ready")


def _request_status(address: str, timeout: float) -> int:
    target = urlsplit(address if "://" in address else f"http://{address}")
    connection = http.client.HTTPConnection(target.netloc, timeout=timeout)
    if target.scheme == "https":
        # A probe sends no secret, and may use an address that is not in the server's certificate.
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection = http.client.HTTPSConnection(target.netloc, timeout=timeout, context=context)
    with closing(connection):
        connection.request("GET", "/readyz")
        return connection.getresponse().status
