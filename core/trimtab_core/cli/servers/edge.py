"""`trimtab edge`."""

import logging
import socket
import ssl
import sys
import time
from dataclasses import replace
from typing import Any

import click

from trimtab_core.cli.options import option
from trimtab_core.cli.servers.addresses import listen_url, public_url_option
from trimtab_core.cli.servers.common import (
    PORT,
    Process,
    edge_options,
    filled,
    max_streams_option,
    nats_options,
    nats_settings,
    process_options,
    public_options,
)
from trimtab_edge.node import vitals
from trimtab_edge.node.node import Node
from trimtab_edge.node.settings import EdgeSettings
from trimtab_edge.node.workers import Setup, Supervisor
from trimtab_edge.serving import process
from trimtab_edge.serving.listener import bind, server_tls, url_of
from trimtab_edge.web.server import serving

log = logging.getLogger("trimtab.edge")

# Linux spreads connections over the sockets that share a port. Other systems give them all to one socket, so
# there the workers accept from a single socket.
_KERNEL_BALANCES = sys.platform == "linux"


@click.command()
@option("--core", metavar="URL", help="The core's address. With --nats it is needed only for writes.")
@option("--token", required=True, help="An edge token. The environment variable keeps it out of process lists.")
@option("--port", type=PORT, metavar="PORT", default=8701, help="The port that apps call.")
@public_url_option("--public-url", "Where apps reach this edge, if not at --host and --port. The console shows it.")
@option("--workers", type=click.IntRange(1, 256), metavar="N", default=1, help="Processes that share the port.")
@option("--cache-dir", metavar="DIR", help="Keep the state here, to start with the core down.")
@option(
    "--name",
    default=socket.gethostname,
    help="The node's name in the fleet.  [default: the host's]",
    show_default=False,
)
@option("--region", default="", show_default=False, help="Where the node is, as the fleet shows it.")
@option("--core-ca", metavar="FILE", help="Trust this certificate authority for the core, in PEM.")
@option("--allow-plain-http", is_flag=True, help="Send the token without TLS, even beyond loopback.")
@max_streams_option(EdgeSettings.max_streams, "Open event streams for each worker.")
@edge_options
@nats_options
@public_options
@process_options
def edge(port: int, workers: int, **given: Any) -> None:
    """Run an edge node, which answers apps."""
    setup = Process.set_up(given)
    settings = filled(EdgeSettings, given, nats=nats_settings(given), timeouts=setup.timeouts)
    settings.check()
    tls = server_tls(given["tls_cert"], given["tls_key"])
    sockets = [bind(setup.host, port)]
    if not _KERNEL_BALANCES:
        sockets *= workers
    elif workers > 1:
        # Bound alone first: a shared bind would quietly join another edge that has the port.
        with sockets[0] as alone:
            port = alone.getsockname()[1]
        sockets = [bind(setup.host, port, share=True) for _ in range(workers)]
    settings = replace(settings, listen_url=listen_url(sockets[0], tls, settings.core))
    log.info("Listening on %s", url_of(sockets[0], tls))
    if workers == 1:
        process.run(_run_alone(setup, settings, sockets[0], tls))
    else:
        files = (str(given[name]) if given[name] else None for name in ("tls_cert", "tls_key"))
        orders = Setup(settings, next(files), next(files), given["log_format"], given["log_level"])
        process.run(_supervise(setup, orders, sockets))


async def _run_alone(setup: Process, settings: EdgeSettings, sock: socket.socket, tls: ssl.SSLContext | None) -> None:
    stop, node = process.stop_signal(), Node(settings)
    async with (
        setup.operating(vitals.operations(settings, node.vitals, time.time)),
        node.running(),
        serving(node, sock, tls),
    ):
        await stop.wait()


async def _supervise(setup: Process, orders: Setup, sockets: list[socket.socket]) -> None:
    stop, supervisor = process.stop_signal(), Supervisor("trimtab_edge.web.worker", orders, sockets)
    async with setup.operating(vitals.operations(orders.settings, supervisor.vitals, time.time)), supervisor.running():
        await stop.wait()
