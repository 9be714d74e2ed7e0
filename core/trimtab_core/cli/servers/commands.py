"""`trimtab serve`, `trimtab core` and `trimtab edge`. Each imports its server only when it runs."""

import socket
from typing import Any

import click

from trimtab_core.cli.options import data_option, option
from trimtab_core.cli.servers.options import (
    PORT,
    core_options,
    edge_options,
    listener_options,
    max_streams_option,
    nats_options,
    process_options,
    public_url_option,
)


@click.command()
@data_option
@option("--core-port", type=PORT, metavar="PORT", default=8700, help="The port of the admin API and the console.")
@option("--edge-port", type=PORT, metavar="PORT", default=8701, help="The port that apps connect to.")
@public_url_option("--core-public-url", "The console's URL, if it is behind a proxy. Printed links use it.")
@public_url_option(
    "--edge-public-url", "The URL that apps use for the edge, if it is behind a proxy. The console shows it."
)
@option("--demo", is_flag=True, help="Add example configs, flags, segments and users to a new project.")
@core_options
@edge_options
@process_options
def serve(**given: Any) -> None:
    """Run a core and one edge in a single process."""
    from trimtab_core.cli.servers.serve import run

    run(**given)


@click.command()
@data_option
@option(
    "--port",
    type=PORT,
    metavar="PORT",
    default=8700,
    help="The port of the admin API, the console and the stream to edges.",
)
@public_url_option("--public-url", "The console's URL, if it differs from --host and --port. Printed links use it.")
@max_streams_option("The maximum number of edge workers that can be connected at the same time.")
@core_options
@nats_options
@option(
    "--nats-replicas",
    type=click.IntRange(1, 5),
    metavar="N",
    help="How many copies of the data JetStream stores.  [default: 3 in a cluster, otherwise 1]",
)
@listener_options
@process_options
def core(**given: Any) -> None:
    """Run a core, which serves the admin API and the console."""
    from trimtab_core.cli.servers.core import run

    run(**given)


@click.command()
@option(
    "--core", metavar="URL", help="The core's address. With --nats, the edge needs it only to forward apps' writes."
)
@option(
    "--token",
    required=True,
    help="An edge token. Prefer the environment variable, which does not appear in process lists.",
)
@option("--port", type=PORT, metavar="PORT", default=8701, help="The port that apps connect to.")
@public_url_option(
    "--public-url", "The URL that apps use for this edge, if it differs from --host and --port. The console shows it."
)
@option(
    "--workers",
    type=click.IntRange(1, 256),
    metavar="N",
    default=1,
    help="The number of worker processes. They share the port.",
)
@option(
    "--cache-dir",
    metavar="DIR",
    help="Cache snapshots in this folder, so that the edge can start while the core is down.",
)
@option(
    "--name",
    default=socket.gethostname,
    help="The name to show in the list of edges.  [default: the host name]",
    show_default=False,
)
@option("--region", default="", show_default=False, help="The region to show in the list of edges.")
@option("--core-ca", metavar="FILE", help="Trust this certificate authority for the core (a PEM file).")
@option(
    "--allow-plain-http",
    is_flag=True,
    help="Allow the token to be sent without TLS to an address that is not loopback.",
)
@max_streams_option("The maximum number of open change event streams on each worker.")
@edge_options
@nats_options
@listener_options
@process_options
def edge(**given: Any) -> None:
    """Run an edge, which serves configs and flags to apps."""
    from trimtab_core.cli.servers.edge import run

    run(**given)
