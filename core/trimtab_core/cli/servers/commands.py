"""`trimtab serve`, `trimtab core` and `trimtab edge`. Each imports its server only when it runs."""

import socket
from typing import Any

import click

from trimtab_core.cli.options import data_option, option
from trimtab_core.cli.servers.common import (
    PORT,
    core_options,
    edge_options,
    max_streams_option,
    nats_options,
    process_options,
    public_options,
    public_url_option,
)


@click.command()
@data_option
@option("--core-port", type=PORT, metavar="PORT", default=8700, help="The port of the admin API and the console.")
@option("--edge-port", type=PORT, metavar="PORT", default=8701, help="The port that apps call.")
@public_url_option("--core-public-url", "Where people reach the console, if through a proxy. Printed links use it.")
@public_url_option("--edge-public-url", "Where apps reach the edge, if through a proxy. The console shows it.")
@option("--demo", is_flag=True, help="Fill a new project with a few items, segments and users.")
@core_options
@edge_options
@process_options
def serve(**given: Any) -> None:
    """Run a core and one edge, joined by the real stream."""
    from trimtab_core.cli.servers.serve import run

    run(**given)


@click.command()
@data_option
@option(
    "--port", type=PORT, metavar="PORT", default=8700, help="The port of the admin API, the console and the stream."
)
@public_url_option("--public-url", "Where people reach the console, if not at --host and --port. Printed links use it.")
@max_streams_option("Edge workers that may follow at once.")
@core_options
@nats_options
@option(
    "--nats-replicas",
    type=click.IntRange(1, 5),
    metavar="N",
    help="Copies that JetStream keeps.  [default: 3 in a cluster, else 1]",
)
@public_options
@process_options
def core(**given: Any) -> None:
    """Run the core alone."""
    from trimtab_core.cli.servers.core import run

    run(**given)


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
@max_streams_option("Open event streams for each worker.")
@edge_options
@nats_options
@public_options
@process_options
def edge(**given: Any) -> None:
    """Run an edge node, which answers apps."""
    from trimtab_core.cli.servers.edge import run

    run(**given)
