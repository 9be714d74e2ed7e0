"""Runs an edge on a socket, from its start to a graceful shutdown."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from trimtab_edge.node.node import Node
from trimtab_edge.routes.app import EdgeApp
from trimtab_edge.serving.listener import listening
from trimtab_edge.serving.process import background


@asynccontextmanager
async def serving(node: Node, sock: socket.socket, tls: ssl.SSLContext | None = None) -> AsyncIterator[None]:
    """When the block ends, `/readyz` starts to fail, streams end, and running requests finish."""
    app = EdgeApp(node)
    async with background(app.streams.watch), listening(app.handle, sock, node.settings.timeouts, tls, node.traffic):
        try:
            yield
        finally:
            app.begin_draining()
        await asyncio.sleep(node.settings.drain_delay)
