"""Runs `trimtab core`."""

import asyncio
import shlex
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import click

from trimtab_core.api.app import CoreApp
from trimtab_core.api.server import CoreSettings, serving
from trimtab_core.cli.servers.process_setup import ProcessSetup, nats_settings, settings_from_options
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import Options
from trimtab_core.services.setup import bootstrap
from trimtab_core.store.data_folder import DataFolder, write_private
from trimtab_edge.serving import process
from trimtab_edge.serving.listener import bind, server_tls, url_of


def run(data: Path, port: int, **given: Any) -> None:
    setup, folder = ProcessSetup.set_up(given), DataFolder(data)
    tls = server_tls(given["tls_cert"], given["tls_key"])
    given["nats"] = nats_settings(given)
    with folder.locked():
        process.run(_run(setup, folder, bind(setup.host, port), tls, given))


async def _run(
    setup: ProcessSetup, folder: DataFolder, sock: socket.socket, tls: ssl.SSLContext | None, given: dict[str, Any]
) -> None:
    stop, url = process.stop_signal(), given["public_url"] or url_of(sock, tls)
    async with running_core(setup, folder, sock, tls, given) as app, setup.serving_ops_port(app.operations):
        click.echo(
            "Trimtab's core is running.\n\n"
            f"  Console and admin API  {url}\n"
            f"  Credentials            {folder.credentials}"
        )
        show_invitation(app, url)
        if folder.credentials.exists():
            # The token is read from its file, so that it never appears in logs of this output.
            token = f"$(grep -o 'tt_adm_[0-9a-f]*' {shlex.quote(str(folder.credentials.resolve()))})"
            click.echo(f'\nList the configs:\n\n  curl -H "Authorization: Bearer {token}" {url}/admin/config\n')
        await stop.wait()
        app.draining = True
        await asyncio.sleep(given["drain_delay"])


@asynccontextmanager
async def running_core(
    setup: ProcessSetup, folder: DataFolder, sock: socket.socket, tls: ssl.SSLContext | None, given: dict[str, Any]
) -> AsyncIterator[CoreApp]:
    async with Core.open(folder, settings_from_options(Options, given)) as opened:
        await bootstrap.bootstrap_if_empty(opened, folder)
        write_private(folder.address, f"{url_of(sock, tls)}\n".encode())
        async with serving(
            opened, sock, settings_from_options(CoreSettings, given, timeouts=setup.timeouts), tls
        ) as app:
            yield app


def show_invitation(app: CoreApp, url: str) -> None:
    if invitation := app.site.invitation:
        click.echo(
            "\nOpen this link to create the first owner. It works once, and expires in an hour:\n\n"
            f"  {url}/#setup={invitation.secret}"
        )
