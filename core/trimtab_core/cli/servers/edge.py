"""Runs `trimtab edge`."""

import logging
import socket
import ssl
import sys
import time
from dataclasses import replace
from typing import Any

from trimtab_core.cli.servers.addresses import listen_url
from trimtab_core.cli.servers.process_setup import ProcessSetup, nats_settings, settings_from_options
from trimtab_edge.node import metrics
from trimtab_edge.node.node import Node
from trimtab_edge.node.settings import EdgeSettings
from trimtab_edge.node.supervisor import Setup, Supervisor
from trimtab_edge.routes.server import serving
from trimtab_edge.serving import process
from trimtab_edge.serving.listener import bind, server_tls, url_of

log = logging.getLogger("trimtab.edge")

# Linux distributes connections among the sockets that share a port. Other systems send them all to one socket, so on
# those systems the workers accept connections from a single socket.
_KERNEL_BALANCES = sys.platform == "linux"


def run(port: int, workers: int, **given: Any) -> None:
    setup = ProcessSetup.set_up(given)
    settings = settings_from_options(EdgeSettings, given, nats=nats_settings(given), timeouts=setup.timeouts)
    settings.check()
    tls = server_tls(given["tls_cert"], given["tls_key"])
    sockets = [bind(setup.host, port)]
    if not _KERNEL_BALANCES:
        sockets *= workers
    elif workers > 1:
        # Bind exclusively first. A shared bind would succeed even if another edge already used the port.
        with sockets[0] as alone:
            port = alone.getsockname()[1]
        sockets = [bind(setup.host, port, share=True) for _ in range(workers)]
    settings = replace(settings, listen_url=listen_url(sockets[0], tls, settings.core))
    log.info("Listening on %s", url_of(sockets[0], tls))
    if workers == 1:
        process.run(_run_alone(setup, settings, sockets[0], tls))
    else:
        files = (str(given[name]) if given[name] else None for name in ("tls_cert", "tls_key"))
        worker_setup = Setup(settings, next(files), next(files), given["log_format"], given["log_level"])
        process.run(_supervise(setup, worker_setup, sockets))


async def _run_alone(
    setup: ProcessSetup, settings: EdgeSettings, sock: socket.socket, tls: ssl.SSLContext | None
) -> None:
    stop, node = process.stop_signal(), Node(settings)
    async with (
        setup.serving_ops_port(metrics.operations(settings, node.status, time.time)),
        node.running(),
        serving(node, sock, tls),
    ):
        await stop.wait()


async def _supervise(setup: ProcessSetup, worker_setup: Setup, sockets: list[socket.socket]) -> None:
    stop, supervisor = process.stop_signal(), Supervisor("trimtab_edge.routes.worker_process", worker_setup, sockets)
    async with (
        setup.serving_ops_port(metrics.operations(worker_setup.settings, supervisor.status, time.time)),
        supervisor.running(),
    ):
        await stop.wait()
