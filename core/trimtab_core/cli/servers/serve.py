"""Runs `trimtab serve`."""

import socket
import time
from pathlib import Path
from typing import Any

import click

from trimtab_core.api.app import CoreApp
from trimtab_core.cli.servers.addresses import listen_url
from trimtab_core.cli.servers.core import running_core, show_invitation
from trimtab_core.cli.servers.process_setup import ProcessSetup, settings_from_options
from trimtab_core.services.setup import demo, recovery
from trimtab_core.store.data_folder import Credentials, DataFolder
from trimtab_edge.node import metrics
from trimtab_edge.node.node import Node
from trimtab_edge.node.settings import EdgeSettings
from trimtab_edge.routes.server import serving
from trimtab_edge.serving import process
from trimtab_edge.serving.listener import bind, url_of
from trimtab_edge.serving.ops_routes import Operations
from trimtab_edge.wire.transport import until_one_ends


def run(data: Path, core_port: int, edge_port: int, **given: Any) -> None:
    setup, folder = ProcessSetup.set_up(given), DataFolder(data)
    with folder.locked():
        process.run(_run(setup, folder, bind(setup.host, core_port), bind(setup.host, edge_port), given))


async def _run(
    setup: ProcessSetup,
    folder: DataFolder,
    core_socket: socket.socket,
    edge_socket: socket.socket,
    given: dict[str, Any],
) -> None:
    stop, core_url = process.stop_signal(), url_of(core_socket)
    console_url, edge_url = given["core_public_url"] or core_url, given["edge_public_url"] or url_of(edge_socket)
    async with running_core(setup, folder, core_socket, None, given) as app:
        if given["demo"]:
            await demo.load(app.site.core)
        credentials = folder.read_credentials()
        token = await recovery.edge_token(app.site.core, credentials.edge_token if credentials else None)
        # For any --host, this edge's connection to the core stays on this machine.
        settings = settings_from_options(
            EdgeSettings,
            given,
            core=core_url,
            token=token,
            allow_plain_http=True,
            timeouts=setup.timeouts,
            listen_url=listen_url(edge_socket, None, core_url),
            public_url=given["edge_public_url"],
        )
        settings.check()
        node = Node(settings)
        async with setup.serving_ops_port(_combined_operations(app, node)), node.running(), serving(node, edge_socket):
            await until_one_ends(node.replica.loaded.wait(), stop.wait())
            _print_welcome(app, folder, credentials, console_url, edge_url)
            await stop.wait()


def _combined_operations(app: CoreApp, node: Node) -> Operations:
    core, edge = app.operations, metrics.operations(node.settings, node.status, time.time)

    async def status() -> dict[str, Any]:
        return await edge.status() | {"core": await core.status()}

    return Operations(edge.unready, status, lambda: [*core.metrics(), *edge.metrics()])


def _print_welcome(
    app: CoreApp, folder: DataFolder, credentials: Credentials | None, core_url: str, edge_url: str
) -> None:
    click.echo(
        "Trimtab is running. Ctrl-C stops it.\n\n"
        f"  Console and admin API  {core_url}\n"
        f"  Edge, for apps         {edge_url}\n"
        f"  Credentials            {folder.credentials}"
    )
    show_invitation(app, core_url)
    if credentials and (production := credentials.environments.get("production")):
        address = f"{edge_url}/client/config?distinct_id=user-1&plan=pro"
        click.echo(
            f"\nRequest a user's values from the edge:\n\n  curl -H 'X-Api-Key: {production.client_key}' '{address}'\n"
        )
